"""Coordinate descent on the constant-modulus cost as published: on the raw taps, unwhitened.

Row i of `columns` holds the samples that tap i multiplies, and `output` is `taps @ columns`.
Coordinate c is the real part of tap c, or the imaginary part of tap c - len(taps).
"""

import numpy as np

from blindeq.dsp.jit import kernel
from blindeq.dsp.quartic import quartic_argmin


@kernel
def best_step(output: np.ndarray, direction: np.ndarray, axis: complex, target: float) -> float:
    """Return the real t that minimises sum((|output + t axis direction|^2 - target)^2)."""
    d4 = d3 = d2 = d1 = 0.0
    for n in range(output.size):
        y, a = output[n], axis * direction[n]
        c2 = a.real * a.real + a.imag * a.imag
        c1 = 2.0 * (y.real * a.real + y.imag * a.imag)
        c0 = y.real * y.real + y.imag * y.imag - target
        d4 += c2 * c2
        d3 += 2.0 * c2 * c1
        d2 += c1 * c1 + 2.0 * c2 * c0
        d1 += 2.0 * c1 * c0
    return quartic_argmin(d4, d3, d2, d1)


@kernel
def descend(
    columns: np.ndarray, taps: np.ndarray, output: np.ndarray, target: float, order: np.ndarray
) -> None:
    """Minimise along each coordinate of `order` in turn, updating `taps` and `output`."""
    for coordinate in order:
        tap = coordinate % taps.size
        axis = 1.0 + 0.0j if coordinate < taps.size else 1.0j
        change = axis * best_step(output, columns[tap], axis, target)
        taps[tap] += change
        for n in range(output.size):
            output[n] += change * columns[tap, n]
