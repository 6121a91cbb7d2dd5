"""Symbols from a stream's start until every later 100 are within 3 dB of the Wiener equalizer.

The paper's channel, 31 taps, 40 trials of 8000 symbols.
"""

from typing import Any

import numpy as np

from benchmarks import common
from blindeq import Equalizer
from blindeq.link import wiener

_TRIALS, _SYMBOLS, _BLOCK, _TAPS = 40, 8000, 100, 31
_STRONGEST_PATH = 1


def _settling_time(constellation: Any, snr_db: float, seed: int) -> int:
    sent, samples = common.link(_SYMBOLS, common.PAPER, constellation, snr_db=snr_db, seed=2 * seed)
    equalizer = Equalizer(_TAPS, constellation=constellation)
    got = equalizer.process(samples)[_BLOCK:].reshape(-1, _BLOCK)
    wanted = np.roll(sent, equalizer.delay + _STRONGEST_PATH)[_BLOCK:].reshape(-1, _BLOCK)
    gains = np.sum(got * wanted.conj(), axis=1) / np.sum(np.abs(wanted) ** 2, axis=1)
    errors = np.mean(np.abs(got / gains[:, None] - wanted) ** 2, axis=1)
    short = -10 * np.log10(errors) < wiener(common.PAPER, _TAPS, snr_db).sinr_db - 3
    return _BLOCK * (2 + int(np.flatnonzero(short).max(initial=-1)))


def _row(label: str, constellation: Any, snr_db: float) -> list[Any]:
    times = [_settling_time(constellation, snr_db, seed) for seed in range(_TRIALS)]
    return [label, snr_db, int(np.median(times)), max(times)]


def main() -> None:
    levels = np.arange(-15, 16, 2)
    cases = [
        (name.upper(), name, snr) for name, snr in (("qpsk", 25), ("16qam", 30), ("64qam", 35))
    ]
    cases.append(("256QAM", (levels[:, None] + 1j * levels).ravel(), 42))
    header = ["Constellation", "SNR, dB", "Median", "Longest"]
    common.print_table(header, (_row(*case) for case in cases))
