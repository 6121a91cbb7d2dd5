"""Taps that move, fitted to the symbols on both sides of each instant.

A tracker sees only the past. Offline, its decisions d can train taps that run in straight lines
between knots K symbols apart:

    minimise the sum over n of |d[n] - x[n]^T sum over k of hat(n / K - k) w[k]|^2.

With p taps, the fit explains the share p / K of any noise. Its errors are divided by 1 - p / K, to
be those of symbols that it had not seen, and K is the spacing at which they are least (Craven and
Wahba, "Smoothing noisy data with spline functions", 1979: generalised cross-validation).
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg
from scipy.linalg import blas

from blindeq.dsp.fir import usable_samples
from blindeq.equalizer.carrier import find_carrier, without_phase_noise
from blindeq.equalizer.detection.channel_fit import without_impulses
from blindeq.equalizer.offline.runs import Run
from blindeq.equalizer.result import Equalized
from blindeq.equalizer.settings import Settings

_CLOSEST_KNOTS = 4  # Symbols a tap. The fit's own noise then costs 1.2 dB.
_MOST_TAPS = 128  # Time grows with their square, and so many are of use on still channels only.
_MOVING = 1.1  # Ratio of the gradient's energies. In 4096 symbols, chance has a deviation of 0.04.
_ANOTHER_ROUND = 0.9  # Ratio of errors. A fit this much better has mended decisions too.
_MOST_FITS = 10
# A fit takes three times as long as tracking. One that gains under 0.1 dB, by this ratio of errors,
# is followed by a rest, which doubles up to this many pieces.
_WORTHWHILE, _LONGEST_REST = 0.977, 31
_LOADING = 1e-7  # Share of the power. A pattern, or an empty band, leaves some taps free.


def with_moving_taps(runs: Iterable[Run], settings: Settings) -> Iterator[Equalized]:
    """Yield the runs' pieces, with the locked ones equalized again where that is better."""
    rest = resting = 0
    for samples, piece in runs:
        # For the symbols at the ends, the taps reach past the piece's samples.
        inner = slice(max(settings.span - piece.delay, 0), piece.symbols.size - max(piece.delay, 0))
        is_long = inner.stop - inner.start >= 2 * _CLOSEST_KNOTS * settings.total_taps
        if not piece.locked:
            rest = resting = 0
        elif resting:
            resting -= 1
        elif is_long and settings.total_taps <= _MOST_TAPS:
            tracked = _decided(piece.symbols[inner], settings)
            best = _best_output(_rows(samples, piece, inner, settings), tracked, settings)
            is_worthwhile = best.error < _WORTHWHILE * tracked.error
            rest = resting = 0 if is_worthwhile else min(2 * rest + 1, _LONGEST_REST)
            symbols = piece.symbols.copy()
            symbols[inner] = best.symbols
            piece = replace(piece, symbols=symbols)
        yield piece


def _rows(samples: np.ndarray, piece: Equalized, inner: slice, settings: Settings) -> np.ndarray:
    """Return the samples under the taps for each inner symbol, less the carrier's frequency."""
    values = without_impulses(usable_samples(samples) - piece.dc_offset).reshape(len(samples), -1)
    first, count = (inner.start + piece.delay) * settings.sps + 1, inner.stop - inner.start
    rows = sliding_window_view(values[first - settings.num_taps :], settings.num_taps, axis=0)
    turns = np.exp(-2j * np.pi * piece.carrier_offset * np.arange(count))
    return rows[:: settings.sps][:count].reshape(count, -1) * turns[:, None]


class _Output(NamedTuple):
    symbols: np.ndarray
    decisions: np.ndarray  # with any carrier that the symbols have
    error: float


def _best_output(rows: np.ndarray, tracked: _Output, settings: Settings) -> _Output:
    """Try one straight line, and if that leaves movement, knots from the closest up."""

    def fit(spacing: int) -> _Output:
        symbols = _cross_validated(rows, best.decisions, spacing)
        # Least squares shrinks a noisy output, and the stream's is at unit power.
        symbols *= np.linalg.norm(tracked.symbols) / (np.linalg.norm(symbols) + 1e-30)
        if settings.carrier_recovery:
            symbols = without_phase_noise(settings.alphabet, symbols)
        return _decided(symbols, settings)

    best = tracked
    straight = fit(len(rows))
    moves = _shows_movement(rows, best.decisions, straight.symbols)
    best = min(best, straight, key=attrgetter("error"))
    spacing, closer_error = _CLOSEST_KNOTS * rows.shape[1], np.inf
    for _ in range(_MOST_FITS if moves else 0):
        output = fit(spacing)
        if output.error > closer_error or spacing > len(rows):
            break
        if output.error > _ANOTHER_ROUND * best.error:
            spacing, closer_error = 2 * spacing, output.error
        best = min(best, output, key=attrgetter("error"))
    return best


def _decided(symbols: np.ndarray, settings: Settings) -> _Output:
    alphabet, symbols = settings.alphabet, symbols.astype(complex)
    if alphabet.points is None:
        decisions = np.exp(1j * np.angle(symbols))
    else:
        carrier = 1 if settings.carrier_recovery else find_carrier(alphabet, symbols).phasors
        decisions = alphabet.decide(symbols * np.conj(carrier)) * carrier
    # A geometric mean, or a little silence beside a burst would outweigh all of the burst.
    squares = np.abs(symbols - decisions) ** 2
    error = np.exp(np.mean(np.log(squares + np.median(squares) + 1e-30)))
    return _Output(symbols, decisions, float(error))


def _shows_movement(rows: np.ndarray, decisions: np.ndarray, symbols: np.ndarray) -> bool:
    """Return whether the gradients X^H e of four blocks in a row add up to more than by chance."""
    size = rows.shape[1]
    count = len(rows) // (4 * size) * 4 * size
    errors = decisions - symbols
    errors -= symbols * np.vdot(symbols, errors) / (np.vdot(symbols, symbols) + 1e-30)
    errors = errors[:count].conj().reshape(-1, 4, 1, size)
    gradients = errors @ rows[:count].reshape(-1, 4, size, size)
    return bool(np.sum(abs(gradients.sum(axis=1)) ** 2) > _MOVING * np.sum(abs(gradients) ** 2))


def _cross_validated(rows: np.ndarray, decisions: np.ndarray, spacing: int) -> np.ndarray:
    """Return the output of the best taps with knots at least about `spacing` rows apart."""
    count, size = rows.shape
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
        design = (rows[part, None] * hats[: count - first]).reshape(-1, 2 * size)
        band[row - column, k * size + column] += blas.zherk(1, design.T, lower=True)[row, column]
        right[k * size : (k + 2) * size] += decisions[part].conj() @ design
        designs.append(design)
    band[0] += _LOADING * band[0].real.max() + 1e-100
    knots = linalg.solveh_banded(band, right, lower=True).conj()
    fitted = [design @ knots[k * size : (k + 2) * size] for k, design in enumerate(designs)]
    return decisions + (np.concatenate(fitted) - decisions) / (1 - knots.size / count)
