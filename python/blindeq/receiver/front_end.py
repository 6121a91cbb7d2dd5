"""Everything before the equalizer: mixing down, filtering and symbol timing."""

import math

import numpy as np

from blindeq.dsp.clock_tone import SPS
from blindeq.equalizer.segment import Segment, Timing
from blindeq.equalizer.stage import Stage
from blindeq.receiver.downconverter import Downconverter
from blindeq.receiver.symbol_clock import SymbolClock


class FrontEnd:
    """Turns samples into complex baseband at `output_sps` samples a true symbol, with no delay.

    Samples have the shape (n,), or (inputs, n) for inputs that share one clock. `sps` is nominal
    and `carrier` is in cycles a sample. One sample a symbol passes as it is, with no clock.
    """

    def __init__(
        self,
        sps: float,
        *,
        rolloff: float,
        carrier: float = 0.0,
        dc_offset: complex | None = 0j,
        follow_clock: bool = True,
        look_ahead: bool = False,
        staggered: bool = False,
    ) -> None:
        self.output_sps = 1 if sps == 1 else 2
        self.clock = SymbolClock(look_ahead, staggered) if follow_clock and sps > 1 else None
        filtered_sps = SPS if self.clock else self.output_sps
        self.downconverter = Downconverter(sps, filtered_sps, rolloff, carrier, dc_offset)
        self._sps, self._looks_ahead = sps, look_ahead

    @property
    def rate_error(self) -> float:
        """The true symbol rate over the nominal one, less 1, as last measured."""
        return self.clock.rate_error if self.clock else 0.0

    @property
    def timing(self) -> Timing:
        """Only a clock that has seen far ahead can say that a signal has no line."""
        if not self._looks_ahead or (self.clock and self.clock.line_seen):
            return Timing.TRUSTED
        return Timing.DOUBTED if self.clock else Timing.UNCHECKED

    def process(self, samples: np.ndarray) -> np.ndarray:
        """Return the next complex64 outputs."""
        filtered = self.downconverter.process(samples)
        return self.clock.process(filtered) if self.clock else filtered

    def finish(self) -> np.ndarray | None:
        """Return what is still held at the end of a stream, if anything can be."""
        rest = self.downconverter.finish()
        if rest is None or self.clock is None:
            return rest
        return np.concatenate([self.clock.process(rest), self.clock.finish()], axis=-1)

    def symbol_at(self, sample: int) -> float:
        """Return where an input sample lies among the symbols, or NaN until that is known.

        It is known from the call that makes that symbol until the next call.
        """
        if self.clock is None:
            return sample / self._sps
        position = sample / self.downconverter.step
        return self.clock.symbols_at(position) if position < self.clock.timed_until else math.nan


class FrontEndStage(Stage):
    """A front end at the head of the chain."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end, self._has_begun = front_end, False

    def process(self, segment: Segment) -> list[Segment]:
        self._has_begun = True
        return self._segments(self._front_end.process(np.ascontiguousarray(segment.samples.T)))

    def finish(self) -> list[Segment]:
        rest = self._front_end.finish() if self._has_begun else None
        return [] if rest is None else self._segments(rest)

    def _segments(self, baseband: np.ndarray) -> list[Segment]:
        return [Segment(np.ascontiguousarray(baseband.T), timing=self._front_end.timing)]


def compile_kernels() -> None:
    """Compile now, or a live radio would overflow on the first call."""
    FrontEnd(SPS, rolloff=0, carrier=0.01, dc_offset=None).process(np.zeros(4096, np.complex64))
