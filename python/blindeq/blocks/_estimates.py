"""The blind estimates in a block's status messages."""

import math
import time
from typing import Any, Protocol

import numpy as np

# A reading takes milliseconds, as long as equalizing half a million symbols. So readings get this
# share of the time, and may save up this many seconds of it.
_SHARE_OF_TIME, _MOST_SAVED = 0.05, 0.5


class _Estimator(Protocol):
    @property
    def sinr_db(self) -> float: ...
    @property
    def channel(self) -> np.ndarray: ...


class RationedEstimates:
    """Reads estimates, or repeats the last ones where reading would slow the block down."""

    def __init__(self) -> None:
        self._saved, self._saved_at = _MOST_SAVED, time.monotonic()
        self._latest = {"sinr_db": math.nan, "channel": np.zeros(0, np.complex64)}

    def read(self, source: _Estimator | None) -> dict[str, Any]:
        now = time.monotonic()
        self._saved = min(self._saved + _SHARE_OF_TIME * (now - self._saved_at), _MOST_SAVED)
        self._saved_at = now
        if source and self._saved > 0:
            started = time.thread_time()
            channel = source.channel.astype(np.complex64)
            self._latest = {"sinr_db": source.sinr_db, "channel": channel}
            self._saved -= time.thread_time() - started
        return self._latest
