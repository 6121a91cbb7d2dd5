"""How the sparse methods choose their own penalty, or their own number of entries."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from blindeq.retrieval.attempt import Attempt, Steps
from blindeq.retrieval.problem import Problem
from blindeq.retrieval.solvers.support import (
    LEAST_SPARE,
    description_length,
    noise_floor,
    refit,
    resolution,
    rough_refit,
)

Penalised = Callable[[Problem, np.ndarray, np.random.Generator, np.ndarray], Steps]
Counted = Callable[[Problem, np.ndarray, int], Steps]

# A penalty of slope * M * t shrinks entries by about t, on a magnitude or an intensity misfit.
PENALTY_SLOPES = {"magnitudes": 2.0, "intensities": 4.0}
# The first threshold, in units of sqrt(log(N) / M). From 0.1 to 0.4 the success rate hardly moves.
_FIRST_THRESHOLD = 0.25
_STAGE_STALL = 1e-4
_STAGE_STEPS = 500


def solve_penalised(
    descent: Penalised,
    slope: float,
    problem: Problem,
    start: Callable[[], np.ndarray],
    attempt: Attempt,
) -> np.ndarray:
    """Run an l1 method.

    Unless the user gave one, the penalty starts high, where few entries survive, and falls in
    stages to the level of the noise. Lowering it never raises the objective.
    """
    x = first = start()
    if attempt.penalty is not None:
        x = attempt.run(descent(problem, x, attempt.rng, attempt.penalty))
        return refit(problem, x, attempt, prune=False) if attempt.refit else x
    rows = problem.magnitudes.size
    unit = np.full(x.size, slope * rows)
    threshold, shortest = _FIRST_THRESHOLD * math.sqrt(math.log(x.size + 1) / rows), math.inf
    while True:
        steps = descent(problem, x, attempt.rng, threshold * unit)
        x = attempt.run(steps, _STAGE_STALL, _STAGE_STEPS)
        if not x.any() and threshold > resolution(attempt):
            x, threshold = first, threshold / 3.0
            attempt.history.clear()
            continue
        fitted = rough_refit(problem, x, attempt)
        length = description_length(problem, fitted, attempt)
        wanted = 0.5 * noise_floor(problem, fitted)
        has_helped = length < shortest - 0.01
        # Missing entries look like noise, so a stage that helped is always followed by another.
        is_worth_lowering = has_helped or wanted < 0.7 * threshold
        if has_helped:
            shortest, best = length, (x.copy(), fitted, threshold, len(attempt.history))
        is_finished = min(wanted, threshold) < resolution(attempt) or not attempt.iterations_left
        is_crowded = problem.spare_fraction(np.count_nonzero(x)) < LEAST_SPARE
        if is_finished or is_crowded or not is_worth_lowering:
            break
        threshold /= 3.0 if wanted < threshold / 2.0 else 2.0
    x, fitted, threshold, steps_taken = best
    del attempt.history[steps_taken:]
    if attempt.refit:
        x = refit(problem, fitted, attempt, prune=True)
    else:
        x = attempt.run(descent(problem, x, attempt.rng, threshold * unit))
    attempt.score = shortest
    return x


def _counts(problem: Problem) -> Iterator[int]:
    """Yield ever larger numbers of entries, for as long as the measurements could pin them down."""
    count, most = 1, problem.sensing.num_live
    while True:
        yield count
        if count == most:
            return
        count = min(math.ceil(1.4 * count), most)
        if problem.spare_fraction(count) < LEAST_SPARE:
            return


def solve_counted(
    descent: Counted,
    own_start: Callable[[Problem, int], np.ndarray] | None,
    problem: Problem,
    start: Callable[[], np.ndarray],
    attempt: Attempt,
) -> np.ndarray:
    """Run a method that keeps a set number of entries; without `sparsity`, try growing numbers."""

    def start_for(count: int) -> np.ndarray:
        if own_start is not None and attempt.chooses_start and attempt.index == 0:
            return own_start(problem, count)
        return start()

    if attempt.sparsity is not None:
        x = attempt.run(descent(problem, start_for(attempt.sparsity), attempt.sparsity))
        return refit(problem, x, attempt, prune=False) if attempt.refit else x
    attempt.score = math.inf
    for count in _counts(problem):
        trial = replace(attempt, history=[])
        x = trial.run(descent(problem, start_for(count), count), _STAGE_STALL, _STAGE_STEPS)
        fitted = rough_refit(problem, x, attempt)
        if (length := description_length(problem, fitted, attempt)) <= attempt.score:
            best = fitted if attempt.refit else x
            attempt.score, attempt.history, attempt.settled = length, trial.history, trial.settled
        if noise_floor(problem, fitted) < resolution(attempt):
            break
    return refit(problem, best, attempt, prune=True) if attempt.refit else best
