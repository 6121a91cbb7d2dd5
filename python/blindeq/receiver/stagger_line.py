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


class StaggerTone:
    """Stands in for `tone_values`, for the samples of one stream in their order."""

    def __init__(self) -> None:
        self._average = np.zeros((1, _PADDING * VALUE_SYMBOLS))

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        # The difference over a symbol keeps the band's edges, where both lines come from.
        change = samples[:, LEAD:].astype(complex) - samples[:, LEAD - SPS : -SPS]
        squares = (change**2).reshape(len(samples), -1, VALUE_SAMPLES)
        # Each value is scaled by its own level, so that a loud past cannot outweigh the present.
        squares /= np.abs(squares).mean(axis=2, keepdims=True) + 1e-300
        spectra, rate = fft.fft(squares, _PADDING * VALUE_SAMPLES), _PADDING * VALUE_SYMBOLS
        # Twice the carrier may lie up to half a symbol rate either way.
        places = np.arange(-rate // 2, rate // 2)
        pairs = np.sum(spectra[..., places + rate] * spectra[..., places - rate].conj(), axis=0)
        # The weights come from earlier values only, or they would favour the present noise's peaks.
        average, self._average = signal.lfilter(
            [0, 1], [1, 1 / _MEMORY - 1], np.abs(pairs), axis=0, zi=self._average
        )
        weights = (average / (average.max(axis=1, keepdims=True) + 1e-300)) ** _SHARPNESS
        tone = np.sum(weights * pairs, axis=1) / (weights.sum(axis=1) + 1e-300) / VALUE_SAMPLES
        return np.pad(tone[None], ((0, 2), (0, 0)))
