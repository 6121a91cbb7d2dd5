"""Spectral lines, and how sure it is that they are not chance."""

from collections.abc import Callable, Iterable, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, special

# Evidence is -ln of the chance that noise puts as much into one bin. With about 1e6 bins tried,
# noise gets this far once in 1e4 recordings.
SIGNIFICANT = 23.0

_FLOOR_BLOCKS = 96
# Anything below this share of the strongest line's power may be its leakage, or rounding.
_LEAKAGE = 1e-5
_MOST_LINES = 12


class Line(NamedTuple):
    frequency: float  # cycles a sample
    evidence: float
    amplitude: float


def delayed_pairs(bursts: Sequence[np.ndarray], lag: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return x(t) and x(t - lag) of each burst."""
    return [(burst[lag:], burst[: burst.size - lag]) for burst in bursts]


def find_lines(bursts: Sequence[np.ndarray], least: float = SIGNIFICANT) -> list[Line]:
    """Return the lines that the bursts have in common, the surest first.

    Their phases are unrelated, so their periodograms are averaged. Over its local median, that is
    a gamma variable, whose shape is measured because bursts may repeat one another.
    """
    longest = max(burst.size for burst in bursts)
    size = _FLOOR_BLOCKS * fft.next_fast_len(max(2 * longest // _FLOOR_BLOCKS + 1, 16))
    power = np.zeros(size, np.float32)
    for burst in bursts:
        tapered = (burst - burst.mean()) * _taper(burst.size)
        power += np.abs(fft.fft(tapered.astype(np.complex64), size)) ** 2
    medians = np.median(power.reshape(_FLOOR_BLOCKS, -1), axis=1)
    # Where the floor is steep, the higher neighbour is the safe estimate.
    floor = ndimage.maximum_filter1d(medians, 3, mode="wrap") + _LEAKAGE * power.max() + 1e-30
    ratio = power / np.repeat(floor, size // _FLOOR_BLOCKS)
    shape = 1.0
    if len(bursts) > 1:
        flat = power.reshape(_FLOOR_BLOCKS, -1) / (medians[:, None] + 1e-30)
        spread = np.quantile(flat, 0.9) - 1
        shapes = np.arange(1, len(bursts) + 0.1, 0.25)
        spreads = special.gammaincinv(shapes, 0.9) / special.gammaincinv(shapes, 0.5) - 1
        shape = float(shapes[np.abs(spreads - spread).argmin()])
    scale = special.gammaincinv(shape, 0.5)
    peaks = np.flatnonzero(ratio * scale > special.gammainccinv(shape, np.exp(-least)))
    full = 0.9 * np.linalg.norm([burst.size for burst in bursts])  # the taper keeps 0.9
    lines: list[Line] = []
    while peaks.size and len(lines) < _MOST_LINES:
        peak = int(peaks[power[peaks].argmax()])
        peaks = peaks[np.abs((peaks - peak + size // 2) % size - size // 2) > 8 + size // 1000]
        below, top, above = np.sqrt(power.take([peak - 1, peak, peak + 1], mode="wrap"))
        shift = np.clip((above - below) / max(4 * top - 2 * (above + below), 1e-30), -1, 1)
        frequency = float(((peak + shift) / size + 0.5) % 1 - 0.5)
        lines.append(Line(frequency, _evidence(shape, ratio[peak] * scale), float(top / full)))
    return sorted(lines, key=lambda line: -line.evidence)


def _taper(size: int) -> np.ndarray:
    """Taper the outer tenths only, which costs little of a line's height."""
    return np.minimum(np.minimum(np.arange(size), np.arange(size)[::-1]) * (10 / size), 1).astype(
        np.float32
    )


def _evidence(shape: float, value: float) -> float:
    """Return -ln of a gamma variable's far tail."""
    return float(value - (shape - 1) * np.log(value) + special.gammaln(shape))


def merged(
    lines: Iterable[Line], tolerance: float, key: Callable[[Line], float] = attrgetter("evidence")
) -> list[Line]:
    """Keep the best of lines that lie within `tolerance` of each other, the best first."""
    kept: list[Line] = []
    for line in sorted(lines, key=key, reverse=True):
        if all(abs(line.frequency - other.frequency) > tolerance for other in kept):
            kept.append(line)
    return kept
