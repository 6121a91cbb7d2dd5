"""The way in: checks, units, restarts and the phase convention, shared by every method."""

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
    measurements,
)
from blindeq.retrieval.methods import METHODS, TABLE
from blindeq.retrieval.problem import Problem, normalised
from blindeq.retrieval.ranking import Candidate, better, real_or_complex
from blindeq.retrieval.result import Retrieval
from blindeq.retrieval.second_opinion import is_refuted
from blindeq.retrieval.sensing import Sensing
from blindeq.retrieval.starts import STARTS, named_start


class Retriever:
    """Solves many problems with one A, doing the work that depends on A alone only once.

    The options are those of `retrieve`. An array A is copied; an operator must not change.
    """

    def __init__(
        self,
        A: Any,
        *,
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
            if value is not None and chosen.knob != name:
                users = ", ".join(key for key in METHODS if TABLE[key].knob == name)
                raise ValueError(f"{name} is an option of {users}, not of {method}")
        self._penalty = None if penalty is None else real_number("penalty", penalty, 0.0)
        self._restarts, self._max_iterations = chosen.restarts, chosen.max_iterations
        if restarts is not None:
            self._restarts = max(1, whole_number("restarts", restarts, 0, limits.MAX_RESTARTS))
        if max_iterations is not None:
            most = limits.MAX_ITERATIONS
            self._max_iterations = whole_number("max_iterations", max_iterations, 0, most)
        self._sensing = Sensing(A)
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
        if not self._sensing.live.any():
            return
        rng = np.random.default_rng(0)
        for problem in self._problems("intensities", rng.random(self.shape[0]), None)[0]:
            if self._method.prepare is not None:
                self._method.prepare(self._sensing, problem.real)
            start = partial(named_start, self._method.start, problem, rng, 0)
            self._method.solve(problem, start, Attempt(0, rng, max_iterations=1, tolerance=0.0))

    def solve(
        self,
        *,
        intensities: Any = None,
        magnitudes: Any = None,
        start: Any = None,
        callback: Callback | None = None,
    ) -> Retrieval:
        """Recover x from one set of measurements; see `retrieve`.

        With the last estimate as `start`, the global phase carries over from frame to frame.
        """
        kind, values = measurements(intensities, magnitudes)
        values = _vector(kind, values, self.shape[0], "rows")
        name, given = None, None
        if isinstance(start, str):
            name = one_of("start", start, STARTS)
        elif start is not None:
            given = _vector("start", finite_array("start", start), self.shape[1], "columns")
            given = given.astype(np.complex128) if given[self._sensing.live].any() else None
        check_callback(callback)
        if values.max() <= 0.0 or not self._sensing.live.any():
            residual = float(values.any())
            zero = np.zeros(self.shape[1], np.float64 if self._real else np.complex128)
            return Retrieval(zero, "poor_fit" if residual else "exact", residual, np.zeros(1), 0)
        problems, gain = self._problems(kind, values, given)
        best, starts = self._search(problems, gain, name, given, callback)
        x = self._in_user_units(best.x, gain)
        if not np.isfinite(x).all():
            raise ValueError(f"x is too large for floating point: scale A up or the {kind} down")
        x = with_phase_convention(x, given, self._sensing.is_real)
        status = "poor_fit" if best.status == "settled" and is_refuted(best) else best.status
        return Retrieval(x, status, best.residual, np.array(best.attempt.history), starts)

    def _problems(
        self, kind: str, values: np.ndarray, given: np.ndarray | None
    ) -> tuple[list[Problem], float]:
        """Return the forms of the problem to try, and the RMS magnitude.

        Behind a real A a real x is tried first: complex solvers approach one very slowly, since
        a small imaginary part changes the measurements only in second order.
        """
        intensities, magnitudes, gain = normalised(kind, values)
        forms = [self._real]
        if not self._real and self._sensing.is_real:
            could_be_real = given is None or is_nearly_real(given)
            rows, unknowns = self.shape[0], self._sensing.num_live
            # Here only a real x can be pinned down, while some complex one always fits.
            only_real = unknowns < rows <= 2 * unknowns and self._method.knob is None
            forms = [True] if only_real else [True, False] if could_be_real else [False]
        return [Problem(self._sensing, intensities, magnitudes, kind, real) for real in forms], gain

    def _search(
        self,
        problems: list[Problem],
        gain: float,
        name: str | None,
        given: np.ndarray | None,
        callback: Callback | None,
    ) -> tuple[Candidate, int]:
        method, rng = self._method, np.random.default_rng(self._seed)
        leaders: dict[bool, Candidate] = {}
        for index in range(1 if method.convex else self._restarts):
            for problem in problems:
                place = index - (given is not None)
                start = partial(named_start, name or method.start, problem, rng, place)
                if given is not None and index == 0:
                    start = partial(given_start, problem, given, gain)
                attempt = self._attempt(index, rng, gain, callback)
                attempt.chooses_start = name is None and given is None
                candidate = Candidate(problem, method.solve(problem, start, attempt), attempt)
                if candidate.ends_search:
                    return candidate, index + 1
                leaders[problem.real] = better(leaders.get(problem.real), candidate)
            best = leaders[problems[0].real]
            if len(problems) == 2:
                best = real_or_complex(best, leaders[False])
            if best.attempt.escapes and best.is_confirmed:
                break
        return best, index + 1

    def _attempt(
        self, index: int, rng: np.random.Generator, gain: float, callback: Callback | None
    ) -> Attempt:
        attempt = Attempt(index, rng, self._max_iterations, self._tolerance)
        attempt.sparsity, attempt.refit = self._sparsity, self._refit
        attempt.is_sparse = self._method.knob is not None
        if callback is not None:
            attempt.callback = lambda count, x: callback(count, self._in_user_units(x, gain))
        if self._penalty is not None:
            penalty = self._penalty * self._method.penalty_factor
            for _ in range(self._method.penalty_degree):
                penalty /= gain
            attempt.penalty = np.minimum(penalty / self._sensing.column_scale, 1e100)
        return attempt

    def _in_user_units(self, x: np.ndarray, gain: float) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            x = np.where(self._sensing.live, x * (gain / self._sensing.column_scale), 0.0)
        return x.real.copy() if self._real else x


def _vector(name: str, values: np.ndarray, length: int, side: str) -> np.ndarray:
    if values.size != length:
        raise ValueError(
            f"{name} must hold one value for each of A's {length} {side}, but has shape "
            f"{values.shape}"
        )
    return values.ravel()
