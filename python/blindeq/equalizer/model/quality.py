"""The quality of an output, without knowing which symbols were sent.

Distances to the nearest point understate the noise once decisions go wrong. So the symbols are
taken for y = sqrt(1 - v) s + n at unit power, and v is the variance of greatest likelihood. The
SINR is (1 - v) / v. That likelihood, over the one of Gaussian noise, is the evidence for a signal.
Source: Gappmair, Lopez-Valcarce and Mosquera, "Cramer-Rao lower bound and EM algorithm for
envelope-based SNR estimation of nonconstant modulus constellations", IEEE Transactions on
Communications 57(6), 2009.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from blindeq.dsp.jit import stream_kernel
from blindeq.equalizer.model.alphabet import Alphabet
from blindeq.equalizer.model.posterior import posterior, ring_likelihood

# The symbols that are judged at once, unless the tracker asks for another length.
BLOCK = 64
# The eye counts as closed once the dispersion is this far above the clean constellation's, at about
# 8 dB of SINR. The output may then hold the symbols of any path.
CLOSED_EYE = 0.25

_LEAST_DB, _MOST_DB = -10.0, 100.0
_TOLERANCE_DB = 0.05
# Radii are sorted and averaged into this many groups, which is all that their likelihood needs.
_RADIUS_GROUPS = 256
# Symbols times points in one likelihood, which bounds its time to about a millisecond.
_MOST_DISTANCES = 2**18
# With the noise's deviation this many times inside half the spacing, under 0.1% of decisions err.
_CLEAR_EYE = 2.5

# Evidence for a signal counts the constant-modulus cost, under its threshold, of whole blocks. Lock
# takes 1. A block on the points is worth the first of these, and no more than the second is kept,
# so that three blocks of noise end lock.
TRIAL_EVIDENCE, MOST_EVIDENCE = 0.3, 1.2
# Narrow noise has a slow envelope, which passes for a constant one. This lowers its threshold.
_NARROWBAND_DOUBT = 0.6


class Quality(NamedTuple):
    """The best fit of the model to some symbols."""

    sinr_db: float
    evidence: float  # nats a symbol, by which it is likelier than Gaussian noise

    @property
    def noise(self) -> float:
        """The share v of the power that is noise and interference."""
        return _noise_share(self.sinr_db)


def quality_of(alphabet: Alphabet, symbols: np.ndarray) -> Quality:
    """Return the quality of derotated symbols, by their radii alone if those fit better."""
    if not alphabet.has_points:
        return ring_quality(alphabet, symbols)
    if clear := clear_eye_quality(alphabet, symbols):
        return clear
    fits = point_quality(alphabet, symbols), ring_quality(alphabet, symbols)
    return max(fits, key=lambda fit: fit.evidence)


def clear_eye_quality(alphabet: Alphabet, symbols: np.ndarray) -> Quality | None:
    """Return the quality from the nearest points alone, if they are nearly all the right ones."""
    noise = _apparent_noise(alphabet, _at_unit_power(symbols))
    if _CLEAR_EYE**2 * noise >= alphabet.slicer.distances.min() ** 2 / 4:
        return None
    return Quality(_sinr_db(noise), -math.log(noise * alphabet.slicer.points.size))


def point_quality(alphabet: Alphabet, symbols: np.ndarray) -> Quality:
    """Return the quality of symbols whose carrier has been taken off."""
    points = alphabet.points
    some = _at_unit_power(symbols[:: 1 + symbols.size * points.size // _MOST_DISTANCES])

    def log_likelihood(gain: float, noise: float) -> float:
        return float(posterior(points, some, gain, noise).log_likelihood.mean())

    return _likeliest(log_likelihood, _sinr_db(_apparent_noise(alphabet, some)) + 3)


def ring_quality(alphabet: Alphabet, symbols: np.ndarray) -> Quality:
    """Return the quality that the radii alone show, whatever the carrier does."""
    radii = np.sort(np.abs(_at_unit_power(symbols)))
    edges = np.linspace(0, radii.size, min(_RADIUS_GROUPS, radii.size) + 1).astype(int)
    sizes = np.diff(edges)
    radii = np.add.reduceat(radii, edges[:-1]) / sizes

    def log_likelihood(gain: float, noise: float) -> float:
        likelihoods = ring_likelihood(alphabet.points, radii, gain, noise)
        return float(np.average(np.log(likelihoods + 1e-300), weights=sizes))

    return _likeliest(log_likelihood, _MOST_DB)


@stream_kernel
def block_evidence(
    dispersion: float, threshold: float, decisions_fit: bool, narrowness: float, count: int
) -> float:
    """Return what `count` symbols add to the evidence for a signal, cheaply enough for any rate.

    Where the decisions fit, the envelope is the data's own, however unusual it is.
    """
    if decisions_fit:
        dispersion = min(dispersion, threshold - TRIAL_EVIDENCE)
    gained = threshold / (1 + _NARROWBAND_DOUBT * narrowness) - dispersion
    return gained * min(count / BLOCK, 1.0)


def dispersion_of(symbols: np.ndarray) -> float:
    """Return the constant-modulus cost at the best gain. Silence counts as noise."""
    power = np.abs(symbols).astype(float) ** 2
    return float(power.var() / power.mean() ** 2) if power.any() else 1.0


def _likeliest(log_likelihood: Callable[[float, float], float], most_db: float) -> Quality:
    def lack_of_evidence(sinr_db: float) -> float:
        noise = _noise_share(sinr_db)
        # Gaussian noise of unit power has a mean of -|y|^2 = -1 in its exponent.
        return math.log(noise) - log_likelihood(math.sqrt(1 - noise), noise) - 1

    found = optimize.minimize_scalar(
        lack_of_evidence,
        bounds=(_LEAST_DB, most_db),
        method="bounded",
        options={"xatol": _TOLERANCE_DB},
    )
    return Quality(float(found.x), -float(found.fun))


def _apparent_noise(alphabet: Alphabet, symbols: np.ndarray) -> float:
    """Return the mean squared distance to the nearest points, at their best gain."""
    decided = alphabet.decide(symbols)
    signal = decided * np.vdot(decided, symbols) / (np.vdot(decided, decided) + 1e-30)
    error = float(np.mean(np.abs(symbols - signal) ** 2))
    return min(error + _noise_share(_MOST_DB), _noise_share(_LEAST_DB))


def _at_unit_power(symbols: np.ndarray) -> np.ndarray:
    symbols = symbols.astype(complex)
    return symbols / np.sqrt(np.mean(np.abs(symbols) ** 2) + 1e-300)


def _noise_share(sinr_db: float) -> float:
    return float(1 / (1 + 10 ** (sinr_db / 10)))


def _sinr_db(noise_share: float) -> float:
    return 10 * math.log10(1 / noise_share - 1)
