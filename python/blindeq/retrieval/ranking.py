"""Choosing among the runs from different starts."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blindeq.retrieval.attempt import Attempt
from blindeq.retrieval.problem import SPARE_FLOOR, Problem, energy
from blindeq.retrieval.solvers.support import LEAST_SPARE

# Data that has passed through float32, as in a flowgraph, cannot be fitted much better.
SINGLE_PRECISION = 3e-7
# False minima of Gaussian problems nearly always look like more noise than this, whatever M / N.
PLAUSIBLE_NOISE = 0.2
# Fits to unrelated readings, and false minima of Gaussian problems, stay below this F ratio.
CONVINCING_F_RATIO = 60.0
# A complex x must explain the data this much better than a real one to be preferred.
_COMPLEX_ADVANTAGE = 0.7


def plausible_noise(spare: float) -> float:
    """Return the most noise to believe in: with few measurements spare, false minima fit well."""
    return min(PLAUSIBLE_NOISE, spare / 3.0)


@dataclass
class Candidate:
    """An attempt's outcome. So far `agreeing_starts` ended here, and `other_starts` elsewhere."""

    problem: Problem
    x: np.ndarray
    attempt: Attempt
    agreeing_starts: int = 1
    other_starts: int = 0

    def __post_init__(self) -> None:
        self._fields = y = self.problem.forward(self.x)
        intensity_misfit = self.problem.intensity_misfit(y)
        self.magnitude_misfit = self.problem.magnitude_misfit(y)
        on_intensities = self.problem.kind == "intensities"
        self.residual = math.sqrt(intensity_misfit if on_intensities else self.magnitude_misfit)
        unknowns = self.problem.sensing.num_live
        free = int(np.count_nonzero(self.x)) if self.attempt.is_sparse else unknowns
        self.spare = 1.0 - self.problem.real_unknowns(free) / max(self.problem.repeats.count, 1)
        # A method that picks its support has more freedom than its entries count for.
        self.is_determined = self.spare > (LEAST_SPARE if free < unknowns else 0) or unknowns == 1
        # Each place chosen among many uses up measurements too, and lets a wrong support fit.
        self._support_cost = free * math.log(unknowns / max(free, 1)) / y.size
        # A method stops on its own kind of misfit, which may not be the kind that was measured.
        goal = max(1.01 * self.attempt.tolerance, SINGLE_PRECISION)
        smaller = min(intensity_misfit, self.magnitude_misfit)
        self.is_exact = smaller <= goal**2 and self.residual <= 5.0 * goal

    @property
    def noise(self) -> float:
        """The relative noise that would leave this residual, given how much x could absorb."""
        return self.residual / max(self.spare, SPARE_FLOOR)

    @cached_property
    def is_plausible(self) -> bool:
        """Whether noise explains the misfit, even in weak rows, where a false minimum can hide."""
        problem, spare = self.problem, self.spare - self._support_cost
        allowed = plausible_noise(spare) * max(spare, SPARE_FLOOR)
        sizes, averaged = np.abs(self._fields), problem.repeats.averaged
        gaps, readings = averaged(sizes - problem.magnitudes), problem.magnitudes
        is_small = energy(gaps) < allowed**2 * readings.size
        if problem.kind == "intensities":
            misfit = energy(averaged(sizes**2 - problem.intensities))
            is_small = misfit < allowed**2 * problem.intensity_energy
        if not is_small or not problem.sensing.has_uneven_rows:
            return is_small
        gains = problem.sensing.balancing_gains()
        return energy(gains * gaps) < allowed**2 * energy(gains * readings)

    def is_same_minimum(self, other: "Candidate") -> bool:
        """Whether the two have the same objective, as no two different minima do."""
        return math.isclose(self.attempt.score, other.attempt.score, rel_tol=1e-5)

    @property
    def ends_search(self) -> bool:
        """Whether no other start could do better."""
        is_best_possible = self.is_exact and (self.is_determined or not self.attempt.is_sparse)
        return is_best_possible or self.attempt.is_final

    @property
    def is_confirmed(self) -> bool:
        """Whether enough starts agree on this minimum; a poor fit or uneven rows take more."""
        is_easy = self.is_plausible and not self.problem.sensing.has_uneven_rows
        return self.agreeing_starts >= (2 if is_easy else 4)


def better(best: Candidate | None, new: Candidate) -> Candidate:
    """Return the candidate with the lower objective, marked if the two agree."""
    if best is None:
        return new
    winner = new if new.attempt.score < best.attempt.score else best
    if new.is_same_minimum(best):
        winner.agreeing_starts, winner.other_starts = best.agreeing_starts + 1, best.other_starts
    else:
        winner.other_starts = best.other_starts + (best.agreeing_starts if winner is new else 1)
    return winner


def real_or_complex(real: Candidate, complex_: Candidate) -> Candidate:
    """Choose between the two fits behind a real A; the complex one has twice the freedom."""
    return complex_ if complex_.noise < _COMPLEX_ADVANTAGE * real.noise else real
