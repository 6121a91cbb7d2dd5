"""Ready-made sensing matrices and operators."""

import math
from typing import Any

import numpy as np
import scipy.fft
from scipy.sparse.linalg import LinearOperator

from blindeq._checks import flag, whole_number
from blindeq.retrieval import limits
from blindeq.retrieval.inputs import Seed, checked_seed, finite_array, gaussian


def gaussian_matrix(
    num_measurements: int, num_unknowns: int, *, real: bool = False, seed: Seed = None
) -> np.ndarray:
    """Return an M x N array of independent normal entries with unit variance."""
    rows = whole_number("num_measurements", num_measurements, 1, limits.MAX_MEASUREMENTS)
    columns = whole_number("num_unknowns", num_unknowns, 1, limits.MAX_UNKNOWNS)
    limits.check_matrix_entries(rows * columns)
    rng = np.random.default_rng(checked_seed(seed))
    if flag("real", real):
        return rng.standard_normal((rows, columns))
    return gaussian(rng, (rows, columns))


class PartialDFT(LinearOperator):
    """Rows of the unitary DFT of length `num_unknowns`, applied by FFT.

    `rows` is a list of frequency bins, or the number of bins to draw at random.
    """

    def __init__(self, rows: Any, num_unknowns: int, *, seed: Seed = None) -> None:
        length = whole_number("num_unknowns", num_unknowns, 1, limits.MAX_UNKNOWNS)
        if np.ndim(rows) == 0:
            count = whole_number("rows", rows, 1, length)
            rng = np.random.default_rng(checked_seed(seed))
            rows = np.sort(rng.choice(length, count, replace=False))
        bins = finite_array("rows", rows)
        if (
            bins.ndim != 1
            or bins.size == 0
            or bins.dtype.kind not in "iu"
            or not 0 <= bins.min() <= bins.max() < length
            or np.unique(bins).size != bins.size
        ):
            raise ValueError(f"rows must list different whole numbers from 0 to {length - 1}")
        self.rows = bins.copy()
        super().__init__(np.complex128, (bins.size, length))

    def _matmat(self, x: np.ndarray) -> np.ndarray:
        return scipy.fft.fft(x, axis=0, norm="ortho")[self.rows]

    def _rmatmat(self, y: np.ndarray) -> np.ndarray:
        spectrum = np.zeros((self.shape[1], *y.shape[1:]), np.complex128)
        spectrum[self.rows] = y
        return scipy.fft.ifft(spectrum, axis=0, norm="ortho", overwrite_x=True)

    _matvec = _matmat
    _rmatvec = _rmatmat


class CodedDiffraction(LinearOperator):
    """The unnormalised DFT of a signal or image behind each of several masks, applied by FFT.

    `signal_shape` is a length or (height, width); images are flattened row by row. `masks` is an
    array of shape (L, *signal_shape), or the number L of octanary masks to draw: each entry is
    one of 1, j, -1, -j, times sqrt(1/2) with probability 4/5 and sqrt(3) otherwise.
    """

    def __init__(self, masks: Any, signal_shape: Any, *, seed: Seed = None) -> None:
        sides = [signal_shape] if np.ndim(signal_shape) == 0 else list(signal_shape)
        if len(sides) not in (1, 2):
            raise ValueError(f"signal_shape must be a length or (height, width), not {sides}")
        self.signal_shape = tuple(whole_number("signal_shape", side, 1) for side in sides)
        size = math.prod(self.signal_shape)
        count = whole_number("masks", masks if np.ndim(masks) == 0 else len(masks), 1)
        limits.check_shape(count * size, size)
        shape = (count, *self.signal_shape)
        if np.ndim(masks) == 0:
            rng = np.random.default_rng(checked_seed(seed))
            gains = np.where(rng.random(shape) < 0.8, math.sqrt(0.5), math.sqrt(3.0))
            masks = gains * rng.choice([1, 1j, -1, -1j], shape)
        self.masks = finite_array("masks", masks).astype(np.complex128)
        if self.masks.shape != shape:
            raise ValueError(f"masks must have shape {shape}, not {self.masks.shape}")
        self._conjugate_masks = self.masks.conj()
        self._axes = tuple(range(1, len(shape)))
        super().__init__(np.complex128, (count * size, size))

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        masked = self.masks * np.asarray(x).reshape(self.signal_shape)
        return scipy.fft.fftn(masked, axes=self._axes, overwrite_x=True).ravel()

    def _rmatvec(self, y: np.ndarray) -> np.ndarray:
        patterns = np.asarray(y, np.complex128).reshape(self.masks.shape)
        fields = scipy.fft.ifftn(patterns, axes=self._axes, norm="forward")
        fields *= self._conjugate_masks
        return fields.sum(axis=0).ravel()
