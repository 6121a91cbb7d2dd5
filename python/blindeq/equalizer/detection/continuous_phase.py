"""Receiving FSK, MSK and GMSK, whose envelope is constant between the symbols too.

The constant-modulus cost then says nothing of when to sample, and an equalizer at the symbol rate
settles on any instant. So every sample is equalized, and the timing is read afterwards. The phase
step over one symbol, |y(t) - y(t - T)|^2, is largest on average where t is a symbol's boundary,
and there angle(y[k] conj(y[k - 1])) has a discriminator's widest eye.
"""

from copy import copy
from dataclasses import replace

import numpy as np
from scipy import ndimage

from blindeq.dsp.clock_tone import LEAD, SPS, VALUE_SYMBOLS, tone_values
from blindeq.dsp.interpolation import Resampler
from blindeq.equalizer.model.quality import dispersion_of
from blindeq.equalizer.offline.smoother import SmoothingFilter
from blindeq.equalizer.segment import Segment
from blindeq.equalizer.settings import Settings
from blindeq.equalizer.stage import Stage

# Symbols on either side of an instant that time it. The symbol clock has removed any drift.
_CONTEXT = 16 * VALUE_SYMBOLS
_LARGEST_SHIFT = 0.9  # Symbols. Above a half, so that the timing does not hop to and fro.
_INTERPOLATOR = 12, 6.3
# Dispersions count as alike within this factor, or this sum: what the filter does to an envelope.
_ALIKE, _RIPPLE = 1.6, 0.02
_PSK_BETWEEN = 0.4  # Between its symbols, even clean PSK has a dispersion of 0.5.
# With no echo, taps even the envelope only by narrowing the band, which closes the eye. They must
# lower the dispersion by this factor to be taken, and by the second to be kept.
_WORTHWHILE, _STILL_WORTHWHILE = 1.9, 1.6


class ContinuousPhase(Stage):
    """Follows a filter for "cm" at two samples a symbol, and replaces its symbols wherever the
    signal has a constant envelope throughout. Shaped PSK has not, and keeps them."""

    def __init__(self, settings: Settings) -> None:
        self._filter = SmoothingFilter(replace(settings, sps=1))
        # Its output and input, from `_CONTEXT` symbols before the first segment that waits.
        self._equalized = np.zeros(2 * _CONTEXT, np.complex64)
        self._samples = np.zeros((2 * _CONTEXT, settings.inputs), np.complex64)
        self._waiting: list[Segment] = []
        self._least_gain, self._shift, self._weights = _WORTHWHILE, 0.0, np.ones(settings.inputs)

    def process(self, segment: Segment) -> list[Segment]:
        samples = segment.samples.reshape(-1, self._samples.shape[1])
        self._waiting.append(segment)
        self._samples = np.concatenate([self._samples, samples])
        return self._release([each.symbols for each in self._filter.process(Segment(samples))])

    def finish(self) -> list[Segment]:
        rest = [each.symbols for each in self._filter.finish()]
        return self._release([*rest, np.zeros(2 * _CONTEXT, np.complex64)])

    def relearn(self) -> None:
        self._filter.relearn()

    def freeze(self, frozen: bool) -> None:
        self._filter.freeze(frozen)

    def _release(self, equalized: list[np.ndarray]) -> list[Segment]:
        self._equalized, released = np.concatenate([self._equalized, *equalized]), []
        while self._waiting and self._equalized.size >= 2 * (self._waiting[0].size + 2 * _CONTEXT):
            segment = self._waiting.pop(0)
            released.append(self._better(segment) if segment.size else segment)
            self._equalized = self._equalized[2 * segment.size :]
            self._samples = self._samples[2 * segment.size :]
        return released

    def _better(self, segment: Segment) -> Segment:
        count, resampler = segment.size, Resampler(*_INTERPOLATOR)
        resampler.add(self._cleaner(count))
        resampler.add_silence()
        values = (count + 2 * _CONTEXT - LEAD // SPS) // VALUE_SYMBOLS
        fine = copy(resampler).read(np.arange(LEAD + values * VALUE_SYMBOLS * SPS) * 2 / SPS)
        tone = tone_values(fine[None])[0]
        tone = ndimage.uniform_filter1d(tone, 2 * _CONTEXT // VALUE_SYMBOLS, mode="constant")
        symbols = _CONTEXT + np.arange(count)
        shifts = self._shifts(tone[symbols[0] // VALUE_SYMBOLS : symbols[-1] // VALUE_SYMBOLS + 1])
        times = 2 * (symbols + np.repeat(shifts, VALUE_SYMBOLS)[:count])
        on_time, between = copy(resampler).read(times), resampler.read(times + 1)
        cost = dispersion_of(on_time)
        if dispersion_of(between) < min(_ALIKE * cost + _RIPPLE, _PSK_BETWEEN):
            return segment._replace(symbols=on_time, filter=segment.filter._replace(cost=cost))
        return segment

    def _cleaner(self, count: int) -> np.ndarray:
        """Return the samples around the next symbols, equalized if that is worth it."""
        size, middle = 2 * (count + 2 * _CONTEXT), slice(2 * _CONTEXT, 2 * (_CONTEXT + count))
        equalized, plain = self._equalized[:size], self._combined(self._samples[:size], middle)
        if dispersion_of(plain[middle]) > self._least_gain * dispersion_of(equalized[middle]):
            self._least_gain = _STILL_WORTHWHILE
            return equalized
        self._least_gain = _WORTHWHILE
        level = np.sqrt(np.mean(np.abs(plain[middle]) ** 2)) or 1
        return np.asarray(np.pad(plain, (0, size - plain.size)) / level)

    def _combined(self, samples: np.ndarray, middle: slice) -> np.ndarray:
        """Return the steadiest of the inputs, and of their sum in the phases that they share."""
        samples = samples.astype(complex)
        if samples.shape[1] == 1:
            return samples[:, 0]
        samples /= np.sqrt(np.mean(np.abs(samples[middle]) ** 2, axis=0)) + 1e-100
        shared = np.linalg.eigh(samples[middle].conj().T @ samples[middle])[1][:, -1]
        choices = [shared, *np.eye(shared.size)]
        weights = min(choices, key=lambda each: dispersion_of(samples[middle] @ each))
        # A discriminator would take a jump in phase for a symbol.
        product = np.vdot(samples[middle] @ weights, samples[middle] @ self._weights)
        self._weights = weights * np.exp(1j * np.angle(product))
        return np.asarray(samples @ self._weights)

    def _shifts(self, tone: np.ndarray) -> list[float]:
        """Return the symbols by which the boundaries lie after the even samples, for each value."""
        shifts = []
        for phase in (np.angle(tone) / (2 * np.pi)).tolist():
            self._shift += (0.5 - phase - self._shift) % 1 - 0.5
            self._shift -= round(self._shift) if abs(self._shift) > _LARGEST_SHIFT else 0
            shifts.append(self._shift)
        return shifts
