"""Decision feedback or sequence detection behind the linear filter of a stream.

Learning happens at symbol counts that depend on the signal alone, so chunking changes nothing.
"""

import math

import numpy as np

from blindeq.equalizer.detection.design import FilterDesigner
from blindeq.equalizer.detection.feedback_equalizer import FeedbackEqualizer, reach_of
from blindeq.equalizer.detection.learning import learn, take_linear_decisions
from blindeq.equalizer.detection.schedule import (
    LONGEST_CHECK,
    SHORTEST_HOP,
    FitSchedule,
)
from blindeq.equalizer.detection.selection import new_selection, select
from blindeq.equalizer.model.channel import LONGEST_FIT
from blindeq.equalizer.model.quality import BLOCK, dispersion_of
from blindeq.equalizer.model.targets import DECISIONS
from blindeq.equalizer.modulations.conversion import as_parts
from blindeq.equalizer.segment import Mark, Segment, SegmentQueue, joined_where_alike
from blindeq.equalizer.settings import Settings
from blindeq.equalizer.stage import Stage

_LEAST_SYMBOLS = 192
# Symbols that are stored between two moves of the history toward its start.
_ROOM = 16 * LONGEST_CHECK
# Symbols that are detected again with new filters, so that the sequence search is under way.
_RUN_IN = 64
# Noise has a constant-modulus cost of 1. Below this, a signal too weak for lock may be there.
_WEAK_SIGNAL_COST = 0.8


class StreamDetector(Stage):
    """Reads ahead in the samples, which lead the symbols by the linear filter's delay already."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._lead = settings.for_taps, settings.delay
        reach = reach_of(self._settings)
        self._ahead = max(self._lead, reach.forward)
        self._kept = BLOCK * math.ceil((LONGEST_FIT + self._ahead + reach.margin) / BLOCK)
        capacity = self._kept + _ROOM
        self._dfe = FeedbackEqualizer(self._settings, capacity, settings.detector == "sequence")
        self._latency = self._ahead + self._dfe.lag  # from a symbol's samples to its output
        self.delay = self._latency - self._lead
        # Like the arrays of the equalizer, these hold each symbol at the period that brought it.
        self._linear, self._with_carrier, self._output = np.zeros((3, capacity), np.complex64)
        self._selection = new_selection(self._settings.alphabet)
        self._queue, self._schedule = SegmentQueue(), FitSchedule()
        self._now = self._kept  # where the next period is stored
        self._until_update, self._since_update = SHORTEST_HOP, 0
        self._detected = 0  # symbols since the first that the equalizer knows; 0 while it is off
        # Linear symbols that can be learnt from: since a disturbance, and since a fresh start.
        self._signal_age = self._since_relearn = 0
        self._linear_status, self._is_frozen = (False, 0), False
        self._learnt_roughly = False  # from a linear output too rough for decisions of its own
        # A deep null can leave the linear output too noisy for lock, and the feedback's clean.
        self._has_own_signal = False

    def process(self, segment: Segment) -> list[Segment]:
        if self._now == self._kept and not self._queue.size:
            self._queue.append(segment.silence_before(self.delay))
        marks, segment, released = segment.marks, segment._replace(marks=()), []
        while segment.size:
            if self._now == self._output.size:
                self._drop_history()
            # An event of the linear filter shows on the last symbol before it.
            has_changed = (segment.has_signal, segment.slips) != self._linear_status
            count = 1 if has_changed else min(self._until_update, self._output.size - self._now)
            part, segment = segment.part(0, count), segment.part(count)
            released += self._detect(part)
            if has_changed or not self._until_update:
                self._update(part)
        released = joined_where_alike(released)  # Each segment has its cost in later stages.
        if marks:
            released[-1] = released[-1]._replace(marks=tuple(map(self._passed_on, marks)))
        return released

    def relearn(self) -> None:
        self._stop_detecting()
        self._schedule, self._until_update = FitSchedule(), _LEAST_SYMBOLS
        self._since_relearn, self._has_own_signal = 0, False

    def freeze(self, frozen: bool) -> None:
        self._is_frozen = frozen

    def _passed_on(self, mark: Mark) -> Mark:
        """Trained taps start afresh, and their symbols get the rotation that the others will."""
        if mark.symbols is None:
            return mark
        self.relearn()
        return mark._replace(symbols=mark.symbols * self._selection["rotation"])

    def _detect(self, segment: Segment) -> list[Segment]:
        """Take in a segment, and return as many symbols from `delay` earlier."""
        dfe, now, count = self._dfe, self._now, segment.size
        linear = slice(now - self._lead, now - self._lead + count)
        self._linear[linear] = segment.symbols
        self._with_carrier[linear] = segment.symbols * segment.carrier
        dfe.store(as_parts(segment.samples) if self._settings.real_taps else segment.samples, now)
        self._now += count
        if self._detected:
            dfe.run(self._now - self._ahead)
            self._detected += count
        self._until_update -= count
        self._since_update += count
        self._signal_age += count
        self._since_relearn += count
        if segment.refiltered is not None:
            self._signal_age = min(segment.refiltered.size, LONGEST_FIT)
            past = segment.refiltered[segment.refiltered.size - self._signal_age :]
            self._with_carrier[linear.stop - past.size : linear.stop] = past
        first, released = now - self._latency, []
        self._select(first, self._output)
        self._queue.append(segment._replace(has_signal=segment.has_signal or self._has_own_signal))
        for each in self._queue.take(count):
            span = slice(first, first := first + each.size)
            carrier = dfe.phasors[span].copy() if self._selection["in_use"] else each.carrier
            released.append(each._replace(symbols=self._output[span].copy(), carrier=carrier))
        return released

    def _stop_detecting(self) -> None:
        self._detected = 0
        self._select(self._now - self._latency, self._output)  # hands over to the linear output

    def _drop_history(self) -> None:
        self._dfe.drop(_ROOM)
        for symbols in (self._linear, self._with_carrier, self._output):
            symbols[:-_ROOM] = symbols[_ROOM:]
        self._now = self._kept

    def _select(self, first: int, output: np.ndarray) -> None:
        dfe, slicer, end = self._dfe, self._dfe.alphabet.slicer, self._now - self._latency
        sources = self._linear, dfe.soft, dfe.errors, self._detected > 0
        select(self._selection.base, slicer.indices, slicer.points, *sources, first, end, output)

    def _latest_linear(self) -> np.ndarray:
        return self._linear[self._now - self._lead - SHORTEST_HOP : self._now - self._lead]

    def _linear_has_decisions(self) -> bool:
        alphabet = self._settings.alphabet
        return bool(alphabet.mean_error(self._latest_linear()) < alphabet.error_limits[DECISIONS])

    def _update(self, latest: Segment) -> None:
        """Follow, learn or give up the channel, and plan the next update."""
        schedule, selection = self._schedule, self._selection
        had_signal, slips = self._linear_status
        self._linear_status = latest.has_signal, latest.slips
        # A rough linear output can leave the feedback with a carrier that fits only one ring. So it
        # learns again from a better one, unless its error is under half of that one's.
        is_doubtful = self._learnt_roughly and (
            2 * selection["feedback_error"] > selection["linear_error"]
        )
        if latest.slips != slips or (is_doubtful and self._linear_has_decisions()):
            self._detected = 0
        if latest.slips != slips or latest.has_signal > had_signal:
            schedule.wait = SHORTEST_HOP
        if self._is_frozen:
            self._until_update = SHORTEST_HOP * (1 if self._detected else 8)
        elif self._detected and selection["reliable"] and not schedule.is_futile:
            self._follow()
        elif self._detected and schedule.wait > SHORTEST_HOP:
            self._detected, self._until_update = 0, schedule.back_off()
        else:
            self._learn(latest.has_signal)
        selection["error_sum"], self._since_update = 0, 0
        self._has_own_signal = bool(
            self._detected and selection["in_use"] and not latest.has_signal
        )
        if self._has_own_signal:
            self._until_update = min(self._until_update, SHORTEST_HOP)

    def _learn(self, has_signal: bool) -> None:
        """Find the channel from the linear output alone."""
        settings, dfe, end = self._settings, self._dfe, self._now - self._ahead
        self._stop_detecting()
        self._until_update = 2 * SHORTEST_HOP
        self._learnt_roughly = not self._linear_has_decisions()
        # Real noise has twice the cost of complex noise.
        is_noise = dispersion_of(self._latest_linear()) > _WEAK_SIGNAL_COST * (
            1 + settings.real_taps
        )
        if is_noise and not has_signal:
            return
        longest = min(settings.longest_search, LONGEST_FIT - self._lead)
        count = min(self._signal_age, self._since_relearn, longest)
        first = self._now - self._lead - max(count, 0)
        if end - first < _LEAST_SYMBOLS:
            self._until_update = _LEAST_SYMBOLS - (end - first)
            return
        self._until_update = self._schedule.back_off()
        take_linear_decisions(dfe, first, self._with_carrier[first : self._now - self._lead])
        fit = learn(dfe, first, end)
        if fit is None:
            return
        # The latest blocks are judged, but they have left already, as the linear output had them.
        selection, rotation = self._selection, self._selection["rotation"]
        self._detected, selection["blocks"] = end - first, 0
        self._select(max(first + BLOCK, end - 5 * BLOCK), np.empty_like(self._output))
        selection["in_use"], selection["rotation"] = False, rotation
        if not selection["reliable"]:
            self._detected = 0
            return
        self._schedule.begin()
        self._adopt(fit, first)

    def _follow(self) -> None:
        """Fit the channel again, to the detector's own decisions, if that is due."""
        schedule, dfe = self._schedule, self._dfe
        if schedule.is_due(self._since_update, self._selection["error_sum"] / self._since_update):
            first, end = dfe.position - min(schedule.window, self._detected), dfe.position - dfe.lag
            dfe.tune_loop(max(first, dfe.position - schedule.hop), end)
            self._adopt(dfe.fit(first, end), first)
        self._until_update = schedule.next_check

    def _adopt(self, fit: FilterDesigner | None, first: int) -> None:
        """Take the filters for the middle of the next hop, from a fit that began at `first`."""
        schedule, dfe, end = self._schedule, self._dfe, self._dfe.position
        schedule.plan(fit.channel if fit else None, winning=bool(self._selection["in_use"]))
        self._until_update = schedule.next_check
        frequency = dfe.frequency(max(first, end - SHORTEST_HOP), end)
        time = (end + dfe.lag - first + schedule.next_check) / 2
        if fit and (filters := fit.design(time, frequency)):
            # The new filters were fitted to symbols that have left, and would understate their
            # errors.
            gone = slice(end - _RUN_IN, end - dfe.lag)
            errors = dfe.errors[gone].copy()
            dfe.start(filters, end - _RUN_IN, frequency)
            dfe.run(end)
            dfe.errors[gone] = errors
