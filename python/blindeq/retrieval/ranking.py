"""Choosing among the runs from different starts, and judging the winner without the truth."""

import math
from dataclasses import dataclass

import numpy as np

from blindeq.retrieval.attempt import Attempt
from blindeq.retrieval.problem import Problem, energy
from blindeq.retrieval.sensing import DARK_ROW
from blindeq.retrieval.solvers.support import LEAST_SPARE

# Data that has passed through float32, as in a flowgraph, cannot be fitted much better.
SINGLE_PRECISION = 3e-7
# False minima of Gaussian problems nearly always look like more noise than this, whatever M / N.
PLAUSIBLE_NOISE = 0.2
# Starts also agree on the best fit to data that no x gave, which looks noisier than this.
_AGREED_NOISE = 0.3
# A complex x must explain the data this much better than a real one to be preferred.
_COMPLEX_ADVANTAGE = 0.7


def plausible_noise(spare: float) -> float:
    """Return the most noise to believe in: with few measurements spare, false minima fit well."""
    return min(PLAUSIBLE_NOISE, spare / 3.0)


@dataclass
class Candidate:
    """An attempt's outcome. Of the starts so far, `arrivals` ended here and `rivals` did not."""

    problem: Problem
    x: np.ndarray
    attempt: Attempt
    arrivals: int = 1
    rivals: int = 0

    def __post_init__(self) -> None:
        y = self.problem.forward(self.x)
        self.residual = math.sqrt(self.problem.misfit(y))
        unknowns = self.problem.sensing.num_live
        free = int(np.count_nonzero(self.x)) if self.attempt.is_sparse else unknowns
        self.spare = self.problem.spare_fraction(free)
        # A method that picks its support has more freedom than its entries count for.
        self.is_determined = self.spare > (LEAST_SPARE if free < unknowns else 0) or unknowns == 1
        # Each place chosen among many uses up measurements too, and lets a wrong support fit.
        self._support_cost = free * math.log(unknowns / max(free, 1)) / y.size
        # A method stops on its own kind of misfit, which may not be the kind that was measured.
        goal = max(1.01 * self.attempt.tolerance, SINGLE_PRECISION)
        smaller = min(self.problem.intensity_misfit(y), self.problem.magnitude_misfit(y))
        self.is_exact = smaller <= goal**2 and self.residual <= 5.0 * goal

    @property
    def noise(self) -> float:
        """The relative noise that would leave this residual, given how much x could absorb."""
        return self.residual / max(self.spare, 0.02)

    @property
    def _is_plausible(self) -> bool:
        """Whether noise explains the misfit, even in weak rows, where a false minimum can hide."""
        sensing, spare = self.problem.sensing, self.spare - self._support_cost
        allowed = plausible_noise(spare) * max(spare, 0.02)
        if self.residual >= allowed or not sensing.has_uneven_rows:
            return self.residual < allowed
        gains = np.where(sensing.row_powers > DARK_ROW, sensing.row_powers, np.inf) ** -0.5
        gaps = np.abs(self.problem.forward(self.x)) - self.problem.magnitudes
        return energy(gains * gaps) < allowed**2 * energy(gains * self.problem.magnitudes)

    @property
    def ends_search(self) -> bool:
        """Whether no other start could do better."""
        is_best_possible = self.is_exact and (self.is_determined or not self.attempt.is_sparse)
        return is_best_possible or self.attempt.is_final

    @property
    def is_confirmed(self) -> bool:
        """Whether enough starts agree on this minimum; a poor fit or uneven rows take more."""
        is_easy = self._is_plausible and not self.problem.sensing.has_uneven_rows
        return self.arrivals >= (2 if is_easy else 4)

    @property
    def status(self) -> str:
        """The `status` of a `Retrieval`."""
        if self.is_exact:
            return "exact" if self.is_determined else "underdetermined"
        if not self.attempt.settled:
            return "iteration_limit"
        is_trusted = self._is_plausible
        if self.attempt.escapes and self.rivals + self.arrivals > 7:
            is_trusted = self.is_confirmed and self.noise < _AGREED_NOISE
        if not self.is_determined:
            return "underdetermined"
        return "settled" if is_trusted else "poor_fit"


def better(best: Candidate | None, new: Candidate) -> Candidate:
    """Return the candidate with the lower objective, marked if the two agree."""
    if best is None:
        return new
    winner = new if new.attempt.score < best.attempt.score else best
    if math.isclose(new.attempt.score, best.attempt.score, rel_tol=1e-5):
        winner.arrivals, winner.rivals = best.arrivals + 1, best.rivals
    else:
        winner.rivals = best.rivals + (best.arrivals if winner is new else 1)
    return winner


def real_or_complex(real: Candidate, complex_: Candidate) -> Candidate:
    """Choose between the two fits behind a real A; the complex one has twice the freedom."""
    return complex_ if complex_.noise < _COMPLEX_ADVANTAGE * real.noise else real
