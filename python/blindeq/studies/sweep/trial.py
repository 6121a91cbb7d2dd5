"""One trial: train a method on a record, then score its taps where it has not looked."""

from typing import NamedTuple

import numpy as np

import blindeq
from blindeq import link
from blindeq.equalizer.baselines import BASELINES, baseline_history
from blindeq.studies.executors import one_blas_thread
from blindeq.studies.stock_cma import best_stock_cma
from blindeq.studies.sweep.settings import STOCK_CMA, WIENER, Case

_TRAINING, _TESTING = 0, 1


class Score(NamedTuple):
    isi_db: float
    sinr_db: float
    symbol_errors: int
    symbols: int


class _Link:
    """A trial's link. Its draws depend on the seed and the trial alone, so cases share them."""

    def __init__(self, case: Case, trial: int) -> None:
        self.case, self.seed = case, (case.seed, trial)
        taps = case.channel.taps
        self.channel = link.random_multipath(seed=self.seed) if taps is None else np.array(taps)
        self.pulse = link.rrc_taps(case.sps) if case.sps > 1 else np.ones(1)
        self.memory = -(-(self.channel.size + self.pulse.size + case.num_taps) // case.sps)

    def transmit(self, count: int, purpose: int) -> tuple[np.ndarray, np.ndarray]:
        """Return `count` symbols' samples from amid a transmission, and the symbols sent."""
        case, seed = self.case, (*self.seed, purpose)
        sent = link.random_symbols(self.memory + count, case.constellation, seed)
        impulses = np.zeros(sent.size * case.sps, dtype=complex)
        impulses[:: case.sps] = sent
        shaped = np.convolve(impulses, self.pulse)[: impulses.size]
        samples = link.apply_channel(shaped, self.channel, snr_db=case.snr_db, seed=seed)
        return samples[self.memory * case.sps :], sent

    def train(self) -> np.ndarray:
        case = self.case
        shape = (case.num_taps, case.sps)
        if case.method == WIENER:
            return link.wiener(
                self.channel, case.num_taps, case.snr_db, sps=case.sps, pulse=self.pulse
            ).taps
        samples, sent = self.transmit(case.num_symbols, _TRAINING)
        if case.method == STOCK_CMA:
            return best_stock_cma(samples, sent, *shape, case.constellation).taps
        if case.method in BASELINES:
            points = link.constellation_points(case.constellation)
            return baseline_history(samples, *shape, points, case.method)[-1]
        return blindeq.equalize(samples, *shape, case.constellation).taps

    def count_errors(self, taps: np.ndarray) -> tuple[int, int]:
        """Return the errors and the symbols compared, at the best sampling phase."""
        case = self.case
        samples, sent = self.transmit(case.test_symbols + self.memory, _TESTING)
        output = np.convolve(samples, taps)[self.memory * case.sps : samples.size]
        phases = [
            link.link_quality(output[phase :: case.sps], sent, case.constellation)
            for phase in range(case.sps)
        ]
        found = [quality for quality in phases if quality.synchronised]
        if not found:
            # The output says nothing of the symbols, so a receiver could only guess.
            chance = 1 / link.constellation_points(case.constellation).size
            return round(case.test_symbols * (1 - chance)), case.test_symbols
        best = max(found, key=lambda quality: quality.sinr_db)
        return best.symbol_errors, best.symbols_compared


def run_trial(case: Case, trial: int) -> Score:
    """Return the same score wherever, and in whatever order, the trial runs."""
    with one_blas_thread():
        simulated = _Link(case, trial)
        taps = simulated.train()
        channel, pulse = simulated.channel, simulated.pulse
        return Score(
            link.isi_db(channel, taps, sps=case.sps, pulse=pulse),
            link.sinr_db(channel, taps, case.snr_db, sps=case.sps, pulse=pulse),
            *simulated.count_errors(taps),
        )
