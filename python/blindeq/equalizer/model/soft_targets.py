"""Targets for a dense constellation whose echoes are not yet undone.

Until the points stand apart, the nearest one is a useless target. Yet the constellation's outline
says much more about the taps than its mean modulus does. Descent on the likelihood uses whatever
is there: first the outline, and then the points as the assumed noise shrinks.
"""

from typing import NamedTuple

import numpy as np

from blindeq.equalizer.model.posterior import posterior
from blindeq.equalizer.model.slicer import cell_centres
from blindeq.equalizer.model.targets import Targets

# About 12 dB of SINR, which the constant-modulus cost reaches on a short window.
_WIDEST_VARIANCE = 0.06
# Up to this many points, rings lead to decisions just as soon.
_MOST_SPARSE_POINTS = 16
# The share of a Newton step taken. Few symbols lie on the outline, so the curvature is uneven.
_DAMPING = 0.3
# The likelihood is smooth, so its grid can have this many times fewer cells a side.
_COARSER = 2


class SoftTargets(NamedTuple):
    """The targets for an output that holds Gaussian noise of one variance."""

    variance: float
    targets: Targets  # each cell holds a step up the likelihood, in place of its nearest point


def soft_targets_of(
    points: np.ndarray, targets: Targets, spacing: float
) -> tuple[SoftTargets, ...]:
    """Return targets for ever less noise, down to where decisions take over."""
    steps, variance = [], _WIDEST_VARIANCE
    while points.size > _MOST_SPARSE_POINTS and variance > max(spacing**2 / 14, 1e-4):
        steps.append(SoftTargets(variance, _up_the_likelihood(points, targets, variance)))
        variance /= 2
    return tuple(steps)


def _up_the_likelihood(points: np.ndarray, targets: Targets, variance: float) -> Targets:
    gain, cells_per_unit = np.sqrt(1 - variance), targets.cells_per_unit / _COARSER
    cells = cell_centres(len(targets.nearest) // _COARSER, cells_per_unit)
    found = posterior(points, cells, gain, variance)
    # The slope of the log-likelihood, less the part that would only shrink the output.
    slope = (gain * found.mean - cells) / variance + cells
    curvature = np.average(np.abs(slope) ** 2, weights=np.exp(found.log_likelihood))
    stepped = (cells + _DAMPING * slope / curvature).astype(np.complex64)
    return targets._replace(nearest=stepped, cells_per_unit=cells_per_unit)
