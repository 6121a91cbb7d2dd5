"""Noticing that something new has begun in the input, by its level, spectrum or envelope."""

from typing import Any

import numpy as np

from blindeq.dsp.fir import correlate, power_and_dispersion, total
from blindeq.dsp.jit import int64, stream_kernel
from blindeq.dsp.simd import LANES, if_less, lane_sum, load, store, zeros
from blindeq.equalizer.model.limits import IMPULSE
from blindeq.equalizer.stream.monitor import LEVEL_STEP, SMOOTHING

# More loud symbols than this in a block are the start of a packet.
_MOST_IMPULSES = 6
# A step in level is located to within this many symbols.
_ONSET_STEP = 16
# The usual spectrum is held as an autocorrelation at this many lags, averaged over this many
# blocks.
_SPECTRUM_LAGS = 12
_SPECTRUM_BLOCKS = 64
# The chi-squared threshold for a new spectrum. An unchanged one passes it once in 1e5 blocks.
_NEW_SPECTRUM = 33.0
# The CUSUM threshold for a fall in dispersion, in standard deviations. Each block adds what it has
# beyond one standard deviation.
_STEADIER_ENVELOPE = 2.5

INPUT_STATISTICS = np.dtype(
    [
        ("blocks", np.int64),  # averaged since the last change
        ("level", np.float64),  # the usual variance; negative before the first block
        ("quieter", np.bool_),  # whether the last change was a fall in level
        ("dispersion", np.float64),
        ("steadying", np.float64),  # the evidence that the dispersion has fallen
        ("autocorrelation", np.complex128, (_SPECTRUM_LAGS,)),
        ("quick_deviation", np.complex128, (_SPECTRUM_LAGS,)),
        ("slow_deviation", np.complex128, (_SPECTRUM_LAGS,)),
    ],
    align=True,
)


def restart_statistics(statistics: Any, level: float) -> None:
    """Forget the usual spectrum. `level` is the usual power, or 0 if there is none yet."""
    statistics["blocks"], statistics["level"], statistics["quieter"] = 0, level or -1, False


@stream_kernel
def input_power(samples: np.ndarray, columns: int, at: int, count: int) -> float:
    """Return the mean power of `count` symbols' samples."""
    energy, capacity = 0.0, samples.shape[1] // columns
    for start in range(at, samples.shape[1], capacity):
        energy += correlate(samples, start, samples, start, count).real
    return energy / (count * columns)


@stream_kernel
def _variance(samples: np.ndarray, columns: int, at: int, count: int) -> float:
    """Return the power less that of the mean, so that a DC offset cannot hide a packet."""
    steady, capacity = 0.0, samples.shape[1] // columns
    for start in range(at, samples.shape[1], capacity):
        mean = total(samples, start, count)
        steady += (mean.real**2 + mean.imag**2) / (count * count * columns)
    # A little of the mean's power is left in, so that float32's rounding cannot decide the result.
    return input_power(samples, columns, at, count) - (1 - 1e-4) * steady


@stream_kernel
def blank_impulses(samples: np.ndarray, columns: int, at: int, count: int, usual: float) -> bool:
    """Zero a few samples far above the usual power, which would dominate every window they are in.

    Many loud samples, a loud block, or loud ones at its very end, are a new level, and stay.
    """
    limit, capacity, loud, others = (
        IMPULSE * usual,
        samples.shape[1] // columns,
        zeros(),
        zeros(),
    )
    for start in range(at, samples.shape[1], capacity):
        for n in range(0, count, LANES):
            real, imag = load(samples, start + n, count - n)
            power = real * real + imag * imag
            loud, others = (
                loud + if_less(limit, power, 1, 0),
                others + if_less(limit, power, 0, power),
            )
    if not 0 < lane_sum(loud) <= _MOST_IMPULSES * columns:
        return False
    if lane_sum(others) > LEVEL_STEP * usual * count * columns:
        return False
    if input_power(samples, columns, at + count - 2, int64(2)) > limit / 2:
        return False
    for start in range(at, samples.shape[1], capacity):
        for n in range(0, count, LANES):
            real, imag = load(samples, start + n, count - n)
            keep = if_less(limit, real * real + imag * imag, 0, 1)
            store(samples, start + n, count - n, real * keep, imag * keep)
    return True


@stream_kernel
def age_of_change(statistics: Any, samples: np.ndarray, columns: int, at: int, count: int) -> int:
    """Return about how many symbols ago the input's character changed, or -1 if it has not."""
    level, usual, blocks = (
        _variance(samples, columns, at, count),
        statistics.level,
        statistics.blocks,
    )
    statistics.blocks, statistics.level, statistics.quieter = 0, level, level < usual / LEVEL_STEP
    if usual >= 0 and (statistics.quieter or level > LEVEL_STEP * usual):
        step, age = int64(_ONSET_STEP), 0
        latest = _variance(samples, columns, at + count - step, step)
        while age + step < count:
            if (
                not 0.5
                < _variance(samples, columns, at + count - age - 2 * step, step) / latest
                < 2
            ):
                break
            age += step
        return age
    if level <= 0:
        return -1
    statistics.level = level if usual < 0 else usual + SMOOTHING * (level - usual)
    scale, capacity = (
        1 / (count * input_power(samples, columns, at, count)),
        samples.shape[1] // columns,
    )
    correlated = quick = slow = 0.0
    for i in range(_SPECTRUM_LAGS):
        earlier = at + (-i - 1) // columns + (-i - 1) % columns * capacity
        deviation = (
            correlate(samples, at, samples, earlier, count) * scale - statistics.autocorrelation[i]
        )
        mean = statistics.autocorrelation[i] + deviation * (1 / (blocks + 1))
        fast = 0.5 * statistics.quick_deviation[i] + deviation if blocks else 0j
        lasting = 0.875 * statistics.slow_deviation[i] + deviation if blocks else 0j
        statistics.autocorrelation[i] = mean
        statistics.quick_deviation[i], statistics.slow_deviation[i] = fast, lasting
        correlated += mean.real**2 + mean.imag**2
        quick += fast.real**2 + fast.imag**2
        slow += lasting.real**2 + lasting.imag**2
    # Behind an AGC, a packet on a mild channel has the power and nearly the spectrum of the noise.
    # A CUSUM test (Page 1954) sees its steadier envelope. On noise the spread is 2 / sqrt(count).
    fall = statistics.dispersion - min(power_and_dispersion(samples, at, count)[1], 1.5)
    spread = 2 / count**0.5
    statistics.dispersion -= fall / (blocks + 1)
    statistics.steadying = max(statistics.steadying + fall - spread, 0.0) if blocks >= 8 else 0.0
    if statistics.steadying > _STEADIER_ENVELOPE * spread * (1 + 2 * correlated):
        return count
    # The limit is Bartlett's variance of one estimate, times that of each leaky sum: 1 / (1 -
    # leak^2) plus the share of the mean. On correlated input the errors at different lags are
    # correlated too, which lengthens the tail of their sum.
    limit = _NEW_SPECTRUM * (1 + 2 * correlated) ** 1.5 / count
    if blocks >= 2 and quick > limit * (4 / 3 + 2 / blocks):
        return count
    if blocks >= 2 and slow > limit * (64 / 15 + 8 / blocks):
        return 3 * count
    statistics.blocks = min(blocks + 1, _SPECTRUM_BLOCKS)
    return -1
