"""The way in: checks, units, restarts and the phase convention, shared by every method."""

import math
from functools import partial
from typing import Any

import numpy as np

from blindeq._checks import flag, one_of, real_number, whole_number
from blindeq.retrieval import limits
from blindeq.retrieval.attempt import Attempt
from blindeq.retrieval.guess import given_start, is_nearly_real, with_phase_convention
from blindeq.retrieval.inputs import (
    Callback,
    Seed,
    check_callback,
    checked_seed,
    finite_array,
    given_readings,
    linear_readings,
)
from blindeq.retrieval.jacobian import is_clearly_determined
from blindeq.retrieval.methods import METHODS, TABLE
from blindeq.retrieval.problem import Problem, normalised
from blindeq.retrieval.ranking import Candidate
from blindeq.retrieval.restarts import MultiStart
from blindeq.retrieval.result import Retrieval
from blindeq.retrieval.sensing import Sensing
from blindeq.retrieval.starts import STARTS, named_start
from blindeq.retrieval.verdict import verdict
from blindeq.retrieval.weighting import WeightedRows, checked_weights


class Retriever:
    """Solves many problems with one A, doing the work that depends on A alone only once.

    The options are those of `retrieve`. An array A is copied; an operator must not change.
    """

    def __init__(
        self,
        A: Any,
        *,
        weights: Any = None,
        method: str = "auto",
        real: bool = False,
        restarts: int | None = None,
        max_iterations: int | None = None,
        tolerance: float | None = None,
        penalty: float | None = None,
        sparsity: int | None = None,
        refit: bool = True,
        seed: Seed = None,
    ) -> None:
        self._method = chosen = TABLE[one_of("method", method, METHODS)]
        self._real, self._refit = flag("real", real), flag("refit", refit)
        self._seed = checked_seed(seed)
        for name, value in (("penalty", penalty), ("sparsity", sparsity)):
            if value is not None and chosen.sparsity_option != name:
                users = ", ".join(key for key in METHODS if TABLE[key].sparsity_option == name)
                raise ValueError(f"{name} is an option of {users}, not of {method}")
        self._penalty = None if penalty is None else real_number("penalty", penalty, 0.0)
        self._restarts, self._max_iterations = chosen.restarts, chosen.max_iterations
        if restarts is not None:
            self._restarts = max(1, whole_number("restarts", restarts, 0, limits.MAX_RESTARTS))
        if max_iterations is not None:
            most = limits.MAX_ITERATIONS
            self._max_iterations = whole_number("max_iterations", max_iterations, 0, most)
        self._sensing = Sensing(A)
        self._weights = None if weights is None else checked_weights(weights, self.shape[0])
        self._weighted: dict[str, WeightedRows] = {}
        self._sparsity = sparsity
        if sparsity is not None:
            self._sparsity = whole_number("sparsity", sparsity, 1, self.shape[1])
        # The entries behind weak columns show only in the last digits of the residual.
        self._tolerance = max(chosen.tolerance / max(self._sensing.spread / 3.0, 1.0), 1e-14)
        if tolerance is not None:
            self._tolerance = real_number("tolerance", tolerance, 0.0, 1.0)
        if chosen.check is not None:
            chosen.check(self._sensing)

    @property
    def shape(self) -> tuple[int, int]:
        """(M, N): the numbers of measurements and of unknowns."""
        return self._sensing.shape

    def prepare(self) -> None:
        """Compile the kernels and factor A now, so that the first `solve` is as quick as any."""
        weighted = self._weighted_rows("intensities", None)
        sensing, rng = weighted.sensing, np.random.default_rng(0)
        if not sensing.live.any():
            return
        problems, _ = self._problems(weighted, "intensities", rng.random(sensing.shape[0]), None)
        for problem in problems:
            if self._method.prepare is not None:
                self._method.prepare(sensing, problem.real)
            start = partial(named_start, self._method.start, problem, rng, 0)
            self._method.solve(problem, start, Attempt(0, rng, max_iterations=1, tolerance=0.0))
            sensing.derived(is_clearly_determined, problem.real)

    def solve(
        self,
        *,
        intensities: Any = None,
        magnitudes: Any = None,
        decibels: Any = None,
        weights: Any = None,
        start: Any = None,
        callback: Callback | None = None,
    ) -> Retrieval:
        """Recover x from one set of measurements; see `retrieve`.

        With the last estimate as `start`, the global phase carries over from frame to frame.
        `weights` replace those of the constructor for this call, and repeat the work on A.
        """
        name, values = given_readings(
            intensities=intensities, magnitudes=magnitudes, decibels=decibels
        )
        values = _vector(name, values, self.shape[0], "rows")
        weighted = self._weighted_rows(name, weights)
        kind, values = linear_readings(name, values[weighted.rows])
        sensing, start_name, given = weighted.sensing, None, None
        if isinstance(start, str):
            start_name = one_of("start", start, STARTS)
        elif start is not None:
            given = _vector("start", finite_array("start", start), self.shape[1], "columns")
            given = given.astype(np.complex128) if given[sensing.live].any() else None
        check_callback(callback)
        if values.max() <= 0.0 or not sensing.live.any():
            residual = float(values.any())
            zero = np.zeros(self.shape[1], np.float64 if self._real else np.complex128)
            status, error = ("poor_fit", math.inf) if residual else ("exact", 0.0)
            return Retrieval(zero, status, residual, np.zeros(1), 0, predicted_error=error)
        problems, gain = self._problems(weighted, kind, values, given)
        runs = self._search(problems, gain, start_name, given, callback)
        best, fit = runs.best, runs.fit
        problem, found = (best.problem, best.x) if fit is None else (fit.problem, fit.x)
        x = self._in_user_units(sensing, found, gain)
        if not np.isfinite(x).all():
            raise ValueError(f"x is too large for floating point: scale A up or the {name} down")
        status, error = verdict(runs, self._method.misfit or kind)
        return Retrieval(
            with_phase_convention(x, given, sensing.is_real),
            status,
            best.residual if fit is None else math.sqrt(problem.misfit(problem.forward(found))),
            np.array(best.attempt.history),
            runs.starts,
            predicted_error=error,
            detector=None if fit is None else fit.detector(gain, weighted.rows),
        )

    def _weighted_rows(self, measurement: str, weights: Any) -> WeightedRows:
        misfit = self._method.misfit or measurement
        if weights is not None:
            return WeightedRows(self._sensing, checked_weights(weights, self.shape[0]), misfit)
        if misfit not in self._weighted:
            self._weighted[misfit] = WeightedRows(self._sensing, self._weights, misfit)
        return self._weighted[misfit]

    def _problems(
        self, weighted: WeightedRows, kind: str, values: np.ndarray, given: np.ndarray | None
    ) -> tuple[list[Problem], float]:
        """Return the forms of the problem to try, and the RMS magnitude.

        Behind a real A a real x is tried first: complex solvers approach one very slowly, since
        a small imaginary part changes the measurements only in second order.
        """
        sensing, gains = weighted.sensing, weighted.gains
        values = values * (gains**2 if kind == "intensities" else gains)
        intensities, magnitudes, gain = normalised(kind, values)
        forms = [self._real]
        if not self._real and sensing.is_real:
            could_be_real = given is None or is_nearly_real(given)
            rows, unknowns = sensing.shape[0], sensing.num_live
            # Here only a real x can be pinned down, while some complex one always fits.
            only_real = unknowns < rows <= 2 * unknowns and self._method.sparsity_option is None
            forms = [True] if only_real else [True, False] if could_be_real else [False]
        form = partial(Problem, sensing, intensities, magnitudes, kind)
        return [form(real, weighted.weights, gains) for real in forms], gain

    def _search(
        self,
        problems: list[Problem],
        gain: float,
        name: str | None,
        given: np.ndarray | None,
        callback: Callback | None,
    ) -> MultiStart:
        method, rng, runs = self._method, np.random.default_rng(self._seed), MultiStart()
        for index in range(1 if method.convex else self._restarts):
            for problem in problems:
                place, guess = index - (given is not None), None
                start = partial(named_start, name or method.start, problem, rng, place)
                if given is not None and index == 0:
                    start = guess = partial(given_start, problem, given, gain)
                attempt = self._attempt(problem.sensing, index, rng, gain, callback)
                attempt.chooses_start = name is None and given is None
                candidate = Candidate(problem, method.solve(problem, start, attempt), attempt)
                runs.add(candidate, guess)
                if candidate.ends_search:
                    return runs
            if runs.is_finished:
                break
        return runs

    def _attempt(
        self,
        sensing: Sensing,
        index: int,
        rng: np.random.Generator,
        gain: float,
        callback: Callback | None,
    ) -> Attempt:
        attempt = Attempt(index, rng, self._max_iterations, self._tolerance)
        attempt.sparsity, attempt.refit = self._sparsity, self._refit
        attempt.is_sparse = self._method.sparsity_option is not None
        if callback is not None:
            attempt.callback = lambda count, x: callback(
                count, self._in_user_units(sensing, x, gain)
            )
        if self._penalty is not None:
            penalty = self._penalty * self._method.penalty_factor
            for _ in range(self._method.penalty_degree):
                penalty /= gain
            attempt.penalty = np.minimum(penalty / sensing.column_scale, 1e100)
        return attempt

    def _in_user_units(self, sensing: Sensing, x: np.ndarray, gain: float) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            x = np.where(sensing.live, x * (gain / sensing.column_scale), 0.0)
        return x.real.copy() if self._real else x


def _vector(name: str, values: np.ndarray, length: int, side: str) -> np.ndarray:
    if values.size != length:
        raise ValueError(
            f"{name} must hold one value for each of A's {length} {side}, but has shape "
            f"{values.shape}"
        )
    return values.ravel()
