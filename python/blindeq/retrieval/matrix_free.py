"""A user's matrix-free A: anything with `shape`, `matvec` and `rmatvec`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg

from blindeq.retrieval.inputs import gaussian

_MAX_MEASURED_COLUMNS = 256
_MAX_SCORED_COLUMNS = 2048
_PROBES = 32


class MatrixFreeOperator:
    """Applies a user's operator to complex vectors, after checking that its adjoint is right."""

    def __init__(self, operator: Any) -> None:
        self._operator = operator
        self.shape = rows, columns = int(operator.shape[0]), int(operator.shape[1])
        rng = np.random.default_rng(0)
        probe = rng.standard_normal(columns)
        declared_real = np.dtype(getattr(operator, "dtype", None) or complex).kind != "c"
        image = self._call("matvec", probe if declared_real else probe + 0j, rows)
        self.is_real = not image.imag.any()
        # Real operators, such as many in PyLops, silently drop the imaginary part of their input.
        self._in_parts = declared_real and self.is_real
        self._check_adjoint(gaussian(rng, columns), gaussian(rng, rows))

    def _call(self, name: str, vector: np.ndarray, length: int) -> np.ndarray:
        try:
            product: Callable[[np.ndarray], Any] = getattr(self._operator, name)
            result = np.array(product(vector.copy()), np.complex128).ravel()
        except (AttributeError, NotImplementedError) as error:
            raise ValueError(f"the operator A needs a working {name} method ({error})") from error
        if result.size != length:
            raise ValueError(f"A.{name} gave {result.size} values, but A.shape says {length}")
        return result

    def _apply(self, name: str, vector: np.ndarray, length: int) -> np.ndarray:
        if vector.ndim == 2:
            return np.stack([self._apply(name, column, length) for column in vector.T], axis=1)
        if not self._in_parts:
            return self._call(name, np.asarray(vector, np.complex128), length)
        result = self._call(name, vector.real, length)
        if vector.imag.any():
            result += 1j * self._call(name, vector.imag, length)
        return result

    def forward(self, x: np.ndarray) -> np.ndarray:
        """Return A x, for a vector or a matrix."""
        return self._apply("matvec", x, self.shape[0])

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        """Return A^H y, for a vector or a matrix."""
        return self._apply("rmatvec", y, self.shape[1])

    def _check_adjoint(self, x: np.ndarray, y: np.ndarray) -> None:
        image, back = self.forward(x), self.adjoint(y)
        if not (np.isfinite(image).all() and np.isfinite(back).all()):
            raise ValueError("A must be finite, but gave NaN or Inf")
        mismatch = abs((np.vdot(y, image) - np.vdot(back, x)).real)
        if mismatch > 1e-3 * scipy.linalg.norm(image):
            raise ValueError("A.rmatvec must apply the conjugate transpose of A.matvec")

    def column(self, index: int) -> np.ndarray:
        """Return one column of A."""
        unit = np.zeros(self.shape[1], np.complex128)
        unit[index] = 1.0
        return self.forward(unit)

    def column_norms(self) -> np.ndarray:
        """Return the columns' norms: exact if they are few or orthogonal, else to about 10%."""
        norms = self._orthogonal_column_norms()
        if norms is None and self.shape[1] <= _MAX_MEASURED_COLUMNS:
            norms = np.array([scipy.linalg.norm(self.column(n)) for n in range(self.shape[1])])
        if norms is None:
            rng, norms = np.random.default_rng(1), np.zeros(self.shape[1])
            for _ in range(_PROBES):
                norms = np.hypot(norms, np.abs(self.adjoint(gaussian(rng, self.shape[0]))))
            norms /= np.sqrt(_PROBES)
        # An FFT leaves rounding errors where a column should be zero.
        return np.where(norms > 1e-14 * norms.max(), norms, 0.0)

    def weighted_energies(self, weights: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """Return the weighted sum of |A|^2 down each column, after scaling columns by `gains`."""
        if self.shape[1] <= _MAX_SCORED_COLUMNS:
            columns = (self.column(n) * gain for n, gain in enumerate(gains))
            return np.array([weights @ np.abs(column) ** 2 for column in columns])
        rng, total = np.random.default_rng(1), np.zeros(self.shape[1])
        for _ in range(_PROBES):
            probe = gaussian(rng, self.shape[1])
            back = gains * self.adjoint(weights * self.forward(gains * probe))
            total += (probe.conj() * back).real
        return total / _PROBES

    def _orthogonal_column_norms(self) -> np.ndarray | None:
        """A diagonal A^H A multiplies every vector by the same numbers, so two probes show it."""
        phases = np.exp(2j * np.pi * np.random.default_rng(2).random((2, self.shape[1])))
        images = [self.forward(probe) for probe in phases]
        unit = np.abs(images[0]).max() or 1.0
        first, second = (
            self.adjoint(image / unit) / unit / probe
            for image, probe in zip(images, phases, strict=True)
        )
        if not np.allclose(first, second, rtol=1e-9, atol=0.0):
            return None
        return np.sqrt(np.abs(first)) * unit
