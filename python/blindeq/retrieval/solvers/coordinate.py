"""Zeng and So's coordinate descents. An iteration is a cycle of 2N exact steps (N for a real x)."""

import numpy as np
import scipy.sparse

from blindeq.kernels.coordinate_sweep import (
    BOTH_PARTS,
    IMAGINARY_PART,
    REAL_PART,
    Columns,
    aligned_rows,
    split_columns,
    sweep,
)
from blindeq.retrieval.attempt import Steps
from blindeq.retrieval.problem import Problem, power
from blindeq.retrieval.sensing import Sensing


def column_store(sensing: Sensing) -> Columns:
    """Return A in the layout of the compiled sweep."""
    if scipy.sparse.issparse(sensing.matrix):
        matrix = sensing.matrix
        starts, rows = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
        return matrix.data.real.copy(), matrix.data.imag.copy(), starts, rows
    matrix = sensing.dense()
    rows, count = matrix.shape
    real, imag = np.split(aligned_rows(2 * count, rows), 2)
    split_columns(matrix, real, imag)
    starts = real.shape[1] * np.arange(count + 1, dtype=np.int64)
    return real.ravel(), imag.ravel(), starts, np.empty(0, np.int64)


class _Descent:
    """An iterate with its cached A x, which lets a step cost O(M)."""

    def __init__(self, problem: Problem, x: np.ndarray, penalties: np.ndarray | None) -> None:
        self._columns = problem.sensing.derived(column_store)
        self._unit = problem.intensity_energy
        self._penalties = np.zeros(x.size) if penalties is None else penalties
        y = problem.forward(x)
        self.fit = aligned_rows(3, y.size)
        self.fit[:, : y.size] = y.real, y.imag, problem.intensities
        self.x = x.copy()

    def visit(self, order: np.ndarray, parts: np.ndarray) -> tuple[np.ndarray, float]:
        objective = sweep(self._columns, self.fit, self.x, order, parts, self._penalties)
        return self.x, objective / self._unit

    def stay(self) -> tuple[np.ndarray, float]:
        return self.visit(np.empty(0, np.int64), np.empty(0, np.int64))


def cyclic(
    problem: Problem, x: np.ndarray, rng: np.random.Generator, penalties: np.ndarray | None = None
) -> Steps:
    """CCD, and with `penalties` l1-CCD. An entry's two parts are neighbours in the cycle."""
    descent = _Descent(problem, x, penalties)
    order = np.arange(x.size, dtype=np.int64)
    parts = np.full_like(order, REAL_PART if problem.real else BOTH_PARTS)
    yield descent.stay()
    while True:
        yield descent.visit(order, parts)


def randomised(
    problem: Problem, x: np.ndarray, rng: np.random.Generator, penalties: np.ndarray | None = None
) -> Steps:
    """RCD, and with `penalties` l1-RCD: coordinates are drawn with replacement."""
    descent = _Descent(problem, x, penalties)
    count = x.size if problem.real else 2 * x.size
    yield descent.stay()
    while True:
        # With few unknowns a cycle often misses one, which would look like convergence.
        drawn = rng.integers(count, size=max(count, 32))
        yield descent.visit(drawn % x.size, np.where(drawn < x.size, REAL_PART, IMAGINARY_PART))


def greedy(problem: Problem, x: np.ndarray, rng: np.random.Generator) -> Steps:
    """GCD: each step takes the coordinate with the steepest slope."""
    descent = _Descent(problem, x, None)
    rows = problem.magnitudes.size
    order, parts = np.zeros((2, 1), np.int64)
    state = descent.stay()
    while True:
        yield state
        for _ in range(x.size if problem.real else 2 * x.size):
            y = descent.fit[0, :rows] + 1j * descent.fit[1, :rows]
            gradient = problem.adjoint((power(y) - problem.intensities) * y)
            order[0], is_imaginary = divmod(int(np.abs(gradient.view(np.float64)).argmax()), 2)
            parts[0] = IMAGINARY_PART if is_imaginary else REAL_PART
            state = descent.visit(order, parts)
