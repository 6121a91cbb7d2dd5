"""Carrying out the attempts that the scheduler asks for, a step at a time."""

from typing import Any, NamedTuple

from blindeq.equalizer.acquisition.channel import channel_of
from blindeq.equalizer.acquisition.finder import SignalFinder
from blindeq.equalizer.acquisition.search import Finding
from blindeq.equalizer.acquisition.significance import may_be_false_minimum, shows_signal
from blindeq.equalizer.acquisition.starts import Steps, bypass, probe_for_signal
from blindeq.equalizer.acquisition.window import Effort, Window
from blindeq.equalizer.model.quality import BLOCK
from blindeq.equalizer.model.targets import DECISIONS
from blindeq.equalizer.stream.filter import StreamFilter
from blindeq.equalizer.stream.last_good import LastGood
from blindeq.equalizer.stream.refit import is_improvement, is_settled, leaves_nothing_to_gain
from blindeq.equalizer.stream.scheduler import Attempt, SearchScheduler
from blindeq.equalizer.stream.states import NEVER
from blindeq.equalizer.stream.weak_signal import WeakSignalCandidate


class Proposal(NamedTuple):
    """Taps that an attempt found to be better than those in use.

    Unless `finding.is_signal`, their signal is too weak to track.
    """

    finding: Finding
    since: int  # the first input symbol that they were fitted to


class Acquirer:
    """Searches a stream's input, and proposes taps."""

    def __init__(
        self, stream: StreamFilter, monitor: Any, good: LastGood, finder: SignalFinder
    ) -> None:
        self._stream, self._settings, self._finder = stream, stream.settings, finder
        self._monitor, self._good = monitor, good
        self.scheduler = SearchScheduler(stream.settings, stream.now)
        self._weak, self._effort = WeakSignalCandidate(stream), Effort()
        self._steps: Steps[Proposal | None] | None = None

    @property
    def due(self) -> int:
        """When `work` is to be called."""
        return self.scheduler.due(under_way=self._steps is not None)

    def abandon(self) -> None:
        """Drop the attempt that is under way, since the input has changed after its window."""
        self._steps = None

    def work(self, memory: int) -> Proposal | None:
        """Take one step of the attempt that is due. `memory` is the tracker's."""
        now, spent = self._stream.now, self._effort.spent
        if self._steps is None:
            self._steps = self._attempt(*self.scheduler.take(now, memory), memory)
        try:
            next(self._steps)
        except StopIteration as finished:
            self._steps = None
            return finished.value
        finally:
            self.scheduler.rate_limit.spend(self._effort.spent - spent, now)
        return None

    def _attempt(self, attempt: Attempt, length: int, memory: int) -> Steps[Proposal | None]:
        if attempt is Attempt.SEARCH:
            return (yield from self._search(length))
        if attempt is Attempt.REFIT:
            return (yield from self._refit(length, memory))
        if attempt is Attempt.RETEST:
            return self._retest(length)
        self.scheduler.probed(self._stream.now, length, self._probe(length))
        return None

    def _search(self, length: int) -> Steps[Proposal | None]:
        stream, spent = self._stream, self._effort.spent
        end, window = stream.now, stream.window(max(length, BLOCK), self._effort)
        finding = (
            None if window.silent else (yield from self._finder.search(window, stream.taps.copy()))
        )
        if finding and finding.is_signal:
            return Proposal(finding, end - window.count - window.span)
        if finding and finding.solution.fitted and shows_signal(finding.window, finding.solution):
            self._weak.offer(finding.window, finding.solution, end)
            self.scheduler.retest_at(self._weak.due)
        self.scheduler.search_failed(stream.now, self._effort.spent - spent)
        return None

    def _refit(self, length: int, memory: int) -> Steps[Proposal | None]:
        stream, monitor = self._stream, self._monitor
        if leaves_nothing_to_gain(stream, monitor, length, self._effort):
            self.scheduler.refit_done(stream.now, False, True, float(monitor["error"]))
            return None
        end, window = stream.now, stream.window(max(length, BLOCK), self._effort)
        finding = (
            None if window.silent else (yield from self._finder.refit(window, stream.taps.copy()))
        )
        better = finding is not None and is_improvement(finding, stream, monitor, memory)
        settled = finding is not None and is_settled(finding)
        self.scheduler.refit_done(stream.now, better, settled, float(monitor["error"]))
        if finding and better:
            return Proposal(finding, end - window.count - window.span)
        if self._settings.carrier_recovery and monitor["criterion"] < DECISIONS:
            # Too few decisions are right for the loop to find its own way back to the carrier.
            self._good.state["frequency"] = stream.find_carrier(stream.clean_length)
        return None

    def _probe(self, length: int) -> bool:
        stream = self._stream
        latest = stream.history.excerpt(stream.index_of(stream.now) - length, length)
        whole = self._finder.searchable(latest, stream.dc)
        if whole is None:
            return False
        history = whole.excerpt(whole.span, whole.periods - whole.span, self._settings.probe_taps)
        columns = history.by_column()
        columns -= columns.sum(axis=2, keepdims=True) / columns.shape[2]
        return probe_for_signal(Window(history, self._settings, effort=self._effort))

    def _retest(self, length: int) -> Proposal | None:
        stream, weak, proposal = self._stream, self._weak, None
        if length < self._settings.shortest_search or not weak.passes_trial():
            self.scheduler.retest_at(NEVER)
            return None
        window = stream.window(length, self._effort)
        if window.silent:
            return None
        # Clipping or a fast AGC lowers the dispersion of noise too, and that must not displace the
        # last good taps. On such noise no taps do better than a single one, so it is a rival.
        if weak.is_proven([stream.taps, self._settings.centre_tap()]):
            solution = window.evaluate(weak.taps)
            if may_be_false_minimum(window, solution, bypass(window)):
                self.scheduler.retest_at(NEVER)
                return None
            finding = Finding(window, solution, weak.can_lock, None, channel_of(window, solution))
            proposal = Proposal(finding, stream.now - window.count - window.span)
        weak.refine(window)
        self.scheduler.retest_at(weak.due)
        return proposal
