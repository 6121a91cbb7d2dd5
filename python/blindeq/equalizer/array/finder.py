"""Searching for a signal that no other output holds."""

import numpy as np

from blindeq.equalizer.acquisition.finder import SignalFinder
from blindeq.equalizer.acquisition.search import Finding, search
from blindeq.equalizer.acquisition.significance import beats_noise
from blindeq.equalizer.acquisition.starts import Steps
from blindeq.equalizer.acquisition.window import Window
from blindeq.equalizer.array.other_signals import (
    OtherSignal,
    is_same_signal,
    periods_lost,
    without_signals,
)
from blindeq.equalizer.history import History


class DistinctFinder(SignalFinder):
    """Keeps an output on its own signal, and off those of the others.

    others: the signals that the other outputs hold.
    may_search: whether this output may take a new signal. Two at once would find the same.
    own_find: the number of this output's find that was seen to differ from all the others.
    """

    def __init__(self, others: list[OtherSignal] | None = None) -> None:
        self.others, self.may_search, self.own_find = others or [], True, -1

    @property
    def has_input_to_itself(self) -> bool:
        return self.may_search and not self.others

    def is_own(self, find: int) -> bool:
        return find == self.own_find

    def searchable(self, history: History, dc: np.ndarray) -> History | None:
        if not self.others or not self.may_search:
            return history if self.may_search else None
        length = history.periods - history.span - 2 * periods_lost(history)
        is_enough = length >= 3 * history.tap_offsets.size
        return without_signals(history, dc, self.others) if is_enough else None

    def search(
        self, window: Window, held_taps: np.ndarray, thorough: bool = False
    ) -> Steps[Finding | None]:
        history = self.searchable(window.history, window.dc)
        if history is None:
            return None
        if history is window.history:
            return (yield from search(window, held_taps, thorough))
        cleared = window.with_history(history, window.dc)
        if cleared.silent:
            return None
        yield
        found = yield from search(cleared, window.settings.centre_tap(), thorough)
        if not (found.is_signal or beats_noise(found.window, found.solution)):
            return None
        # Taps for the cleared input do not yet keep the other signals out of the real one.
        if window.settings.modulation.unipolar:
            window = window.less(window.moments()[0])
        first = window.span + periods_lost(history)
        same_time = window.with_history(window.history.excerpt(first, cleared.count), window.dc)
        taps = same_time.fit(found.window.symbols(found.solution))
        yield
        return (yield from self.refit(window, taps))

    def refit(self, window: Window, taps: np.ndarray) -> Steps[Finding | None]:
        start = window.evaluate(taps)
        if not beats_noise(window, start) or self._is_anothers(window, start.output):
            return None
        found = yield from search(window, taps, only_held=True, refitting=True)
        if not found.is_signal or self._is_anothers(window, found.solution.output):
            return None
        return found

    def _is_anothers(self, window: Window, output: np.ndarray) -> bool:
        return any(
            is_same_signal(output, other.output(window.history, window.dc)[0], window.settings)
            for other in self.others
        )
