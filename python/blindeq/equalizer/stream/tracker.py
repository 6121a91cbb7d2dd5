"""Following a channel from each block's new symbols alone.

A block of n symbols measures how far the taps w are from the best ones by a Newton step,

    d = R^-1 X^H e / n,

where e is the output's error toward its targets and R is the input's covariance. The taps have a
slope v, and a Kalman filter for constant velocity gives the gains of

    w += a d + v dt,    v += b d.

In the metric of R all taps are alike, so one 2 x 2 covariance serves them all.

There is no step size, because the filter's memory is chosen by its own innovations d: they are
white when the gains are right (Mehra 1970). If d keeps pointing where earlier ones did, the
channel is running away, and the memory shrinks. Once it is long enough for estimation to cost
almost nothing, adaptation pauses between blocks, for as long as the innovations stay white. The
"momentum" is a leaky sum of the innovations, and their "agreement" is the cosine between it and the
latest one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from blindeq.dsp.fir import add_scaled, apply_taps, correlate, total
from blindeq.dsp.jit import int64, stream_kernel
from blindeq.dsp.simd import LANES, if_less, lane_sum, load, load_real, store, zeros
from blindeq.dsp.whitening import covariance, find_directions
from blindeq.equalizer.model.dc import DC_SIGMAS, NEGLIGIBLE_DC
from blindeq.equalizer.model.quality import BLOCK
from blindeq.equalizer.model.targets import DECISIONS, MODULUS, outlier_limit
from blindeq.equalizer.settings import FEWEST_TAPS, Settings
from blindeq.equalizer.stream.filter import Signals
from blindeq.equalizer.stream.monitor import LONGEST_BLOCK, SMALL_ERROR
from blindeq.equalizer.stream.states import NEVER

# The fewest symbols in a block. A block's overhead is that of about as many.
_SHORTEST_BLOCK = 16
# The memory holds at least this many blocks, so that the taps move little within one.
_BLOCKS_PER_MEMORY = 2.5
# The share of a block's error in level that is corrected. It adds under 1% to the output's error.
_GAIN_SHARE = 0.5
# An error in level of this many standard deviations halves the blocks. Otherwise they may grow by
# this factor each.
_GAIN_SIGMAS = 3.0
_GAIN_BLOCK_GROWTH = 1.05
# The change in the log of the memory when innovations agree fully, at a Kalman gain of 1.
_ADAPTATION = 2.0
# An inexact R makes even white innovations agree, by this times the root of the Kalman gain.
_EXPECTED_AGREEMENT = 0.1
# The time, in memories, that new taps are expected to take to drift by their own uncertainty: on a
# static channel, and on one that has been seen to move.
_STATIC_PRIOR = 20.0
_MOVING_PRIOR = 0.7
# With a memory of this many symbols for each tap, estimation costs 0.03 dB on decisions, or 0.06 dB
# on the modulus, and adaptation may pause.
AMPLE_MEMORY = 160
# The longest pause in symbols, at which adaptation takes under a tenth of the time.
LONGEST_PAUSE = 12288
# A step with this many times the energy that noise gives it (5 standard deviations) ends a pause.
_SIGNIFICANT_STEP = 2.2
# The memory that is kept after a change in the error, in symbols for each tap.
RESUMED_MEMORY = 12
# With the taps bypassed, innovations that add up to this many times the energy of white ones show
# that there may be a channel to undo.
_WORTH_EQUALIZING = 3.0
# The share of the summed errors, which show a DC offset, that is kept from block to block.
_DC_LEAK = 0.98
# R is measured on at most this many symbols for each tap. Its eigenvalues are then within 45% of
# the truth.
_WHITENING_PER_TAP = 24
# Up to a memory of this many symbols for each tap, R is measured once in each memory. Past it, less
# often.
_WHITENING_MEMORY = 1.7
# R is out of date if a step moves the output by this many times what R predicts.
_STALE_EXCITATION = 3.0
# Above this dispersion, the modulus cost is too flat for a full Newton step.
_FLATTEST_COST = 0.7

TRACKER = np.dtype(
    [
        ("loading", np.float64),  # as a share of the input's power
        ("gain_only", np.bool_),  # no equalizer is best: the one tap only keeps the level
        ("block", np.int64),  # symbols in a block
        ("pause", np.int64),  # symbols skipped between blocks
        ("next_update", np.int64),
        ("next_whitening", np.int64),
        ("inverse_scale", np.float64),  # of R^-1 as it is stored; 0 until there is one
        ("gain_block", np.float64),  # the longest block that the gain can follow
        # The Kalman covariance of a tap and its slope, in units of one symbol's error.
        ("tap_variance", np.float64),
        ("cross_variance", np.float64),
        ("slope_variance", np.float64),
        ("momentum_energy", np.float64),
        ("chance_energy", np.float64),  # what that would be if the innovations were white
        ("error_sum", np.complex128),  # which a DC offset makes grow
        ("error_energy", np.float64),
    ],
    align=True,
)
_SLOPE, _MOMENTUM, _GRADIENT, _STEP = range(4)
_DIRECTIONS, _ADJOINT = range(2)


class Tracker(NamedTuple):
    """What the tracker remembers, and its scratch space."""

    record: np.ndarray  # one TRACKER
    vectors: np.ndarray  # (4, taps) complex128
    matrices: np.ndarray  # two split signals, each a matrix in row-major order
    row_starts: np.ndarray
    product: np.ndarray  # split signal
    factors: np.ndarray  # (2, taps, taps) complex128: the covariance and its directions
    loading: np.ndarray

    @property
    def state(self) -> Any:
        return self.record[0]

    @property
    def memory(self) -> int:
        """The length of a window that would estimate the taps as well as tracking does."""
        return int(1 / self.state["tap_variance"])

    @property
    def due(self) -> int:
        """When Python must next step in: this tracker runs inside the stream's kernel."""
        return NEVER

    def start(self, now: int, length: float, gain_only: bool, moving: bool) -> None:
        """Track from taps as good as a fit to `length` symbols, on a `moving` or static channel."""
        state = self.state
        self.vectors[:] = 0
        state["momentum_energy"] = state["chance_energy"] = 0
        state["error_sum"] = state["error_energy"] = 0
        state["gain_only"], state["gain_block"], state["inverse_scale"] = gain_only, BLOCK, 0
        self._remember(now, length, moving)

    def resume(self, now: int, moving: bool) -> None:
        """End any pause, and shorten the memory, since the distant past may be out of date."""
        length = RESUMED_MEMORY * max(self.loading.size, FEWEST_TAPS)
        if self.memory > length or self.state["pause"]:
            self._remember(now, length, moving)

    def _remember(self, now: int, length: float, moving: bool) -> None:
        state, prior = self.state, _MOVING_PRIOR if moving else _STATIC_PRIOR
        state["tap_variance"], state["cross_variance"] = 1 / length, 0
        state["slope_variance"] = 1 / length / (prior * length) ** 2
        state["pause"], state["next_update"], state["next_whitening"] = 0, now, now


def new_tracker(settings: Settings) -> Tracker:
    """Return a tracker that does nothing until it is started."""
    size = settings.total_taps
    stride = -(-size // 16) * 16
    state = np.zeros(1, TRACKER)[0]
    state["tap_variance"], state["block"], state["next_update"] = (
        1 / settings.window_length(12),
        BLOCK,
        NEVER,
    )
    return Tracker(
        state.base,
        np.zeros((4, size), complex),
        np.zeros((2, 2, size * stride), np.float32),
        np.arange(size, dtype=np.int64) * stride,
        np.zeros((2, stride), np.float32),
        np.zeros((2, size, size), complex),
        np.zeros(size),
    )


@stream_kernel
def _times_matrix(tracker: Tracker, vector: np.ndarray, matrix: int, result: np.ndarray) -> None:
    product, zero = tracker.product, int64(0)
    stored = tracker.matrices[matrix]
    apply_taps(stored, tracker.row_starts, vector, zero, product.shape[1], product, zero)
    for i in range(result.size):
        result[i] = complex(product[0, i], product[1, i])


@stream_kernel
def _inner(a: np.ndarray, b: np.ndarray) -> complex:
    product = 0j
    for i in range(a.size):
        product += a[i].conjugate() * b[i]
    return product


@stream_kernel
def _add_scaled(a: np.ndarray, keep: float, b: np.ndarray, scale: complex) -> None:
    for i in range(a.size):
        a[i] = complex(keep * a[i].real, keep * a[i].imag) + scale * b[i]


@stream_kernel
def whiten(tracker: Tracker, signals: Signals) -> None:
    """Take R and its inverse's factors afresh from the latest clean symbols, scaled to about 1.

    The faster the channel moves, the shorter the memory is, and the sooner R is out of date.
    """
    state, clock, size = tracker.record[0], signals.clock[0], signals.taps.size
    per_tap, memory = max(size, FEWEST_TAPS), 1 / state.tap_variance
    gap = int(memory * max(memory / (_WHITENING_MEMORY * per_tap), 1.0))
    length = int(min(max(2 * memory, 4.0 * per_tap), _WHITENING_PER_TAP * per_tap))
    length = min(length, clock.now - clock.clean_from - clock.span)
    if length < 4 * size:
        return
    lower, directions, matrices = tracker.factors[0], tracker.factors[1], tracker.matrices
    first = clock.now - clock.origin - length
    covariance(signals.samples, signals.tap_offsets, clock.columns, first, length, lower)
    if not find_directions(lower, clock.inputs, state.loading, tracker.loading, directions):
        return
    level, stride = 0.0, tracker.product.shape[1]
    for i in range(size):
        level += lower[i, i].real / size
    for i in range(size):
        for j in range(i + 1):
            direction, at, mirrored = (
                directions[i, j] * math.sqrt(level),
                i * stride + j,
                j * stride + i,
            )
            matrices[_DIRECTIONS, 0, at], matrices[_DIRECTIONS, 1, at] = (
                direction.real,
                direction.imag,
            )
            matrices[_ADJOINT, 0, mirrored], matrices[_ADJOINT, 1, mirrored] = (
                direction.real,
                -direction.imag,
            )
    state.inverse_scale, state.next_whitening = 1 / level, clock.now + min(4 * length, gap)


@stream_kernel
def follow_gain(
    tracker: Tracker,
    signals: Signals,
    monitor: Any,
    count: int,
    errors: np.ndarray,
    cost: np.ndarray,
) -> None:
    """Turn the block's targets in `errors` into its errors, and keep the output's level.

    The level is one number, so it can be followed far faster than the taps' shape: flat fading
    then does not shorten their memory. The error is d - y, or y (R - |y|^2), less its part along
    y, which says only that the gain or the phase is off.
    """
    state, clock, output = tracker.record[0], signals.clock[0], signals.output
    at, limit = (
        clock.now - clock.origin - count,
        outlier_limit(monitor.error) + SMALL_ERROR,
    )
    shortfall = spread = zeros()
    for n in range(0, count, LANES):
        (real, imag), (a, b) = load(output, at + n, count - n), load(errors, n, count - n)
        power, counts = (
            real * real + imag * imag,
            if_less(load_real(cost, n, count - n), limit, 1, 0),
        )
        if monitor.criterion == DECISIONS:
            a, b = (a - real) * counts, (b - imag) * counts
            along = a * real + b * imag
        else:
            along = (1 - power if monitor.criterion == MODULUS else a - power) * counts * 0.5
            a, b = real * (a - power) * counts, imag * (a - power) * counts
        store(errors, n, count - n, a, b)
        shortfall, spread = shortfall + along, spread + along * along
    along_output = correlate(errors, int64(0), output, at, count) / (
        count * max(monitor.power, 1e-3)
    )
    add_scaled(errors, -along_output, output, at, count)
    misfit = lane_sum(shortfall) / count
    moving = lane_sum(shortfall) ** 2 > _GAIN_SIGMAS**2 * lane_sum(spread)
    longest = state.gain_block * (0.5 if moving else _GAIN_BLOCK_GROWTH)
    state.gain_block = min(max(longest, 2.0 * _SHORTEST_BLOCK), 1.5 * LONGEST_BLOCK)
    state.block = _SHORTEST_BLOCK
    memory = math.inf if state.gain_only else 1 / state.tap_variance
    while 2 * state.block <= min(state.gain_block, memory / _BLOCKS_PER_MEMORY):
        state.block *= 2
    factor = 1 + _GAIN_SHARE * min(count / (2 * _SHORTEST_BLOCK), 1.0) * misfit
    _add_scaled(signals.taps, factor, signals.taps, 0j)
    _add_scaled(tracker.vectors[_SLOPE], factor, signals.taps, 0j)
    state.inverse_scale *= factor * factor
    clock.tap_changes += 1


@stream_kernel
def _plan_pause(state: Any, now: int, may_pause: bool) -> int:
    """Return the symbols to skip before the next block that is learnt from."""
    longer = min(state.pause + state.pause // 4 + LONGEST_BLOCK, LONGEST_PAUSE)
    state.pause = longer if may_pause else state.pause // 2
    pause = state.pause // state.block * state.block
    state.next_update = now + pause + 1
    return pause


@stream_kernel
def _shows_dc(state: Any) -> bool:
    """Return whether the errors' mean is beyond chance, and large enough to matter."""
    least = DC_SIGMAS**2 + NEGLIGIBLE_DC * 2 * state.block / (1 - _DC_LEAK)
    if state.error_sum.real**2 + state.error_sum.imag**2 <= least * state.error_energy:
        return False
    state.error_sum = 0j
    return True


@stream_kernel
def _curvature(monitor: Any) -> float:
    """Return the cost's curvature across the taps, relative to that of least squares."""
    return 1 - min(monitor.dispersion, _FLATTEST_COST) if monitor.criterion == MODULUS else 1.0


@stream_kernel
def precondition(tracker: Tracker, gradient: np.ndarray, step: np.ndarray) -> None:
    """Set `step` to R^-1 times `gradient`, or to 0 while there is no R."""
    # Scaled on both sides of the products, so that float32 holds any level of input.
    root = math.sqrt(tracker.record[0].inverse_scale)
    _add_scaled(step, 0.0, gradient, complex(root))
    _times_matrix(tracker, step, int64(_ADJOINT), step)
    _times_matrix(tracker, step, int64(_DIRECTIONS), step)
    _add_scaled(step, root, step, 0j)


@stream_kernel
def _newton_step(
    tracker: Tracker, signals: Signals, monitor: Any, count: int, errors: np.ndarray
) -> tuple[float, float]:
    """Set the gradient and the step d, and put the step's output in place of the errors.

    Returns the step's energy d^H R d, and how much more than that it moves these symbols' output.
    """
    clock, taps, zero = signals.clock[0], signals.taps, int64(0)
    gradient, step = tracker.vectors[_GRADIENT], tracker.vectors[_STEP]
    first = clock.now - clock.origin - count - clock.offset
    curvature = _curvature(monitor)
    for i in range(taps.size):
        product = correlate(errors, zero, signals.samples, signals.tap_offsets[i] + first, count)
        gradient[i] = product * (1 / (curvature * count))
    precondition(tracker, gradient, step)
    energy = _inner(gradient, step).real
    apply_taps(signals.samples, signals.tap_offsets, step, first, count, errors, zero)
    return energy, correlate(errors, zero, errors, zero, count).real / (count * energy)


@stream_kernel
def update(
    tracker: Tracker, signals: Signals, monitor: Any, count: int, errors: np.ndarray
) -> bool:
    """Learn from the errors of the latest `count` symbols.

    Returns whether there is a sign of something that only a refit can put right.
    """
    state, clock, taps, zero = tracker.record[0], signals.clock[0], signals.taps, int64(0)
    slope, momentum, step = (
        tracker.vectors[_SLOPE],
        tracker.vectors[_MOMENTUM],
        tracker.vectors[_STEP],
    )
    if state.inverse_scale == 0:
        return False
    state.error_sum = _DC_LEAK * state.error_sum + total(errors, zero, count)
    error_energy = correlate(errors, zero, errors, zero, count).real
    state.error_energy = _DC_LEAK**2 * state.error_energy + error_energy
    energy, excitation = _newton_step(tracker, signals, monitor, count, errors)
    if not (0.0 < energy < math.inf and excitation < math.inf):
        return False
    unusual = excitation / (1 + taps.size / count)
    if unusual > _STALE_EXCITATION:
        # Either a pattern has begun, or R is out of date.
        state.next_whitening = monitor.next_period_scan = clock.now

    # The cosine between this innovation and a leaky sum of the earlier ones.
    gain = state.tap_variance / (state.tap_variance + 1 / count)
    overlap, leak = (
        _inner(tracker.vectors[_GRADIENT], momentum).real,
        _DC_LEAK if state.gain_only else 1 - gain,
    )
    agreement = min(max(overlap / math.sqrt(energy * state.momentum_energy + 1e-300), -1.0), 1.0)
    # A block that excites few directions agrees or disagrees by chance, so it counts for less.
    agreement /= max(unusual, 1.0)
    state.momentum_energy = max(
        leak * (leak * state.momentum_energy + 2 * overlap) + energy, 0.1 * energy
    )
    state.chance_energy = leak * leak * state.chance_energy + energy
    _add_scaled(momentum, leak, step, 1 + 0j)
    # Noise alone gives a step the share taps / count of the error.
    by_chance = max(taps.size, FEWEST_TAPS) * error_energy / (count * _curvature(monitor)) ** 2
    has_moved = state.pause > 0 and energy > _SIGNIFICANT_STEP * by_chance
    if has_moved:
        state.pause, agreement = 0, 1.0
    if state.gain_only:
        _plan_pause(state, clock.now, True)
        if state.momentum_energy <= _WORTH_EQUALIZING * state.chance_energy:
            return _shows_dc(state)
        # A refit must judge whether there is a channel to undo.
        state.pause, state.momentum_energy = 0, 0.0
        _add_scaled(momentum, 0.0, step, 0j)
        return True

    # The memory must hold at least a symbol for each tap, and more where the cost is flatter.
    largest = _curvature(monitor) ** 3 / max(taps.size, FEWEST_TAPS)
    # Shortening the memory by a factor rescales the Kalman filter's time, so the variances of tap,
    # cross term and slope change by its first, second and third power.
    excess = agreement - _EXPECTED_AGREEMENT * math.sqrt(gain)
    shrink = min(math.exp(_ADAPTATION * math.sqrt(gain) * excess), largest / state.tap_variance)
    tap_variance, cross_variance = state.tap_variance * shrink, state.cross_variance * shrink**2
    gain, slope_gain = (
        tap_variance / (tap_variance + 1 / count),
        cross_variance / (tap_variance + 1 / count),
    )
    state.slope_variance = state.slope_variance * shrink**3 - slope_gain * cross_variance
    ample = count * largest > gain * AMPLE_MEMORY
    time = _plan_pause(state, clock.now, ample) + 0.5 * (count + state.block)
    state.tap_variance = gain / count + time * (
        2 * slope_gain / count + time * state.slope_variance
    )
    state.cross_variance = slope_gain / count + time * state.slope_variance

    # On a block that is unlike R, such as filler, the full step would overshoot.
    caution = 1 / max(1 + gain * (excitation - 1), 1.0)
    # Neither step nor slope may change the gain, or the phase, which is the carrier's. Any error in
    # that phase would add up, so it is measured on this block's output and not through R, which
    # lags.
    at, scale = clock.now - clock.origin - count, -1 / (count * max(monitor.power, 1.0))
    _add_scaled(step, 1.0, taps, scale * correlate(errors, zero, signals.output, at, count))
    _add_scaled(slope, 1.0, step, complex(caution * slope_gain))
    apply_taps(signals.samples, signals.tap_offsets, slope, at - clock.offset, count, errors, zero)
    _add_scaled(slope, 1.0, taps, scale * correlate(errors, zero, signals.output, at, count))
    _add_scaled(taps, 1.0, step, complex(caution * gain))
    _add_scaled(taps, 1.0, slope, complex(time))
    return _shows_dc(state) or has_moved
