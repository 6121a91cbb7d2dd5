"""The last taps that were seen to work, which a stream goes back to when it is disturbed."""

from typing import Any, NamedTuple

import numpy as np

from blindeq.dsp.jit import stream_kernel
from blindeq.equalizer.stream.filter import Signals

# The weight of each block in the carrier frequency that is reported, and returned to after a
# disturbance.
_FREQUENCY_SMOOTHING = 0.1

_RECORD = np.dtype(
    [
        ("saved", np.bool_),
        ("offset", np.int64),
        ("criterion", np.int64),
        ("error", np.float64),
        ("frequency", np.float64),  # the carrier's, without the loop's jitter
    ],
    align=True,
)


class LastGood(NamedTuple):
    """Taps, and how they were used."""

    record: np.ndarray
    taps: np.ndarray

    @property
    def state(self) -> Any:
        return self.record[0]


def nothing_good(size: int) -> LastGood:
    return LastGood(np.zeros(1, _RECORD), np.zeros(size, complex))


def save_taps(good: LastGood, signals: Signals, monitor: Any, frequency: float) -> None:
    """Keep the taps in use, with what the monitor says of them."""
    state = good.record[0]
    for k in range(good.taps.size):
        good.taps[k] = signals.taps[k]
    state["saved"], state["offset"] = True, signals.clock[0]["offset"]
    state["criterion"], state["error"] = monitor["criterion"], monitor["error"]
    state["frequency"] += _FREQUENCY_SMOOTHING * (frequency - state["frequency"])


# Python calls the plain function, and rarely: calling the compiled one would stall on compiling it.
save_taps_compiled = stream_kernel(save_taps)
