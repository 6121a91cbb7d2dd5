"""Tones in a burst: a carrier, a spur, or those of FSK. Frequencies are in cycles a sample."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

_LEAST_TONE, _FSK_TONES = 0.03, 0.3  # shares of the power
_TONE_SAMPLES = 1024  # over which a tone's phase is followed


class Tones(NamedTuple):
    """The frequency of the strongest tone, its share of the power, and that of the next."""

    frequency: float
    share: float
    next_share: float

    @property
    def is_one(self) -> bool:
        """OOK's carrier, a DC offset or a spur."""
        return self.share > _LEAST_TONE and self.next_share < _LEAST_TONE * self.share

    @property
    def are_fsk(self) -> bool:
        """Binary FSK with a whole modulation index has half of its power in two tones."""
        return not self.is_one and self.share + self.next_share > _FSK_TONES


def find_tones(burst: np.ndarray) -> Tones:
    """Return the strongest tones of a burst at unit power."""
    size = 2 * fft.next_fast_len(burst.size)
    shares = np.abs(fft.fft(burst, size) / burst.size) ** 2
    peak = int(shares.argmax())
    others = np.roll(shares, -peak)[size // 50 : -size // 50]
    return Tones(peak / size, float(shares[peak]), float(others.max()))


def without_tone(burst: np.ndarray) -> tuple[np.ndarray, float]:
    """Return a burst at unit power less a lone tone, and that tone's share of the power."""
    tones = find_tones(burst)
    if not tones.is_one:
        return burst, 0.0
    phasors = np.exp(2j * np.pi * tones.frequency * np.arange(burst.size))
    tone = ndimage.uniform_filter1d(burst * phasors.conj(), _TONE_SAMPLES) * phasors
    residual = (burst - tone).astype(np.complex64)
    return residual / (residual.std() + np.float32(1e-9)), float(np.mean(np.abs(tone) ** 2))
