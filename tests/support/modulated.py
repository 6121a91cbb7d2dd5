"""Signals of every modulation, made with nothing from the receiver."""

import numpy as np
from scipy import signal


def _grid(side):
    levels = np.arange(1 - side, side, 2)
    return (levels[:, None] + 1j * levels).ravel()


def _ring(count, radius=1.0, rotation=0.5):
    return radius * np.exp(2j * np.pi * (np.arange(count) + rotation) / count)


POINTS = {
    "bpsk": np.array([1, -1]),
    "qpsk": _grid(2),
    "8psk": _ring(8),
    "16qam": _grid(4),
    "32qam": _grid(6)[np.abs(_grid(6)) < 7],
    "64qam": _grid(8),
    "256qam": _grid(16),
    "16apsk": np.r_[_ring(4), _ring(12, 2.85)],
    "32apsk": np.r_[_ring(4), _ring(12, 2.84), _ring(16, 5.27, 0)],
    "pam4": np.array([-3, -1, 1, 3]),
    "ook": np.array([0, 1]),
    "pi/2-bpsk": np.array([1, -1]),
    "pi/4-dqpsk": _grid(2),
}
# Levels, modulation index and the bandwidth-time product of the Gaussian filter.
FREQUENCY_KEYED = {
    "gmsk": (2, 0.5, 0.3),
    "msk": (2, 0.5, 3),
    "fsk": (2, 1, 3),
    "gfsk": (2, 0.7, 0.5),
    "wide fsk": (2, 3.3, 3),
    "4fsk": (4, 0.25, 0.6),
}
_FINE = 16  # samples a symbol, before the rate is changed


def noise(rng, count):
    return (rng.normal(size=count) + 1j * rng.normal(size=count)) / 2**0.5


def symbols(rng, name, count):
    rotation = {"pi/2-bpsk": 1 / 4, "pi/4-dqpsk": 1 / 8}.get(name, 0)
    return rng.choice(POINTS[name], count) * np.exp(2j * np.pi * rotation * np.arange(count))


def _pulse(rolloff):
    if rolloff is None:
        return np.ones(_FINE)
    t = np.arange(-24 * _FINE, 24 * _FINE + 1) / _FINE + 1e-7
    pulse = np.sin(np.pi * t * (1 - rolloff)) + 4 * rolloff * t * np.cos(np.pi * t * (1 + rolloff))
    return pulse / (np.pi * t * (1 - (4 * rolloff * t) ** 2))


def _waveform(rng, name, count, rolloff):
    if name in FREQUENCY_KEYED:
        levels, index, product = FREQUENCY_KEYED[name]
        pulse = signal.windows.gaussian(4 * _FINE + 1, 0.1325 * _FINE / product)
        steps = np.repeat(2 * rng.integers(levels, size=count) + 1 - levels, _FINE)
        frequency = np.convolve(steps, pulse / pulse.sum(), "same")
        return np.exp(1j * np.pi * index / _FINE * np.cumsum(frequency))
    impulses = np.zeros(count * _FINE, complex)
    if name == "oqpsk":
        impulses[:: _FINE // 2] = rng.choice([-1, 1], 2 * count) * np.tile([1, 1j], count)
    else:
        impulses[::_FINE] = symbols(rng, name, count)
    return signal.fftconvolve(impulses, _pulse(rolloff), "same")


def modulated(rng, name, sps, count=4000, *, rolloff=0.35, snr_db=25, echo=0.0, carrier=0.0):
    """`snr_db` is Es/N0, `carrier` is in symbol rates, and a `rolloff` of None gives square pulses.

    Three echoes within three symbols have the amplitude `echo` together. `sps * count` is whole.
    """
    fine = _FINE if sps > 1 else 1
    wave = _waveform(rng, name, count, rolloff) if sps > 1 else symbols(rng, name, count)
    gains = noise(rng, 3)
    delays = rng.integers(1, 3 * fine + 1, 3)
    gains *= echo / np.linalg.norm(gains)
    wave = wave + sum(gain * np.roll(wave, lag) for gain, lag in zip(gains, delays, strict=True))
    wave = signal.resample(np.roll(wave, rng.integers(fine)), round(sps * count))
    wave *= np.exp(2j * np.pi * (carrier / sps * np.arange(wave.size) + rng.random()))
    wave /= np.sqrt(np.mean(np.abs(wave) ** 2))
    return wave + np.sqrt(sps) * 10 ** (-snr_db / 20) * noise(rng, wave.size)


def ofdm(rng, count=300, size=256, used=150, prefix=32):
    """With a pilot on every twelfth carrier."""
    carriers = np.zeros((count, size), complex)
    carriers[:, :used] = rng.choice(POINTS["qpsk"], (count, used))
    carriers[:, :used:12] = 1.9
    blocks = np.fft.ifft(np.roll(carriers, -used // 2, axis=1))
    wave = np.c_[blocks[:, -prefix:], blocks].ravel()
    return wave / wave.std() + 0.05 * noise(rng, wave.size)
