"""A first look at stretches from all over a recording: its spectrum and DC offset."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from blindeq.dsp.fir import usable_samples
from blindeq.equalizer.model.dc import BLOCK_SYMBOLS, DcEstimator
from blindeq.recordings import Samples

_SURVEYED_SAMPLES = 1 << 22
_BINS_PER_SYMBOL_RATE = 100
_NEGLIGIBLE_DC = 1e-6
_SHORTEST, _LONGEST = 256, 1 << 18


@dataclass(frozen=True)
class Survey:
    """`power` is the mean spectrum at `frequencies`, which rise and are in cycles per sample."""

    frequencies: np.ndarray
    power: np.ndarray
    dc_offset: complex


def survey(samples: Samples, sps: float) -> Survey:
    """Look at a bounded number of samples, whatever the recording's length."""
    size = int(np.clip(2 ** np.ceil(np.log2(_BINS_PER_SYMBOL_RATE * sps)), _SHORTEST, _LONGEST))
    stretch = max(size, 1 << 13)
    step = max(stretch, len(samples) * stretch // _SURVEYED_SAMPLES)
    window = np.hanning(size)
    power, count, dc = np.zeros(size), 0, DcEstimator(BLOCK_SYMBOLS * sps, 1)
    for chunk in samples.chunks(stretch, step=step):
        values = np.where(np.isfinite(chunk), chunk, 0).astype(complex)
        dc.remove(usable_samples(values)[:, None])
        count += values.size
        rows = np.pad(values - values.mean(), (0, -values.size % size)).reshape(-1, size)
        power += np.sum(np.abs(fft.fft(rows * window)) ** 2, axis=0)
    power *= size / (count * np.sum(window**2))
    dc_offset = complex(dc.offset[0])
    dc_offset = dc_offset if abs(dc_offset) ** 2 > _NEGLIGIBLE_DC * power.mean() else 0j
    return Survey(fft.fftshift(fft.fftfreq(size)), fft.fftshift(power), dc_offset)
