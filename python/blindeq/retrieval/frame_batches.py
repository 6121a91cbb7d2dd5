"""SC-PRIME on a batch of frames from a stream, some of which may be bad."""

from typing import Any

import numpy as np

from blindeq._checks import one_of, whole_number
from blindeq.retrieval import limits
from blindeq.retrieval.batch import sc_prime
from blindeq.retrieval.frames import Estimate
from blindeq.retrieval.inputs import LINEAR_MEASUREMENTS
from blindeq.retrieval.result import BatchRetrieval
from blindeq.retrieval.simulation import Sensor

MAX_BATCH_SIZE = 2**16


class BatchSolver:
    """Calls `sc_prime` with `options`, and gives each frame of the batch its own outcome."""

    def __init__(self, A: Any, measurement: str, batch_size: int, **options: Any) -> None:
        self._measurement = one_of("measurement", measurement, LINEAR_MEASUREMENTS)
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
            estimates[index] = Estimate(np.zeros(size), "poor_fit" if misfit else "exact", misfit)
        if not is_lit.any():
            return estimates
        lit = frames[is_lit].astype(np.float64)
        result = self._run(lit)
        self.dictionary = result.dictionary
        gaps = self._model.measure(result.x.T) - lit
        residuals = np.linalg.norm(gaps, axis=1) / np.linalg.norm(lit, axis=1)
        solved = map(Estimate, result.x.T, result.statuses, residuals.tolist())
        for index, estimate in zip(np.flatnonzero(is_lit), solved, strict=True):
            estimates[index] = estimate.checked()
        return estimates

    def _run(self, frames: np.ndarray) -> BatchRetrieval:
        given: dict[str, Any] = {self._measurement: frames.T}
        return sc_prime(self._A, **given, **self._options)
