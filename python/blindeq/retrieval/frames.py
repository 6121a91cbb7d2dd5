"""Phase retrieval frame after frame: the warm start, a continuous phase, and bad frames."""

import math
from typing import Any, NamedTuple

import numpy as np

from blindeq._checks import flag, one_of
from blindeq.retrieval.detector import Detector
from blindeq.retrieval.error_measures import align
from blindeq.retrieval.inputs import MEASUREMENTS
from blindeq.retrieval.result import CONVERGED, Retrieval
from blindeq.retrieval.retriever import Retriever
from blindeq.retrieval.starts import STARTS

# Four measurements an unknown determine a complex vector.
ROWS_PER_UNKNOWN = 4
# An ample frame is solved from the first starts; the rest would be spent on hopeless ones.
AMPLE_RESTARTS = 4
# A residual this many times the last is not the same noise: a false minimum, or a ruined frame.
_JUMP = 3.0
_NEGLIGIBLE_RESIDUAL = 1e-4
# After this many poor frames in a row, they are taken to be how things now are.
_MOST_POOR_FRAMES = 16


class Estimate(NamedTuple):
    """One frame's outcome. Its `status` is that of a `Retrieval`, or says why it was not solved."""

    x: np.ndarray
    status: str
    residual: float
    predicted_error: float = math.nan
    detector: Detector | None = None

    @property
    def converged(self) -> bool:
        return self.status in CONVERGED

    @classmethod
    def unsolved(cls, size: int, status: str = "bad_frame") -> "Estimate":
        return cls(np.zeros(size), status, math.nan)

    def checked(self) -> "Estimate":
        """Return this, or a bad frame if x is too large for a single-precision stream."""
        fits = np.abs(self.x).max() <= np.finfo(np.float32).max
        return self if fits else self.unsolved(self.x.size)


class FrameRetriever(Retriever):
    """A `Retriever` for a stream, which must not be held up by a frame that nothing fits."""

    def __init__(self, A: Any, **options: Any) -> None:
        super().__init__(A, **options)
        rows, unknowns = self.shape
        is_easy = rows >= ROWS_PER_UNKNOWN * unknowns and self._sensing.live.any()
        if options.get("restarts") is None and is_easy and not self._sensing.has_uneven_rows:
            self._restarts = min(self._restarts, AMPLE_RESTARTS)

    @property
    def ambiguity(self) -> str:
        """What the measurements hide, by its name in `align`."""
        return "conjugate" if self._sensing.is_real else "phase"


class WarmStarter:
    """Solves each frame from the estimate of the last, which also carries its global phase on."""

    def __init__(self, measurement: str, warm_start: bool = True, start: str | None = None) -> None:
        self._measurement = one_of("measurement", measurement, MEASUREMENTS)
        self._start = None if start is None else one_of("start", start, STARTS)
        self.warm_start = flag("warm_start", warm_start)
        self.reset()

    def reset(self) -> None:
        """Forget the last estimate."""
        self._last: Estimate | None = None
        self._poor_frames = 0

    def solve(self, retriever: FrameRetriever, frame: np.ndarray) -> Estimate:
        """Return the estimate for a frame. One that cannot be solved leaves no trace."""
        last = self._last if self.warm_start else None
        try:
            estimate = self._best(retriever, {self._measurement: frame}, last)
        except (ValueError, ArithmeticError):
            return Estimate.unsolved(retriever.shape[1])
        if last is not None and not estimate.converged and _residual_has_jumped(estimate, last):
            self._poor_frames += 1
            if self._poor_frames <= _MOST_POOR_FRAMES:
                return estimate
        if estimate.x.any():
            self._last, self._poor_frames = estimate, 0
        return estimate

    def _best(
        self, retriever: FrameRetriever, frame: dict[str, Any], last: Estimate | None
    ) -> Estimate:
        if last is None:
            return _estimate(retriever.solve(**frame, start=self._start))
        result = retriever.solve(**frame, start=last.x)
        warm = _estimate(result)
        is_doubtful = warm.status in ("poor_fit", "underdetermined") or _residual_has_jumped(
            warm, last
        )
        if result.starts > 1 or not is_doubtful:
            return warm
        # The signal may have changed outright, and then the last estimate is only a trap.
        cold = _estimate(retriever.solve(**frame, start=self._start))
        if (cold.converged, -cold.residual) <= (warm.converged, -warm.residual):
            return warm
        return cold._replace(x=align(cold.x, last.x, ambiguity=retriever.ambiguity))


def _estimate(result: Retrieval) -> Estimate:
    return Estimate(*(getattr(result, name) for name in Estimate._fields)).checked()


def _residual_has_jumped(estimate: Estimate, last: Estimate) -> bool:
    return estimate.residual > max(_JUMP * last.residual, _NEGLIGIBLE_RESIDUAL)
