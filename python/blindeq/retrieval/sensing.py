"""The sensing matrix in the solvers' own units, and all work that depends on it alone."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from blindeq.retrieval import limits
from blindeq.retrieval.inputs import finite_array, generic_vector, numeric_array
from blindeq.retrieval.lanczos import leading_eigenpairs
from blindeq.retrieval.matrix_free import MatrixFreeOperator

# Columns whose norms differ by less keep one common scale, so each method is exactly as published.
_EVEN_SPREAD = 3.0
# A row with no more power than this measures nothing.
_DARK_ROW = 1e-24


def _stored_matrix(A: Any) -> Any:
    """Return A as a complex array or CSC matrix, which may still share memory with the user's."""
    is_sparse = scipy.sparse.issparse(A)
    matrix = A if is_sparse else numeric_array("A", A)
    if matrix.ndim != 2:
        raise ValueError(f"A must have two dimensions, not shape {matrix.shape}")
    limits.check_shape(*matrix.shape)
    limits.check_matrix_entries(matrix.size)
    if not is_sparse:
        return np.ascontiguousarray(matrix, np.complex128)
    matrix = scipy.sparse.csc_matrix(matrix, dtype=np.complex128, copy=True)
    matrix.sum_duplicates()
    return matrix


def _column_norms(matrix: Any) -> np.ndarray:
    if scipy.sparse.issparse(matrix):
        sizes = np.abs(finite_array("A", matrix.data))
        norms, filled = np.zeros(matrix.shape[1]), np.diff(matrix.indptr) > 0
        norms[filled] = np.hypot.reduceat(sizes, matrix.indptr[:-1][filled])
        return norms
    parts = matrix.view(np.float64)
    with np.errstate(all="ignore"):
        energies = np.einsum("mn,mn->n", parts, parts).reshape(-1, 2).sum(axis=1)
    if energies.min() > 1e-280 and energies.max() < 1e280:
        return np.sqrt(energies)
    return np.hypot.reduce(np.abs(finite_array("A", matrix)), axis=0)


class Sensing:
    """A divided by `column_scale`, which leaves its entries a mean power of one.

    `matrix` is that array or sparse matrix, or None for an operator. `energies` are its columns'
    squared norms, and `live` marks the `num_live` columns that are not zero. An operator's
    rows count as equally strong, but for any `row_gains` that it is known to include.
    """

    def __init__(self, A: Any, even_out: bool = True, row_gains: np.ndarray | None = None) -> None:
        self._row_gains = row_gains
        self.matrix: Any = None
        if hasattr(A, "matvec") and len(getattr(A, "shape", ())) == 2:
            limits.check_shape(*A.shape)
            self._operator = MatrixFreeOperator(A)
            self.shape, norms = self._operator.shape, self._operator.column_norms()
        else:
            self.matrix = _stored_matrix(A)
            self.shape, norms = self.matrix.shape, _column_norms(self.matrix)
        self.live = norms > 0.0
        self.num_live = int(self.live.sum())
        self.spread = 1.0
        scale = np.ones(self.shape[1])
        if self.live.any():
            peak, live_norms = norms.max(), norms[self.live]
            self.spread = float(peak) / float(live_norms.min())
            scale *= peak * np.sqrt(np.mean((live_norms / peak) ** 2))
            if even_out and self.spread > _EVEN_SPREAD:
                scale[self.live] = live_norms
        self.column_scale = scale / np.sqrt(self.shape[0])
        self.energies = (norms / self.column_scale) ** 2
        self._gains = self.live / self.column_scale
        if isinstance(self.matrix, np.ndarray):
            self.matrix = (self.matrix.view(float) * np.repeat(self._gains, 2)).view(complex)
        elif self.matrix is not None:
            self.matrix.data *= np.repeat(self._gains, np.diff(self.matrix.indptr))
        self._derived: dict[tuple[Any, ...], Any] = {}

    def forward(self, x: np.ndarray) -> np.ndarray:
        """Return A x, for a vector or a matrix."""
        if self.matrix is None:
            return self._operator.forward((x.T * self._gains).T)
        return self.matrix @ x

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        """Return A^H y, for a vector or a matrix."""
        if self.matrix is None:
            return (self._operator.adjoint(y).T * self._gains).T
        return (self._transpose @ y.conj()).conj()

    def derived(self, build: Any, *arguments: Any) -> Any:
        """Return `build(self, *arguments)`, computed only the first time."""
        key = (build, *arguments)
        if key not in self._derived:
            self._derived[key] = build(self, *arguments)
        return self._derived[key]

    def check_formable(self) -> None:
        """Refuse an A that is too large to turn into an array."""
        if not isinstance(self.matrix, np.ndarray):
            limits.check_size(
                "this method needs A as an array, whose number of entries",
                self.shape[0] * self.shape[1],
                limits.MAX_FORMED_ENTRIES,
                "use a method that only applies A, such as auto, wfos or stela",
            )

    def dense(self) -> np.ndarray:
        """Return A as an array."""
        self.check_formable()
        if self.matrix is None:
            return self.columns(np.arange(self.shape[1]))
        return self.matrix if isinstance(self.matrix, np.ndarray) else self.matrix.toarray("C")

    def columns(self, indices: np.ndarray) -> Any:
        """Return some columns of A: as a sparse matrix if A is one, else as an array."""
        if self.matrix is not None:
            return self.matrix[:, indices]
        chosen = np.empty((self.shape[0], indices.size), np.complex128)
        for place, index in enumerate(indices):
            chosen[:, place] = self._operator.column(index) * self._gains[index]
        return chosen

    def weighted_energies(self, weights: np.ndarray) -> np.ndarray:
        """Return the diagonal of A^H diag(weights) A; an estimate for a large operator."""
        if self.matrix is None:
            return self._operator.weighted_energies(weights, self._gains)
        sizes = abs(self.matrix)
        return weights @ (sizes**2 if isinstance(sizes, np.ndarray) else sizes.power(2))

    @cached_property
    def _transpose(self) -> Any:
        return self.matrix.T

    @cached_property
    def is_real(self) -> bool:
        """Whether A has no imaginary part, so that x and its conjugate measure the same."""
        if self.matrix is None:
            return self._operator.is_real
        entries = self.matrix if isinstance(self.matrix, np.ndarray) else self.matrix.data
        return not (entries[:2].imag.any() or entries.imag.any())

    @cached_property
    def probe(self) -> np.ndarray:
        """A fixed real vector in general position, from which eigenvectors are sought."""
        return generic_vector(0, self.shape[1], real=True) * self.live

    @cached_property
    def squared_norm(self) -> float:
        """An upper estimate of the largest eigenvalue of A^H A."""
        values, _ = leading_eigenpairs(lambda x: self.adjoint(self.forward(x)), self.probe, 1e-4)
        return 1.01 * float(values[0])

    @cached_property
    def row_powers(self) -> np.ndarray:
        """The mean power of each row's entries, and never quite zero."""
        if self.matrix is None:
            powers = np.ones(self.shape[0]) if self._row_gains is None else self._row_gains**2
            return np.maximum(powers / powers.mean(), _DARK_ROW)
        if isinstance(self.matrix, np.ndarray):
            parts = self.matrix.view(np.float64)
            energies = np.einsum("mn,mn->m", parts, parts)
        else:
            energies = np.asarray(abs(self.matrix).power(2).sum(axis=1)).ravel()
        return np.maximum(energies / self.num_live, _DARK_ROW)

    def balancing_gains(self, degree: float = 1.0) -> np.ndarray:
        """Return gains that even out the rows to a `degree` from 0 to 1, and mute dark ones."""
        return np.where(self.row_powers > _DARK_ROW, self.row_powers, np.inf) ** (-0.5 * degree)

    @cached_property
    def has_uneven_rows(self) -> bool:
        """Whether some rows are so weak that a least-squares fit all but ignores them."""
        powers = self.row_powers[self.row_powers > _DARK_ROW]
        weak = 0.1 * powers.mean()
        return bool(powers.min() < weak and np.quantile(powers, 0.1) < weak)
