"""Impulse responses: named ones from the literature, and random ones."""

from typing import Any

import numpy as np

from blindeq._checks import complex_vector, real_number, whole_number
from blindeq.link.seeds import complex_normal, random_stream

MAX_CHANNEL_TAPS = 4096

_NAMED = {
    "shalvi-weinstein": (0.4, 1, -0.7, 0.6, 0.3, -0.4, 0.1),
    "proakis-a": (0.04, -0.05, 0.07, -0.21, -0.5, 0.72, 0.36, 0, 0.21, 0.03, 0.07),
    "proakis-b": (0.407, 0.815, 0.407),
    "proakis-c": (0.227, 0.46, 0.688, 0.46, 0.227),
}
CHANNELS = tuple(_NAMED)


def impulse_response(name: str, value: Any) -> np.ndarray:
    """Return the taps of a preset or a list. An error blames the parameter called `name`."""
    if isinstance(value, str):
        if value.lower() not in _NAMED:
            raise ValueError(
                f"{name} must be a list of numbers or one of {', '.join(CHANNELS)}, "
                f"not {value!r:.80}"
            )
        value = _NAMED[value.lower()]
    taps = complex_vector(name, value, MAX_CHANNEL_TAPS)
    if not 1e-15 <= np.abs(taps).max() <= 1e15:
        raise ValueError(f"{name} must have a largest magnitude from 1e-15 to 1e15")
    return taps


def channel_taps(preset_or_taps: Any) -> np.ndarray:
    """Return a name from `CHANNELS`, or a list of taps, as a complex array. Nothing is scaled."""
    return impulse_response("channel taps", preset_or_taps)


def random_multipath(num_paths: int = 5, seed: Any = None, *, decay_db: float = 0.0) -> np.ndarray:
    """Draw complex Gaussian taps one sample apart, scaled to unit energy.

    On average each path is `decay_db` weaker than the one before it.
    """
    num_paths = whole_number("num_paths", num_paths, 1, MAX_CHANNEL_TAPS)
    decay_db = real_number("decay_db", decay_db, 0, 100)
    taps = complex_normal(random_stream(seed, "multipath"), num_paths)
    taps *= 10 ** (-decay_db * np.arange(num_paths) / 20)
    return taps / np.linalg.norm(taps)
