"""How an output looks for its signal."""

import numpy as np

from blindeq.equalizer.acquisition.search import Finding, search
from blindeq.equalizer.acquisition.starts import Steps
from blindeq.equalizer.acquisition.window import Window
from blindeq.equalizer.history import History


class SignalFinder:
    """Takes whatever signal the input holds. An output among others has a choosier subclass."""

    def unclaimed(self, history: History) -> History | None:
        """Return the part of an excerpt that this output may look at, if any."""
        return history

    def search(
        self, window: Window, held_taps: np.ndarray, thorough: bool = False
    ) -> Steps[Finding | None]:
        """Return the best that a window holds for an output with no signal."""
        return (yield from search(window, held_taps, thorough))

    def review(self, window: Window, taps: np.ndarray) -> Steps[Finding | None]:
        """Return the best taps for an output that is tracking a signal."""
        return (yield from search(window, taps, reviewing=True))
