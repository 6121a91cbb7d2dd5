"""Taps that move, fitted to the symbols on both sides of each instant.

A tracker sees only the past. Offline, its decisions d can train taps that run in straight lines
between knots K symbols apart:

    minimise the sum over n of |d[n] - x[n]^T sum over k of hat(n / K - k) w[k]|^2.

With p taps, the fit explains the share p / K of any noise. Its errors are divided by 1 - p / K, to
be those of symbols that it had not seen, and K is the spacing at which they are least (Craven and
Wahba, "Smoothing noisy data with spline functions", 1979: generalised cross-validation).
"""

from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg
from scipy.linalg import blas

from blindeq.dsp.fir import usable_samples
from blindeq.equalizer.history import joined, split
from blindeq.equalizer.model.carrier import find_carrier, phase_noise
from blindeq.equalizer.model.channel import without_impulses
from blindeq.equalizer.model.quality import dispersion_of
from blindeq.equalizer.segment import Segment, join
from blindeq.equalizer.settings import Settings
from blindeq.equalizer.stage import Stage

_FITTED_SYMBOLS = 4096
# The least spacing of the knots, in symbols for each tap. The fit's own noise then costs 1.2 dB.
_CLOSEST_KNOTS = 4
# Longer filters are not fitted again. The time grows with the square of their length, and they are
# of use on static channels only.
_MOST_TAPS = 128
# The channel moves if the gradients of successive blocks add up to this many times the sum of their
# energies. In 4096 symbols, chance gives that ratio a standard deviation of 0.04.
_MOVING = 1.1
# A fit that cuts the error to this share has corrected decisions too, and is repeated with them.
_ANOTHER_ROUND = 0.9
_MOST_FITS = 10
# A fit takes three times as long as tracking. One that gains under 0.1 dB, by this ratio of errors,
# is followed by a pause, which doubles up to this many segments.
_WORTHWHILE, _LONGEST_PAUSE = 0.977, 31
# Diagonal loading, as a share of the power, since a pattern or an empty band leaves some taps free.
_LOADING = 1e-7


class MovingTaps(Stage):
    """Joins a tracker's segments into long ones, and equalizes them again where that is better."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._pause, self._pausing = settings.for_taps, 0, 0
        self._waiting: list[Segment] = []

    def process(self, segment: Segment) -> list[Segment]:
        waiting = self._waiting
        is_due = waiting and (
            segment.has_signal != waiting[0].has_signal
            or segment.start - waiting[0].start >= _FITTED_SYMBOLS
        )
        done = self.finish() if is_due else []
        self._waiting.append(segment)
        return done

    def finish(self) -> list[Segment]:
        if not self._waiting:
            return []
        settings, segment, self._waiting = self._settings, join(self._waiting), []
        if not segment.has_signal:
            self._pause = self._pausing = 0
            return [segment]
        if settings.carrier_recovery:
            phasors = phase_noise(segment.symbols, settings.alphabet.decide(segment.symbols))
            segment.symbols[:] *= phasors.conj()
            segment.carrier[:] *= phasors
        if self._pausing:
            self._pausing -= 1
        elif settings.total_taps <= _MOST_TAPS and not settings.real_taps:
            self._refit(segment)
        return [
            segment._replace(filter=segment.filter._replace(cost=dispersion_of(segment.symbols)))
        ]

    def _refit(self, segment: Segment) -> None:
        settings, delay = self._settings, segment.filter.delay
        # For the symbols at the ends, the taps reach past the segment's samples.
        inner = slice(max(settings.span - delay, 0), segment.size - max(delay, 0))
        if inner.stop - inner.start >= 2 * _CLOSEST_KNOTS * settings.total_taps:
            tracked = _decided(segment.symbols[inner], settings)
            best = _best_output(_data_matrix(segment, inner, settings), tracked, settings)
            is_worthwhile = best.error < _WORTHWHILE * tracked.error
            self._pause = 0 if is_worthwhile else min(2 * self._pause + 1, _LONGEST_PAUSE)
            self._pausing, segment.symbols[inner] = self._pause, best.symbols


def _data_matrix(segment: Segment, inner: slice, settings: Settings) -> np.ndarray:
    """Return the samples under the taps for each inner symbol, less the carrier's frequency."""
    state, count = segment.filter, inner.stop - inner.start
    samples = usable_samples(segment.samples).reshape(-1, settings.inputs) - state.dc_offset
    samples = joined(without_impulses(split(samples.T))).T
    first = (inner.start + state.delay) * settings.sps + 1
    under = sliding_window_view(samples[first - settings.num_taps :], settings.num_taps, axis=0)
    phasors = np.exp(-2j * np.pi * state.carrier_offset * np.arange(count))
    return under[:: settings.sps][:count].reshape(count, -1) * phasors[:, None]


class _Output(NamedTuple):
    symbols: np.ndarray
    decisions: np.ndarray  # with any carrier that the symbols have
    error: float


def _best_output(matrix: np.ndarray, tracked: _Output, settings: Settings) -> _Output:
    """Try one straight line, and if that leaves movement, knots from the closest up."""

    def fit(spacing: int) -> _Output:
        symbols = _cross_validated(matrix, best.decisions, spacing)
        # Least squares shrinks a noisy output, and the stream's is at unit power.
        symbols *= np.linalg.norm(tracked.symbols) / (np.linalg.norm(symbols) + 1e-30)
        if settings.carrier_recovery:
            symbols *= phase_noise(symbols, settings.alphabet.decide(symbols)).conj()
        return _decided(symbols, settings)

    best = tracked
    straight = fit(len(matrix))
    moves = _shows_movement(matrix, best.decisions, straight.symbols)
    best = min(best, straight, key=attrgetter("error"))
    spacing, closer_error = _CLOSEST_KNOTS * matrix.shape[1], np.inf
    for _ in range(_MOST_FITS if moves else 0):
        output = fit(spacing)
        if output.error > closer_error or spacing > len(matrix):
            break
        if output.error > _ANOTHER_ROUND * best.error:
            spacing, closer_error = 2 * spacing, output.error
        best = min(best, output, key=attrgetter("error"))
    return best


def _decided(symbols: np.ndarray, settings: Settings) -> _Output:
    alphabet, symbols = settings.alphabet, symbols.astype(complex)
    has_carrier = alphabet.has_points and not settings.carrier_recovery
    carrier = find_carrier(alphabet, symbols).phasors if has_carrier else 1
    decisions = alphabet.decide(symbols * np.conj(carrier)) * carrier
    # A geometric mean, or a little silence beside a burst would outweigh all of the burst.
    squares = np.abs(symbols - decisions) ** 2
    error = np.exp(np.mean(np.log(squares + np.median(squares) + 1e-30)))
    return _Output(symbols, decisions, float(error))


def _shows_movement(matrix: np.ndarray, decisions: np.ndarray, symbols: np.ndarray) -> bool:
    """Return whether the gradients X^H e of four blocks in a row add up to more than by chance."""
    size = matrix.shape[1]
    count = len(matrix) // (4 * size) * 4 * size
    errors = decisions - symbols
    errors -= symbols * np.vdot(symbols, errors) / (np.vdot(symbols, symbols) + 1e-30)
    errors = errors[:count].conj().reshape(-1, 4, 1, size)
    gradients = errors @ matrix[:count].reshape(-1, 4, size, size)
    return bool(np.sum(abs(gradients.sum(axis=1)) ** 2) > _MOVING * np.sum(abs(gradients) ** 2))


def _cross_validated(matrix: np.ndarray, decisions: np.ndarray, spacing: int) -> np.ndarray:
    """Return the output of the best taps with knots at least about `spacing` symbols apart."""
    count, size = matrix.shape
    segments = max(count // spacing, 1)
    length = -(-count // segments)
    rise = np.arange(length) / length
    hats = np.column_stack([1 - rise, rise])[:, :, None]
    row, column = np.tril_indices(2 * size)
    # Each segment ties two knots together, so the normal equations are banded. These are their
    # conjugates, which BLAS makes without a copy.
    band = np.zeros((2 * size, (segments + 1) * size), complex)
    right, designs = np.zeros(band.shape[1], complex), []
    for k, first in enumerate(range(0, count, length)):
        part = slice(first, first + length)
        design = (matrix[part, None] * hats[: count - first]).reshape(-1, 2 * size)
        band[row - column, k * size + column] += blas.zherk(1, design.T, lower=True)[row, column]
        right[k * size : (k + 2) * size] += decisions[part].conj() @ design
        designs.append(design)
    band[0] += _LOADING * band[0].real.max() + 1e-100
    knots = linalg.solveh_banded(band, right, lower=True).conj()
    fitted = [design @ knots[k * size : (k + 2) * size] for k, design in enumerate(designs)]
    return decisions + (np.concatenate(fitted) - decisions) / (1 - knots.size / count)
