"""The carrier frequency of a real rail, before it is equalized.

For x = (h * a) exp(j f n) with real symbols a, each product x[n] x[n - k] has a spectral line at
2 f, of strength sum_i h[i] h[i - k]. A channel can cancel any one lag k, so the periodograms of
several lags and of all inputs are added. The samples are whitened first. That keeps a tone from
passing for the line, and gives each periodogram of noise a mean of 1.
Source: Ciblat, Loubaton, Serpedin and Giannakis, "Performance analysis of blind carrier frequency
offset estimators for noncircular transmissions through frequency-selective channels", IEEE
Transactions on Signal Processing 50(1), 2002.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, special
from scipy.ndimage import uniform_filter1d

from blindeq.equalizer.history import History

_LAGS = 8
_WHITENING_BINS = 33  # Averaged for the spectrum, whose error is then 0.7 dB.
_WHITENING_FLOOR = 0.03  # Share of the mean power. Emptier parts of the band stay quiet.
# The largest offset that is searched, in radians a symbol. One of pi / 2 would undo the mixer of
# `conversion.py`, and unscrambled data have a line there.
_FARTHEST = np.pi / 3
_FALSE_ALARM = 1e-3  # The chance that noise shows a line.


class Line(NamedTuple):
    """Frequencies are in radians a symbol."""

    frequency: float
    error: float  # its standard deviation
    is_certain: bool


def square_lines(history: History, count: int = 1, removed: float = 0.0) -> list[Line]:
    """Return the `count` likeliest carriers in the history of a rail. Silence has none.

    `removed` is a frequency that has been taken off it already.
    """
    length = history.periods
    if length <= 2 * _LAGS or not (inputs := _strongest_phases(history)):
        return []
    if not any(samples.imag.any() for samples in inputs):
        return [Line(0.0, 0.0, True)]
    white, size = map(_whitened, inputs), fft.next_fast_len(2 * length)
    products = np.array(
        [x[_LAGS:] * x[_LAGS - k : -k or None] for x in white for k in range(_LAGS)]
    )
    energies = (np.abs(products) ** 2).sum(axis=1, keepdims=True) + 1e-20
    spectra = fft.fft(products, size)
    score = ((spectra.real**2 + spectra.imag**2) / energies).sum(axis=0)
    certain = special.gammainccinv(len(products), _FALSE_ALARM / size)
    peaks = np.flatnonzero((score >= np.roll(score, 1)) & (score > np.roll(score, -1)))
    carriers = (np.pi * (peaks / size + 0.5) + removed) % np.pi - np.pi / 2
    peaks = peaks[np.abs(carriers) < _FARTHEST]
    lines = []
    for at in peaks[np.argsort(-score[peaks])[:count]]:
        before, top, after = np.sqrt(score[[at - 1, at, (at + 1) % size]], dtype=float)
        place = at + (before - after) / (2 * (before - 2 * top + after))
        frequency = np.pi * ((place / size + 0.5) % 1 - 0.5)
        # Half of the Cramer-Rao bound for a tone, which is at twice the frequency.
        error = np.sqrt(1.5 / max(score[at] - len(products), 1)) / length
        lines.append(Line(float(frequency), float(error), bool(score[at] > certain)))
    return lines


def _strongest_phases(history: History) -> list[np.ndarray]:
    """Return one sample a symbol of each input that is not silent, where it has the most power."""
    parts = history.by_column()[0].astype(float)
    samples = (parts[::2] + 1j * parts[1::2]).reshape(history.sps, -1, history.periods)
    strongest = (np.abs(samples) ** 2).sum(axis=2).argmax(axis=0)
    inputs = samples[strongest, np.arange(strongest.size)]
    return [each / np.abs(each).max() for each in inputs if each.any()]


def _whitened(samples: np.ndarray) -> np.ndarray:
    spectrum = fft.fft(samples)
    power = uniform_filter1d(np.abs(spectrum) ** 2, _WHITENING_BINS, mode="wrap")
    power = np.maximum(power, 0) + _WHITENING_FLOOR * np.median(power) + 1e-9 * power.max()
    return fft.ifft(spectrum / np.sqrt(power)).astype(np.complex64)
