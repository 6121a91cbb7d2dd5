"""Choosing, as a stream runs, between the linear output and the feedback detector's.

Feedback is used while its eye is open, it is nearer to the points than the linear output, and both
show the same symbols. The last keeps out what feedback can make of silence by itself. At a change
the new source is given the old one's rotation, so that the output has no jump.
"""

import math
from typing import Any

import numpy as np

from blindeq.dsp.jit import repeatable_kernel, uint32
from blindeq.equalizer.model.alphabet import Alphabet
from blindeq.equalizer.model.quality import BLOCK
from blindeq.equalizer.model.slicer import in_cell

# The errors are averaged over about this many blocks, which tells them apart to 0.3 dB.
_AVERAGED_BLOCKS = 4
# The outputs' steps from symbol to symbol are correlated, which works even if a carrier loop has
# lost its frequency. Unrelated outputs give 0.11, and the same symbols at 0 dB give 0.5.
_ALIKE = 0.3

_SELECTION = np.dtype(
    [
        ("cells_per_unit", np.float64),
        ("feedback_limit", np.float64),
        ("sector", np.float64),  # radians between rotations that map the points onto themselves
        ("blocks", np.int64),  # judged since the channel was learnt
        ("linear_error", np.float64),
        ("feedback_error", np.float64),
        ("error_sum", np.float64),  # of the feedback's blocks, for the caller to read and clear
        ("correlation", np.complex128),  # of the linear output with the feedback's, if reliable
        ("reliable", np.bool_),  # the feedback's decisions are mostly right
        ("in_use", np.bool_),
        ("rotation", np.complex128),  # of the source in use
    ],
    align=True,
)


def new_selection(alphabet: Alphabet) -> Any:
    """Return the state of a choice that begins with the linear output."""
    state = np.zeros(1, _SELECTION)[0]
    state["cells_per_unit"], state["rotation"] = alphabet.slicer.cells_per_unit, 1
    state["feedback_limit"], state["sector"] = alphabet.feedback_limit, math.tau / alphabet.symmetry
    return state


@repeatable_kernel
def _judge(
    state: Any,
    grid: np.ndarray,
    points: np.ndarray,
    linear: np.ndarray,
    soft: np.ndarray,
    errors: np.ndarray,
) -> None:
    linear_error = feedback_error = 0.0
    correlation = steps = earlier = 0j
    for n in range(BLOCK):
        value, error = complex(linear[uint32(n)]), complex(errors[uint32(n)])
        product = value * soft[uint32(n)].conjugate()
        correlation += product
        steps += product * earlier.conjugate()
        earlier = product
        value -= points[in_cell(grid, state.cells_per_unit, value)]
        linear_error += min(value.real**2 + value.imag**2, 1.0)
        feedback_error += min(error.real**2 + error.imag**2, 1.0)
    state.blocks += 1
    weight = 1 / min(state.blocks, _AVERAGED_BLOCKS)
    state.linear_error += weight * (linear_error / BLOCK - state.linear_error)
    state.feedback_error += weight * (feedback_error / BLOCK - state.feedback_error)
    state.error_sum += feedback_error
    state.reliable = abs(steps) > _ALIKE * BLOCK and state.feedback_error < state.feedback_limit
    if state.reliable:
        state.correlation = correlation
    better = state.feedback_error < state.linear_error
    if state.in_use != (state.reliable and better):
        _change_source(state)


@repeatable_kernel
def _change_source(state: Any) -> None:
    state.in_use = not state.in_use
    angle = math.atan2(state.correlation.imag, state.correlation.real)
    angle = state.sector * math.floor((angle if state.in_use else -angle) / state.sector + 0.5)
    state.rotation *= complex(math.cos(angle), math.sin(angle))


@repeatable_kernel
def select(
    states: np.ndarray,
    grid: np.ndarray,
    points: np.ndarray,
    linear: np.ndarray,
    soft: np.ndarray,
    errors: np.ndarray,
    detecting: bool,
    first: int,
    end: int,
    output: np.ndarray,
) -> None:
    """Write `output` from `first` to `end`, judging the sources after each whole block."""
    state = states[0]
    if state.in_use and not detecting:
        _change_source(state)
    while first < end:
        stop = min(end, first - first % BLOCK + BLOCK)
        source, rotation = soft if state.in_use else linear, state.rotation
        # Products of float32 are exact in float64, so fusing them either way rounds the same.
        real, imag = np.float64(np.float32(rotation.real)), np.float64(np.float32(rotation.imag))
        for n in range(first, stop):
            value = source[uint32(n)]
            output[uint32(n)] = complex(
                value.real * real - value.imag * imag, value.real * imag + value.imag * real
            )
        first = stop
        if detecting and stop % BLOCK == 0:
            block = slice(stop - BLOCK, stop)
            _judge(state, grid, points, linear[block], soft[block], errors[block])
