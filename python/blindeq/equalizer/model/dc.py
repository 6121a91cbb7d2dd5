"""A radio's DC offset, measured ahead of a mixer that would make a tone of it.

With no mixer there is no need of this: the offset is then the constant in the channel's fit.

Here it is sum(w m) / sum(w), over blocks with the mean m and the power 1 / w. Impulses hardly
count. Gaps between packets count most, and they hold the offset alone. Unscrambled data have a
mean too, but it skews the samples, which reach further to one side of it. Such a mean is left on.
"""

from typing import Any

import numpy as np

from blindeq.dsp.fir import LARGEST_SAMPLE
from blindeq.dsp.jit import repeatable_kernel

BLOCK_SYMBOLS = 32
FEWEST_BLOCKS = 8  # Fewer do not show their own spread.
# Blocks that are remembered. With the long memory, the estimate's own noise is 54 dB under the
# signal. The short one takes its place when the two disagree, as they do after a step in gain.
_LONG_MEMORY, _SHORT_MEMORY = 4096, 128
# A mean or a skew is worth acting on from this many standard deviations.
MEAN_SIGMAS = 3.0
# An offset is believed from this many standard deviations, which chance reaches once in 1e7.
DC_SIGMAS = 4.0
# An offset with less than this share of the noise power costs under 0.04 dB, and is left on.
NEGLIGIBLE_DC = 0.01
# The mean of data skews them by about that mean times their variance. Echoes and noise leave less,
# but hardly less than this share.
_LEAST_SKEW = 0.1

# Leaky sums over the blocks, of their means of x, x^2, |x|^2 and |x|^2 x times their weights w.
# The sums with w^2 measure the scatter from block to block.
_SUMS = np.dtype(
    [(name, np.float64) for name in ("w", "w_power", "w2", "w2_mean2", "w2_skew2")]
    + [(name, np.complex128) for name in ("w_mean", "w_square", "w_cube", "w2_mean")],
    align=True,
)
_Means = tuple[complex, complex, float, complex]


class DcEstimator:
    """A running estimate for each input, which does not depend on how the samples are cut.

    offset: what the whole blocks so far show, or 0 where that is not significant.
    """

    def __init__(self, block_samples: float, inputs: int) -> None:
        self._block = max(round(block_samples), 1)
        self.offset = np.zeros(inputs, np.complex64)
        self._moments = np.zeros((inputs, 4), complex)  # of the open block
        self._sums, self._count = np.zeros((inputs, 2), _SUMS), 0

    def remove(self, samples: np.ndarray) -> np.ndarray:
        """Return samples, (n, inputs), less the offset that the blocks before each have shown."""
        samples = np.array(samples, np.complex64, order="C")
        _remove(samples, self._count, self._block, self._moments, self._sums, self.offset)
        self._count += len(samples)
        return samples


@repeatable_kernel
def _remove(
    samples: np.ndarray,
    count: int,
    block: int,
    moments: np.ndarray,
    sums: np.ndarray,
    offsets: np.ndarray,
) -> None:
    for source in range(offsets.size):
        first, square, power, cube = moments[source]
        blocks, filled = divmod(count, block)
        for n in range(len(samples)):
            x = complex(np.float64(samples[n, source].real), np.float64(samples[n, source].imag))
            samples[n, source] -= offsets[source]
            if abs(x.real) + abs(x.imag) < LARGEST_SAMPLE:
                size = x.real * x.real + x.imag * x.imag
                first, square = first + x, square + x * x
                power, cube = power + size, cube + size * x
            filled += 1
            if filled == block:
                blocks, filled = blocks + 1, 0
                # Samples that are missing say nothing of the radio.
                if power.real > 0:
                    means = first / block, square / block, power.real / block, cube / block
                    offset = _after_block(sums[source], means)
                    offsets[source] = offset if blocks >= FEWEST_BLOCKS else 0
                first = square = power = cube = 0j
        moments[source, 0], moments[source, 1] = first, square
        moments[source, 2], moments[source, 3] = power, cube


@repeatable_kernel
def _after_block(sums: np.ndarray, means: _Means) -> complex:
    """Take in a block's means of x, x^2, |x|^2 and |x|^2 x, and return the offset or 0."""
    long, short = sums[0], sums[1]
    _add_block(long, 1 - 1 / _LONG_MEMORY, means)
    _add_block(short, 1 - 1 / _SHORT_MEMORY, means)
    if _differs(short, long.w_mean / long.w):
        sums[0] = short
    offset, w = long.w_mean / long.w, long.w
    skews = _skew((offset, long.w_square / w, long.w_power / w, long.w_cube / w), offset)
    skew = abs((skews * offset.conjugate()).real) / (abs(offset) + 1e-300)  # along the offset
    is_material = skew > _LEAST_SKEW * abs(offset) * (long.w_power / w - abs(offset) ** 2)
    is_of_data = is_material and (w * skew) ** 2 > MEAN_SIGMAS**2 * long.w2_skew2 / 2
    return offset if _differs(long, 0j) and not is_of_data else 0j


@repeatable_kernel
def _add_block(sums: Any, leak: float, means: _Means) -> None:
    mean, square, power, cube = means
    w = 1 / power
    sums.w, sums.w_power = leak * sums.w + w, leak * sums.w_power + 1
    sums.w_mean, sums.w_square = leak * sums.w_mean + w * mean, leak * sums.w_square + w * square
    sums.w_cube, sums.w2 = leak * sums.w_cube + w * cube, leak * sums.w2 + w * w
    sums.w2_mean = leak * sums.w2_mean + w * w * mean
    sums.w2_mean2 = leak * sums.w2_mean2 + abs(w * mean) ** 2
    sums.w2_skew2 = leak * sums.w2_skew2 + abs(w * _skew(means, sums.w_mean / sums.w)) ** 2


@repeatable_kernel
def _skew(means: _Means, dc: complex) -> complex:
    """Return the mean of |x - dc|^2 (x - dc)."""
    mean, square, power, cube = means
    skew = cube - 2 * dc * power - dc.conjugate() * square + dc * dc * mean.conjugate()
    return skew + abs(dc) ** 2 * (2 * mean - dc)


@repeatable_kernel
def _differs(sums: Any, value: complex) -> bool:
    """Return whether the weighted mean is further from `value` than its scatter explains."""
    mean = sums.w_mean / sums.w
    scatter = sums.w2_mean2 - 2 * (mean.conjugate() * sums.w2_mean).real + abs(mean) ** 2 * sums.w2
    return abs((mean - value) * sums.w) ** 2 > DC_SIGMAS**2 * scatter
