"""Parameter checks whose messages name the parameter and say what it accepts."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np


def whole_number(name: str, value: Any, low: int, high: int | None = None) -> int:
    """Return `value` as an int. Whole floats pass, since Companion expressions give them."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if (
        not is_number
        or not (isinstance(value, numbers.Integral) or float(value).is_integer())
        or value < low
        or (high is not None and value > high)
    ):
        span = f"of at least {low}" if high is None else f"from {low} to {high}"
        raise ValueError(f"{name} must be a whole number {span}, not {value!r}")
    return int(value)


def real_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float from `low` to `high`."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not math.isfinite(value) or not low <= value <= high:
        span = "" if (low, high) == (-math.inf, math.inf) else f" from {low:g} to {high:g}"
        raise ValueError(f"{name} must be a finite number{span}, not {value!r}")
    return float(value)


def flag(name: str, value: Any) -> bool:
    """Return `value` as a bool, refusing text such as "False", which would count as true."""
    if not isinstance(value, numbers.Integral | np.bool_) or value not in (0, 1):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value` if it is among `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value


def sample_vector(name: str, value: Any) -> np.ndarray:
    """Return `value` as a complex128 vector, which may be empty or hold NaN."""
    try:
        vector = np.asarray(value, dtype=np.complex128)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a list of numbers, not {value!r:.80}") from None
    if vector.ndim != 1:
        raise ValueError(f"{name} must be a flat list of numbers, not of shape {vector.shape}")
    return vector


def complex_vector(name: str, value: Any, max_length: int | None = None) -> np.ndarray:
    """Return `value` as a new complex128 vector that is finite and not all zero."""
    is_one_number = isinstance(value, numbers.Number) or getattr(value, "shape", None) == ()
    vector = sample_vector(name, [value] if is_one_number else value).copy()
    if max_length is not None and vector.size > max_length:
        raise ValueError(f"{name} may hold at most {max_length} numbers, not {vector.size}")
    if not np.isfinite(vector).all():
        raise ValueError(f"{name} must be finite, but holds NaN or Inf")
    if not vector.any():
        raise ValueError(f"{name} must hold at least one number that is not zero")
    return vector
