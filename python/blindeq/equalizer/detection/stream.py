"""A feedback detector behind the linear equalizer of a stream.

Learning happens at symbol counts that depend on the signal alone, so chunking changes nothing.
"""

import math

import numpy as np

from blindeq.equalizer.detection.channel_fit import ChannelFit
from blindeq.equalizer.detection.detector import Detector, reach_of
from blindeq.equalizer.detection.estimates import Estimates, stream_estimates
from blindeq.equalizer.detection.learning import learn, take_linear_decisions
from blindeq.equalizer.detection.schedule import (
    LONGEST_LOOK,
    LONGEST_WINDOW,
    SHORTEST_HOP,
    FitSchedule,
)
from blindeq.equalizer.detection.selection import BLOCK, SELECTION_STATE, select
from blindeq.equalizer.detection.slicer import slicer_of
from blindeq.equalizer.detection.status import DelayedStatus
from blindeq.equalizer.stream.linear import LinearStream

_LEAST_SYMBOLS = 192
# Symbols that are stored between two moves of the history toward its start.
_ROOM = 16 * LONGEST_LOOK
# Symbols that are detected again with new filters, so that the sequence search is under way.
_RUN_IN = 64
# Noise has a constant-modulus cost of 1. Below this, a signal too faint for lock may be there.
_FAINT_COST = 0.8


class FeedbackStream:
    """Has the linear stream's `advance`, `locked` and `slips`, all `delay` symbols late."""

    def __init__(self, linear: LinearStream, sequence: bool) -> None:
        settings = linear.settings
        assert settings.alphabet.points is not None
        slicer, reach = slicer_of(settings.alphabet.points), reach_of(settings.delay, settings.sps)
        self._linear, self._sps, self._linear_delay = linear, settings.sps, settings.delay
        self._lookahead = max(settings.delay, reach.forward)
        self._kept = BLOCK * math.ceil((LONGEST_WINDOW + self._lookahead + reach.margin) / BLOCK)
        capacity = self._kept + _ROOM
        self._detector = Detector(slicer, settings.sps, reach, capacity, sequence)
        self.delay = self._lookahead + self._detector.lag
        self._status = DelayedStatus(self.delay - settings.delay)
        # Like the detector's arrays, these hold each symbol where it arrived.
        self._linear_symbols, self._output = np.zeros((2, capacity), np.complex64)
        self._selections = np.zeros(1, SELECTION_STATE)
        self._selection = state = self._selections[0]
        state["cells_per_unit"], state["rotation"] = slicer.cells_per_unit, 1
        state["open_eye_error"], state["sector"] = slicer.open_eye_error, math.tau / slicer.symmetry
        self._schedule = FitSchedule()
        self._now = self._kept  # where the next symbol is stored
        self._until_review, self._since_review, self._since_restart = SHORTEST_HOP, 0, 0
        self._detected = 0  # symbols since the first that the detector knows; 0 while it is off
        self._linear_status, self._vouching = (False, 0), False
        self._learnt_roughly = False  # from a linear output too rough for decisions of its own

    def advance(
        self, samples: np.ndarray, symbols: np.ndarray, *, stop_at_new_taps: bool = False
    ) -> int:
        """Fill `symbols` up to the next event, and return how many were made."""
        if self._now == self._output.size:
            self._drop_history()
        now, detector = self._now, self._detector
        count = self._status.limit(min(symbols.size, self._until_review, self._output.size - now))
        linear = self._linear_symbols[now - self._linear_delay :][:count]
        made = self._linear.advance(samples, linear, stop_at_new_taps=stop_at_new_taps)
        detector.store(samples[: made * self._sps], now)
        self._now += made
        if self._detected:
            detector.run(self._now - self._lookahead)
            self._detected += made
        self._select(now - self.delay, self._output)
        symbols[:made] = self._output[now - self.delay : self._now - self.delay]
        self._until_review -= made
        self._since_review += made
        self._since_restart += made
        if (
            not self._until_review
            or (self._linear.locked, self._linear.slips) != self._linear_status
        ):
            self._review()
        self._status.advance(made, self._linear.locked or self._vouching, self._linear.slips)
        return made

    def relearn(self) -> None:
        """Start again, without dropping the symbols that are on their way."""
        self._linear.relearn()
        self.restart()

    def restart(self) -> complex:
        """Forget the channel, and return the rotation that the linear output leaves with."""
        self._stop_detecting()
        self._since_restart = 0
        self._schedule, self._until_review, self._vouching = FitSchedule(), _LEAST_SYMBOLS, False
        self._linear_status = self._linear.locked, self._linear.slips
        self._status.advance(0, *self._linear_status)
        return complex(self._selection["rotation"])

    def upcoming(self) -> np.ndarray:
        """Return the symbols that are to leave next, as far as the linear output settles them."""
        first = self._now - self.delay
        end = first if self._selection["in_use"] else self._now - self._linear_delay
        return self._linear_symbols[first:end] * self._selection["rotation"]

    def estimates(self) -> Estimates:
        detector, end = self._detector, self._now - self.delay
        if not (self._detected and self._selection["in_use"]):
            return stream_estimates(self._linear, self._output[end - LONGEST_WINDOW : end])
        first = end - min(self._detected - detector.lag, LONGEST_WINDOW)
        samples = detector.rows(first, self._now).ravel().astype(np.complex64)
        symbols = detector.soft[first:end] * detector.phasors[first:end]
        # The earlier half may have left before feedback took over.
        output = self._output[(first + end) // 2 : end].copy()
        return Estimates(self._linear.settings, samples, symbols, output)

    @property
    def locked(self) -> bool:
        return self._status.locked

    @property
    def slips(self) -> int:
        return self._status.slips

    def _stop_detecting(self) -> None:
        self._detected = 0
        self._select(self._now - self.delay, self._output)  # hands over to the linear output

    def _drop_history(self) -> None:
        self._detector.drop(_ROOM)
        for symbols in (self._linear_symbols, self._output):
            symbols[:-_ROOM] = symbols[_ROOM:]
        self._now = self._kept

    def _select(self, first: int, output: np.ndarray) -> None:
        detector, slicer = self._detector, self._detector.slicer
        sources = self._linear_symbols, detector.soft, detector.errors
        detecting, end = self._detected > 0, self._now - self.delay
        select(
            self._selections, slicer.grid, slicer.points, *sources, detecting, first, end, output
        )

    def _review(self) -> None:
        """Follow, learn or give up the channel, and plan the next review."""
        linear, schedule, state = self._linear, self._schedule, self._selection
        was_locked, slips = self._linear_status
        self._linear_status = linear.locked, linear.slips
        # So rough an output can leave the carrier at an alias that fits only one ring.
        if linear.slips != slips or (self._learnt_roughly and linear.has_decisions):
            self._detected = 0
        if linear.slips != slips or linear.locked > was_locked:
            schedule.wait = SHORTEST_HOP
        if linear.frozen:
            self._until_review = SHORTEST_HOP * (1 if self._detected else 8)
        elif self._detected and state["sound"] and not schedule.is_futile:
            self._follow()
        elif self._detected and schedule.wait > SHORTEST_HOP:
            self._detected, self._until_review = 0, schedule.back_off()
        else:
            self._learn()
        state["error_sum"], self._since_review = 0, 0
        # A deep null can leave the linear output too noisy for lock, and the feedback's clean.
        self._vouching = bool(self._detected and state["in_use"] and not linear.locked)
        if self._vouching:
            self._until_review = min(self._until_review, SHORTEST_HOP)

    def _learn(self) -> None:
        """Find the channel from the linear output alone."""
        linear, detector, end = self._linear, self._detector, self._now - self._lookahead
        self._stop_detecting()
        self._until_review, self._learnt_roughly = 2 * SHORTEST_HOP, not linear.has_decisions
        if not linear.locked and linear.cost > _FAINT_COST:
            return
        symbols = linear.recent(min(self._since_restart, LONGEST_WINDOW))[1][self._linear_delay :]
        first = self._now - self._linear_delay - symbols.size
        if end - first < _LEAST_SYMBOLS:
            self._until_review = _LEAST_SYMBOLS - (end - first)
            return
        self._until_review = self._schedule.back_off()
        take_linear_decisions(detector, first, symbols)
        fit = learn(detector, first, end)
        if fit is None:
            return
        # The latest blocks are judged, but they have left already, as the linear output had them.
        state, rotation = self._selection, self._selection["rotation"]
        self._detected, state["blocks"] = end - first, 0
        self._select(max(first + BLOCK, end - 5 * BLOCK), np.empty_like(self._output))
        state["in_use"], state["rotation"] = False, rotation
        if not state["sound"]:
            self._detected = 0
            return
        self._schedule.begin()
        self._adopt(fit, first)

    def _follow(self) -> None:
        """Fit the channel again, to the detector's own decisions, if that is due."""
        schedule, detector = self._schedule, self._detector
        if schedule.is_due(self._since_review, self._selection["error_sum"] / self._since_review):
            first = detector.position - min(schedule.window, self._detected)
            detector.tune_loop(
                max(first, detector.position - schedule.hop), detector.position - detector.lag
            )
            self._adopt(detector.fit(first, detector.position - detector.lag), first)
        self._until_review = schedule.look

    def _adopt(self, fit: ChannelFit | None, first: int) -> None:
        """Take the filters for the middle of the next hop, from a fit that began at `first`."""
        schedule, detector, end = self._schedule, self._detector, self._detector.position
        schedule.plan(fit, winning=bool(self._selection["in_use"]))
        self._until_review = schedule.look
        if fit is None:
            return
        frequency = detector.frequency(max(first, end - SHORTEST_HOP), end)
        filters = detector.design(fit, end - first + schedule.look / 2, frequency)
        if filters is not None:
            # The new filters were fitted to symbols that have left, and would flatter their errors.
            gone = slice(end - _RUN_IN, end - detector.lag)
            errors = detector.errors[gone].copy()
            detector.start(filters, end - _RUN_IN, frequency)
            detector.run(end)
            detector.errors[gone] = errors
