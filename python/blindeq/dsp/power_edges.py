"""Finding where a signal's power steps, as at the start and the end of a burst.

The step at symbol n is the mean of log(power) over the `SPAN` symbols from n on, less that over
those before n. It peaks at an edge of any height, and an impulse hardly moves it (the two-window
test of Basseville and Nikiforov, "Detection of abrupt changes", 1993).
"""

import numpy as np
from scipy import ndimage

SPAN = 48  # symbols
# A power ratio of 3.4 dB. On noise, that is about four standard deviations of the step.
LEAST_STEP = float(np.log(2.2))
_SMOOTHING = 3  # Symbols. A single one can have no power at all.
# Symbols that a pulse's tail may reach past an edge, and too few to judge a step at an end by.
_TAIL = 12


def levels_of(powers: np.ndarray) -> np.ndarray:
    """Return log(power), where silence has that of the faintest float32 signal."""
    return np.asarray(np.log(powers + 1e-76))


def power_steps(levels: np.ndarray, span: int) -> np.ndarray:
    """Return the step before each level. Near the ends it is scaled down to the same scatter."""
    sums, at = np.append(0, np.cumsum(levels, dtype=float)), np.arange(levels.size)
    before, after = np.minimum(at, span), np.minimum(levels.size - at, span)
    excess = (sums[at + after] - sums[at]) * before - (sums[at] - sums[at - before]) * after
    return np.asarray(
        excess * np.sqrt(2 / (span * np.maximum(before, 1) * after * (before + after)))
    )


def power_edges(powers: np.ndarray) -> np.ndarray:
    """Return the bounds of the stretches of steady power: 0, each edge, and the number of symbols.

    powers: one for each symbol.
    """
    means = ndimage.convolve1d(powers.astype(float), np.ones(_SMOOTHING))
    steps = power_steps(levels_of(means), SPAN)
    steps[:_TAIL] = steps[-_TAIL:] = 0
    sizes = np.abs(steps)
    peaks = (sizes > LEAST_STEP) & (sizes == ndimage.maximum_filter1d(sizes, 2 * SPAN - 1))
    edges = [0, powers.size]
    for peak in np.flatnonzero(peaks):
        # On a log scale a pulse's tail counts as signal. The edge is where half the power is.
        near = powers[peak - _TAIL : peak + _TAIL]
        rise = np.cumsum(near - near.mean(), dtype=float) * np.sign(steps[peak])
        edges.append(peak - _TAIL + 1 + int(rise[:-1].argmin()))
    return np.unique(edges)


def loud_spans(powers: np.ndarray, quiet: float | None = None) -> np.ndarray:
    """Return a row of first symbol and end for each span that is a step above the `quiet` power.

    That is the quietest stretch's by default, so a record of one level has no loud span.
    """
    edges = power_edges(powers)
    # Less its ends, which the pulses of its neighbours reach into.
    stretches = np.split(powers, edges[1:-1])
    means = np.array(
        [each[_TAIL:-_TAIL].mean() if each.size > 3 * _TAIL else each.mean() for each in stretches]
    )
    is_loud = means > np.exp(LEAST_STEP) * (means.min() if quiet is None else quiet)
    return edges[np.diff(is_loud, prepend=False, append=False)].reshape(-1, 2)


def signal_spans(powers: np.ndarray) -> np.ndarray:
    """Return the spans between gaps, which lie a step above a tenth of the signal's power."""
    if not powers.any():
        return np.zeros((0, 2), int)
    # The median by energy is the signal's power, however much of the record is quiet.
    ranked = np.sort(powers).astype(float)
    typical = ranked[np.searchsorted(np.cumsum(ranked), ranked.sum() / 2)]
    return loud_spans(powers, quiet=typical / 10)
