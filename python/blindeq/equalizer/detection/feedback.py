"""The decision-feedback loop."""

from typing import Any

import numpy as np

from blindeq.dsp.jit import repeatable_kernel, uint32
from blindeq.equalizer.model.carrier_loop import (
    load_loop,
    loop_gains,
    phase_error,
    step_loop,
    store_loop,
)
from blindeq.equalizer.model.limits import LOUDEST_SYMBOL
from blindeq.equalizer.model.slicer import in_cell

FEEDBACK_STATE = np.dtype(
    [
        ("dc", np.complex128),
        ("mse", np.float64),
        ("cells_per_unit", np.float64),
        ("spacing", np.float64),  # the least distance between two points
        ("survivors", np.int64),  # of the sequence search
    ],
    align=True,
)


@repeatable_kernel
def limited(value: complex) -> complex:
    """Return `value`, scaled down if a part of it is too loud, or 0 if it is not finite."""
    size = abs(value.real) + abs(value.imag)
    if size <= LOUDEST_SYMBOL:
        return value
    return value * (LOUDEST_SYMBOL / size) if size < np.inf else 0j


@repeatable_kernel
def feed_back(
    states: np.ndarray,
    loops: np.ndarray,
    forward: np.ndarray,
    feedback: np.ndarray,
    grid: np.ndarray,
    points: np.ndarray,
    first: int,
    end: int,
    phasors: np.ndarray,
    decisions: np.ndarray,
    errors: np.ndarray,
    soft: np.ndarray,
) -> None:
    """Detect the symbols from `first` to `end`, given the feed-forward filter's split output."""
    dc, cells_per_unit = states[0].dc, states[0].cells_per_unit
    carrier: Any = load_loop(loops[0])
    gains = loop_gains(loops[0].bandwidth, True, False)
    # The latest decision stays in a register, since each symbol has to wait for it.
    point, first_tap = decisions[first - 1], feedback[0] if feedback.size else 0j
    for n in range(first, end):
        at = uint32(n)
        phasors[at] = phasor = carrier[0]
        value = (complex(forward[0, at], forward[1, at]) - dc) * phasor.conjugate()
        for j in range(feedback.size - 1, 0, -1):
            value -= feedback[uint32(j)] * decisions[uint32(n - 1 - j)]
        value -= first_tap * point
        point = points[in_cell(grid, cells_per_unit, value)]
        value = limited(value)
        decisions[at], errors[at], soft[at] = point, value - point, value
        carrier = step_loop(carrier, gains, phase_error(value, point))
    store_loop(loops[0], carrier)
