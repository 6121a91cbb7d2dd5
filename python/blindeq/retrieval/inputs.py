"""Checks on the arrays and seeds that users pass to the solvers."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from blindeq._checks import whole_number

LINEAR_MEASUREMENTS = ("intensities", "magnitudes")
MEASUREMENTS = (*LINEAR_MEASUREMENTS, "decibels")
# A magnitude of 1e300, near the end of floating point.
_MOST_DECIBELS = 6000.0
# Larger vectors take longer to use than to draw, and would only fill the memory.
_MOST_KEPT_ENTRIES = 4096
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


def real_array(name: str, value: Any) -> np.ndarray:
    """Return `value` as a new array of floats."""
    values = numeric_array(name, value)
    if values.dtype.kind == "c":
        # y * conj(y) is complex in type only, though it may carry rounding errors.
        finite = values[np.isfinite(values)]
        if np.abs(finite.imag).max(initial=0) > 1e-6 * np.abs(finite.real).max(initial=0):
            raise ValueError(f"{name} must be real, but holds complex numbers: take abs() first")
        values = values.real
    return values.astype(np.float64)


def given_readings(**offered: Any) -> tuple[str, np.ndarray]:
    """Return the name of the one kind of measurement that is not None, and its values as floats."""
    names = [name for name, value in offered.items() if value is not None]
    if len(names) != 1:
        given = f"both {names[0]} and {names[1]} were" if names else "neither was"
        raise ValueError(f"give either {' or '.join(offered)}, but {given} given")
    return names[0], real_array(names[0], offered[names[0]])


def linear_readings(name: str, values: np.ndarray) -> tuple[str, np.ndarray]:
    """Return finite "intensities" or "magnitudes". Decibels become magnitudes, and -Inf zero."""
    if name != "decibels":
        return name, finite_array(name, values)
    if not (values <= _MOST_DECIBELS).all():
        raise ValueError(
            f"decibels must be at most {_MOST_DECIBELS:g}, but holds NaN or a larger value: "
            "is it 10 log10 of the intensities?"
        )
    return "magnitudes", 10.0 ** (values / 20.0)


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


def generic_vector(seed: int, size: int, real: bool = False) -> np.ndarray:
    """Return a read-only vector in general position, the same for the same arguments.

    Short ones are kept, since seeding a generator takes a twentieth of a small solve.
    """
    return (_seeded if size <= _MOST_KEPT_ENTRIES else _seeded.__wrapped__)(seed, size, real)


@functools.lru_cache(maxsize=32)
def _seeded(seed: int, size: int, real: bool) -> np.ndarray:
    vector = gaussian(np.random.default_rng(seed), size, real)
    vector.flags.writeable = False
    return vector
