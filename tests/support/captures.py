"""Signals as a radio records them, computed from the pulse's formula at any instant."""

import numpy as np

_REACH = 10


def raised_cosine(time, rolloff):
    edges = np.sinc(rolloff * time + 0.5) + np.sinc(rolloff * time - 0.5)
    return np.sinc(time) * np.pi / 4 * edges


def waveform(symbols, clock, paths=((0, 1),), rolloff=0.35):
    """Return the signal at the times in `clock`, in symbols, over paths of (delay, gain)."""
    signal = np.zeros(len(clock), complex)
    padded = np.append(symbols, 0)
    for delay, gain in paths:
        time = clock - delay
        for neighbour in range(-_REACH, _REACH + 1):
            index = np.round(time).astype(int) + neighbour
            sent = padded[np.where((index >= 0) & (index < len(symbols)), index, -1)]
            signal += gain * sent * raised_cosine(time - index, rolloff)
    return signal


def noise(count, level, seed=0):
    """Return complex white noise with an RMS of `level`."""
    return level * np.random.default_rng(seed).normal(0, 0.5**0.5, 2 * count).view(complex)
