"""Exact steps on the modulus of a stream's latest symbols, where the tracker alone cannot follow.

The gradient is g = X^H (y (1 - |y|^2)). The taps move along a direction d by the t that minimises
the sum of (|y + t X d|^2 - 1)^2 and any penalty on the move: again the root of a cubic.

`scratch` is a split signal of twice as many symbols, with their output y in its second half.
"""

import numpy as np

from blindeq.dsp.fir import apply_taps, correlate
from blindeq.dsp.jit import int64, stream_kernel
from blindeq.dsp.quartic import quartic_argmin
from blindeq.dsp.simd import LANES, lane_sum, load, store, zeros
from blindeq.equalizer.stream.filter import Signals
from blindeq.equalizer.stream.tracker import Tracker, precondition

# The least and the most symbols for each tap that are reused when the tracker's memory is short.
REUSED_PER_TAP = (4, 10)
# The steps on those symbols after each block. More would gain under 0.2 dB.
_REUSE_STEPS = 5
# The symbols behind one step of steepest descent on narrowband FM. Steps overlap by half.
NARROW_STEP_LENGTH = 16
# The weight of the penalty on such a step's size, which bounds it where the input is weak.
_NARROW_PENALTY = 4.0


@stream_kernel
def follow_narrowband(
    signals: Signals, level: float, gradient: np.ndarray, scratch: np.ndarray
) -> None:
    """Step along d = g, under FM that dwells in a narrow band, as speech and blank video lines do.

    A whitened step would move the taps most at frequencies that are empty for the moment, whereas g
    has no part there. `level` is the input's power.
    """
    count, length = int64(NARROW_STEP_LENGTH), 0.0
    _find_gradient(signals, count, scratch, 1 / level, gradient)
    for value in gradient:
        length += (value.real**2 + value.imag**2) * level
    _step_along(signals, count, scratch, gradient, _NARROW_PENALTY * count * length)


@stream_kernel
def reuse_latest(
    tracker: Tracker, signals: Signals, direction: np.ndarray, scratch: np.ndarray
) -> None:
    """Step along d = R^-1 g, if the channel is so fast that the tracker's memory is short.

    This is data reuse. The modulus sees only the radial half of each error, so one pass over so few
    symbols leaves much of the error.
    """
    state, clock, size = tracker.record[0], signals.clock[0], signals.taps.size
    count = max(int(1 / state.tap_variance), REUSED_PER_TAP[0] * size)
    clean = clock.now - clock.clean_from - clock.offset - clock.span
    if state.gain_only or count > min(REUSED_PER_TAP[1] * size, clean):
        return
    for _ in range(_REUSE_STEPS):
        _find_gradient(signals, count, scratch, 1.0, direction)
        precondition(tracker, direction, direction)
        _step_along(signals, count, scratch, direction, 0.0)


@stream_kernel
def _first_index(signals: Signals, count: int) -> int:
    clock = signals.clock[0]
    return clock.now - clock.origin - clock.offset - count


@stream_kernel
def _find_gradient(
    signals: Signals, count: int, scratch: np.ndarray, scale: float, gradient: np.ndarray
) -> None:
    """Put the output in the scratch, and set the gradient of a symbol's cost, times `scale`."""
    first = _first_index(signals, count)
    apply_taps(signals.samples, signals.tap_offsets, signals.taps, first, count, scratch, count)
    for n in range(0, count, LANES):
        real, imag = load(scratch, count + n, count - n)
        shortfall = 1 - real * real - imag * imag
        store(scratch, n, count - n, real * shortfall, imag * shortfall)
    for i in range(gradient.size):
        at = signals.tap_offsets[i] + first
        gradient[i] = correlate(scratch, int64(0), signals.samples, at, count) * (scale / count)


@stream_kernel
def _step_along(
    signals: Signals, count: int, scratch: np.ndarray, direction: np.ndarray, penalty: float
) -> None:
    """Take the best step t, which costs a further `penalty` t^2."""
    first, taps = _first_index(signals, count), signals.taps
    apply_taps(signals.samples, signals.tap_offsets, direction, first, count, scratch, int64(0))
    d4 = d3 = d2 = d1 = zeros()
    for n in range(0, count, LANES):
        (yr, yi), (ar, ai) = load(scratch, count + n, count - n), load(scratch, n, count - n)
        e, p, q = yr * yr + yi * yi - 1, 2 * (yr * ar + yi * ai), ar * ar + ai * ai
        d4, d3, d2, d1 = d4 + q * q, d3 + 2 * p * q, d2 + p * p + 2 * e * q, d1 + 2 * e * p
    step = quartic_argmin(lane_sum(d4), lane_sum(d3), lane_sum(d2) + penalty, lane_sum(d1))
    for i in range(taps.size if step else 0):
        taps[i] += step * direction[i]
    signals.clock[0].tap_changes += 1
