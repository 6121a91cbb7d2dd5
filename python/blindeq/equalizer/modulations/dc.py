"""A radio's DC offset, found ahead of a mixer that would turn it into a tone.

It is the median of the means of short blocks, which impulses do not move. Filler is left out.
It is believed only beyond what the spread of those means explains. Unscrambled data can have a
mean too, but that skews the samples: they reach further to one side of it.

`receiver.dc_offset` cannot serve here. Its signal lies on a carrier, away from the offset, so it
may average all that it sees, and would take the mean of OQPSK's data or filler for the radio's.
"""

import numpy as np

from blindeq.dsp.fir import usable_samples
from blindeq.equalizer import tuning

BLOCK = 64  # symbols
FEWEST_BLOCKS = 8  # Fewer do not show their own spread.
_BUSY = 0.7  # Of the variance that a fifth of the blocks exceed. A block with less holds filler.


def dc_of(samples: np.ndarray, sps: int) -> np.ndarray:
    """Return the offset of each column of a whole record, or 0 where there is none."""
    block = min(BLOCK * sps, len(samples) // (2 * FEWEST_BLOCKS))
    if block < sps:
        return np.zeros(samples.shape[1:], np.complex64)
    return believed_dc(block_moments(samples, block))


def block_moments(samples: np.ndarray, block: int) -> np.ndarray:
    """Return for each block the means of x, x^2, |x|^2 and |x|^2 x, along the second axis."""
    whole = usable_samples(samples[: len(samples) // block * block]).astype(complex)
    x = whole.reshape(-1, block, *samples.shape[1:])
    power = x.real**2 + x.imag**2
    return np.stack([each.mean(axis=1) for each in (x, x * x, power, power * x)], axis=1)


def believed_dc(moments: np.ndarray) -> np.ndarray:
    """Return the offset of each input, or 0, from `block_moments`."""
    count = len(moments)
    variances = (moments[:, 2].real - np.abs(moments[:, 0]) ** 2).reshape(count, -1).sum(axis=1)
    moments = moments[variances >= _BUSY * np.sort(variances)[count * 4 // 5]]
    if len(moments) <= FEWEST_BLOCKS / 2:
        return np.zeros(moments.shape[2:], np.complex64)
    (means, squares, powers, cubes), count = moments.swapaxes(0, 1), len(moments)
    dc = _median(means.real) + 1j * _median(means.imag)
    # The median of |noise|^2 is ln 2 of its mean, and a median has pi / 2 of a mean's variance.
    variance = (
        np.pi / 2 * _median(np.abs(means - dc) ** 2) / np.log(2) / (count - FEWEST_BLOCKS / 2)
    )
    size = np.abs(dc) ** 2
    stands_out = size > tuning.DC_SIGMAS**2 * variance
    if stands_out.any():
        # The mean of |x - dc|^2 (x - dc), along dc.
        skew = cubes - 2 * dc * powers - dc.conj() * squares + dc**2 * means.conj()
        skew = ((skew + size * (2 * means - dc)) * dc.conj()).real
        stands_out &= np.abs(skew.mean(axis=0)) * np.sqrt(count) <= tuning.MEAN_SIGMAS * skew.std(
            axis=0
        )
    return np.where(stands_out, dc, 0).astype(np.complex64)


def _median(values: np.ndarray) -> np.ndarray:
    return np.sort(values, axis=0)[len(values) // 2]
