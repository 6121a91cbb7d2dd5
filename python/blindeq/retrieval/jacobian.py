"""How |A x| changes with x near an estimate: Gauss-Newton steps, leverages and the rank."""

from functools import cached_property
from itertools import islice

import numpy as np
from scipy.linalg import lapack

from blindeq.retrieval.inputs import generic_vector
from blindeq.retrieval.least_squares import conjugate_gradient_solution, conjugate_gradient_steps
from blindeq.retrieval.problem import Problem, energy, power, with_magnitudes
from blindeq.retrieval.sensing import Sensing

# Past these sizes the Jacobian is only applied, never stored. Entries are those of A.
_MAX_STORED_COLUMNS = 512
_MAX_STORED_ENTRIES = 2**24
_MAX_FORMED_ENTRIES = 2**18
_RANK_STEPS = 200
# An eigenvalue of J^T J under this share of the largest is zero: A may have been through float32.
_RANK_TOLERANCE = 1e-12
# A probe keeps less than this energy in a null direction once in 100 draws.
_PROBE_REMAINDER = 1e-4
# Single-precision pivots above this share of the largest cannot be rounding errors.
_CLEAR_PIVOT = 3e-3
_MAX_PIVOTED_COLUMNS = 2048
_EXTRA_PIVOT_ROWS = 8
_LEVERAGE_STEPS = 8
# Up to this condition number of J^T J, single precision leaves a step three good digits.
_SINGLE_CONDITION = 1e4


def _as_real(factors: np.ndarray, columns: np.ndarray, real: bool) -> np.ndarray:
    """Return Re(conj(factors) A dx) as a real matrix on conj(dx), as its parts lie in memory.

    It has the precision of `factors`.
    """
    turned = columns.astype(factors.dtype, order="C")
    turned *= factors.conj()[:, None]
    return turned.real.copy() if real else turned.view(turned.real.dtype)


class Jacobian:
    """J dx = Re(conj(u) A dx) with u = A x / |A x|: the change of |A x| over the `free` entries.

    It has `unknowns` real columns that count, since the global phase of a complex x changes
    nothing.
    """

    def __init__(self, problem: Problem, x: np.ndarray, free: np.ndarray | None = None) -> None:
        self.problem, self.x = problem, x
        self.free = problem.sensing.live if free is None else free
        self.fields = problem.forward(x)
        self._phases = with_magnitudes(self.fields, np.ones(1))
        count = int(self.free.sum())
        self.unknowns = problem.real_unknowns(count)
        is_array = isinstance(problem.sensing.matrix, np.ndarray)
        most = _MAX_STORED_ENTRIES if is_array else _MAX_FORMED_ENTRIES
        self.is_stored = count <= _MAX_STORED_COLUMNS and count * self.fields.size <= most

    def apply(self, changes: np.ndarray) -> np.ndarray:
        """Return J dx for each column dx."""
        return (self._phases.conj()[:, None] * self.problem.forward(changes)).real

    def _transposed(self, values: np.ndarray) -> np.ndarray:
        return self.free[:, None] * self.problem.adjoint(self._phases[:, None] * values)

    @cached_property
    def _columns(self) -> np.ndarray:
        sensing = self.problem.sensing
        if self.free is sensing.live:
            return sensing.derived(_live_columns)
        return _dense_columns(sensing, self.free)

    def _matrix(self, gains: np.ndarray, dtype: type = np.complex128) -> np.ndarray:
        return _as_real((gains * self._phases).astype(dtype), self._columns, self.problem.real)

    def _gram(self, matrix: np.ndarray) -> np.ndarray:
        """Return J^T J, with the direction of the global phase filled in."""
        gram = matrix.T @ matrix
        if not self.problem.real:
            rotation = (1j * self.x[self.free]).conj().view(np.float64)
            rotation *= np.sqrt(gram.diagonal().mean() / energy(rotation))
            rotation = rotation.astype(gram.dtype)
            gram += np.outer(rotation, rotation)
        return gram

    def least_squares(self, gains: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Return the dx that minimises |gains J dx - t|^2, for each column t of `targets`."""
        if not self.is_stored:
            return np.hstack([self._solve_iteratively(gains, target) for target in targets.T])
        peak = gains.max() or 1.0
        parts = np.array(self._solve_directly(gains / peak, targets).T, float, order="C") / peak
        changes = np.zeros((self.x.size, targets.shape[1]), np.complex128)
        changes[self.free] = (parts if self.problem.real else parts.view(np.complex128).conj()).T
        return changes

    def _solve_directly(self, gains: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Solve the normal equations: in single precision, unless they are ill conditioned."""
        matrix = self._matrix(gains, np.complex64)
        gram = self._gram(matrix).T
        factor, failed = lapack.spotrf(gram, lower=True, clean=False)
        if (
            not failed
            and lapack.spocon(factor, gram.diagonal().max(), "L")[0] * _SINGLE_CONDITION > 1.0
        ):
            return lapack.spotrs(factor, matrix.T @ targets.astype(np.float32), lower=True)[0]
        matrix = self._matrix(gains)
        gram = self._gram(matrix)
        gram.flat[:: len(gram) + 1] += 1e-14 * gram.diagonal().max() or 1.0
        return np.linalg.solve(gram, matrix.T @ targets)

    def _solve_iteratively(self, gains: np.ndarray, target: np.ndarray) -> np.ndarray:
        return conjugate_gradient_solution(
            lambda dx: gains[:, None] * self.apply(dx),
            lambda values: self._transposed(gains[:, None] * values),
            np.zeros((self.x.size, 1), np.complex128),
            target[:, None],
        )

    def has_full_rank(self) -> bool:
        """Whether every change of x but that of its global phase changes some reading."""
        if self.is_stored:
            gram = self._gram(self._matrix(self.problem.sensing.row_powers**-0.5))
            tolerance = _RANK_TOLERANCE * gram.diagonal().max()
            return bool(lapack.dpstrf(gram, tol=tolerance)[2] == len(gram))
        # Minimising |J dx| from a random dx leaves just its part in the null space.
        probe = self.free * generic_vector(4, self.x.size, self.problem.real)
        probe -= 1j * self.x * (np.vdot(self.x, probe).imag / energy(self.x))
        zeros = np.zeros((self.fields.size, 1))
        steps = conjugate_gradient_steps(self.apply, self._transposed, probe[:, None], zeros)
        for remainder, misfit, _ in islice(steps, _RANK_STEPS):
            if energy(remainder) < _PROBE_REMAINDER:
                return True
            if misfit < _RANK_TOLERANCE * zeros.size * energy(remainder):
                return False
        return True

    def field_variances(self, gains: np.ndarray) -> np.ndarray:
        """Return the variance of each |A x| as the other readings predict it.

        The readings, times `gains`, have unit variance. For rows in general position this is
        k times the row's power, where k makes the leverages h = t k / (1 + t k), with
        t = gain^2 power, sum to the number of unknowns (El Karoui and others, "On robust regression
        with high-dimensional predictors", 2013). It needs no matrix.
        """
        row_powers = self.problem.sensing.row_powers
        strengths, k = power(gains) * row_powers, 0.0
        for _ in range(_LEVERAGE_STEPS):
            rest = 1.0 / (1.0 + k * strengths)
            k += (self.unknowns - rest.size + rest.sum()) / (strengths @ rest**2 or np.inf)
        # Where too few readings have weight k grows without end, but no error exceeds the field.
        return min(k, energy(self.fields) / self.fields.size) * row_powers


def _dense_columns(sensing: Sensing, chosen: np.ndarray) -> np.ndarray:
    columns = sensing.columns(np.flatnonzero(chosen))
    return columns if isinstance(columns, np.ndarray) else columns.toarray()


def _live_columns(sensing: Sensing) -> np.ndarray:
    is_whole = isinstance(sensing.matrix, np.ndarray) and sensing.live.all()
    return sensing.matrix if is_whole else _dense_columns(sensing, sensing.live)


def is_clearly_determined(sensing: Sensing, real: bool) -> bool:
    """Whether J has full rank, by a wide margin, at an x in general position.

    That holds for almost every x if it holds for one. An array needs only as many rows as there
    are unknowns, in single precision, which costs a small part of a solve. False leaves it open.
    """
    x = generic_vector(5, sensing.shape[1], real) * sensing.live
    rows = sensing.shape[0]
    if not isinstance(sensing.matrix, np.ndarray) or sensing.num_live > _MAX_PIVOTED_COLUMNS:
        ones = np.ones(rows)
        return Jacobian(Problem(sensing, ones, ones, "magnitudes", real), x).has_full_rank()
    x = x[sensing.live]
    wanted = (x.size if real else 2 * x.size) + _EXTRA_PIVOT_ROWS
    if rows < wanted:
        return False
    chosen = sensing.derived(_live_columns)[:: rows // wanted][:wanted]
    matrix = _as_real(with_magnitudes(chosen @ x, np.ones(1)).astype(np.complex64), chosen, real)
    if not real:
        matrix[0] = (1j * x).conj().view(np.float64)
    pivots = np.abs(lapack.sgetrf(matrix)[0].diagonal())
    return bool(pivots.min() > _CLEAR_PIVOT * pivots.max())
