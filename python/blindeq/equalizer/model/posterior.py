"""How likely each point of a constellation is, given a noisy symbol.

The model is y = g s + n, with equally likely points s, a gain g, and complex Gaussian noise n of
variance v. So the probability of s is proportional to exp(-|y - g s|^2 / v). Where the carrier's
phase is unknown, only |y| counts, and each point stands for its whole ring.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from blindeq.dsp.jit import stream_kernel

# A point that is this many nats less likely than the nearest one is left out of the sums.
_NEGLIGIBLE_NATS = 16.0


class Posterior(NamedTuple):
    """Each field has an entry for each symbol."""

    mean: np.ndarray  # of s
    energy: np.ndarray  # the mean of |s|^2
    certainty: np.ndarray  # the probability of the likeliest point
    log_likelihood: np.ndarray  # ln of the mean of exp(-|y - g s|^2 / v) over the points


def posterior(points: np.ndarray, symbols: np.ndarray, gain: float, variance: float) -> Posterior:
    """Return what `symbols`, of any shape, say of the points that were sent."""
    values, sums = np.array(symbols, complex).ravel(), np.empty((5, symbols.size))
    parts = np.array([points.real, points.imag], float)
    _sum_over_points(parts, values, float(gain), float(variance), np.empty(points.size), sums)
    real, imag, *others = sums.reshape(5, *symbols.shape)
    return Posterior(real + 1j * imag, *others)


@stream_kernel
def _sum_over_points(
    points: np.ndarray,
    symbols: np.ndarray,
    gain: float,
    variance: float,
    distances: np.ndarray,
    sums: np.ndarray,
) -> None:
    real, imag = points[0], points[1]
    for n in range(symbols.size):
        symbol, least = symbols[n], math.inf
        for k in range(real.size):
            distances[k] = (symbol.real - gain * real[k]) ** 2 + (symbol.imag - gain * imag[k]) ** 2
        for distance in distances:
            least = distance if distance < least else least
        total = mean_real = mean_imag = energy = 0.0
        for k in range(real.size):
            if distances[k] < least + _NEGLIGIBLE_NATS * variance:
                weight = math.exp((least - distances[k]) / variance)
                total += weight
                mean_real, mean_imag = mean_real + weight * real[k], mean_imag + weight * imag[k]
                energy += weight * (real[k] ** 2 + imag[k] ** 2)
        sums[0, n], sums[1, n], sums[2, n] = mean_real / total, mean_imag / total, energy / total
        sums[3, n], sums[4, n] = 1 / total, math.log(total / real.size) - least / variance


def ring_likelihood(
    points: np.ndarray, radii: np.ndarray, gain: float, variance: float, harmonic: int = 0
) -> np.ndarray:
    """Return the mean of exp(-|y - g s|^2 / v) over the points and over the phase of y.

    With a `harmonic` M, each term is weighted by exp(j M arg y). For |y| = r and |g s| = a, that
    mean over the phase is exp(-(r^2 + a^2) / v) I_M(2 r a / v) exp(j M arg s).
    """
    rings, ring_of = np.unique(np.abs(points).round(6), return_inverse=True)
    radii, rings = radii[:, None], gain * rings
    argument = np.minimum(2 * radii * rings / variance, 1e9)
    bessel = special.ive(harmonic, argument) if harmonic else special.i0e(argument)
    phasors = np.exp(1j * harmonic * np.angle(points)) if harmonic else np.ones(points.size)
    by_ring = phasors @ np.eye(rings.size)[ring_of] / points.size
    return (np.exp(-((radii - rings) ** 2) / variance) * bessel) @ by_ring
