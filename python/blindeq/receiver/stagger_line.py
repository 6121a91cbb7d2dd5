"""The symbol clock of OQPSK, whose power has no line at the symbol rate: those of its rails cancel.

Its square has two, at twice the carrier plus and minus the symbol rate. One times the other's
conjugate loses the carrier, and is a tone whose phase is twice the timing (D'Amico, D'Andrea and
Mengali, "Feedforward joint phase and timing estimation with OQPSK modulation", IEEE Transactions
on Vehicular Technology 48(3), 1999). That leaves open which rail is the first.
"""

import numpy as np
from scipy import fft, signal

from blindeq.dsp.clock_tone import LEAD, SPS, VALUE_SAMPLES, VALUE_SYMBOLS

HIGHEST_TONE = 0.49  # Cycles a value, short of aliasing: a clock that is 1.5% off.
_PADDING = 2
# The frequency of the two lines is found from their spectrum, averaged over this many values.
_MEMORY = 16
# Each frequency is weighted by that average raised to this power, which picks out its peak.
_SHARPNESS = 4
# The values over which the inputs are compared.
_COHERENCE_MEMORY = 128


class StaggerTone:
    """Stands in for `tone_values`, for the samples of one stream in their order."""

    def __init__(self) -> None:
        self._average: np.ndarray | None = None  # by input and frequency
        self._last_tones, self._products = np.zeros((1, 1)), np.zeros((2, 1, 1))

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        # The difference over a symbol keeps the band's edges, where both lines come from.
        change = samples[:, LEAD:].astype(complex) - samples[:, LEAD - SPS : -SPS]
        squares = (change**2).reshape(len(samples), -1, VALUE_SAMPLES)
        # Each value is scaled by its own level, so that a loud past cannot outweigh the present.
        squares /= np.abs(squares).mean(axis=2, keepdims=True) + 1e-300
        spectra, rate = fft.fft(squares, _PADDING * VALUE_SAMPLES), _PADDING * VALUE_SYMBOLS
        # Twice the carrier may lie up to half a symbol rate either way.
        places = np.arange(-rate // 2, rate // 2)
        pairs = spectra[..., places + rate] * spectra[..., places - rate].conj()
        past = np.zeros((len(samples), 1, rate)) if self._average is None else self._average
        # The weights come from earlier values only, or they would favour the present noise's peaks.
        average, self._average = signal.lfilter(
            [0, 1], [1, 1 / _MEMORY - 1], np.abs(pairs), axis=1, zi=past
        )
        weights = (average / (average.max(axis=2, keepdims=True) + 1e-300)) ** _SHARPNESS
        tones = np.sum(weights * pairs, axis=2) / (weights.sum(axis=2) + 1e-300) / VALUE_SAMPLES
        tone = self._combined(tones) if len(tones) > 1 else tones[0]
        return np.pad(tone[None], ((0, 2), (0, 0)))

    def _combined(self, tones: np.ndarray) -> np.ndarray:
        """Weight each input by its tone's coherence from value to value, which noise lacks."""
        last = np.broadcast_to(self._last_tones, (len(tones), 1))
        products = [tones * np.hstack([last, tones[:, :-1]]).conj(), np.abs(tones) ** 2]
        past = np.broadcast_to(self._products, (2, *last.shape)).astype(complex)
        (lagged, power), self._products = signal.lfilter(
            [1], [1, 1 / _COHERENCE_MEMORY - 1], products, zi=past
        )
        self._last_tones = np.hstack([last, tones])[:, -1:]
        weights = np.abs(lagged / (power + 1e-300)) ** _SHARPNESS
        return np.sum(weights * tones, axis=0) / (weights.sum(axis=0) + 1e-300)
