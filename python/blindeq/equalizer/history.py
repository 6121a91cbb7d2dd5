"""Input samples, stored as the kernels read them: split signals, as in `blindeq.dsp.fir`."""

import functools
from typing import NamedTuple

import numpy as np

from blindeq.dsp.fir import apply_taps, split_samples


class History(NamedTuple):
    """One column of samples for each phase of the symbol on each input, indexed by symbol period.

    Inputs are interleaved: column p * inputs + m is phase p of input m, and tap k * inputs + m
    multiplies input m, k samples back.
    """

    samples: np.ndarray  # a split signal that holds the columns end to end
    tap_offsets: np.ndarray  # where tap i reads for output 0
    sps: int
    inputs: int
    start: int = 0  # the time of the first period
    carrier: np.ndarray | None = None  # by period, the phasor taken off a real rail's samples

    @property
    def columns(self) -> int:
        return self.sps * self.inputs

    @property
    def periods(self) -> int:
        return self.samples.shape[1] // self.columns

    @property
    def span(self) -> int:
        """Symbols that the taps cover."""
        return -(-self.tap_offsets.size // self.columns)

    @property
    def tap_columns(self) -> np.ndarray:
        """The column that each tap reads."""
        return _tap_places(self.tap_offsets.size, self.sps, self.inputs)[1]

    def by_column(self) -> np.ndarray:
        """Return a view of the samples, indexed by real or imaginary part, column and period."""
        return self.samples.reshape(2, self.columns, -1)

    def excerpt(self, first: int, count: int, num_taps: int | None = None) -> "History":
        """Return a copy of the samples that `count` outputs from period `first` on read.

        In the copy, those outputs begin at period `span`.
        """
        size = num_taps or self.tap_offsets.size
        span = -(-size // self.columns)
        copy = new_history(size, self.sps, count + span, self.inputs)
        kept = slice(first - span, first + count)
        copy.by_column()[:] = self.by_column()[:, :, kept]
        carrier = None if self.carrier is None else self.carrier[kept].copy()
        return History(*copy[:4], self.start + kept.start, carrier)

    def subtract(self, dc: np.ndarray) -> None:
        """Take a constant off each input."""
        self.by_column()[:] -= split(np.tile(dc, self.sps))[:, :, None]

    def filtered(self, taps: np.ndarray, first: int, count: int) -> np.ndarray:
        """Return `count` symbols of convolve(samples, taps)[::sps], from period `first`, split."""
        output = np.empty((2, count), np.float32)
        apply_taps(self.samples, self.tap_offsets, taps, first, count, output, 0)
        return output


def new_history(num_taps: int, sps: int, capacity: int, inputs: int = 1) -> History:
    """Return silence of `capacity` symbols, for `num_taps` taps on all inputs together."""
    periods, columns = _tap_places(num_taps, sps, inputs)
    samples = np.zeros((2, sps * inputs * capacity), np.float32)
    return History(samples, columns * capacity + periods, sps, inputs)


def history_of(samples: np.ndarray, num_taps: int, inputs: int, margin: int = 0) -> History:
    """Return complex64 samples, (periods, columns), between `margin` periods of silence."""
    periods, columns = samples.shape
    history = new_history(num_taps, columns // inputs, periods + 2 * margin, inputs)
    split_samples(samples.flatten(), np.zeros(columns, np.complex64), history.samples, margin)
    return history._replace(start=-margin)


@functools.lru_cache(maxsize=64)
def _tap_places(num_taps: int, sps: int, inputs: int) -> tuple[np.ndarray, np.ndarray]:
    lag, source = np.divmod(np.arange(num_taps, dtype=np.int64), inputs)
    periods, phase = np.divmod(-lag, sps)
    return periods, phase * inputs + source


def split(values: np.ndarray) -> np.ndarray:
    """Return complex values as a split signal."""
    return np.array([values.real, values.imag], np.float32)


def joined(signal: np.ndarray) -> np.ndarray:
    """Return a split signal as complex values."""
    values = np.empty(signal.shape[1:], np.complex64)
    values.real, values.imag = signal[0], signal[1]
    return values
