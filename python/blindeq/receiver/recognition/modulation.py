"""The modulation of a signal whose symbol rate is known."""

from typing import NamedTuple

import numpy as np

from blindeq.receiver.recognition.fit import Fit, Trial, lead, ranked_fits
from blindeq.receiver.recognition.lines import Line
from blindeq.receiver.recognition.square import real_carrier, square_lines
from blindeq.receiver.recognition.tones import without_tone
from blindeq.receiver.recognition.waveform import FEWEST_SYMBOLS, MOST_SYMBOLS, Waveform

# Standard errors by which a modulation must fit better than its rival to be probable, or certain.
PROBABLE, CERTAIN = 3.0, 6.0

_REAL = "bpsk", "pam4"
_FEW_POINTS = "bpsk", "qpsk", "pam4", "8psk"
_NAMES = *_FEW_POINTS, "16qam", "16apsk", "32qam", "32apsk", "64qam", "256qam", "cm"
# A fit must beat Gaussian noise by this many nats a symbol, and by this many standard errors. Taps
# that are fitted to noise gain up to half as many nats.
_LEAST_SCORE, _LEAST_LEAD = 0.04, 5.0
_OOK_TONE = 0.2, 0.8  # OOK has half of its power in the carrier, until echoes change that.
_ANY_CARRIER = 2.1  # a rate at which every line of the square counts as near the centre
# A dispersion below this is surely FSK's. No filter takes pulse-shaped QPSK below 0.14.
_SURELY_FSK = 0.12
# The points' rotation decides the modulation if it is within this share of a step of none, or of a
# whole step.
_SURE_STEP = 0.25


class Modulation(NamedTuple):
    """carrier: in cycles a sample of the `Baseband`.
    lead: the standard errors by which `name` is ahead of `rival`, or of chance if there is none.
    fits: the constellations that were tried, the best first.
    """

    name: str
    carrier: float
    lead: float
    rival: str | None = None
    fits: tuple[Fit, ...] = ()


def modulation_at(waveform: Waveform, rate: float, trial: Trial) -> Modulation | None:
    """Return the modulation at `rate` symbols a sample, if any fits. OQPSK is not tried."""
    if waveform.bursts[0].size * rate < FEWEST_SYMBOLS:
        return None
    centre = waveform.centre(rate)
    carrier = real_carrier(waveform.lines, centre, rate)
    if waveform.is_fsk or (carrier is None and waveform.envelope.is_smooth):
        is_sure = waveform.is_fsk or waveform.envelope.dispersion < _SURELY_FSK
        return Modulation("cm", 0.0, CERTAIN if is_sure else PROBABLE)
    carrier = centre if carrier is None else carrier
    found = _best_fit(
        waveform.clocked(rate, carrier), 2, _names(waveform.lines), trial, waveform.tone
    )
    return found and found._replace(carrier=carrier)


def unshaped_modulation(burst: np.ndarray, trial: Trial) -> Modulation | None:
    """Return the modulation of a burst with one sample a symbol, if any fits."""
    burst, tone = without_tone(burst[max(0, burst.size - MOST_SYMBOLS) // 2 :][:MOST_SYMBOLS])
    lines = square_lines(burst)
    carrier = real_carrier(lines, 0.0, rate=_ANY_CARRIER)
    centred = burst * np.exp(-2j * np.pi * (carrier or 0) * np.arange(burst.size))
    found = _best_fit([centred], 1, _names(lines), trial, tone)
    if found and found.name == "bpsk":
        return _plain_or_rotating(found, "pi/2-bpsk", 4 * abs(carrier or 0))
    return found


def _names(lines: list[Line]) -> list[str]:
    """Try real constellations only if the square has a line. A preamble can give any one that."""
    return [name for name in _NAMES if lines or name not in _REAL]


def _best_fit(
    bursts: list[np.ndarray], sps: int, names: list[str], trial: Trial, tone: float
) -> Modulation | None:
    """Return the best of `names` for bursts that are centred in frequency, if it beats noise."""
    fits = ranked_fits(bursts, sps, names, trial)
    best, rival = fits[:2]
    if best.clustering < _LEAST_SCORE or lead(best) < _LEAST_LEAD:
        return None
    # Where the eye is closed, the best fit says more of the equalizer than of the signal.
    found = Modulation(
        best.name, 0.0, lead(best, rival) * best.has_open_eye, rival.name, tuple(fits)
    )
    if found.name == "bpsk" and _OOK_TONE[0] < tone < _OOK_TONE[1]:
        return found._replace(name="ook")
    if found.name == "qpsk":
        return _plain_or_rotating(found, "pi/4-dqpsk", 8 * abs(best.carrier_offset))
    return found


def _plain_or_rotating(plain: Modulation, rotating: str, steps: float) -> Modulation:
    """Choose between a constellation and its form that rotates by a step each symbol.

    They differ only in where the band lies: `steps` is how fast the points rotate relative to its
    centre.
    """
    name, rival = (rotating, plain.name) if steps > 0.5 else (plain.name, rotating)
    if abs(steps - round(steps)) > _SURE_STEP and plain.lead > PROBABLE:
        return plain._replace(name=name, lead=PROBABLE, rival=rival)
    return plain._replace(name=name)
