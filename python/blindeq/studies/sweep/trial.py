"""One trial: train a method on a record, then score its taps where it has not looked."""

import functools
import math
from typing import NamedTuple

import numpy as np

import blindeq
from blindeq import link
from blindeq.equalizer.baselines import BASELINES, baseline_history
from blindeq.equalizer.settings import checked_settings
from blindeq.link.constellations import unrotated_points
from blindeq.link.modulations import modulation_of
from blindeq.studies.executors import one_blas_thread
from blindeq.studies.stock_cma import best_stock_cma
from blindeq.studies.sweep.channels import NamedChannel
from blindeq.studies.sweep.rail_wiener import rail_wiener_symbols
from blindeq.studies.sweep.settings import LINEAR, STOCK_CMA, WIENER, Case

_TRAINING, _TESTING = 0, 1
# The SINR given to a record in whose output the symbols sent cannot be found.
_LOST_DB = -10.0


class Score(NamedTuple):
    isi_db: float
    sinr_db: float
    symbol_errors: int
    symbols: int


def _taps(channel: NamedChannel, seed: tuple[int, int]) -> np.ndarray:
    return link.random_multipath(seed=seed) if channel.taps is None else np.array(channel.taps)


def _pulse(sps: int) -> np.ndarray:
    return link.rrc_taps(sps) if sps > 1 else np.ones(1)


@functools.lru_cache(maxsize=1024)
def mean_bounds(
    channel: NamedChannel, snr_db: float, sps: int, seed: int, trials: int
) -> tuple[float, float]:
    """Return the DFE and matched-filter bounds in dB, averaged over the trials' channels."""
    draws = [
        _taps(channel, (seed, trial)) for trial in range(trials if channel.taps is None else 1)
    ]
    dfe, matched = (
        float(np.mean([bound(taps, snr_db, sps=sps, pulse=_pulse(sps)) for taps in draws]))
        for bound in (link.dfe_bound_db, link.matched_filter_bound_db)
    )
    return dfe, matched


class _Link:
    """A trial's link. Its draws depend on the seed and the trial alone, so cases share them."""

    def __init__(self, case: Case, trial: int) -> None:
        self.case, self.seed = case, (case.seed, trial)
        self.modulation = modulation_of(case.constellation)
        self.channel, self.pulse = _taps(case.channel, self.seed), _pulse(case.sps)
        self.memory = -(-(self.channel.size + self.pulse.size + case.num_taps) // case.sps)

    def transmit(self, count: int, purpose: int) -> tuple[np.ndarray, np.ndarray]:
        """Return `count` symbols' samples from amid a transmission, and the symbols sent."""
        case, seed = self.case, (*self.seed, purpose)
        sent = link.random_symbols(self.memory + count, case.constellation, seed)
        impulses = np.zeros(sent.size * case.sps, dtype=complex)
        impulses[:: case.sps] = sent
        shaped = np.convolve(impulses, self.pulse)[: impulses.size]
        if self.modulation.staggered:
            shaped.imag = np.roll(shaped.imag, case.sps // 2)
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
            return self._guessing_errors(case.test_symbols), case.test_symbols
        best = max(found, key=lambda quality: quality.sinr_db)
        return best.symbol_errors, best.symbols_compared

    def detect(self) -> Score:
        """Score an output that is not just that of fixed taps, on as many records as it takes."""
        case = self.case
        # The taps of the other methods are scored without a record's cut edges, too.
        edge = min(self.memory, case.num_symbols // 8)
        kept = case.num_symbols - 2 * edge
        scores = []
        for record in range(math.ceil(case.test_symbols / case.num_symbols)):
            samples, sent = self.transmit(case.num_symbols, _TRAINING + record)
            symbols = self._equalized(samples)
            quality = link.link_quality(symbols[edge:][:kept], sent, case.constellation)
            if quality.synchronised:
                scores.append((quality.sinr_db, quality.symbol_errors, quality.symbols_compared))
            else:
                scores.append((_LOST_DB, self._guessing_errors(kept), kept))
        sinr_db, errors, compared = np.array(scores).T
        return Score(math.nan, float(sinr_db.mean()), int(errors.sum()), int(compared.sum()))

    def _equalized(self, samples: np.ndarray) -> np.ndarray:
        case = self.case
        parameters = case.num_taps, case.sps, case.constellation
        if case.method == WIENER:
            response = np.convolve(self.channel, self.pulse)
            noise = np.sum(np.abs(self.channel) ** 2) * 10 ** (-case.snr_db / 10)
            unrotated = samples / self.modulation.rotations(self.memory, 1)
            return rail_wiener_symbols(unrotated, response, noise, checked_settings(*parameters))
        return blindeq.equalize(samples, *parameters, detector=case.detector).symbols

    def _guessing_errors(self, count: int) -> int:
        """Return the errors of a receiver whose output says nothing of the symbols."""
        points = unrotated_points(self.case.constellation)
        return round(count * (1 - 1 / points.size))


def run_trial(case: Case, trial: int) -> Score:
    """Return the same score wherever, and in whatever order, the trial runs."""
    with one_blas_thread():
        simulated = _Link(case, trial)
        if case.detector != LINEAR or simulated.modulation.one_rail:
            return simulated.detect()
        taps = simulated.train()
        channel, pulse = simulated.channel, simulated.pulse
        return Score(
            link.isi_db(channel, taps, sps=case.sps, pulse=pulse),
            link.sinr_db(channel, taps, case.snr_db, sps=case.sps, pulse=pulse),
            *simulated.count_errors(taps),
        )
