"""Checks on the arrays and seeds that users pass to the solvers."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from blindeq._checks import whole_number

MEASUREMENTS = ("intensities", "magnitudes")
Callback = Callable[[int, np.ndarray], None]
Seed = int | np.random.Generator | np.random.SeedSequence | None


def numeric_array(name: str, value: Any) -> np.ndarray:
    """Return `value` as an array of numbers, without copying one that already is."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries: fill or remove them")
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = None
    if array is None or array.dtype.kind not in "biufc":
        raise ValueError(f"{name} must be an array of numbers, not {value!r:.80}")
    return array


def finite_array(name: str, value: Any) -> np.ndarray:
    """Return `value` as an array of finite numbers."""
    array = numeric_array(name, value)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or Inf")
    return array


def measurements(intensities: Any, magnitudes: Any) -> tuple[str, np.ndarray]:
    """Return the name of the one kind of measurement given, and its values as floats."""
    if (intensities is None) == (magnitudes is None):
        given = "neither was" if intensities is None else "both were"
        raise ValueError(f"give either intensities or magnitudes, but {given} given")
    name = "magnitudes" if intensities is None else "intensities"
    values = finite_array(name, magnitudes if intensities is None else intensities)
    if values.dtype.kind == "c":
        # y * conj(y) is complex in type only, though it may carry rounding errors.
        if np.abs(values.imag).max(initial=0) > 1e-6 * np.abs(values.real).max(initial=0):
            raise ValueError(f"{name} must be real, but holds complex numbers: take abs() first")
        values = values.real
    return name, values.astype(np.float64)


def checked_seed(seed: Any) -> Seed:
    """Return `seed` in a form that `numpy.random.default_rng` accepts."""
    if seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return seed
    return whole_number("seed", seed, 0)


def checked_shape(signal_shape: Any, size: int) -> tuple[int, ...]:
    """Return the sides of a signal of `size` unknowns. None stands for a vector."""
    given = np.ravel(size if signal_shape is None else signal_shape).tolist()
    sides = tuple(whole_number("signal_shape", side, 1) for side in given)
    if math.prod(sides) != size or not sides:
        raise ValueError(f"signal_shape must hold {size} unknowns, not {signal_shape!r}")
    return sides


def check_callback(callback: Any) -> None:
    """Refuse a callback that cannot be called."""
    if callback is not None and not callable(callback):
        raise ValueError(f"callback must be a function of (iteration, x), not {callback!r}")


def gaussian(rng: np.random.Generator, shape: Any, real: bool = False) -> np.ndarray:
    """Draw normal numbers of unit variance, always stored as complex."""
    if real:
        return rng.standard_normal(shape).astype(np.complex128)
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) * np.sqrt(0.5)
