"""What the lines in a signal's square say of it (Ciblat, Loubaton, Serpedin and Giannakis 2002).

With R for the symbol rate and f for the carrier, x(t) x(t - lag) has its main lines at

    2 f              for points on a line: BPSK, PAM and OOK
    2 f +- R / 2     for pi/2-BPSK, MSK and GMSK
    2 f +- R         for OQPSK

and has none for other PSK, QAM and APSK. Frequencies are in cycles a sample.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from blindeq.receiver.recognition.lines import SIGNIFICANT, Line, delayed_pairs, find_lines, merged

_LAGS = 0, 1, 3, 6  # samples. An echo can cancel a line at one lag, but not at all of them.
_DOPPLER_SPLITS, _FEWEST_SAMPLES = (1, 4, 16), 512
_PAIRED = 15.0  # evidence that suffices for a line where its partner says that it should be
# The least line in the square that shows real symbols, as a share of the signal's power. They give
# 1, less with noise and echoes; a radio's IQ imbalance and unscrambled data give other signals up
# to 0.2.
_LEAST_REAL = 0.25
_DRIFT_FRAMES, _MOST_SLANTS = 32, 200
_MOST_DRIFT = 0.05  # cycles a sample within a burst: about a quarter of the symbol rate
# Removing a drift must raise the square's highest line by this factor, which chance does not do.
_DRIFT_GAIN = 1.4
_AMONG_STRONGEST = 0.75  # of the strongest line's amplitude
_MOST_PEERS = 5  # lines about as strong as a pair's weaker one


class Stagger(NamedTuple):
    """A pair of lines. `spacing` is the rate at which the two rails alternate."""

    spacing: float
    carrier: float
    evidence: float


def without_drift(burst: np.ndarray) -> np.ndarray:
    """Return a burst less the steady drift of its carrier, if its square shows one.

    A drift d slants the square's lines by 2 d in a spectrogram, which is summed along each slant.
    """
    size = burst.size // _DRIFT_FRAMES
    frames = (burst[: size * _DRIFT_FRAMES] ** 2).reshape(_DRIFT_FRAMES, size)
    power = np.abs(fft.fft(frames, bins := 2 * fft.next_fast_len(size))) ** 2
    power /= ndimage.uniform_filter1d(power.mean(axis=0), bins // 16 + 1, mode="wrap") + 1e-30
    reach = min(math.ceil(2 * _MOST_DRIFT * bins), _MOST_SLANTS)
    rolled = sliding_window_view(np.c_[power[:, -reach:], power, power[:, :reach]], bins, axis=1)
    slants, heights = np.arange(-reach, reach + 1), np.zeros((2 * reach + 1, bins), np.float32)
    for frame, place in zip(rolled, np.linspace(-0.5, 0.5, _DRIFT_FRAMES), strict=True):
        heights += frame[reach + np.rint(slants * place).astype(int)]
    if heights.max() < _DRIFT_GAIN * heights[reach].max():
        return burst
    drift = slants[heights.max(axis=1).argmax()] / (2 * bins * size * (_DRIFT_FRAMES - 1))
    times = np.arange(burst.size) - burst.size / 2
    return burst * np.exp(-1j * np.pi * drift * times**2).astype(np.complex64)


def square_lines(burst: np.ndarray) -> list[Line]:
    """Return the lines of the square, from as long a stretch as Doppler leaves them sharp in."""
    best: list[Line] = []
    # A line at 0 Hz must not be taken for the mean, which `find_lines` removes.
    moved = burst * (1j ** (np.arange(burst.size) % 4)).astype(np.complex64)
    for split in _DOPPLER_SPLITS:
        size = burst.size // split
        if split > 1 and size < _FEWEST_SAMPLES:
            break
        middle = [moved[(burst.size - size) // 2 :][:size]]
        pairs = [delayed_pairs(middle, lag)[0] for lag in _LAGS]
        found = [line for now, before in pairs for line in find_lines([now * before], _PAIRED)]
        lines = merged(found, 4e-3, key=lambda line: line.amplitude)
        if not lines or lines[0].evidence < SIGNIFICANT:
            continue
        if best and lines[0].amplitude < 1.25 * best[0].amplitude:
            break
        best = lines
    return [line._replace(frequency=line.frequency % 1 - 0.5) for line in best]


def line_near(lines: list[Line], carrier: float, rate: float) -> Line | None:
    """Return the line at twice a carrier, if it is among the strongest."""
    least = _AMONG_STRONGEST * lines[0].amplitude if lines else 0
    for line in lines:
        if abs(line.frequency - 2 * carrier) < rate / 4 and line.amplitude > least:
            return line
    return None


def real_carrier(lines: list[Line], centre: float, rate: float) -> float | None:
    """Return the carrier near a band's centre, if the points lie on a line."""
    line = line_near(lines, centre, rate)
    return line.frequency / 2 if line and line.amplitude > _LEAST_REAL else None


def find_stagger(lines: list[Line]) -> Stagger | None:
    """Return the strongest line and its partner on the other side of the band's centre.

    A comb of lines as strong as these comes from tones, such as OFDM's pilots.
    """
    for other in lines[1:]:
        spacing, total = lines[0].frequency - other.frequency, lines[0].frequency + other.frequency
        if abs(total) < 0.7 * abs(spacing):
            peers = sum(line.amplitude > _AMONG_STRONGEST * other.amplitude for line in lines)
            found = Stagger(abs(spacing), total / 4, other.evidence)
            return found if peers <= _MOST_PEERS else None
    return None
