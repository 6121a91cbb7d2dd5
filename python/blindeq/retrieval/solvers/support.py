"""The least-squares refit that removes a sparse method's bias, and the worth of a support."""

import math

import numpy as np

from blindeq.retrieval.attempt import Attempt, iterate
from blindeq.retrieval.problem import SPARE_FLOOR, Problem
from blindeq.retrieval.solvers.gradient import conjugate_gradients

# A support that leaves less of the measurements spare can be made to fit them, right or wrong.
LEAST_SPARE = 0.25
_PRUNING_ROUNDS = 3
_ROUGH_STEPS = 100
_ROUGH_STALL = 1e-3


def resolution(attempt: Attempt) -> float:
    """Return the size of the smallest entry that the tolerance makes it worth looking for."""
    return max(attempt.tolerance, 1e-14)


def _noise_power(problem: Problem, x: np.ndarray) -> float:
    spare = problem.spare_fraction(int(np.count_nonzero(x)))
    return problem.misfit(problem.forward(x)) / max(spare, SPARE_FLOOR)


def noise_floor(problem: Problem, x: np.ndarray) -> float:
    """Return the size up to which noise alone gives rise to entries, judged by x's misfit.

    It is sqrt(3 s log(N + 1) / M) for the relative noise power s, in the manner of Donoho and
    Johnstone's universal threshold (1994).
    """
    variance = 3.0 * _noise_power(problem, x) / problem.magnitudes.size
    return math.sqrt(variance * math.log(x.size + 1))


def _fit(
    problem: Problem, x: np.ndarray, limit: int, goal: float, stall: float, rounds: int
) -> tuple[np.ndarray, bool]:
    """Fit on x's support; up to `rounds` times, drop entries lost in the noise and fit again."""
    while True:
        steps = conjugate_gradients(problem, x, problem.kind, x != 0)
        x, _, settled = iterate(steps, limit, goal, stall)
        floor = min(max(noise_floor(problem, x), 3.0 * goal), 0.3 * np.abs(x).max())
        kept = np.abs(x) > floor
        if not rounds or kept.sum() == np.count_nonzero(x):
            return x, settled
        x, rounds = x * kept, rounds - 1


def rough_refit(problem: Problem, x: np.ndarray, attempt: Attempt) -> np.ndarray:
    """Refit and prune x just well enough to judge its support."""
    limit = min(_ROUGH_STEPS, attempt.max_iterations)
    return _fit(problem, x, limit, attempt.tolerance, _ROUGH_STALL, _PRUNING_ROUNDS)[0]


def refit(problem: Problem, x: np.ndarray, attempt: Attempt, *, prune: bool) -> np.ndarray:
    """Minimise the misfit on x's support. `prune` also drops the entries lost in the noise."""
    rounds, goal = _PRUNING_ROUNDS if prune else 0, attempt.tolerance
    x, settled = _fit(problem, x, attempt.max_iterations, goal, goal, rounds)
    attempt.settled = settled and (attempt.settled or attempt.iterations_left > 0)
    return x


def description_length(problem: Problem, x: np.ndarray, attempt: Attempt) -> float:
    """Return log(noise power) + 2 K log(N + 1) / M for K entries, which compares unequal supports.

    The charge is that of Foster and George's risk inflation criterion (1994), per measurement.
    """
    count = int(np.count_nonzero(x))
    charge = 2.0 * count * math.log(x.size + 1) / problem.magnitudes.size
    is_overfitted = problem.spare_fraction(count) < LEAST_SPARE
    misfit = _noise_power(problem, x) + resolution(attempt) ** 2
    return charge + (0.0 if is_overfitted else math.log(misfit))
