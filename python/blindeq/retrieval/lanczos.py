"""Leading eigenvectors of a Hermitian map known only by its action."""

from collections.abc import Callable

import numpy as np

_STEPS_BETWEEN_CHECKS = 4
_MAX_BASIS_ENTRIES = 2**26


def leading_eigenpairs(
    apply: Callable[[np.ndarray], np.ndarray], probe: np.ndarray, accuracy: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the two largest eigenvalues, and their eigenvectors as rows, largest first.

    Lanczos's iteration (1950), with full reorthogonalisation: they are those of the tridiagonal
    Q^H H Q, where Q is an orthonormal basis of probe, H probe, H^2 probe and so on.
    It stops once the first pair's residual is under `accuracy` times the spectrum's width; a map
    of rank one may give a single pair. ARPACK, which cannot stop so early, takes longer than the
    whole of a small coordinate descent.
    """
    size = probe.size
    steps = min(size, 60, max(12, _MAX_BASIS_ENTRIES // size))
    basis = np.empty((steps, size), np.complex128)
    tridiagonal = np.zeros((steps + 1, steps + 1))
    vector = probe / np.linalg.norm(probe)
    for step in range(steps):
        basis[step] = vector
        known = basis[: step + 1]
        vector = apply(vector)
        overlaps = (known @ vector.conj()).conj()
        vector = vector - overlaps @ known
        # One pass lets rounding grow at every step, until the eigenvalues are far too large.
        vector -= (known @ vector.conj()).conj() @ known
        length = np.sqrt(np.vdot(vector, vector).real)
        tridiagonal[step, step], tridiagonal[step + 1, step] = overlaps[-1].real, length
        exhausted = step + 1 == steps or length <= 1e-7 * abs(tridiagonal[0, 0])
        if exhausted or (step > _STEPS_BETWEEN_CHECKS and (step + 1) % _STEPS_BETWEEN_CHECKS == 0):
            values, vectors = np.linalg.eigh(tridiagonal[: step + 1, : step + 1])
            if exhausted or length * abs(vectors[-1, -1]) <= accuracy * (values[-1] - values[0]):
                break
        vector /= length
    return values[:-3:-1], vectors.T[:-3:-1] @ known
