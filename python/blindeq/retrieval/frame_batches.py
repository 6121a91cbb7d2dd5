"""SC-PRIME on a batch of frames from a stream, some of which may be bad."""

from typing import Any

import numpy as np

from blindeq._checks import one_of, whole_number
from blindeq.retrieval import limits
from blindeq.retrieval.batch import sc_prime
from blindeq.retrieval.frames import MEASUREMENTS, Estimate
from blindeq.retrieval.ranking import PLAUSIBLE_NOISE
from blindeq.retrieval.result import BatchRetrieval
from blindeq.retrieval.simulation import Sensor

MAX_BATCH_SIZE = 2**16
# The atoms that hold all but this share of a frame's energy may use up half its measurements.
_NEGLIGIBLE_ENERGY, _MOST_SPENT = 0.01, 0.5


class BatchSolver:
    """Calls `sc_prime` with `options`, and judges each frame of the batch by its own fit."""

    def __init__(self, A: Any, measurement: str, batch_size: int, **options: Any) -> None:
        self._measurement = one_of("measurement", measurement, MEASUREMENTS)
        self.batch_size = whole_number("batch_size", batch_size, 1, MAX_BATCH_SIZE)
        self._A, self._options, self._model = A, options, Sensor(A, measurement)
        self.shape = self._model.shape
        # A dark frame checks every option, and gives the first atoms.
        self.dictionary = self._run(np.zeros((1, self.shape[0]))).dictionary
        limits.check_batch(*self.shape, self.dictionary.shape[1], self.batch_size)

    def solve(self, frames: np.ndarray) -> list[Estimate]:
        """Return an estimate for each row. Bad and dark frames take no part in the learning."""
        size = self.shape[1]
        is_finite = np.isfinite(frames).all(axis=1)
        is_lit = is_finite & (frames > 0).any(axis=1)
        estimates = [Estimate.unsolved(size)] * len(frames)
        for index in np.flatnonzero(is_finite & ~is_lit):
            misfit = float(frames[index].any())
            status = "poor_fit" if misfit else "exact"
            estimates[index] = Estimate(np.zeros(size), status, misfit, not misfit)
        if not is_lit.any():
            return estimates
        lit = frames[is_lit].astype(np.float64)
        result = self._run(lit)
        self.dictionary = result.dictionary
        gaps = self._model.measure(result.x.T) - lit
        residuals = np.linalg.norm(gaps, axis=1) / np.linalg.norm(lit, axis=1)
        for column, index in enumerate(np.flatnonzero(is_lit)):
            status = self._status(result, column, residuals[column])
            converged = status in ("exact", "settled")
            x = result.x[:, column]
            estimates[index] = Estimate.checked(x, status, residuals[column], converged)
        return estimates

    def _status(self, result: BatchRetrieval, column: int, residual: float) -> str:
        if result.status not in ("settled", "poor_fit"):
            return result.status
        # A frame caught in a false minimum is fitted all the same, by spending many atoms on it.
        energies = np.cumsum(np.sort(np.abs(result.codes[:, column]) ** 2))
        used = min(np.sum(energies > _NEGLIGIBLE_ENERGY * energies[-1]), self.shape[1])
        if used * (2 if np.iscomplexobj(result.x) else 1) > _MOST_SPENT * self.shape[0]:
            return "underdetermined"
        return "settled" if residual < PLAUSIBLE_NOISE else "poor_fit"

    def _run(self, frames: np.ndarray) -> BatchRetrieval:
        given: dict[str, Any] = {self._measurement: frames.T}
        return sc_prime(self._A, **given, **self._options)
