"""Finding the symbols of a window that only repeat earlier ones, as filler between frames does."""

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from blindeq.equalizer.history import joined
from blindeq.equalizer.periodicity import PERIOD_TEST_LENGTH, SHORTEST_LAG, find_period
from blindeq.equalizer.settings import Settings

# The number of places in a window at which filler is looked for.
_PLACES_TESTED = 8
# Symbols repeat if they change from period to period by less than this share of what data does.
_REPEAT_SHARE = 0.15


def informative_mask(signal: np.ndarray, settings: Settings) -> np.ndarray | None:
    """Return 0 for each symbol of a split signal that repeats, and 1 for the others.

    Returns None if none repeat, or nearly all do.
    """
    if not settings.alphabet.has_points:
        return None
    signal, tested = np.ascontiguousarray(signal), PERIOD_TEST_LENGTH
    size = signal.shape[1]
    for end in range(size, tested + SHORTEST_LAG, -max(2 * tested, size // _PLACES_TESTED)):
        longest = min(settings.longest_period, end - tested)
        if lag := find_period(signal, end, SHORTEST_LAG, longest, False):
            break
    else:
        return None
    values = joined(signal).astype(complex)
    rotation = np.angle(np.vdot(values[end - tested - lag : end - lag], values[end - tested : end]))
    change = np.abs(values[lag:] - np.exp(1j * rotation) * values[:-lag]) ** 2
    level = uniform_filter1d(change, SHORTEST_LAG)
    # Data differs from period to period by twice its power; a repeat differs by the noise alone.
    loudest = np.quantile(level, 0.95)
    is_new = level > _REPEAT_SHARE * loudest
    if is_new.sum() > is_new.size - tested // 2:
        return None
    # The first period of a repeating run has no earlier one to match, and the average smears the
    # run's ends, so both are added to the run.
    is_new = np.pad(is_new, (0, lag), "edge") & np.pad(is_new, (lag, 0), "edge")
    is_new = minimum_filter1d(is_new, SHORTEST_LAG)
    has_data = loudest > _REPEAT_SHARE * np.mean(np.abs(values) ** 2)
    if not (
        has_data
        and settings.shortest_search + settings.span <= is_new.sum() <= is_new.size - tested
    ):
        return None
    return is_new.astype(np.float32)
