"""The carrier of symbols that are too noisy for a loop on their decisions.

Each symbol y gives g(|y|) exp(j M arg y), where M is the constellation's symmetry and g is the
mean of that harmonic at the symbol's radius. The strongest line in these is M times the carrier.

Source: Viterbi and Viterbi, "Nonlinear estimation of PSK-modulated carrier phase with application
to burst digital transmission", IEEE Transactions on Information Theory 29(4), 1983.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from blindeq.equalizer.carrier import line_frequency
from blindeq.equalizer.detection.sinr import (
    envelope_sinr_db,
    noise_share,
    ring_densities,
    rings_of,
)
from blindeq.equalizer.detection.slicer import Slicer

# The line is averaged until it stands this far above its noise, where it no longer slips.
_LINE_TO_NOISE = 30.0
_LEAST_SPAN = 48
# Two copies of the same symbols show a carrier within this many, even through a loop's slips.
_COPY_SPAN = 9
# Symbols by which a sample clock can move the symbols against the taps that end a piece.
_DRIFT = 3
_RADII = np.linspace(0, 2.5, 80)
# Less noise than this would put the rings between those radii.
_LEAST_NOISE = 3e-3


def smooth_phase(values: np.ndarray, span: int) -> np.ndarray:
    """Return the unwrapped angle of `values`, averaged in a triangle of twice `span` symbols."""
    for _ in range(2):
        values = uniform_filter1d(values, span | 1, mode="constant")
    return np.unwrap(np.angle(values))


def carrier_of(symbols: np.ndarray, slicer: Slicer) -> np.ndarray:
    """Return the carrier's phasor at each symbol, up to the constellation's symmetry."""
    order = slicer.symmetry
    noise = max(noise_share(envelope_sinr_db(symbols, slicer.points)[0]), _LEAST_NOISE)
    rings, ring_of = rings_of(slicer.points)
    harmonics = np.exp(1j * order * np.angle(slicer.points))
    means = ring_densities(_RADII, rings, noise, order)[:, ring_of] @ harmonics
    means /= ring_densities(_RADII, rings, noise, 0)[:, ring_of].sum(axis=1) + 1e-300
    radii = np.abs(symbols).astype(float)
    weights = np.interp(radii / np.sqrt(np.mean(radii**2) + 1e-300), _RADII, means.conj())
    line = weights * np.exp(1j * order * np.angle(symbols))
    # With these weights, the line's power over its noise's is about the weights' own power.
    span = _LINE_TO_NOISE / max(float(np.mean(np.abs(weights) ** 2)), 1 / line.size)
    return np.exp(1j * _line_phase(line, max(int(span), _LEAST_SPAN)) / order)


def with_carrier_of(standing: np.ndarray, spinning: np.ndarray) -> np.ndarray:
    """Put on symbols the carrier of a rougher copy, which may be a few symbols early or late."""
    products = (np.roll(spinning, lag) * standing.conj() for lag in range(-_DRIFT, _DRIFT + 1))
    line = max(products, key=lambda product: abs(np.vdot(product[:-1], product[1:])))
    return standing * np.exp(1j * _line_phase(line, _COPY_SPAN))


def _line_phase(line: np.ndarray, span: int) -> np.ndarray:
    """Return the unwrapped phase of the strongest spectral line, as it wanders."""
    ramp = line_frequency(line) * np.arange(line.size)
    return smooth_phase(line * np.exp(-1j * ramp), span) + ramp
