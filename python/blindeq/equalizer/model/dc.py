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
# Blocks that are remembered. The estimate's own noise is then 54 dB under the signal.
_MEMORY = 4096
# Each batch of this many blocks is also measured by itself. If it disagrees with the estimate, as
# it does after a step in gain, it takes the estimate's place.
_BATCH = 64
# A mean or a skew is worth acting on from this many standard deviations.
MEAN_SIGMAS = 3.0
# An offset is believed from this many standard deviations, which chance reaches once in 1e7.
DC_SIGMAS = 4.0
# An offset with less than this share of the noise power costs under 0.04 dB, and is left on.
NEGLIGIBLE_DC = 0.01
# The mean of data skews them by about that mean times their variance. Echoes and noise leave less,
# but hardly less than this share.
_LEAST_SKEW = 0.1

# Sums over the blocks, of their means of x, x^2 and |x|^2 x, times their weights w or w^2.
_SUMS = np.dtype(
    [(name, np.float64) for name in ("w", "w2", "w2_mean2", "w4_skew2")]
    + [(name, np.complex128) for name in ("w_mean", "w2_mean", "w2_square", "w2_cube")],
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
                    offset = _after_block(sums[source], means, blocks % _BATCH == 0)
                    offsets[source] = offset if blocks >= FEWEST_BLOCKS else 0
                first = square = power = cube = 0j
        moments[source, 0], moments[source, 1] = first, square
        moments[source, 2], moments[source, 3] = power, cube


@repeatable_kernel
def _after_block(sums: np.ndarray, means: _Means, ends_batch: bool) -> complex:
    """Take in a block's means of x, x^2, |x|^2 and |x|^2 x, and return the offset or 0."""
    kept, batch = sums[0], sums[1]
    _add_block(kept, 1 - 1 / _MEMORY, means)
    _add_block(batch, 1.0, means)
    if ends_batch:
        if _differs(batch, kept.w_mean / kept.w):
            sums[0] = batch
        _add_block(batch, 0.0, means)  # begins the next one
    # With w^2, blocks that differ in both level and offset add up to no skew.
    offset, w2 = kept.w_mean / kept.w, kept.w2
    skews = _skew((kept.w2_mean / w2, kept.w2_square / w2, kept.w / w2, kept.w2_cube / w2), offset)
    skew = abs((skews * offset.conjugate()).real) / (abs(offset) + 1e-300)  # along the offset
    is_material = skew > _LEAST_SKEW * abs(offset) * (kept.w / w2 - abs(offset) ** 2)
    is_of_data = is_material and (w2 * skew) ** 2 > MEAN_SIGMAS**2 * kept.w4_skew2 / 2
    return offset if _differs(kept, 0j) and not is_of_data else 0j


@repeatable_kernel
def _add_block(sums: Any, leak: float, means: _Means) -> None:
    mean, square, power, cube = means
    w, w2 = 1 / power, 1 / power**2
    sums.w, sums.w_mean = leak * sums.w + w, leak * sums.w_mean + w * mean
    sums.w2, sums.w2_mean = leak * sums.w2 + w2, leak * sums.w2_mean + w2 * mean
    sums.w2_square = leak * sums.w2_square + w2 * square
    sums.w2_cube = leak * sums.w2_cube + w2 * cube
    sums.w2_mean2 = leak * sums.w2_mean2 + abs(w * mean) ** 2
    sums.w4_skew2 = leak * sums.w4_skew2 + abs(w2 * _skew(means, sums.w_mean / sums.w)) ** 2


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
