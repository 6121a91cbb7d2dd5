"""How an output looks for its signal."""

import numpy as np

from blindeq.equalizer.acquisition.search import Finding, search
from blindeq.equalizer.acquisition.starts import Steps
from blindeq.equalizer.acquisition.window import Window
from blindeq.equalizer.history import History


class SignalFinder:
    """Takes whatever signal the input holds. An output among others uses `DistinctFinder`."""

    def searchable(self, history: History, dc: np.ndarray) -> History | None:
        """Return what this output may search of an excerpt that has had `dc` taken off, if any."""
        return history

    @property
    def has_input_to_itself(self) -> bool:
        return True

    def is_own(self, find: int) -> bool:
        """Return whether the signal that the output last acquired is known to be no other's."""
        return True

    def search(
        self, window: Window, held_taps: np.ndarray, thorough: bool = False
    ) -> Steps[Finding | None]:
        """Return the best that a window holds for an output with no signal."""
        return (yield from search(window, held_taps, thorough))

    def refit(self, window: Window, taps: np.ndarray) -> Steps[Finding | None]:
        """Return the best taps for an output that is tracking a signal."""
        return (yield from search(window, taps, refitting=True))
