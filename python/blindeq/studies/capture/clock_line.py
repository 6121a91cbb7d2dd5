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
_ZERO_PADDING = 16
# Ratios of the line's power to the noise's. Noise passes the first about once in 1e6 segments.
_CERTAIN, _PLAUSIBLE, _AMPLE = 22.0, 8.0, 30.0
_CLOSEST_SIGHTINGS = 64


class Sightings(NamedTuple):
    """The line in each segment where it was seen, by rising time."""

    times: np.ndarray
    phases: np.ndarray
    rate_errors: np.ndarray
    strengths: np.ndarray
    segment_symbols: int


def find_clock_line(samples: np.ndarray) -> Sightings | None:
    """Return the line in the shortest segments that show it well, or None if there is none."""
    tone = _edge_product(samples)
    best = None
    for symbols in _SEGMENT_SYMBOLS:
        found = _sightings(tone, symbols)
        if found and (best is None or np.median(found.strengths) > 2 * np.median(best.strengths)):
            best = found
        ample = best is not None and np.median(best.strengths) >= _AMPLE
        if ample or symbols >= tone.size * _SYMBOLS_PER_VALUE:
            break
    return best


def _edge_product(samples: np.ndarray) -> np.ndarray:
    group = 2 * _SYMBOLS_PER_VALUE
    count = fft.next_fast_len(-(-samples.size // group))
    spectrum = fft.fft(samples / (np.abs(samples).max() or 1), count * group)
    quarter = spectrum.size // 4
    shape = np.sin(np.pi * np.arange(quarter) / quarter).astype(np.float32)
    upper, lower = (
        fft.ifft(shape * spectrum[centre - quarter // 2 : centre + quarter // 2])
        for centre in (quarter, 3 * quarter)
    )
    return np.asarray((upper * lower.conj()).reshape(count, -1).sum(axis=1), complex)


def _sightings(tone: np.ndarray, symbols: int) -> Sightings | None:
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

    # A burst may fill only part of a segment, and its phase is best known at its own centre.
    within = (np.arange(length) + 0.5) * _SYMBOLS_PER_VALUE - 1
    turned = segments[rows] * np.exp(-2j * np.pi * errors[columns, None] * within)
    line = turned.sum(axis=1)
    centres = np.clip((turned @ within / line).real, within[0], within[-1])
    times = rows * hop * _SYMBOLS_PER_VALUE + centres
    phases = np.angle(line) / (2 * np.pi) + errors[columns] * centres
    apart = np.diff(np.maximum.accumulate(times), prepend=-np.inf) >= _CLOSEST_SIGHTINGS
    kept = apart & (times < tone.size * _SYMBOLS_PER_VALUE)
    if not kept.any():
        return None
    found = (times, phases, errors[columns], strength[rows, columns])
    times, phases, errors, strengths = (values[kept] for values in found)
    return Sightings(times, phases, errors, strengths, symbols)
