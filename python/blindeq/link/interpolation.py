"""Reading a signal between its samples: fractional delays, and a sample clock that is off.

The kernel is that of `dsp.interpolation`, but not its `Resampler`. That rounds times to -60 dB in
single precision, where a simulated channel must be cleaner than any receiver, and the same to the
bit for any chunking.
"""

import functools

import numpy as np

from blindeq.dsp.interpolation import windowed_sinc
from blindeq.link.propagation import interpolate

# The windowed sinc reaches this far ahead, so whatever uses it comes out this much later.
LATENCY = 16
WIDTH = 2 * LATENCY + 1
# With this window the error is below -70 dB up to 0.42 of the sample rate.
_KAISER_BETA = 7.5
_TABLE_ROWS = 512
# Time is a whole number of these parts of a sample, so that rounding cannot depend on chunking.
_TICKS = 2**40


def delay_filters(fractions: np.ndarray) -> np.ndarray:
    """Return a row of taps for each fraction from -1 to 1, which delays by LATENCY + fraction."""
    return windowed_sinc(np.arange(WIDTH) - LATENCY - fractions[:, None], LATENCY, _KAISER_BETA)


@functools.cache
def _advance_table() -> np.ndarray:
    return delay_filters(-np.arange(_TABLE_ROWS + 1) / _TABLE_ROWS)


def advance_filters(advances: np.ndarray) -> np.ndarray:
    """Return the taps with which `SampleClock` read a signal these fractions of a sample ahead."""
    rows, blend = np.divmod(advances * _TABLE_ROWS, 1)
    below, above = (_advance_table()[rows.astype(np.intp) + step] for step in (0, 1))
    return below + blend[:, None] * (above - below)


class SampleClock:
    """Resamples a stream. It passes samples untouched until it is first given an offset."""

    def __init__(self) -> None:
        self.engaged = False
        self._period = _TICKS
        self._next_time = 0
        self._history = np.zeros(WIDTH - 1, np.complex128)

    def set_offset(self, ppm: float) -> None:
        """Make 1 + ppm / 1e6 outputs for each input."""
        self._period = round(_TICKS / (1 + ppm * 1e-6))
        self.engaged |= ppm != 0

    @property
    def next_advance(self) -> float:
        """How far past an input sample the next output falls."""
        return self._next_time % _TICKS / _TICKS

    def output_index(self, input_index: int) -> int:
        """Return which of the coming outputs is nearest to one of the coming inputs."""
        time = (input_index + LATENCY * self.engaged) * _TICKS
        return round((time - self._next_time) / self._period)

    def process(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the outputs for up to a million samples, and each one's fractional advance."""
        joined = np.concatenate([self._history, samples])
        self._history = joined[samples.size :].copy()
        if not self.engaged:
            return samples, np.zeros(samples.size)
        count = -((self._next_time - samples.size * _TICKS) // self._period)
        times = self._next_time + self._period * np.arange(count, dtype=np.int64)
        self._next_time += count * self._period - samples.size * _TICKS
        advances = times % _TICKS / _TICKS
        newest = times // _TICKS + WIDTH - 1
        return interpolate(joined, newest, advances * _TABLE_ROWS, _advance_table()), advances
