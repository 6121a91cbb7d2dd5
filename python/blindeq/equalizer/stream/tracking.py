"""The linear filter of a stream, as a stage of the chain."""

from collections.abc import Iterator

import numpy as np

from blindeq.equalizer.acquisition.finder import SignalFinder
from blindeq.equalizer.framing.trainer import Trainer
from blindeq.equalizer.modulations.conversion import Conversion
from blindeq.equalizer.modulations.rail_stream import RailStream
from blindeq.equalizer.segment import NO_CARRIER, Segment
from blindeq.equalizer.settings import Settings
from blindeq.equalizer.stage import Stage
from blindeq.equalizer.stream.linear import LinearStream
from blindeq.equalizer.stream.states import State


class TrackingFilter(Stage):
    """A causal filter, which takes the carrier off too if that is to be recovered.

    An event shows on the last symbol before it, so that a reader can stop there without the filter
    having run on. `extra_history` is for a caller that goes back over the stream's input.
    """

    def __init__(
        self,
        settings: Settings,
        output: int = 0,
        finder: SignalFinder | None = None,
        extra_history: int = 0,
    ) -> None:
        self._settings, self._output, self._finder = settings, output, finder or SignalFinder()
        taps = settings.first_taps[output]
        kind = RailStream if settings.modulation.one_rail else LinearStream
        first_taps = None if taps is None else Conversion(settings).plain_taps(taps)
        self.stream = kind(settings, first_taps, extra_history, self._finder)
        self.delay, self.stops_at_new_taps = settings.delay, False
        self._trainer = None if settings.preamble is None else Trainer(self.stream, settings)
        self._is_silent = settings.outputs > 1 and taps is None

    def process(self, segment: Segment) -> Iterator[Segment]:
        samples = segment.samples.copy()
        while len(samples):
            (has_signal, signal_start, slips), before = self._status(), self.stream.status[1:]
            made = self.step(samples)
            samples = samples[made.size :]
            has_event = made.has_signal != has_signal or self.stream.status[1:] != before
            if made.size > 1 and (made.marks or has_event):
                yield made.part(0, made.size - 1)._replace(
                    has_signal=has_signal, slips=slips, signal_start=signal_start, marks=()
                )
                made = made.part(made.size - 1)._replace(marks=made.marks)
            if has_event and self._settings.detector != "linear":
                made = made._replace(refiltered=self._undisturbed_output())
            yield made

    def step(self, samples: np.ndarray) -> Segment:
        """Filter samples up to the next event, and return them with the status that it leaves."""
        stream, trainer = self.stream, self._trainer
        start, count = stream.filter.now - self.delay, trainer.limit(samples) if trainer else None
        # Among several, an output with no signal is silent, since its taps might show another's.
        if self._settings.outputs > 1 and not stream.frozen:
            self._is_silent = stream.state is State.SEARCHING
        seen, symbols, carrier = stream.advance(samples[:count], self.stops_at_new_taps)
        marks = trainer.update(samples[: symbols.size], symbols) if trainer else ()
        if self._is_silent:
            symbols[:] = 0
        carrier = NO_CARRIER[: symbols.size] if carrier is None else carrier
        place = start, self.delay, self._output
        return Segment(
            seen, symbols, carrier, *place, stream.describe(), *self._status(), marks=marks
        )

    def mark(self, start: int) -> None:
        """Expect the preamble from this symbol on."""
        assert self._trainer is not None
        self._trainer.mark(start)

    def relearn(self) -> None:
        self.stream.relearn()

    def freeze(self, frozen: bool) -> None:
        self.stream.frozen = frozen

    def _undisturbed_output(self) -> np.ndarray:
        stream = self.stream.filter
        count = min(stream.clean_length, self._settings.longest_search) - self.delay
        return stream.stored_output(max(count, 0))

    def _status(self) -> tuple[bool, int, int]:
        """Return the fields `has_signal`, `signal_start` and `slips`."""
        stream = self.stream
        return (
            stream.locked and self._finder.is_own(stream.finds),
            stream.signal_start,
            stream.slips,
        )
