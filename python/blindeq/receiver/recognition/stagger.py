"""The modulations whose two rails alternate: OQPSK, pi/2-BPSK and MSK.

They have the same pair of lines in the square, and differ only in their pulse.
"""

import numpy as np
from scipy import fft

from blindeq.receiver.recognition.band import spectrum
from blindeq.receiver.recognition.rate import is_wider_than
from blindeq.receiver.recognition.square import Stagger, line_near
from blindeq.receiver.recognition.waveform import Waveform
from blindeq.receiver.symbol_clock import MAX_RATE_ERROR

_LEAST_SPACING = 0.5  # of the band's core
_BINS = 128
# The spectrum at half the rails' rate from the carrier, over that in the middle: 0.5 for
# pi/2-BPSK, 0.11 for MSK and 0 for OQPSK.
_FULL_BAND = 0.24
_ROTATING_LINE = 0.33  # pi/2-BPSK has 0.5 or more. Unscrambled bytes in QPSK give a weaker pair.
_SIDELOBE = 0.015  # OQPSK with square pulses has 0.045 where MSK has its null.


def staggered_name(waveform: Waveform, stagger: Stagger, clock: float | None) -> str | None:
    """Return the modulation that a pair of lines means, given the likeliest clock line's rate."""
    if not _rails_alternate(waveform, stagger, clock):
        return None
    power = spectrum(waveform.bursts[0], _BINS) - waveform.baseband.noise_density
    away = np.abs(fft.fftfreq(_BINS) - stagger.carrier) / stagger.spacing
    middle, edge, beyond = (
        power[np.argsort(np.abs(away - at))[:count]].mean()
        for at, count in ((0, np.sum(away < 0.3) + 1), (0.5, 4), (0.75, 4))
    )
    if beyond > max(2 * edge, _SIDELOBE * middle):
        return "oqpsk"
    if edge > _FULL_BAND * middle and not waveform.is_fsk:
        is_strong = any(line.amplitude > _ROTATING_LINE for line in waveform.lines)
        return "pi/2-bpsk" if is_strong else None
    # Root-raised-cosine OQPSK is never wider than its rails' rate, and MSK always is.
    envelope = waveform.envelope
    is_msk = envelope.is_smooth and is_wider_than(waveform.baseband, stagger.spacing)
    return "cm" if is_msk or envelope.is_constant else "oqpsk"


def _rails_alternate(waveform: Waveform, stagger: Stagger, clock: float | None) -> bool:
    """Say whether a pair of lines in the square is not just two of BPSK's three, or FSK's tones."""
    baseband = waveform.baseband
    if stagger.spacing < _LEAST_SPACING * baseband.band.core * baseband.step:
        return False
    if clock is None or clock > (1 + MAX_RATE_ERROR) * stagger.spacing:
        return True
    if clock < (1 - MAX_RATE_ERROR) * stagger.spacing:
        return False
    return waveform.is_fsk or line_near(waveform.lines, waveform.centre(clock), clock) is None
