"""Checking arrays of samples."""

from typing import Any

import numpy as np


def sample_vector(name: str, value: Any) -> np.ndarray:
    """Return `value` as a flat complex128 array, which may be empty or hold NaN."""
    try:
        vector = np.asarray(value, dtype=np.complex128)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array of numbers, not {value!r:.80}") from None
    if vector.ndim != 1:
        raise ValueError(f"{name} must be a flat array of numbers, not of shape {vector.shape}")
    return vector
