"""Finding and following a signal too weak for any one search to be sure of.

Descent makes any window look better than noise. What comes after the window cannot have been
overfitted, so small gains there add up to proof, in a sequential probability ratio test. Until then
the taps stay out of the output.
"""

import numpy as np
from scipy import fft

from blindeq.equalizer.acquisition.refinement import POLISH_SWEEPS
from blindeq.equalizer.acquisition.significance import chance_gain
from blindeq.equalizer.acquisition.window import Solution, Window
from blindeq.equalizer.history import split
from blindeq.equalizer.model.quality import dispersion_of
from blindeq.equalizer.model.targets import MODULUS
from blindeq.equalizer.periodicity import AUTOCORRELATION_LAGS, SHORTEST_LAG, autocorrelation_energy
from blindeq.equalizer.stream.filter import StreamFilter

# The fall in dispersion below that of noise that is tested for. PSK has it at an SINR of about -2
# dB.
_DISPERSION_FALL = 0.15
# The log-likelihood ratio that proves a signal, which noise reaches in under one trial of 400, and
# the most that is kept.
_PROOF = 6.0
_MOST_EVIDENCE = 12.0
# The taps are a running mean over at most this many windows.
_WINDOWS_AVERAGED = 5


class WeakSignalCandidate:
    """Taps that beat noise but cannot lock, on trial against input that they have not seen."""

    def __init__(self, stream: StreamFilter) -> None:
        self._stream, self._settings = stream, stream.settings
        self.taps, self._evidence = np.zeros(0, complex), 0.0
        self._seen_until = self._seen_count = 0
        self.can_lock = False  # by the last trial

    @property
    def is_promising(self) -> bool:
        return self._evidence > 0

    @property
    def due(self) -> int:
        """The time of the next trial."""
        return self._seen_until + min(self._seen_count // 3, self._settings.weak_signal_search)

    def offer(self, window: Window, found: Solution, seen_until: int) -> None:
        """Take a failed search's best taps, unless those on trial are as good."""
        if self.is_promising:
            ours = window.solve(self.taps, MODULUS, POLISH_SWEEPS)
            if found.dispersion > (1 - chance_gain(window, ours)) * ours.dispersion:
                return
        self.taps, self._seen_count, self._seen_until = found.unit_taps, window.count, seen_until

    def passes_trial(self) -> bool:
        """Judge the taps on what has come in since, and return whether they are still promising."""
        output = self._stream.output_of(self.taps, 0, self._unseen_count)
        self.can_lock = (
            dispersion_of(output) + 2 * output.size**-0.5 < self._settings.lock_threshold
        )
        self._evidence = min(max(self._evidence + _log_likelihood_ratio(output), 0), _MOST_EVIDENCE)
        return self.is_promising

    def is_proven(self, rivals: list[np.ndarray]) -> bool:
        """Return whether there is a signal, and these taps show it better than any rival does."""
        if self._evidence < _PROOF:
            return False
        count = self._unseen_count
        ours, *theirs = (
            dispersion_of(self._stream.output_of(taps, 0, count)) for taps in (self.taps, *rivals)
        )
        return ours + 2 * count**-0.5 < min(theirs)

    def refine(self, window: Window) -> None:
        """Once windows stop growing, one holds too little of so weak a signal: take a mean."""
        unseen = self._unseen_count
        self._seen_count = min(self._seen_count + unseen, _WINDOWS_AVERAGED * window.count)
        share = 1.0 if self._seen_count <= window.count else min(2 * unseen / self._seen_count, 1.0)
        latest = window.solve(window.evaluate(self.taps).taps, MODULUS, POLISH_SWEEPS)
        self.taps = self.taps + share * (latest.unit_taps - self.taps)
        self._seen_until = self._stream.now

    @property
    def _unseen_count(self) -> int:
        return min(self._stream.now - self._seen_until, self._settings.weak_signal_search)


def _log_likelihood_ratio(output: np.ndarray) -> float:
    """Weigh a signal that lowers the cost by `_DISPERSION_FALL` against noise, whose cost is 1."""
    count = output.size
    # A pattern in noise lowers the cost as a signal does, but it repeats.
    size = fft.next_fast_len(2 * count)
    autocorrelation = np.abs(fft.ifft(np.abs(fft.fft(output.astype(complex), size)) ** 2))
    if (
        autocorrelation[SHORTEST_LAG:count].max(initial=0)
        > (0.2 + 3 * count**-0.5) * autocorrelation[0]
    ):
        return -np.inf
    narrowness = autocorrelation_energy(split(output), 0, count, AUTOCORRELATION_LAGS)
    # A carrier in noise lowers the cost too, by at most a sixth of the autocorrelation energy that
    # it adds.
    gain = 1 - dispersion_of(output) - narrowness / 4
    # On n independent symbols of noise, the cost has a variance of 4 / n.
    return count / (4 + 4 * narrowness) * _DISPERSION_FALL * (gain - _DISPERSION_FALL / 2)
