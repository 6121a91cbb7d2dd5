"""Scoring received symbols against those sent."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, spatial

from blindeq._checks import whole_number
from blindeq.link._samples import sample_vector
from blindeq.link.constellations import constellation_points
from blindeq.link.theory import ratio_db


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


def _nearest(points: np.ndarray, *streams: np.ndarray) -> list[np.ndarray]:
    tree = spatial.cKDTree(np.column_stack([points.real, points.imag]))
    return [tree.query(np.column_stack([each.real, each.imag]))[1] for each in streams]


def score_aligned(
    received: np.ndarray, sent: np.ndarray, points: np.ndarray, delay: int
) -> LinkQuality:
    """Score two streams that have been aligned by `delay` and cut to the same length."""
    sent_energy = np.vdot(sent, sent).real
    gain = np.vdot(sent, received) / sent_energy if sent_energy else 0
    if gain == 0:
        return LinkQuality()
    estimates = received / gain
    sinr_db = ratio_db(sent_energy, np.sum(np.abs(estimates - sent) ** 2))
    decided, meant = _nearest(points, estimates, sent)
    errors = int(np.count_nonzero(decided != meant))
    evm = 10 ** (-sinr_db / 20)
    return LinkQuality(True, delay, complex(gain), sinr_db, evm, errors, sent.size)


def link_quality(
    received: Any, sent: Any, constellation: Any = "qpsk", *, skip: int = 0
) -> LinkQuality:
    """Find the delay and complex gain between two runs of symbols, and score where they overlap.

    The first `skip` received symbols are left out, and `delay` still counts from the very first.
    One gain serves the whole run, so remove a carrier offset beforehand.
    """
    points = constellation_points(constellation)
    skip = whole_number("skip", skip, 0)
    received = finite_or_zero(sample_vector("received", received)[skip:])
    sent = finite_or_zero(sample_vector("sent", sent))
    delay = find_delay(received, sent)
    if delay is None:
        return LinkQuality()
    received, sent = received[max(delay, 0) :], sent[max(-delay, 0) :]
    count = min(received.size, sent.size)
    return score_aligned(received[:count], sent[:count], points, delay + skip)
