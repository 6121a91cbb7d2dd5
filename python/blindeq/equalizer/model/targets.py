"""Deciding symbols: what an output should have been, at each criterion of knowledge about it."""

from typing import NamedTuple

import numpy as np

from blindeq.dsp.jit import stream_kernel
from blindeq.dsp.simd import (
    LANES,
    if_less,
    lane_sum,
    load,
    load_complex,
    load_real,
    look_up,
    store,
    store_real,
    zeros,
)

# A symbol that costs this many times the usual was hit by an impulse or a gap.
OUTLIER = 20.0

# Each criterion is more exact than the last, and needs a cleaner output to start from. A symbol
# costs (|y|^2 - R)^2 at MODULUS (Godard 1980), (|y|^2 - r^2)^2 for the nearest radius r at RINGS
# (Ready and Gooch 1990), and |y - d|^2 for the nearest point d at DECISIONS.
MODULUS, RINGS, DECISIONS = range(3)


class Targets(NamedTuple):
    """A constellation as the kernels read it."""

    modulus: float  # R, the |y|^2 at which the constant-modulus cost gives unit power
    rings: np.ndarray  # squared radii, ascending
    ring_edges: np.ndarray  # the |y|^2 from which each ring is the nearest
    nearest: np.ndarray  # the nearest point for each cell of a square grid about the origin
    cells_per_unit: float


@stream_kernel
def set_targets(
    targets: Targets,
    criterion: int,
    signal: np.ndarray,
    at: int,
    count: int,
    carrier: np.ndarray,
    wanted: np.ndarray,
    cost: np.ndarray,
) -> None:
    """Set each symbol's target and cost, for the output that `signal` holds from `at`.

    `wanted` is a split signal. Below DECISIONS, its real part is the wanted |y|^2.
    """
    side, scale = targets.nearest.shape[0], targets.cells_per_unit
    for n in range(0, count, LANES):
        left = count - n
        real, imag = load(signal, at + n, left)
        if criterion == DECISIONS:
            cosine, sine = load_complex(carrier, n, left)
            row = (real * cosine + imag * sine) * scale + side / 2
            column = (imag * cosine - real * sine) * scale + side / 2
            # Written so that even NaN stays inside the grid.
            row = if_less(0, row, if_less(row, side - 1, row, side - 1), 0)
            column = if_less(0, column, if_less(column, side - 1, column, side - 1), 0)
            a, b = look_up(targets.nearest, row, column)
            a, b = a * cosine - b * sine, a * sine + b * cosine
            store(wanted, n, left, a, b)
            store_real(cost, n, left, (real - a) * (real - a) + (imag - b) * (imag - b))
        else:
            power = real * real + imag * imag
            level = zeros() + (targets.modulus if criterion == MODULUS else targets.rings[0])
            for ring in range(1, targets.rings.size if criterion == RINGS else 0):
                level = if_less(targets.ring_edges[ring], power, targets.rings[ring], level)
            store(wanted, n, left, level, 0)
            store_real(cost, n, left, (power - level) * (power - level))


@stream_kernel
def outlier_limit(usual_cost: float) -> float:
    """Return the cost past which a symbol was hit by an impulse or a gap.

    It grows faster than the usual cost, since a nearly Gaussian output tells most by its tails.
    """
    return OUTLIER * usual_cost * (1 + 4 * usual_cost) + 1e-4


@stream_kernel
def clipped_sum(cost: np.ndarray, count: int, limit: float) -> float:
    """Return the sum of the symbols' costs, counting none as more than `limit`."""
    total = zeros()
    for n in range(0, count, LANES):
        values = load_real(cost, n, count - n)
        total += if_less(values, limit, values, limit)
    return lane_sum(total)
