"""What a band shows of its modulation before any equalizer."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from blindeq.receiver.front_end import FrontEnd
from blindeq.receiver.recognition.band import Baseband
from blindeq.receiver.recognition.envelope import steadied_envelope
from blindeq.receiver.recognition.square import find_stagger, square_lines, without_drift
from blindeq.receiver.recognition.tones import find_tones, without_tone

FEWEST_SYMBOLS, MOST_SYMBOLS = 48, 3000

_MOST_BURSTS = 4
_ROLLOFF = 0.8  # of the filter before the equalizer; the signal's own is unknown
_COHERENCE_BINS = 64
_FARTHEST_CENTRE = 0.22  # symbol rates by which echoes can move the spectrum's middle


class Waveform:
    """bursts: the best few, less a lone tone and the carrier's drift.
    tone: that tone's share of the power.
    lines, stagger: those of the signal's square.
    is_fsk: the signal is plainly FSK.
    """

    def __init__(self, baseband: Baseband) -> None:
        self.baseband = baseband
        stripped = [without_tone(burst) for burst in baseband.bursts[:_MOST_BURSTS]]
        self.bursts, self.tone = [without_drift(burst) for burst, _ in stripped], stripped[0][1]
        self.envelope = steadied_envelope(baseband.bursts[0])
        is_plain_fsk = baseband.is_steady and self.envelope.is_smooth
        self.is_fsk = is_plain_fsk or find_tones(baseband.bursts[0]).are_fsk
        self.lines = square_lines(self.bursts[0])
        self.stagger = find_stagger(self.lines)

    def centre(self, rate: float) -> float:
        """Return the carrier of a signal whose clock has a line at `rate`."""
        return _centre(self.clocked(rate, 0.0)) * rate

    def clocked(self, rate: float, carrier: float) -> list[np.ndarray]:
        """Return the middle of the first bursts, at two samples a symbol."""
        clocked, room = [], round(MOST_SYMBOLS / rate)
        for burst in (each for each in self.bursts if each.size * rate >= FEWEST_SYMBOLS):
            front_end = FrontEnd(1 / rate, rolloff=_ROLLOFF, carrier=carrier, look_ahead=True)
            part = front_end.process(burst[max(0, burst.size - room) // 2 :][:room])
            clocked.append(np.concatenate([part, front_end.finish()]))
            if (room := room - burst.size) < MOST_SYMBOLS / rate / 2:
                break
        return clocked


def _centre(bursts: list[np.ndarray]) -> float:
    """Return the band's centre in symbol rates, from bursts at two samples a symbol.

    The two skirts carry the same data, so X(f) and X(f - R) are coherent around f = centre + R / 2.
    Coherence, unlike power, hardly depends on the channel. Where it is absent, or lies elsewhere
    as FSK's does, the bursts are taken to be centred already.
    """
    size = _COHERENCE_BINS
    coherence = np.zeros(size // 2)
    for burst in bursts:
        frames = sliding_window_view(burst, size)[:: size // 4]
        upper, lower = np.split(fft.fft(frames * np.hanning(size)), 2, axis=1)
        powers = np.sum(np.abs(upper) ** 2, axis=0) * np.sum(np.abs(lower) ** 2, axis=0)
        coherence += np.abs(np.sum(upper * lower.conj(), axis=0)) ** 2 / (powers + 1e-30)
    phasors = np.exp(2j * np.pi * np.arange(size // 2) / (size // 2))
    resultant = -np.sum(coherence * phasors)
    by_chance = sum(size**1.5 / 2 / burst.size for burst in bursts)
    centre = float(np.angle(resultant) / (2 * np.pi))
    return centre if abs(resultant) > 3 * by_chance and abs(centre) < _FARTHEST_CENTRE else 0.0
