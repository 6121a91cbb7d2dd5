"""Rows of A that repeat: reading one beam again averages its noise, but pins nothing new down."""

import numpy as np

from blindeq.retrieval.inputs import generic_vector
from blindeq.retrieval.sensing import Sensing

# Signatures this close, in radians, are equal, even if A has been through float32. Very many rows
# need less, or chance would make neighbours of more than `_CHANCE_SHARE` of them.
_SAME_SIGNATURE = 1e-6
_CHANCE_SHARE = 1e-3


class RepeatedRows:
    """Groups the rows that are multiples of one another; `count` groups measure something.

    Such rows give the same ratio |A u| / |A v| for any u and v, and other rows almost never do.
    """

    def __init__(self, sensing: Sensing, real: bool) -> None:
        probes = generic_vector(7, 2 * sensing.shape[1], real).reshape(2, -1)
        first, second = (np.abs(sensing.forward(probe)) for probe in probes)
        signatures = np.where(first + second > 0.0, np.arctan2(first, second), -1.0)
        order = np.argsort(signatures)
        # With one unknown all rows are multiples, and any of them checks the others.
        gap = min(_SAME_SIGNATURE, _CHANCE_SHARE / order.size) if sensing.num_live > 1 else -1.0
        self._groups = np.zeros(order.size, np.intp)
        self._groups[order[1:]] = np.cumsum(np.diff(signatures[order]) > gap)
        self.count = int(self._groups[order[-1]]) + int(signatures[order[0]] >= 0.0)

    def averaged(self, values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """Replace each value by the weighted mean of its group."""
        if self.count == values.size:
            return values
        sums = np.bincount(self._groups, values if weights is None else weights * values)
        return (sums / np.maximum(np.bincount(self._groups, weights), 1e-300))[self._groups]
