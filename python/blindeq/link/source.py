"""Random symbols and their pulse shaping."""

from typing import Any

import numpy as np

from blindeq._checks import real_number, whole_number
from blindeq.link._seeds import random_stream
from blindeq.link.constellations import constellation_points

MAX_SPS = 256
MAX_SPAN = 256
DEFAULT_SPAN = 12


def _draw(generator: np.random.Generator, points: np.ndarray, count: int) -> np.ndarray:
    # One uniform number a symbol makes a short draw the start of a long one.
    return points[(generator.random(count) * points.size).astype(np.intp)]


def random_symbols(count: int, constellation: Any = "qpsk", seed: Any = None) -> np.ndarray:
    """Draw independent, equally likely symbols of unit mean power.

    The symbol source block sends these same symbols when it is given the same seed.
    """
    count = whole_number("count", count, 0)
    return _draw(random_stream(seed, "symbols"), constellation_points(constellation), count)


def rrc_taps(sps: int, rolloff: float = 0.35, span: int = DEFAULT_SPAN) -> np.ndarray:
    """Return a root-raised-cosine pulse that is `span` symbols long, with its peak in the middle.

    Its energy is `sps`, so that unit-power symbols become unit-power samples.
    """
    sps = whole_number("sps", sps, 1, MAX_SPS)
    rolloff = real_number("rolloff", rolloff, 0, 1)
    reach = whole_number("span", span, 1, MAX_SPAN) * sps // 2
    time = np.arange(-reach, reach + 1) / sps
    # The inverse transform of the flat band and of the two cosine edges, which has no 0/0.
    pulse = (1 - rolloff) * np.sinc((1 - rolloff) * time)
    for side in (time, -time):
        pulse += rolloff * np.sinc(rolloff * side + 0.25) * np.cos(np.pi * (side + 0.25))
    return pulse * np.sqrt(sps / np.sum(pulse**2))
