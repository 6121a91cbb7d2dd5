"""Seeded random streams that stay apart when a user gives every part of a link the same seed."""

import zlib
from typing import Any

import numpy as np


def random_stream(seed: Any, purpose: str) -> np.random.Generator:
    """Return a generator for one purpose from None, whole numbers or a NumPy seed or generator."""
    if isinstance(seed, np.random.Generator):
        seed = seed.integers(2**32, size=4)
    elif isinstance(seed, np.random.SeedSequence):
        seed = seed.generate_state(4)
    elif isinstance(seed, float) and seed.is_integer():
        seed = int(seed)
    try:
        sequence = np.random.SeedSequence(seed, spawn_key=[zlib.crc32(purpose.encode())])
    except (TypeError, ValueError):
        raise ValueError(
            f"seed must be None or a whole number of at least 0, not {seed!r:.80}"
        ) from None
    return np.random.default_rng(sequence)


def complex_normal(generator: np.random.Generator, count: int) -> np.ndarray:
    """Draw circular Gaussian values of unit power, the same however the draws are split."""
    return generator.standard_normal(2 * count).view(np.complex128) * np.sqrt(0.5)
