"""A linear filter that goes back over the start of each signal, in memory that does not grow.

A stream runs over the input. While it tracks, its own output is final. While it does not, the
latest symbols are held back; once it has settled on a signal, its taps are run back over them.
A burst that is over before the stream has locked gets taps of its own.
"""

from collections import deque

import numpy as np

from blindeq.dsp.power_edges import SPAN, loud_spans
from blindeq.equalizer.acquisition.finder import SignalFinder
from blindeq.equalizer.acquisition.refinement import refine
from blindeq.equalizer.model.carrier import extended_carrier
from blindeq.equalizer.model.quality import BLOCK
from blindeq.equalizer.model.targets import DECISIONS
from blindeq.equalizer.offline.static_outputs import static_outputs
from blindeq.equalizer.segment import Mark, Segment
from blindeq.equalizer.settings import Form, Settings
from blindeq.equalizer.stage import Stage
from blindeq.equalizer.stream.filter import PHASE_MATCH_LENGTH
from blindeq.equalizer.stream.monitor import LONGEST_BLOCK
from blindeq.equalizer.stream.states import State
from blindeq.equalizer.stream.tracking import TrackingFilter

# Without another event, output is released after the first number of symbols. An eager filter
# releases twice as often without a signal. With one, it does so at the end of each call, or after
# the second number.
_STEP, _LONGEST_STEP = 1024, 4096
# The most symbols by which the monitor can be late: a disturbance in the last third of a block may
# show only at the end of the next one.
_LATEST_NOTICE = LONGEST_BLOCK * 4 // 3
# Locked output that is older than this many symbols is final.
_LOCKED_LAG = _LATEST_NOTICE + BLOCK // 2
# An eager filter judges its output in blocks of this many symbols.
_CLEAN_BLOCK = 32
# A block is clean below this share of the error at which decisions are trusted. A closed eye stays
# three standard deviations above that.
_CLEAN_SHARE = 0.8
_BURST_MARGIN = 24  # Symbols around a burst, which hold the echoes of its outermost ones.
# Symbols without lock between two signals that abut, since timing and phase need not carry on.
_BREAK = 2


class SmoothingFilter(Stage):
    """A stream whose output is written late. Times count the stream's output symbols.

    In a live receiver it is eager: it waits less for a lock, and takes clean output for final at
    once. The sizes of its segments then depend on the input's, so it is not eager ahead of a stage
    that works on whole segments.
    """

    def __init__(
        self, settings: Settings, output: int = 0, finder: SignalFinder | None = None
    ) -> None:
        self._plain, self._settings, self._output = settings, settings.for_taps, output
        works_on_segments = settings.detector != "linear" or not settings.alphabet.has_points
        self._is_eager = settings.form is Form.RECEIVER and not works_on_segments
        searched = self._settings.longest_search // (3 if self._is_eager else 1)
        self._longest_wait = searched + 2 * LONGEST_BLOCK
        self._tracking = TrackingFilter(settings, output, finder, self._longest_wait + 2 * _STEP)
        self.stream = self._tracking.stream
        # The output from `_written` on, with its carrier, and the samples from its first one on.
        self._symbols, self._carrier = np.zeros((2, 0), np.complex64)
        self._samples = np.zeros((settings.delay, settings.sps * settings.inputs), np.complex64)
        self._written = self._signal_start = self._slips = 0
        # Output before `_good_until` came from tracking, and is described by `_good`.
        self._good_until, self._good = 0, self.stream.describe()
        self._following = self._had_signal = False
        self._settled_at = self._bursts_tried_until = self._finds = 0
        # The ends of the latest block that was judged, of the latest poor one, and of clean output.
        self._judged_until = self._poor_until = self._clean_until = 0
        self._slip_times: deque[int] = deque()
        self._marks: list[Mark] = []

    def process(self, segment: Segment) -> list[Segment]:
        stream, samples, released = self.stream, segment.samples.copy(), []
        while len(samples):
            now, before = stream.filter.now, stream.state
            step = _LONGEST_STEP if self._following else _STEP // 2
            step = step if self._is_eager else _STEP
            stop = (now // step + 1) * step
            stop = min(stop, self._settled_at) if self._settled_at > now else stop
            made = self._step(samples[: stop - now])
            samples, now = samples[made:], now + made
            if before.is_frozen and stream.state is not before:
                # Up to the block that changed it, the lock was as it had been.
                self._good_until = now if before.is_locked else self._good_until
                released += self._release(now)
            if now == stop or stream.state is not before:
                released += self._release_what_is_final()
        is_due = self._is_eager and (self._following or stream.frozen)
        return released + (self._release_what_is_final() if is_due else [])

    def finish(self) -> list[Segment]:
        settings, stream, released = self._plain, self.stream, []
        if stream.state is State.LOCKED and not self._following:
            released += self._run_back()
        stream.frozen = True
        dc = stream.describe().dc_offset.astype(np.complex64)
        silence = np.tile(dc, (settings.delay, settings.sps))
        while len(silence):
            silence = silence[self._step(silence) :]
        now = stream.filter.now
        if self._following:
            self._good_until = now
        else:
            released += self._finished_bursts(self._loud_spans(), now)
        return released + self._release(now)

    def relearn(self) -> None:
        self.stream.relearn()
        if self._following:
            self._following, self._good_until = False, self.stream.filter.now

    def freeze(self, frozen: bool) -> None:
        self.stream.frozen = frozen

    def _step(self, samples: np.ndarray) -> int:
        """Run the stream up to its next event, hold what it makes, and return how much that is."""
        slips, made = self.stream.slips, self._tracking.step(samples)
        self._symbols = np.concatenate([self._symbols, made.symbols])
        self._carrier = np.concatenate([self._carrier, made.carrier])
        self._samples = np.concatenate([self._samples, made.samples])
        if made.slips != slips:
            self._slip_times.append(self.stream.filter.now)
        # The training's symbols are dropped, since running the taps back makes better ones.
        self._marks += [Mark(mark.start) for mark in made.marks]
        return made.size

    def _release_what_is_final(self) -> list[Segment]:
        stream, settings, now = self.stream, self._settings, self.stream.filter.now
        if stream.frozen:
            self._following, self._good = False, stream.describe()
            self._good_until = now if stream.locked else self._good_until
            return self._release(now)
        released = self._clean_output() if self._is_eager and self._following else []
        if stream.state is not State.LOCKED:
            if self._following:
                self._good_until = now - BLOCK // 2
            self._following, self._settled_at = False, 0
            released += self._release(self._good_until - _LATEST_NOTICE)
            released += self._finished_bursts(self._loud_spans(), now - 2 * SPAN)
            return released + self._release(now - self._longest_wait)
        if not self._following:
            # Taps from a few more symbols will be much better, and so will the carrier.
            is_rough = settings.needs_carrier and not stream.has_decisions
            if is_rough and stream.filter.clean_length < settings.longest_search // 3:
                self._settled_at = now + 2 * BLOCK
                return self._release(now - self._longest_wait)
            released = self._run_back()
        self._good_until, self._good = now, stream.describe()
        return released + self._release(now - _LOCKED_LAG)

    def _clean_output(self) -> list[Segment]:
        """Release output that lies on the points, unless earlier output may yet prove disturbed."""
        now, limit = self.stream.filter.now, self._settings.alphabet.error_limits[DECISIONS]
        first = max(self._judged_until, (now - 2 * _LOCKED_LAG) // _CLEAN_BLOCK * _CLEAN_BLOCK)
        ends = range(first + _CLEAN_BLOCK, now + 1, _CLEAN_BLOCK)
        latest = self._symbols[first - self._written :][: len(ends) * _CLEAN_BLOCK]
        errors = self._errors(latest).reshape(-1, _CLEAN_BLOCK).mean(axis=1)
        for end, error in zip(ends, errors, strict=True):
            self._judged_until = end
            if not error < _CLEAN_SHARE * limit:
                self._poor_until = end
            elif end > self._poor_until + _LOCKED_LAG:
                # A block's last few symbols may be noise and yet not spoil it.
                self._clean_until = end - _CLEAN_BLOCK // 4
        self._good_until = max(self._good_until, self._clean_until)
        return self._release(self._clean_until)

    def _run_back(self) -> list[Segment]:
        """Put the present taps' output in place of the held one, from where it fits better."""
        stream, delay = self.stream, self._settings.delay
        now, spans = stream.filter.now, self._loud_spans()
        onset = int(stream.filter.clock["clean_from"]) + delay
        released = self._finished_bursts(spans, onset)
        count = self._symbols.size
        again, carrier = self._held_output_again()
        kept = self._good_until + BLOCK - self._written
        kept = min(kept, count) if self._good_until > self._written else 0
        gained = self._errors(self._symbols[:kept]) - self._errors(again[:kept])
        change = int(np.argmin(np.cumsum(np.append(0, gained))))
        self._symbols[change:], self._carrier[change:] = again[change:], carrier[change:]
        self._samples[change:] = stream.stored_input(count + delay - change)
        self._good_until = min(self._good_until, self._written + change)
        released += self._release(self._good_until)
        if stream.finds != self._finds and 0 < self._good_until == self._written:
            released += self._release(self._written + _BREAK)
        self._finds, self._good = stream.finds, stream.describe()
        # The stream places an onset only roughly, and one in noise not at all.
        rise = spans[-1][0] if spans and spans[-1][1] > now - SPAN else -1
        is_onset = rise > max(self._written, onset - LONGEST_BLOCK)
        released += self._release(min(rise if is_onset else onset - 2 * BLOCK, now))
        self._following, self._good_until, self._poor_until = True, now, now
        self._judged_until = -(-now // _CLEAN_BLOCK) * _CLEAN_BLOCK
        return released

    def _held_output_again(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the held symbols as the best taps for them make them, and their carrier."""
        settings, filter_, count = self._settings, self.stream.filter, self._symbols.size
        taps, clean = filter_.taps, min(filter_.clean_length - filter_.offset, count)
        if clean >= settings.shortest_search:
            # A fit to these symbols is centred on them, where the tracker's taps are for their end.
            window = filter_.window(clean, end=filter_.now - filter_.offset)
            window.skip_repeats()
            start = window.solve(taps)
            if not window.silent and (fit := refine(window, start)).fitted:
                latest = slice(-PHASE_MATCH_LENGTH, None)
                product = np.vdot(fit.output[latest], start.output[latest])
                taps = fit.taps * np.exp(1j * np.angle(product))
        symbols = filter_.output_of(taps, filter_.offset, count)
        if not settings.carrier_recovery:
            return symbols, self._carrier
        known = filter_.carrier[: filter_.index_of(filter_.now)][-min(BLOCK, count) :]
        carrier = extended_carrier(settings.alphabet, symbols, count - known.size, known)
        return symbols * carrier.conj(), carrier

    def _loud_spans(self) -> list[list[int]]:
        """Return the start and end of each loud span of the held output, and of a little before."""
        delay, filter_ = self._settings.delay, self.stream.filter
        first = max(self._written - 2 * SPAN, delay)
        if first >= filter_.now:
            return []
        periods = slice(filter_.index_of(first) - delay, filter_.index_of(filter_.now) - delay)
        powers = np.square(filter_.history.by_column()[:, :, periods], dtype=float).sum(axis=(0, 1))
        return list((first + loud_spans(powers)).tolist())

    def _finished_bursts(self, spans: list[list[int]], until: int) -> list[Segment]:
        """Release the spans that ended by `until`, if they were locked or can be on their own."""
        released = []
        for first, end in spans:
            if end > until or end <= self._bursts_tried_until:
                continue
            self._bursts_tried_until = end + SPAN
            is_held = first >= max(self._good_until - SPAN, self._written)
            if first < self._good_until and abs(end - self._good_until) < _LATEST_NOTICE:
                self._good_until = end
                released += self._release(end + _BURST_MARGIN)
            # An output among others may not take whatever signal a burst holds.
            elif is_held and self._settings.outputs == 1:
                released += self._fitted_alone(first, end)
        return released

    def _fitted_alone(self, first: int, end: int) -> list[Segment]:
        stream, start = self.stream, first - _BURST_MARGIN
        samples = stream.stored_input(stream.filter.now + self._settings.delay - start)
        (burst,) = static_outputs(samples[: end + _BURST_MARGIN - start], self._plain)
        if not burst.has_signal:
            return []
        released = self._release(max(start, min(self._good_until, first)))
        new = burst.part(self._written - start).part(0, self._symbols.size)
        self._symbols[: new.size], self._carrier[: new.size] = new.symbols, new.carrier
        self._samples[: new.size] = new.samples
        released += self._release(first)
        self._good_until, self._good = end, burst.filter
        if self._plain.modulation.one_rail:  # Its stored samples had the stream's carrier off.
            offset = burst.filter.carrier_offset + stream.describe().carrier_offset
            self._good = burst.filter._replace(carrier_offset=offset)
        return released + self._release(end + _BURST_MARGIN)

    def _errors(self, symbols: np.ndarray) -> np.ndarray:
        settings = self._settings
        return np.minimum(settings.alphabet.errors(symbols, settings.carrier_recovery), 1)

    def _release(self, end: int) -> list[Segment]:
        """Return the held output up to `end`, less the stream's delay at the very start."""
        released, end, delay = [], min(end, self.stream.filter.now), self._settings.delay
        while (start := self._written) < end:
            while self._slip_times and self._slip_times[0] <= start:
                self._slips += bool(self._slip_times.popleft())
            has_signal = start < self._good_until
            changes = [end, delay, self._good_until, *list(self._slip_times)[:1]]
            self._written = min(time for time in changes if time > start)
            count, held = self._written - start, (self._samples, self._symbols, self._carrier)
            self._samples, self._symbols, self._carrier = (each[count:] for each in held)
            if start < delay:
                continue
            if has_signal != self._had_signal:
                self._had_signal, self._signal_start = has_signal, start - delay
            samples, symbols, carrier = (each[:count] for each in held)
            segment = Segment(samples, symbols, carrier, start - delay, 0, self._output, self._good)
            segment = segment._replace(has_signal=has_signal, signal_start=self._signal_start)
            released.append(segment._replace(slips=self._slips, marks=tuple(self._marks)))
            self._marks.clear()
        return released
