"""Linear least squares with A, and the change of variables that makes it trivial."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import scipy.linalg

from blindeq.retrieval.inputs import generic_vector
from blindeq.retrieval.problem import Problem, energy
from blindeq.retrieval.sensing import Sensing

_MAX_FACTORED_COLUMNS = 2048
_MAX_FORMED_ENTRIES = 2**22
_CONJUGATE_GRADIENT_STEPS = 50
_GRADIENT_REDUCTION = 0.01

LinearMap = Callable[[np.ndarray], np.ndarray]


def whitener(matrix: np.ndarray, real: bool) -> np.ndarray:
    """Return W such that `matrix @ W` has orthogonal columns of unit mean power and the same span.

    With `real`, W is real and the columns are orthogonal as real vectors.
    """
    stacked = np.vstack([matrix.real, matrix.imag]) if real else matrix
    # Only the lower triangle of the Gram matrix is formed, which is half the work.
    gram = stacked.T @ stacked if real else scipy.linalg.blas.zherk(1.0, stacked.T).T
    values, vectors = np.linalg.eigh(gram, "L")
    gains = np.sqrt(np.abs(values))
    if gains.min() < 1e-5 * gains.max():
        # Squaring has cost the weak directions their digits.
        _, gains, rows = np.linalg.svd(stacked, full_matrices=False)
        vectors = rows.conj().T
    kept = gains > 1e-11 * gains.max()
    return (vectors[:, kept] * (np.sqrt(len(matrix)) / gains[kept])).astype(np.complex128)


def has_orthogonal_columns(sensing: Sensing) -> bool:
    """Whether A^H A is diagonal, as it is for coded diffraction."""
    probe = generic_vector(3, sensing.shape[1])
    expected = sensing.energies * probe
    return energy(sensing.adjoint(sensing.forward(probe)) - expected) <= 1e-18 * energy(expected)


def is_worth_factoring(sensing: Sensing) -> bool:
    """Whether a dense factorisation of A is both affordable and of use."""
    rows, columns = sensing.shape
    if isinstance(sensing.matrix, np.ndarray):
        return columns <= _MAX_FACTORED_COLUMNS
    if sensing.matrix is None and (rows < columns or sensing.derived(has_orthogonal_columns)):
        return False
    return rows * columns <= _MAX_FORMED_ENTRIES and columns <= _MAX_FACTORED_COLUMNS


def _inverse_gram(sensing: Sensing, real: bool) -> np.ndarray:
    basis = whitener(sensing.dense(), real)
    return basis @ basis.conj().T / sensing.shape[0]


def conjugate_gradient_steps(
    forward: LinearMap, adjoint: LinearMap, x: np.ndarray, target: np.ndarray
) -> Iterator[tuple[np.ndarray, float, float]]:
    """Minimise |forward(x) - target|^2 by CGLS (Hestenes and Stiefel, 1952).

    Yields each iterate from the start on, with that misfit and the energy of its gradient.
    """
    gap = target - forward(x)
    direction = gradient = adjoint(gap)
    size = energy(gradient)
    while True:
        yield x, energy(gap), size
        image = forward(direction)
        step = size / (energy(image) or np.inf)
        x, gap = x + step * direction, gap - step * image
        gradient = adjoint(gap)
        size, last_size = energy(gradient), size
        direction = gradient + size / (last_size or np.inf) * direction


def conjugate_gradient_solution(
    forward: LinearMap, adjoint: LinearMap, x: np.ndarray, target: np.ndarray
) -> np.ndarray:
    """Return a rough minimum of |forward(x) - target|^2, for callers that go on from it."""
    steps = conjugate_gradient_steps(forward, adjoint, x, target)
    x, _, size = next(steps)
    goal = max(_GRADIENT_REDUCTION**2 * size, 1e-26 * energy(target))
    for _ in range(_CONJUGATE_GRADIENT_STEPS):
        if size <= goal:
            break
        x, _, size = next(steps)
    return x


def least_squares(problem: Problem, target: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """Return the x that brings A x nearest to `target`; never farther than `guess` does."""
    sensing = problem.sensing
    if sensing.derived(has_orthogonal_columns):
        return problem.adjoint(target) / np.where(sensing.live, sensing.energies, 1.0)
    if is_worth_factoring(sensing):
        return sensing.derived(_inverse_gram, problem.real) @ problem.adjoint(target)
    return conjugate_gradient_solution(problem.forward, problem.adjoint, guess, target)


class Whitened:
    """A with orthogonal columns, after its rows were evened out to the degree `balance`.

    Weak rows can hold all that links two parts of x, and evening them out reveals it; with noise
    it may reveal only noise, so callers try several degrees.
    """

    def __init__(self, sensing: Sensing, real: bool, balance: float) -> None:
        self._row_gains = sensing.balancing_gains(balance)
        matrix = sensing.dense() * self._row_gains[:, None] if balance else sensing.dense()
        self._basis = whitener(matrix, real)
        self._sensing = Sensing(matrix @ self._basis)
        self._basis /= self._sensing.column_scale

    def restate(self, problem: Problem) -> tuple[Problem, np.ndarray]:
        """Return the problem in the new variables u, and the matrix that turns u into x."""
        magnitudes = problem.magnitudes * self._row_gains
        rms = np.sqrt(np.mean(magnitudes**2)) or 1.0
        restated = replace(
            problem,
            sensing=self._sensing,
            intensities=problem.intensities * (self._row_gains / rms) ** 2,
            magnitudes=magnitudes / rms,
        )
        return restated, self._basis * rms
