"""Looking for a signal that no other output holds."""

import numpy as np

from blindeq.equalizer.acquisition.finder import SignalFinder
from blindeq.equalizer.acquisition.search import Finding, search
from blindeq.equalizer.acquisition.significance import beats_noise
from blindeq.equalizer.acquisition.starts import Steps
from blindeq.equalizer.acquisition.window import Window
from blindeq.equalizer.array.cancellation import is_same_signal, rows_lost, without_signals
from blindeq.equalizer.history import History


class DistinctFinder(SignalFinder):
    """Keeps an output on its own signal, and off those of the others.

    claims: the taps of the other outputs that hold a signal.
    has_turn: whether this output may take a new signal. Two at once would find the same.
    """

    def __init__(self, claims: list[np.ndarray] | None = None, has_turn: bool = True) -> None:
        self.claims, self.has_turn = claims or [], has_turn

    def unclaimed(self, history: History) -> History | None:
        if not self.claims or not self.has_turn:
            return history if self.has_turn else None
        rows = history.rows - history.span - 2 * rows_lost(history)
        enough = rows >= 3 * history.tap_offsets.size
        return without_signals(history, self.claims) if enough else None

    def search(
        self, window: Window, held_taps: np.ndarray, thorough: bool = False
    ) -> Steps[Finding | None]:
        history = self.unclaimed(window.history)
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
        first = window.span + rows_lost(history)
        same_rows = window.with_history(window.history.excerpt(first, cleared.count), window.dc)
        taps = same_rows.fit(found.window.symbols(found.solution))
        yield
        return (yield from self.review(window, taps))

    def review(self, window: Window, taps: np.ndarray) -> Steps[Finding | None]:
        start = window.evaluate(taps)
        if not beats_noise(window, start) or self._is_claimed(window, start.output):
            return None
        found = yield from search(window, taps, only_held=True, reviewing=True)
        if not found.is_signal or self._is_claimed(window, found.solution.output):
            return None
        return found

    def _is_claimed(self, window: Window, output: np.ndarray) -> bool:
        return any(
            is_same_signal(output, window.solve(taps).output, window.settings)
            for taps in self.claims
        )
