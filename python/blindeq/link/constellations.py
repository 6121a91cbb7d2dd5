"""Constellations as arrays of points at unit mean power."""

from typing import Any

import numpy as np

from blindeq._checks import complex_vector
from blindeq.link.modulations import MODULATIONS, modulation_of

MAX_POINTS = 1024
CONSTELLATIONS = tuple(MODULATIONS)


def constellation_points(constellation: Any) -> np.ndarray:
    """Return the points of a name, an array or a GNU Radio constellation, at unit mean power.

    Where the symbols rotate, as those of "pi/4-dqpsk" do, these are the points of all rotations.
    """
    points, modulation = unrotated_points(constellation), modulation_of(constellation)
    if not modulation.eighths:
        return points
    rotated = np.outer(modulation.rotations(0, 8), points).ravel()
    polar = np.c_[np.abs(rotated), (np.angle(rotated) + 1e-9) % (2 * np.pi)]
    return rotated[np.unique(polar.round(6), axis=0, return_index=True)[1]]


def unrotated_points(constellation: Any) -> np.ndarray:
    """Return the points that the first symbol can take, at unit mean power."""
    if isinstance(constellation, str):
        if constellation.lower() not in MODULATIONS:
            raise ValueError(
                f"constellation must be one of {', '.join(CONSTELLATIONS)}, an array of points "
                f"or a GNU Radio constellation object, not {constellation!r}"
            )
        points = MODULATIONS[constellation.lower()].points
    else:
        given = constellation.points() if hasattr(constellation, "points") else constellation
        points = complex_vector("constellation", given, MAX_POINTS)
        if np.unique(points).size < 2:
            raise ValueError("constellation must hold at least two different points")
    points = points / np.abs(points).max()
    return points / np.sqrt(np.mean(np.abs(points) ** 2))


def symmetry_order(points: np.ndarray) -> int:
    """Return how many equal turns map the constellation onto itself: 2 for BPSK, 4 for QAM."""
    distinct = np.unique(points[np.abs(points) > 1e-6].round(6))
    for order in range(distinct.size, 1, -1):
        if distinct.size % order == 0:
            turned = distinct * np.exp(2j * np.pi / order)
            if np.abs(turned[:, None] - distinct).min(axis=1).max() < 5e-3:
                return order
    return 1
