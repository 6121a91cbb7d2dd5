"""The linear equalizer on a stream: a state machine around the filter.

The kernel filters until the monitor reports an event or a timer runs out. `states.next_state` says
where an event leads, and `handle` does what the move takes.
"""

import math
from typing import Any

import numpy as np

from blindeq.equalizer.acquisition.finder import SignalFinder
from blindeq.equalizer.acquisition.significance import expected_cost
from blindeq.equalizer.acquisition.window import Solution, Window
from blindeq.equalizer.array.other_signals import OtherSignal
from blindeq.equalizer.framing.training import Training
from blindeq.equalizer.model.quality import BLOCK
from blindeq.equalizer.model.targets import DECISIONS, MODULUS
from blindeq.equalizer.segment import FilterState
from blindeq.equalizer.settings import Settings
from blindeq.equalizer.stream import timing
from blindeq.equalizer.stream.acquirer import Acquirer, Proposal
from blindeq.equalizer.stream.advance import Stream, advance
from blindeq.equalizer.stream.changes import INPUT_STATISTICS, restart_statistics
from blindeq.equalizer.stream.filter import StreamFilter
from blindeq.equalizer.stream.last_good import nothing_good, save_taps
from blindeq.equalizer.stream.line_search import REUSED_PER_TAP
from blindeq.equalizer.stream.monitor import (
    LONGEST_BLOCK,
    MONITOR,
    begin_block,
    begin_holding,
    begin_trial,
    reset_monitor,
)
from blindeq.equalizer.stream.refit import REFIT_PER_TAP, is_settled
from blindeq.equalizer.stream.sliding import SlidingWindow
from blindeq.equalizer.stream.states import NEVER, Event, State, next_state
from blindeq.equalizer.stream.tracker import AMPLE_MEMORY, Tracker, new_tracker

# The tracker's diagonal loading on oversampled input, as a share of the power. It keeps the taps
# from wandering in the empty part of the band.
_OVERSAMPLED_LOADING = 1e-2


class LinearStream:
    """Filters samples, and learns its taps as it goes from `taps`, (inputs, num_taps).

    finds: counts the acquisitions whose timing does not carry on that of the earlier output.
    signal_start: the symbol from which the output has held one signal, equalized by its own taps.
    """

    def __init__(
        self,
        settings: Settings,
        taps: np.ndarray | None = None,
        extra_history: int = 0,
        finder: SignalFinder | None = None,
    ) -> None:
        self._finder, self.finds, self.signal_start = finder or SignalFinder(), 0, 0
        self.settings, self.state, self.slips = settings, State.SEARCHING, 0
        self.filter = stream = StreamFilter(settings, extra_history)
        self._first_taps = settings.centre_tap() if taps is None else taps.T.flatten()
        self._monitor: Any = np.zeros(1, MONITOR)[0]
        self._input_statistics: Any = np.zeros(1, INPUT_STATISTICS)[0]
        self._good, tracker = nothing_good(settings.total_taps), new_tracker(settings)
        self._estimator: Tracker | SlidingWindow = (
            SlidingWindow(stream, self._monitor) if settings.slides else tracker
        )
        self._trained = False
        self._left_searching = 0  # when SEARCHING last ended
        scratch_length = max(LONGEST_BLOCK, 2 * REUSED_PER_TAP[1] * settings.total_taps)
        self._parts = Stream(
            signals=stream.signals,
            dc=stream.dc_by_column,
            targets=settings.alphabet.targets,
            loop=stream.loop.base,
            carrier=stream.carrier,
            needs_carrier=settings.needs_carrier,
            derotate=settings.carrier_recovery,
            monitor=self._monitor.base,
            input_statistics=self._input_statistics.base,
            tracker=tracker,
            good=self._good,
            targets_scratch=np.zeros((2, scratch_length), np.float32),
            cost_scratch=np.zeros(LONGEST_BLOCK, np.float32),
            direction=np.zeros(settings.total_taps, complex),
        )
        self._forget()

    def advance(
        self, samples: np.ndarray, stop_at_new_taps: bool = False
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Filter complex64 samples, (periods, columns), up to the next change of `status`.

        Returns the samples as the taps saw them, the symbols, and any carrier taken off those.
        """
        stream, clock, done = self.filter, self.filter.clock, 0
        values, symbols = samples.reshape(-1), np.empty(len(samples), np.complex64)
        carrier = np.empty_like(symbols) if self.settings.carrier_recovery else None
        before, tap_changes, due = self.status, int(clock["tap_changes"]), self._due()
        while done < symbols.size:
            end = min(symbols.size, done + min(stream.make_room(), max(due - stream.now, 1)))
            remaining, state = values[samples.shape[1] * done :], int(self.state)
            made, event = advance(
                self._parts, state, remaining, symbols[done:end], stop_at_new_taps
            )
            if carrier is not None:
                index = stream.index_of(stream.now)
                carrier[done : done + made] = stream.carrier[index - made : index]
            done += made
            if event:
                self.handle(Event(event))
                due = self._due()
            while stream.now >= due:
                self._work()
                due = self._due()
            if self.status != before or (stop_at_new_taps and clock["tap_changes"] != tap_changes):
                break
        return samples[:done], symbols[:done], None if carrier is None else carrier[:done]

    def handle(self, event: Event) -> None:
        """Take the transition that an event calls for."""
        earlier, self.state = self.state, next_state(self.state, event)
        stream, monitor, scheduler = self.filter, self._monitor, self._acquirer.scheduler
        if event is Event.FOUND:
            self.finds, self.signal_start = self.finds + 1, stream.now - self.settings.delay
        if earlier is State.SEARCHING:
            self._left_searching = stream.now
        if event is Event.RESET:
            self._forget()
        elif event is Event.RETURNED:
            self._disturbed_at(stream.now - stream.offset - self.settings.span - BLOCK)
            # The channel may have moved meanwhile.
            length = min(self.memory, self.settings.window_length(REFIT_PER_TAP))
            self._track(length, settled=self.has_decisions)
        elif event in (Event.ERROR_CHANGED, Event.REFIT_NEEDED):
            if event is Event.ERROR_CHANGED:
                self._estimator.resume(stream.now, moving=monitor["block_error"] > monitor["error"])
                self._acquirer.abandon()
            scheduler.refit_soon(stream.now, float(monitor["error"]))
        elif event is Event.CONFIRMED and self.state is State.LOCKED:
            scheduler.locked()
        elif event is Event.THAW and earlier.is_frozen:
            # Nothing watched for disturbances meanwhile, so what came in is not to be trusted.
            self._disturbed_at(stream.now)
            self._hold(restore=False)
        elif event in (Event.DISTURBED, Event.LOST) and earlier.is_tracking:
            if event is Event.DISTURBED or earlier.is_locked:
                self._disturbed_at(stream.now - stream.offset - self.settings.span // 2)
            self._hold(restore=True)
        if self.state is State.SEARCHING or (event is Event.FOUND and earlier.is_locked):
            monitor["evidence"] = 0
        # INPUT_CHANGED needs only this: the kernel has set `clean_from` to the time of the change.
        self._note_onset()
        self.signal_start = max(self.signal_start, int(stream.clock["clean_from"]))

    def relearn(self) -> None:
        """Start again from the first taps, without dropping the symbols that are on their way."""
        self.handle(Event.RESET)

    def search_soon(self) -> None:
        """With no signal, search now: the finder may see what it could not before."""
        if self.state is State.SEARCHING:
            self._acquirer.scheduler.search_soon(self.filter.now)

    def search_afresh(self) -> None:
        """Drop any search under way and begin another, since the stored input has been changed."""
        if not self.frozen:
            self._acquirer.abandon()
            self._acquirer.scheduler.search_soon(self.filter.now)

    def invert(self) -> None:
        """Change the sign of the output."""
        self.filter.use(-self.filter.taps, self.filter.offset)
        if self.state.is_tracking:
            self._track(self.memory, settled=None)

    def limit_lock_threshold(self, dispersion: float) -> None:
        """Ask for a dispersion below this too, until the next call or a reset."""
        self._monitor["lock_threshold"] = min(dispersion, self.settings.lock_threshold)

    def take_training(self, training: Training) -> None:
        """Track from a fit to the word that has just left, so that it sets timing and rotation."""
        stream, offset = self.filter, self.settings.delay - training.lag
        stream.use(training.taps_with_carrier(), offset)
        stream.clock["clean_from"] = stream.now - len(training.samples)
        stream.set_carrier(np.exp(-1j * training.frequency * offset), training.frequency)
        self._good.state["frequency"], self._trained = training.frequency, True
        self.signal_start = stream.now - self.settings.delay
        self.handle(Event.REFITTED if self.state is State.LOCKED else Event.FOUND)
        self._expect(training.window, training.solution)
        self._track(training.window.count, settled=True)

    def describe(self) -> FilterState:
        """Return the state of the filter as it is now."""
        settings, stream = self.settings, self.filter
        frequency = float(self._good.state["frequency"]) if settings.carrier_recovery else 0.0
        return FilterState(
            stream.taps.reshape(-1, settings.inputs).T.copy(),
            settings.delay - stream.offset,
            float(self._monitor["dispersion"]),
            frequency / (2 * math.pi),
            stream.dc.copy(),
        )

    def stored_input(self, count: int) -> np.ndarray:
        """Return the latest `count` periods of samples, as the taps now see them."""
        return self.filter.stored_input(count)

    def as_other_signal(self) -> OtherSignal:
        """Return what the other outputs need in order to leave this one's signal alone."""
        return OtherSignal(self.filter.taps.copy())

    @property
    def status(self) -> tuple[State, int, int, int]:
        """What later stages act on. Without a signal, only a detector has a use for the output."""
        if self.settings.detector != "linear":
            return self.state, self.slips, self.signal_start, self.filter.refilterings
        return self.state, self.slips, self.signal_start * self.locked, 0

    @property
    def locked(self) -> bool:
        return self.state.is_locked

    @property
    def memory(self) -> int:
        """The length of a window that would estimate the taps as well as tracking does."""
        return self._estimator.memory

    @property
    def has_good_taps(self) -> bool:
        return bool(self._good.state["saved"])

    @property
    def has_decisions(self) -> bool:
        return bool(self._monitor["criterion"] == DECISIONS)

    @property
    def frozen(self) -> bool:
        return self.state.is_frozen

    @frozen.setter
    def frozen(self, frozen: bool) -> None:
        self.handle(Event.FREEZE if frozen else Event.THAW)

    def _due(self) -> int:
        if self.state.is_frozen:
            return NEVER
        return min(self._acquirer.due, self._estimator.due if self.state.is_tracking else NEVER)

    def _work(self) -> None:
        estimator = self._estimator
        if (
            isinstance(estimator, SlidingWindow)
            and self.state.is_tracking
            and self.filter.now >= estimator.due
        ):
            estimator.solve()
        elif proposal := self._acquirer.work(estimator.memory if self.state.is_tracking else 0):
            (self._adopt if proposal.finding.is_signal else self._hold_weak_signal)(proposal)

    def _forget(self) -> None:
        """Forget all that was learnt."""
        settings, stream, monitor = self.settings, self.filter, self._monitor
        strongest = int(np.argmax(np.abs(self._first_taps))) // stream.history.columns
        stream.use(self._first_taps, settings.delay - strongest)
        stream.set_dc(np.zeros(settings.inputs, complex))
        stream.clock["clean_from"] = stream.now
        stream.set_carrier(1, 0)
        self._good.record[...] = 0
        reset_monitor(monitor, settings)
        restart_statistics(self._input_statistics, 0)
        # The first outputs are silence from before the stream, which would spoil the gain.
        begin_block(monitor, max(stream.now, settings.delay))
        self._acquirer = Acquirer(stream, monitor, self._good, self._finder)

    def _disturbed_at(self, time: int) -> None:
        self.filter.clock["clean_from"] = max(self.filter.clock["clean_from"], time)

    def _note_onset(self) -> None:
        """With no signal, tell the scheduler of a disturbance that it does not know of yet."""
        onset, scheduler = int(self.filter.clock["clean_from"]), self._acquirer.scheduler
        if onset > scheduler.onset and not self.state.is_tracking:
            scheduler.new_onset(onset, bool(self._input_statistics["quieter"]))
            if not scheduler.spans_onsets:
                self._acquirer.abandon()

    def _hold(self, restore: bool) -> None:
        """Stop tracking. The taps may have learnt from a disturbance, so put back the good ones."""
        stream, monitor, good = self.filter, self._monitor, self._good.state
        if restore and good["saved"]:
            stream.use(self._good.taps, int(good["offset"]))
            stream.set_carrier(stream.loop["phasor"], good["frequency"])
            monitor["criterion"], monitor["error"] = good["criterion"], good["error"]
        restart_statistics(self._input_statistics, monitor["reference_power"])
        begin_holding(monitor, stream.now)
        self._acquirer.abandon()
        self._acquirer.scheduler.signal_lost(stream.now, int(stream.clock["clean_from"]))

    def _track(self, length: int, settled: bool | None) -> None:
        """Track from the taps in use, which are as good as a fit to `length` symbols.

        `settled` is None where the signal was being tracked already, and keeps its schedule.
        """
        stream, acquirer = self.filter, self._acquirer
        # On a static channel the memory grows with the signal's age, unless the taps are bypassed.
        # A much shorter one means that the channel moves.
        age = min(stream.now - self._left_searching, self.settings.window_length(AMPLE_MEMORY))
        moving = 5 * self.memory < age and not self._parts.tracker.state["gain_only"]
        length = min(length, self.memory) if moving and not self.settings.slides else length
        self._estimator.start(stream.now, length, stream.is_bypassed, moving)
        begin_trial(self._monitor, stream.now)
        if settled is not None:
            acquirer.abandon()
            acquirer.scheduler.signal_found(stream.now, int(stream.clock["clean_from"]), settled)

    def _adopt(self, proposal: Proposal) -> None:
        """Put a signal's taps into the stream, in the timing and phase of the output so far."""
        stream, finding = self.filter, proposal.finding
        assert finding.channel is not None
        stream.clock["clean_from"] = min(stream.clock["clean_from"], proposal.since)
        placement = timing.place(
            stream,
            finding,
            finding.channel,
            tracking=self.state.is_tracking,
            keep_timing=self.locked or (self._trained and self.state.is_tracking),
        )
        if placement is None:
            return
        solution, window, earlier = finding.solution, finding.window, self.state
        stream.set_dc(window.dc)
        stream.use_in_phase(
            solution.unit_taps if solution.criterion == MODULUS else solution.taps, placement.offset
        )
        self.slips += placement.slips
        self._trained &= placement.continues
        self.handle(Event.REFITTED if placement.continues else Event.FOUND)
        if solution.criterion == DECISIONS or self.settings.carrier_recovery:
            self._good.state["frequency"] = stream.find_carrier(window.count)
        self._expect(window, solution)
        self._track(window.informative_count, None if earlier.is_tracking else is_settled(finding))

    def _expect(self, window: Window, solution: Solution) -> None:
        """Tell the monitor and the tracker what a window has shown."""
        self._monitor["criterion"], self._monitor["dispersion"] = (
            solution.criterion,
            solution.dispersion,
        )
        self._monitor["error"] = expected_cost(window, solution)
        self._monitor["may_dwell"] = window.is_anchored and not self.settings.slides
        self._monitor["narrowband"] &= window.is_anchored
        oversampled = _OVERSAMPLED_LOADING if self.settings.sps > 1 else 0.0
        self._parts.tracker.state["loading"] = max(window.loading, oversampled)

    def _hold_weak_signal(self, proposal: Proposal) -> None:
        """Filter with taps for a signal too weak to track, and keep them as the last good ones."""
        stream, finding = self.filter, proposal.finding
        assert finding.channel is not None
        stream.use_in_phase(
            finding.solution.taps, self.settings.delay + finding.channel.strongest_lag()
        )
        self._expect(finding.window, finding.solution)
        begin_holding(self._monitor, stream.now)
        save_taps(self._good, stream.signals, self._monitor, 0.0)
        self.signal_start = stream.now - self.settings.delay
        self.handle(Event.LOST)
