"""A stretch of a record: its samples, the linear taps over it, and its output."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from blindeq.dsp.fir import usable_samples
from blindeq.dsp.power_edges import signal_spans
from blindeq.equalizer.detection.channel_fit import without_impulses
from blindeq.equalizer.detection.detector import reach_of
from blindeq.equalizer.detection.estimates import Estimates
from blindeq.equalizer.detection.phase import with_carrier_of
from blindeq.equalizer.settings import Settings

# At this many symbols, estimating the channel costs under 0.05 dB.
LONGEST_FIT = 4096


class Filtering(NamedTuple):
    """The last linear taps and their delay, for the record's symbols from `first` to `end`."""

    first: int
    end: int
    taps: np.ndarray
    delay: int


@dataclass
class Excerpt:
    """`origin` and `samples_from` count symbols of the record; all ranges count from `origin`."""

    settings: Settings
    samples: np.ndarray
    samples_from: int
    filterings: list[Filtering]
    output: np.ndarray
    origin: int

    @property
    def samples_end(self) -> int:
        return self.samples_from + self.samples.size // self.settings.sps - self.origin

    def input(self, first: int, end: int) -> np.ndarray:
        """Return the samples of a range of symbols, with zeros for missing and unusable ones."""
        sps = self.settings.sps
        samples = np.zeros((end - first) * sps, np.complex64)
        stored = self.samples[(self.origin + first - self.samples_from) * sps :][: samples.size]
        samples[: stored.size] = usable_samples(stored)
        return samples

    def with_carrier(self, first: int, end: int) -> np.ndarray:
        """Return the output over a range, with its carrier back on it."""
        if not self.settings.carrier_recovery or first >= end:
            return self.output[first:end]
        span, sps, filtered = self.settings.span, self.settings.sps, []
        for each in self.filterings:
            start, stop = max(each.first - self.origin, first), min(each.end - self.origin, end)
            if start < stop:
                samples = without_impulses(self.input(start + each.delay - span, stop + each.delay))
                filtered.append(np.convolve(samples, each.taps)[span * sps : samples.size : sps])
        return with_carrier_of(self.output[first:end], np.concatenate(filtered))

    @cached_property
    def bursts(self) -> list[tuple[int, int]]:
        """The ranges between gaps."""
        return list(map(tuple, signal_spans(np.minimum(np.abs(self.output), 2) ** 2).tolist()))

    @property
    def interior(self) -> slice:
        """The end of the longest burst, less the symbols that its edges may have spoilt."""
        first, end = max(self.bursts, key=lambda burst: burst[1] - burst[0], default=(0, 0))
        edge = min(self.settings.span, (end - first) // 8)
        return slice(max(first + edge, end - edge - LONGEST_FIT), end - edge)

    @property
    def sinr_db(self) -> float:
        return self._estimates.sinr_db

    @property
    def channel(self) -> np.ndarray:
        return self._estimates.channel

    @cached_property
    def _estimates(self) -> Estimates:
        first, end, settings = self.interior.start, self.interior.stop, self.settings
        samples = self.input(first, end + reach_of(settings.delay, settings.sps).forward)
        return Estimates(settings, samples, self.with_carrier(first, end), self.output[first:end])
