"""Scoring received symbols against those sent."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, spatial

from blindeq._checks import sample_vector, whole_number
from blindeq.link.constellations import constellation_points, unrotated_points
from blindeq.link.modulations import modulation_of, paired_anew
from blindeq.link.theory import ratio_db

_SCALE_SYMBOLS = 128


@dataclass(frozen=True)
class LinkQuality:
    """`received[k + delay]` is `gain * sent[k]` plus an error.

    `sinr_db` is the power of the first term over that of the error, and `evm` is the RMS error as
    a fraction of the RMS symbol. Unless `synchronised`, both are NaN and nothing was compared.
    """

    synchronised: bool = False
    delay: int = 0
    gain: complex = 0j
    sinr_db: float = math.nan
    evm: float = math.nan
    symbol_errors: int = 0
    symbols_compared: int = 0

    @property
    def symbol_error_rate(self) -> float:
        """The share of the compared symbols that were decided wrongly."""
        return self.symbol_errors / self.symbols_compared if self.symbols_compared else math.nan


def finite_or_zero(symbols: np.ndarray) -> np.ndarray:
    """Count NaN and Inf as lost symbols, so that one of them does not void a measurement."""
    return np.where(np.isfinite(symbols), symbols, 0)


def _correlate(received: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """Return sum_k received[k + delay] conj(sent[k]) for delays from 1 - len(sent) upwards."""
    count = received.size + sent.size - 1
    size = fft.next_fast_len(count)
    return fft.ifft(fft.fft(received, size) * fft.fft(sent[::-1].conj(), size))[:count]


def find_delay(received: np.ndarray, sent: np.ndarray) -> int | None:
    """Return the delay at which the two match best, or None if chance could explain the match."""
    if not (received.any() and sent.any()):
        return None
    received, sent = received / np.abs(received).max(), sent / np.abs(sent).max()
    received, sent = received - received.mean(), sent - sent.mean()
    match = np.abs(_correlate(received, sent)) ** 2
    chance = _correlate(np.abs(received) ** 2, np.abs(sent) ** 2).real
    score = match / (np.maximum(chance, 0) + 1e-9 * chance.max() + 1e-24)
    best = int(score.argmax())
    # Unrelated streams pass a score of x with probability below exp(-x / 2) at each delay.
    if score[best] < 2 * math.log(score.size * 1e4):
        return None
    return best - (sent.size - 1)


def _count_errors(estimates: np.ndarray, sent: np.ndarray, constellation: Any) -> int:
    """Count the estimates that are nearest to another point than their symbol is."""
    modulation = modulation_of(constellation)
    points = unrotated_points(constellation)
    if modulation.eighths:
        # Only the points of a symbol's own turn are its rivals.
        upright = points[0] * np.exp(-1j * np.angle(sent))
        estimates, sent = estimates * upright, sent * upright
    tree = spatial.cKDTree(np.column_stack([points.real, points.imag]))

    def decide(symbols: np.ndarray) -> np.ndarray:
        return tree.query(np.column_stack([symbols.real, symbols.imag]))[1]

    # Symbols may have been sent at any power, as GNU Radio's own constellations are. Least squares
    # on the decisions finds it exactly, where the power of a short run of QAM would be off.
    scale = np.sqrt(np.mean(np.abs(sent) ** 2))
    for _ in range(2):
        meant = points[decide(sent[:_SCALE_SYMBOLS] / scale)]
        scale = np.abs(sent[:_SCALE_SYMBOLS]).sum() / (np.abs(meant).sum() or 1) or scale
    # Deciding is slow, and needless well inside half the distance between the closest points.
    spacing = tree.query(tree.data, 2)[0][:, 1].min()
    doubtful = np.abs(estimates - sent) > 0.45 * spacing * scale
    estimates, sent = estimates[doubtful] / scale, sent[doubtful] / scale
    # A lost symbol is an error even where the tie between the points falls its way.
    return int(np.count_nonzero((decide(estimates) != decide(sent)) | (estimates == 0)))


def score_aligned(
    received: np.ndarray,
    sent: np.ndarray,
    constellation: Any,
    delay: int,
    gain: complex | None = None,
) -> LinkQuality:
    """Score two runs that `delay` has aligned. Unless `gain` is given, it is fitted."""
    sent_energy = float(np.sum(np.abs(sent) ** 2))
    if sent_energy and gain is None:
        gain = complex(np.sum(sent.conj() * received) / sent_energy)
    if not (sent_energy and gain):
        return LinkQuality()
    estimates = received / gain
    sinr_db = ratio_db(sent_energy, np.sum(np.abs(estimates - sent) ** 2))
    errors = _count_errors(estimates, sent, constellation)
    evm = 10 ** (-sinr_db / 20)
    return LinkQuality(True, delay, gain, sinr_db, evm, errors, sent.size)


def link_quality(
    received: Any, sent: Any, constellation: Any = "qpsk", *, skip: int = 0
) -> LinkQuality:
    """Find the delay and complex gain between two runs of symbols, and score where they overlap.

    The first `skip` received symbols are left out, and `delay` still counts from the very first.
    One gain serves the whole run, so remove a carrier offset beforehand. For "oqpsk", the real and
    imaginary parts are paired in whichever of the two ways fits.
    """
    constellation_points(constellation)
    skip = whole_number("skip", skip, 0)
    received = finite_or_zero(sample_vector("received", received)[skip:])
    sent = finite_or_zero(sample_vector("sent", sent))
    readings = [received]
    if modulation_of(constellation).staggered:
        readings.append(paired_anew(received))
    return best_of(_score_run(each, sent, constellation, skip) for each in readings)


def best_of(scores: Iterable[LinkQuality]) -> LinkQuality:
    """Return the score with the highest SINR, of those that synchronised."""
    matches = [score for score in scores if score.synchronised]
    return max(matches, key=lambda score: score.sinr_db, default=LinkQuality())


def _score_run(
    received: np.ndarray, sent: np.ndarray, constellation: Any, skip: int
) -> LinkQuality:
    delay = find_delay(received, sent)
    if delay is None:
        return LinkQuality()
    received, sent = received[max(delay, 0) :], sent[max(-delay, 0) :]
    count = min(received.size, sent.size)
    return score_aligned(received[:count], sent[:count], constellation, delay + skip)
