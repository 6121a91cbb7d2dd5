"""Directions in tap space along which a window's outputs are uncorrelated.

With C = E[x x^H] the covariance of the samples under the taps, and C = L L^H its Cholesky
factorisation, the rows of D = L^-1 are filters with uncorrelated outputs of unit power. Row i is
the error of predicting sample i from the newer ones (Haykin, Adaptive Filter Theory: backward
prediction), so the first k rows whiten a filter of k taps.
"""

import math

import numpy as np

from blindeq.dsp.fir import correlate
from blindeq.dsp.jit import stream_kernel

# Noise 50 dB below the input is assumed. It keeps the factor real in float32, and keeps the taps
# small where an oversampled signal has no power.
LOADING = 1e-5


@stream_kernel
def _sample(samples: np.ndarray, at: int) -> complex:
    return complex(np.float64(samples[0, at]), np.float64(samples[1, at]))


@stream_kernel
def covariance(
    samples: np.ndarray,
    tap_offsets: np.ndarray,
    columns: int,
    first: int,
    count: int,
    lower: np.ndarray,
) -> None:
    """Set lower[i, j], for j <= i, to the mean of x_i conj(x_j) over `count` symbols."""
    scale = 1 / count
    for i in range(tap_offsets.size):
        for j in range(i + 1):
            at_i, at_j = tap_offsets[i] + first, tap_offsets[j] + first
            if j < columns:
                lower[i, j] = correlate(samples, at_i, samples, at_j, count) * scale
            else:
                # The same sum as one symbol earlier in the taps, but for its two ends.
                enters = _sample(samples, at_i) * _sample(samples, at_j).conjugate()
                leaves = _sample(samples, at_i + count) * _sample(samples, at_j + count).conjugate()
                lower[i, j] = lower[i - columns, j - columns] + (enters - leaves) * scale


@stream_kernel
def invert_factor(lower: np.ndarray, loading: np.ndarray, directions: np.ndarray) -> bool:
    """Find the inverse Cholesky factor, unless rounding made the covariance indefinite."""
    for i in range(loading.size):
        row = directions[i]
        remainder = lower[i, i].real + loading[i]
        for j in range(i + 1):
            row[j] = 0j
        # With the earlier rows inverted already, this row of the factor is a matrix product.
        for j in range(i):
            earlier, factor = directions[j], 0j
            for k in range(j + 1):
                factor += lower[i, k] * earlier[k].conjugate()
            remainder -= factor.real**2 + factor.imag**2
            for k in range(j + 1):
                row[k] -= factor * earlier[k]
        if not remainder > 0.25 * loading[i]:
            return False
        row[i] = 1
        scale = 1 / math.sqrt(max(remainder, loading[i]))
        for k in range(i + 1):
            row[k] *= scale
    return True


@stream_kernel
def find_directions(
    lower: np.ndarray, inputs: int, share: float, loading: np.ndarray, directions: np.ndarray
) -> bool:
    """Fill `directions` from a covariance's lower triangle. Returns False for silence.

    `loading` receives the noise power assumed at each tap: `share` of its own input's power, so
    that a weak input is not drowned by a strong one's.
    """
    size, strongest = loading.size, 0.0
    for i in range(size):
        strongest = max(strongest, lower[i, i].real)
    # Many taps on a strong carrier add up the float32 errors until they outweigh the loading.
    while share < 1 and 0.0 < strongest < math.inf:
        for first in range(inputs):
            power = 0.0
            for i in range(first, size, inputs):
                power += lower[i, i].real * inputs / size
            for i in range(first, size, inputs):
                # A dead input is loaded heavily, which keeps its taps near zero.
                loading[i] = share * power if power > 1e-12 * strongest else strongest
        if invert_factor(lower, loading, directions):
            return True
        share *= 10
    return False
