"""From a radio's samples to the signal's own band, at a whole number of samples a symbol."""

import math

import numpy as np

from blindeq.dsp.interpolation import Resampler
from blindeq.equalizer.model.dc import BLOCK_SYMBOLS, DcEstimator

# The filter's cutoff lies this many symbol rates beyond the band's edge. It is flat across the
# signal and leaves matching the pulse to the equalizer, so that neither a carrier offset nor
# another pulse shape cuts into the band.
_ROOM = 0.1
# The filter's half length. Its stop band then begins 0.15 symbol rates past its cutoff.
_REACH_SYMBOLS = 6
_STOP_BAND = 1.3  # times the cutoff, at most
_KAISER_BETA = 5.6  # about 60 dB of rejection
_LARGEST_SAMPLE = 1e30  # The filter's sums must not overflow.
_OSCILLATOR_SAMPLES = 4096


class Downconverter:
    """Takes a DC offset off, mixes down, filters and resamples, with no delay.

    y(t) = sum over n of (x[n] - dc) exp(-2 pi j carrier n) h(t - n), at t = k sps / output_sps.
    `carrier` is in cycles a sample. Samples lie along the last axis. NaN and Inf count as silence.
    With a `dc_offset` of None, it is measured as the samples come, if the mixer would move it into
    the band.
    """

    def __init__(
        self,
        sps: float,
        output_sps: int,
        rolloff: float,
        carrier: float,
        dc_offset: complex | None = 0j,
    ) -> None:
        self.step, self.dc_offset = sps / output_sps, dc_offset or 0j
        self._dc_block = BLOCK_SYMBOLS * sps if dc_offset is None else 0
        self._running_dc: DcEstimator | None = None
        self.received = self.unusable = self._made = 0
        self._cutoff = cutoff = min(((1 + rolloff) / 2 + _ROOM) / sps, 0.5)
        reach = 4 * math.ceil(_REACH_SYMBOLS * max(sps, 2) / 4)  # whole vectors of taps
        # At one sample a symbol there is no band to spare for a filter.
        self._resampler = Resampler(reach, _KAISER_BETA, cutoff) if sps > 1 else None
        self._phase = 0.0
        self.tune(carrier)

    def tune(self, carrier: float) -> None:
        self.carrier, cycles = carrier, carrier * np.arange(_OSCILLATOR_SAMPLES)
        self._oscillator = np.exp(-2j * np.pi * cycles).astype(np.complex64)

    def process(self, samples: np.ndarray) -> np.ndarray:
        """Return the next complex64 outputs."""
        samples = self._cleaned(samples)
        if self._dc_block and 0 < abs(self.carrier) < _STOP_BAND * self._cutoff:
            by_time = np.atleast_2d(samples).T
            self._running_dc = self._running_dc or DcEstimator(self._dc_block, by_time.shape[1])
            samples = self._running_dc.remove(by_time).T.reshape(samples.shape)
        mixed = self._mixed(samples)
        self.received += samples.shape[-1]
        if self._resampler is None:
            return mixed.astype(np.complex64)
        self._resampler.add(mixed)
        return self._read(self._resampler, self._resampler.readable_until)

    def finish(self) -> np.ndarray | None:
        """Return what the filter still holds, if there is one."""
        if self._resampler is None:
            return None
        self._resampler.add_silence()
        return self._read(self._resampler, self.received)

    def _read(self, resampler: Resampler, position: int) -> np.ndarray:
        first, self._made = self._made, max(self._made, int(position / self.step + 1e-6))
        return resampler.read(np.arange(first, self._made) * self.step)

    def _cleaned(self, samples: np.ndarray) -> np.ndarray:
        if self.dc_offset:
            samples = samples - np.complex64(self.dc_offset)
        with np.errstate(over="ignore", invalid="ignore"):
            if np.isfinite(np.vdot(samples, samples)) and samples.itemsize <= 8:
                return samples
            usable = np.abs(samples) < _LARGEST_SAMPLE
        self.unusable += int(np.count_nonzero(~usable))
        return np.where(usable, samples, 0)

    def _mixed(self, samples: np.ndarray) -> np.ndarray:
        if not self.carrier:
            return samples
        count = samples.shape[-1]
        starts = self._phase + self.carrier * np.arange(0, count, _OSCILLATOR_SAMPLES)
        phasors = np.exp(-2j * np.pi * starts).astype(np.complex64)
        self._phase = (self._phase + self.carrier * count) % 1
        return np.asarray(samples * np.outer(phasors, self._oscillator[:count]).ravel()[:count])
