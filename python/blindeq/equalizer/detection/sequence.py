"""Sequence detection: a search for the likeliest symbols behind the DFE's feed-forward filter.

Each surviving path feeds back its own symbols, and pays |z - s|^2 - mse |z|^2 for the symbol s.
Summed, that is the channel's own likelihood, since the filter's error is white. The best few paths
go on, of those within a margin of the best, so a clean signal costs little more than the DFE.

Source: Anderson and Mohan, "Sequential coding algorithms: a survey and cost analysis", IEEE
Transactions on Communications 32(2), 1984 (the M-algorithm).
"""

from typing import Any

import numpy as np

from blindeq.dsp.jit import int64, repeatable_kernel, uint32
from blindeq.equalizer.detection.feedback import limited
from blindeq.equalizer.model.carrier_loop import (
    load_loop,
    loop_gains,
    phase_error,
    step_loop,
    store_loop,
)
from blindeq.equalizer.model.slicer import in_cell

_MOST_PATHS = 16
# A path is dropped once it is exp(this) times less likely than the best.
_MARGIN = 12.0
# Symbols until a decision is final: five times the memory of the hardest usual channels.
_DECISION_LAG = 24
# Later symbols from which a soft symbol gathers the energy of its echoes.
_ECHO_SYMBOLS = 8
SEQUENCE_LAG = _DECISION_LAG + _ECHO_SYMBOLS
_RING = 32  # a power of two, and at least that lag

PATH = np.dtype(
    [
        ("cost", np.float64),
        ("value", np.complex128),  # z at the present symbol
        ("symbols", np.uint16, (_RING,)),  # indices of points, by time modulo the ring's size
    ],
    align=True,
)
BRANCH = np.dtype([("cost", np.float64), ("parent", np.uint16), ("symbol", np.uint16)], align=True)


def new_search() -> tuple[np.ndarray, np.ndarray]:
    """Return room for the paths at even and odd times, and for the branches from them."""
    return np.zeros((2, _MOST_PATHS), PATH), np.zeros(2 * _MOST_PATHS, BRANCH)


def start_search(paths: np.ndarray, at: int, earlier: np.ndarray, points: np.ndarray) -> None:
    """Make the first path at time `at` the one that ends in the `earlier` decisions."""
    path = paths[at % 2, 0]
    path["cost"] = 0
    distances = np.abs(earlier[-_RING:, None] - points)
    path["symbols"][np.arange(at - _RING, at) % _RING] = distances.argmin(axis=1)


def best_path(paths: np.ndarray, at: int, points: np.ndarray) -> np.ndarray:
    """Return the best path's last `SEQUENCE_LAG` symbols before time `at`."""
    return points[paths[at % 2, 0]["symbols"][np.arange(at - SEQUENCE_LAG, at) % _RING]]


@repeatable_kernel
def _insert(branches: np.ndarray, count: int, cost: float, parent: int, symbol: int) -> int:
    """Add a branch to those kept in order of cost, and return how many there are then."""
    if count == branches.size:
        if cost >= branches[count - 1].cost:
            return count
        count -= 1
    at = count
    while at > 0 and branches[at - 1].cost > cost:
        branches[at] = branches[at - 1]
        at -= 1
    branches[at].cost, branches[at].parent, branches[at].symbol = cost, parent, symbol
    return count + 1


@repeatable_kernel
def _branch(
    state: Any,
    paths: np.ndarray,
    branches: np.ndarray,
    grid: np.ndarray,
    points: np.ndarray,
    neighbours: np.ndarray,
) -> int:
    """List the best continuations of the paths, and return how many there are."""
    margin, limit, count = _MARGIN * state.mse, np.inf, int64(0)
    for parent in range(state.survivors):
        value = paths[parent].value
        base = paths[parent].cost - state.mse * (value.real**2 + value.imag**2)
        for symbol in neighbours[in_cell(grid, state.cells_per_unit, value)]:
            error = value - points[symbol]
            distance = error.real**2 + error.imag**2
            if base + distance <= limit:
                limit = min(limit, base + distance + margin)
                count = _insert(branches, count, base + distance, parent, symbol)
            # No other point is nearer than the spacing less this one's distance.
            clearance = state.spacing - np.sqrt(distance)
            if clearance > 0 and base + clearance**2 > limit:
                break
    while branches[count - 1].cost > limit:
        count -= 1
    return count


@repeatable_kernel
def _extend(old: np.ndarray, new: np.ndarray, branches: np.ndarray, at: int, memory: int) -> int:
    """Make paths of the branches, keeping only the best of those that end in the same symbols."""
    count = 0
    for branch in branches:
        path = new[count]
        new[count] = old[branch.parent]
        path.cost, path.symbols[at & (_RING - 1)] = branch.cost - branches[0].cost, branch.symbol
        merged = False
        for better in range(count):
            merged = True
            for age in range(memory):
                slot = (at - age) & (_RING - 1)
                if path.symbols[slot] != new[better].symbols[slot]:
                    merged = False
                    break
            if merged:
                break
        count += not merged
        if count == new.size:
            break
    return count


@repeatable_kernel
def search_sequence(
    states: np.ndarray,
    loops: np.ndarray,
    paths: np.ndarray,
    branches: np.ndarray,
    neighbours: np.ndarray,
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
    """Search from `first` to `end`. Soft symbols are written `SEQUENCE_LAG` symbols behind."""
    state, gains = states[0], loop_gains(loops[0].bandwidth, True, False)
    carrier: Any = load_loop(loops[0])
    memory, echoes = min(feedback.size, _DECISION_LAG), min(feedback.size, _ECHO_SYMBOLS)
    gain, energy = 1 - state.mse, 1.0
    for j in range(echoes):
        energy += gain * (feedback[j].real ** 2 + feedback[j].imag ** 2)
    for n in range(first, end):
        old, new = paths[n & 1], paths[1 - (n & 1)]
        phasors[n] = carrier[0]
        value = (complex(forward[0, n], forward[1, n]) - state.dc) * carrier[0].conjugate()
        for j in range(memory, feedback.size):
            value -= feedback[j] * decisions[n - 1 - j]
        for path in old[: state.survivors]:
            own = value
            for j in range(memory):
                own -= feedback[j] * points[path.symbols[(n - 1 - j) & (_RING - 1)]]
            path.value = limited(own)
        count = _branch(state, old, branches, grid, points, neighbours)
        state.survivors = _extend(old, new, branches[:count], n, memory)
        error = phase_error(old[branches[0].parent].value, points[branches[0].symbol])
        carrier = step_loop(carrier, gains, error)

        final = uint32(n - _DECISION_LAG)
        decisions[final] = points[new[0].symbols[final & (_RING - 1)]]
        value = complex(forward[0, final], forward[1, final]) - state.dc
        value *= phasors[final].conjugate()
        for j in range(feedback.size):
            value -= feedback[j] * decisions[uint32(final - 1 - j)]
        errors[final] = limited(value) - decisions[final]

        # The filter matched to the error that a change of this one symbol would leave.
        at = uint32(n - SEQUENCE_LAG)
        point, change = decisions[at], complex(errors[at])
        for j in range(echoes):
            later = uint32(at + 1 + j)
            change += feedback[j].conjugate() * (
                gain * errors[later] - state.mse * decisions[later]
            )
        change /= energy
        if points[in_cell(grid, state.cells_per_unit, point + change)] != point:
            change *= min(0.45 * state.spacing / (abs(change) + 1e-30), 1.0)
        soft[at] = point + change
    store_loop(loops[0], carrier)
