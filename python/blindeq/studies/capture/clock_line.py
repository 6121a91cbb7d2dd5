"""Measuring the symbol clock from its spectral line, in a block at two samples per symbol.

The two edges of a pulse-shaped signal's band carry the same data, a symbol rate apart. Their
product is therefore a tone at the error of the nominal rate, and its phase is the symbol timing,
whatever the carrier offset. Times count nominal symbols and phases count cycles.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

MAX_RATE_ERROR = 0.02
_SYMBOLS_PER_VALUE = 16
_SEGMENT_SYMBOLS = (1024, 8192, 65536)
_ZERO_PADDING = 8
# Ratios of the line's power to the noise's. Noise passes the first about once in 1e6 segments.
_CERTAIN, _PLAUSIBLE, _AMPLE = 22.0, 8.0, 30.0
_CLOSEST_SIGHTINGS = 64
# An echo can cancel the line. It then shows between one edge and the other some symbols later.
_LAGS = (0, 2, -2, 4, -4, 8, -8)


class Sightings(NamedTuple):
    """The line in each segment where it was seen, by rising time."""

    times: np.ndarray
    phases: np.ndarray
    rate_errors: np.ndarray
    strengths: np.ndarray
    segment_symbols: int
    lag: int


def find_clock_line(samples: np.ndarray, last_lag: int = 0) -> Sightings | None:
    """Return the line in the shortest segments that show it well, or None if there is none.

    Phases compare only at equal lags, so `last_lag` is kept unless another is much better.
    """
    upper, lower = _band_edges(samples)
    best, to_beat = None, 0.0
    for symbols in _SEGMENT_SYMBOLS:
        for lag in sorted(_LAGS, key=lambda lag: lag != last_lag):
            product = upper * np.roll(lower, lag // 2).conj()
            tone = product.reshape(-1, _SYMBOLS_PER_VALUE // 2).sum(axis=1).astype(complex)
            found = _sightings(tone, symbols, lag)
            if found and (strength := float(np.median(found.strengths))) > to_beat:
                best, to_beat = found, 2 * strength
                if strength >= _AMPLE:
                    return best
        if symbols >= samples.size / 2:
            break
    return best


def _band_edges(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the upper and the lower edge of the band, at one value per two symbols."""
    group = 2 * _SYMBOLS_PER_VALUE
    size = group * fft.next_fast_len(-(-samples.size // group))
    spectrum = fft.fft(samples / (np.abs(samples).max() or 1), size)
    quarter = size // 4
    shape = np.sin(np.pi * np.arange(quarter) / quarter).astype(np.float32)
    upper, lower = (
        fft.ifft(shape * spectrum[centre - quarter // 2 : centre + quarter // 2])
        for centre in (quarter, 3 * quarter)
    )
    return upper, lower


def _sightings(tone: np.ndarray, symbols: int, lag: int) -> Sightings | None:
    length = symbols // _SYMBOLS_PER_VALUE
    hop = length // 2
    padded = np.pad(tone, (0, max(length - tone.size, -tone.size % hop)))
    segments = sliding_window_view(padded, length)[::hop]
    errors = fft.fftshift(fft.fftfreq(_ZERO_PADDING * length, _SYMBOLS_PER_VALUE))
    searched = np.abs(errors) <= MAX_RATE_ERROR
    errors = errors[searched]
    spectra = fft.fftshift(fft.fft(segments, _ZERO_PADDING * length), axes=1)[:, searched]
    power = np.abs(spectra) ** 2
    energy = np.sum(np.abs(segments) ** 2, axis=1, keepdims=True)
    strength = power / (energy - power / length + 1e-4 * energy + 1e-200)

    rows = np.arange(len(segments))
    certain = strength.max(axis=1) > _CERTAIN
    if not certain.any():
        return None
    # Near the rate of its certain neighbours, a segment is believed on less evidence.
    peaks = ndimage.median_filter(errors[strength[certain].argmax(axis=1)], 5, mode="mirror")
    expected = np.interp(rows, rows[certain], peaks)
    strength[np.abs(errors - expected[:, None]) > 0.75 / symbols] = 0
    columns = strength.argmax(axis=1)
    rows = rows[strength[rows, columns] > _PLAUSIBLE]
    columns = columns[rows]
    left, peak, right = (power[rows, np.clip(columns + n, 0, errors.size - 1)] for n in (-1, 0, 1))
    vertex = (right - left) / np.maximum(2 * (2 * peak - left - right), 1e-9 * peak)
    errors = errors[columns] + np.clip(vertex, -0.5, 0.5) / (_ZERO_PADDING * symbols)

    # A burst may fill only part of a segment, and its phase is best known at its own centre.
    within = (np.arange(length) + 0.5) * _SYMBOLS_PER_VALUE - 1
    turned = segments[rows] * np.exp(-2j * np.pi * errors[:, None] * within)
    line = turned.sum(axis=1)
    centres = np.clip((turned @ within / line).real, within[0], within[-1])
    times = rows * hop * _SYMBOLS_PER_VALUE + centres
    phases = np.angle(line) / (2 * np.pi) + errors * centres
    apart = np.diff(np.maximum.accumulate(times), prepend=-np.inf) >= _CLOSEST_SIGHTINGS
    kept = apart & (times < tone.size * _SYMBOLS_PER_VALUE)
    # A long block gives noise many chances, and a wrong rate would outlast it.
    if strength[rows, columns][kept].sum() < (2 * _AMPLE if len(segments) > 16 else _CERTAIN):
        return None
    found = (times, phases, errors, strength[rows, columns])
    times, phases, errors, strengths = (values[kept] for values in found)
    return Sightings(times, phases, errors, strengths, symbols, lag)
