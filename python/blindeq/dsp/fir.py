"""Filtering and correlation on split signals.

A split signal is a C-contiguous float32 array of shape (2, n), real parts then imaginary parts,
which lets every loop run on whole vector registers. Input samples are also split into columns, one
for each phase of the symbol on each input: tap i reads one sample a symbol, from `tap_offsets[i]`.
"""

import numpy as np

from blindeq.dsp.jit import repeatable_kernel
from blindeq.dsp.simd import (
    LANES,
    if_less,
    lane_sum,
    load,
    load_complex,
    multiply_add,
    store,
    zeros,
)

# Outside this range, sums of squares leave float32, or squares become slow denormal numbers.
LARGEST_SAMPLE = 1e15
SMALLEST_SAMPLE = 1e-18


@repeatable_kernel
def split_samples(values: np.ndarray, dc: np.ndarray, samples: np.ndarray, at: int) -> None:
    """Store complex64 `values`, period after period, from period `at` on, less each column's `dc`.

    NaN, Inf and the like count as 0.
    """
    columns = dc.size
    count, capacity = values.size // columns, samples.shape[1] // columns
    for column in range(columns):
        first = column * capacity + at
        for n in range(count if columns > 1 else 0):
            value = values[n * columns + column]
            samples[0, first + n], samples[1, first + n] = value.real, value.imag
        for n in range(0, count, LANES):
            a, b = (
                load(samples, first + n, count - n)
                if columns > 1
                else load_complex(values, n, count - n)
            )
            size_a, size_b = if_less(a, 0, 0 - a, a), if_less(b, 0, 0 - b, b)
            a = if_less(size_a, LARGEST_SAMPLE, if_less(size_a, SMALLEST_SAMPLE, 0, a), 0)
            b = if_less(size_b, LARGEST_SAMPLE, if_less(size_b, SMALLEST_SAMPLE, 0, b), 0)
            store(samples, first + n, count - n, a - dc[column].real, b - dc[column].imag)


@repeatable_kernel
def apply_taps(
    samples: np.ndarray,
    tap_offsets: np.ndarray,
    taps: np.ndarray,
    first: int,
    count: int,
    output: np.ndarray,
    at: int,
) -> None:
    """Set output[at + n] to the sum over i of taps[i] * samples[tap_offsets[i] + first + n]."""
    for n in range(0, count, 2 * LANES):
        # Eight separate sums keep the multipliers busy: four products for each of two vectors.
        rr = ii = ri = ir = next_rr = next_ii = next_ri = next_ir = zeros()
        left = count - n
        for i in range(taps.size):
            a, b, source = taps[i].real, taps[i].imag, tap_offsets[i] + first + n
            real, imag = load(samples, source, left)
            rr, ii = multiply_add(a, real, rr), multiply_add(b, imag, ii)
            ri, ir = multiply_add(a, imag, ri), multiply_add(b, real, ir)
            real, imag = load(samples, source + LANES, left - LANES)
            next_rr, next_ii = multiply_add(a, real, next_rr), multiply_add(b, imag, next_ii)
            next_ri, next_ir = multiply_add(a, imag, next_ri), multiply_add(b, real, next_ir)
        store(output, at + n, left, rr - ii, ri + ir)
        store(output, at + n + LANES, left - LANES, next_rr - next_ii, next_ri + next_ir)


@repeatable_kernel
def correlate(a: np.ndarray, at_a: int, b: np.ndarray, at_b: int, count: int) -> complex:
    """Return the sum of a[at_a + n] * conj(b[at_b + n])."""
    rr = ii = ri = ir = zeros()
    for n in range(0, count, LANES):
        ar, ai = load(a, at_a + n, count - n)
        br, bi = load(b, at_b + n, count - n)
        rr, ii = multiply_add(ar, br, rr), multiply_add(ai, bi, ii)
        ri, ir = multiply_add(ar, bi, ri), multiply_add(ai, br, ir)
    return complex(lane_sum(rr + ii), lane_sum(ir - ri))


@repeatable_kernel
def add_scaled(a: np.ndarray, scale: complex, b: np.ndarray, at_b: int, count: int) -> None:
    """Add scale * b[at_b + n] to a[n]."""
    u, v = scale.real, scale.imag
    for n in range(0, count, LANES):
        ar, ai = load(a, n, count - n)
        br, bi = load(b, at_b + n, count - n)
        real, imag = (
            multiply_add(-v, bi, multiply_add(u, br, ar)),
            multiply_add(v, br, multiply_add(u, bi, ai)),
        )
        store(a, n, count - n, real, imag)


@repeatable_kernel
def total(signal: np.ndarray, at: int, count: int) -> complex:
    """Return the sum of signal[at + n]."""
    real_sum = imag_sum = zeros()
    for n in range(0, count, LANES):
        real, imag = load(signal, at + n, count - n)
        real_sum, imag_sum = real_sum + real, imag_sum + imag
    return complex(lane_sum(real_sum), lane_sum(imag_sum))


@repeatable_kernel
def power_and_dispersion(signal: np.ndarray, at: int, count: int) -> tuple[float, float]:
    """Return the mean power, and the constant-modulus cost at the best gain.

    The cost is the variance of the power over its squared mean: 0 for a constant envelope and 1
    for Gaussian noise. Silence counts as noise.
    """
    power = correlate(signal, at, signal, at, count).real / count
    if not 1e-36 < power < 1e36:
        return power, 1.0
    spread = zeros()
    for n in range(0, count, LANES):
        real, imag = load(signal, at + n, count - n)
        excess = (real * real + imag * imag) * (1 / power) - 1
        spread = multiply_add(excess, excess, spread)
    # Each lane past the end has added 1.
    return power, max(lane_sum(spread) - -count % LANES, 0.0) / count


def usable_samples(samples: np.ndarray) -> np.ndarray:
    """Return the samples with 0 for NaN, Inf and the like, as `split_samples` stores them."""
    usable = (np.abs(samples.real) <= LARGEST_SAMPLE) & (np.abs(samples.imag) <= LARGEST_SAMPLE)
    return np.where(usable, samples, 0)
