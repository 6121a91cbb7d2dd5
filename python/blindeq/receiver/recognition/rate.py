"""Symbol rates that a signal's cyclostationary lines suggest (Gardner, Napolitano and Paura 2006).

With R for the symbol rate:

    x(t) x*(t - lag)      has a line at R for linear modulations, and at its multiples if it is wide
    the discriminator     has one at R in the square of its changes, for frequency-shift keying

OQPSK has neither: see `square`.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from blindeq.receiver.recognition.band import Baseband
from blindeq.receiver.recognition.lines import SIGNIFICANT, Line, delayed_pairs, find_lines, merged
from blindeq.receiver.recognition.waveform import FEWEST_SYMBOLS

# In samples of the baseband. An echo can cancel the line at one lag, but not at all of them.
_LAGS = 0, 2, 4, 7, 11
# A linear signal's rate over its band's core: 2/3 for square pulses, more where echoes tilt it.
_LEAST_RATE = 0.45
_LEAST_SPS = 1.1  # Resampling leaves lines of its own near the sample rate.
# A weak line is tried if it has this much evidence, and lies above this share of the band's width,
# as the clock's does at a small roll-off.
_WEAK_EVIDENCE, _STEEP_BAND = 9.0, 0.8
# Lines are comparable if one has at least this share of the other's evidence.
_COMPARABLE = 1 / 3
_SAME_RATE = 4e-3


class Rate(NamedTuple):
    """`sps` counts the recording's samples, and `evidence` is that of its line."""

    sps: float
    evidence: float


def candidate_rates(baseband: Baseband, may_be_fsk: bool) -> list[Rate]:
    """Return the rates that have a line and suit the band, the likeliest first."""
    band, step = baseband.band, baseband.step
    lowest, highest = _LEAST_RATE * band.core * step, 1.1 * band.width * step
    linear = _fundamentals(_power_lines(baseband), lowest, highest)
    slowest = FEWEST_SYMBOLS / sum(burst.size for burst in baseband.bursts)
    changes = _discriminator_lines(baseband) if may_be_fsk else []
    fsk = _fundamentals(changes, max(slowest, lowest / 40), highest)
    # A discriminator's harmonics alias, so a line that faster ones far outweigh is no clock.
    for line in fsk[:1]:
        faster = [other.evidence for other in changes if abs(other.frequency) > line.frequency]
        fsk = fsk if line.evidence >= _COMPARABLE * max(faster, default=0) else []
    rates: list[Rate] = []
    for line in fsk[:1] + linear[:2]:
        sps = step / line.frequency
        same = [k for k, rate in enumerate(rates) if abs(rate.sps / sps - 1) < _SAME_RATE]
        if not same and sps > _LEAST_SPS:
            rates.append(Rate(sps, line.evidence))
        elif same and line.evidence > rates[same[0]].evidence:
            rates[same[0]] = Rate(sps, line.evidence)
    return rates


def weak_line_rates(baseband: Baseband) -> list[Rate]:
    """Return lines that may be chance, but lie where a small roll-off puts a weak one."""
    width = baseband.band.width * baseband.step
    lines = _fundamentals(_power_lines(baseband, _WEAK_EVIDENCE), _STEEP_BAND * width, width)
    rates = [Rate(baseband.step / line.frequency, line.evidence) for line in lines[:2]]
    return [rate for rate in rates if rate.sps > _LEAST_SPS]


def is_wider_than(baseband: Baseband, frequency: float) -> bool:
    """Say whether the power has a line at a frequency, which only a wider band can have."""
    lines = _power_lines(baseband)
    return any(abs(abs(line.frequency) / frequency - 1) < _SAME_RATE for line in lines)


def _power_lines(baseband: Baseband, least: float = SIGNIFICANT) -> list[Line]:
    lines = find_lines([np.abs(burst) ** 2 for burst in baseband.bursts])
    for lag in _LAGS:
        pairs = delayed_pairs(baseband.whitened, lag)
        lines += find_lines([now * before.conj() for now, before in pairs], least)
    return lines


def _discriminator_lines(baseband: Baseband) -> list[Line]:
    frequencies = [
        np.angle(now * before.conj()) for now, before in delayed_pairs(baseband.bursts, 1)
    ]
    # In a gap, the discriminator gives loud noise.
    weights = [np.minimum(2 * np.abs(burst[1:]) ** 2, 1) for burst in baseband.bursts]
    lines = []
    # The wider the deviation, the more samples a symbol has, and the more noise they hold.
    for span in 1, 3, 9:
        smooth = [ndimage.gaussian_filter1d(each, span * 0.7, order=1) for each in frequencies]
        lines += find_lines(
            [np.abs(each) * weight for each, weight in zip(smooth, weights, strict=True)]
        )
    return lines


def _fundamentals(lines: list[Line], lowest: float, highest: float) -> list[Line]:
    """Return the lines in a range, the surest first, less the harmonics of comparable ones."""
    folded = [line._replace(frequency=abs(line.frequency)) for line in lines]
    within = merged([line for line in folded if lowest < line.frequency < highest], lowest / 200)
    found = []
    for line in within:
        multiples = [(line.frequency / other.frequency, other) for other in within]
        roots = [
            other
            for multiple, other in multiples
            if abs(multiple / max(round(multiple), 1) - 1) < _SAME_RATE / 2
            and other.evidence >= _COMPARABLE * line.evidence
        ]
        found.append(min(roots)._replace(evidence=line.evidence))
    return merged(found, lowest / 200)
