"""The signals, noise and traces that several experiments use."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import get_data_path
from PIL import Image

from blindeq.retrieval import retrieve, squared_error

SUCCESS = 1e-5


def complex_normal(rng: np.random.Generator, count: int) -> np.ndarray:
    """Draw values whose real and imaginary parts are each standard normal."""
    return rng.standard_normal(2 * count).view(np.complex128)


def scattered(rng: np.random.Generator, values: np.ndarray, length: int) -> np.ndarray:
    """Return a signal that holds `values` at random places and is zero elsewhere."""
    x = np.zeros(length, np.complex128)
    x[rng.choice(length, values.size, replace=False)] = values
    return x


def noisy(rng: np.random.Generator, intensities: np.ndarray, snr_db: float | None) -> np.ndarray:
    """Add white noise `snr_db` below the mean square of the intensities."""
    if snr_db is None:
        return intensities
    deviation = np.sqrt(np.mean(intensities**2)) * 10 ** (-snr_db / 20)
    return intensities + deviation * rng.standard_normal(intensities.shape)


def portrait(side: int) -> np.ndarray:
    """Return Matplotlib's sample photograph (Grace Hopper, public domain) as a grey square."""
    with Image.open(Path(get_data_path(), "sample_data", "grace_hopper.jpg")) as photograph:
        square = photograph.convert("L").crop((0, 0, photograph.width, photograph.width))
    return np.asarray(square.resize((side, side))) / 255


def held(values: Any, iterations: int) -> np.ndarray:
    """Return one value for the start and each iteration, repeating the last after a stop."""
    return np.pad(values, (0, iterations + 1 - len(values)), mode="edge")


def first_below(curves: np.ndarray, level: float) -> np.ndarray:
    """Return the first index along the last axis at which each curve is under `level`, or inf."""
    below = curves < level
    return np.where(below.any(axis=-1), below.argmax(axis=-1), np.inf)


def trace(
    A: Any, intensities: np.ndarray, truth: np.ndarray, iterations: int, **options: Any
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Solve from the spectral start; return each iterate's objective and squared error, and x."""
    errors: list[float] = []
    result = retrieve(
        A,
        intensities=intensities,
        start="spectral",
        max_iterations=iterations,
        tolerance=1e-15,
        callback=lambda _, x: errors.append(squared_error(x, truth)),
        **options,
    )
    return held(result.history, iterations), held(errors, iterations), result.x
