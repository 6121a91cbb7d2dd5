"""Where the equalizer stops working: each condition is pushed until it does.

Unless stated: QPSK, 21 taps, SNR 25 dB, the paper's channel, 20 trials, and the stream's SINR over
symbols 10,000 to 20,000. Figures are medians, in dB.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks import common
from blindeq import Equalizer, equalize
from blindeq.link import apply_channel, sinr_db, wiener

_TRIALS, _SYMBOLS = 20, 20_000


def _stream(label: str, bound: float, signal_of: Any, **settings: Any) -> list[str]:
    scores, locks = [], 0
    for seed in range(_TRIALS):
        (sent, samples), equalizer = signal_of(seed), Equalizer(**settings)
        constellation = settings.get("constellation", "qpsk")
        scores.append(
            common.blockwise_sinr(equalizer.process(samples), sent, 10_000, constellation)
        )
        locks += equalizer.locked
    return [label, f"{bound:.1f}", f"{np.median(scores):.1f}", f"{locks}/{_TRIALS}"]


def _still(label: str, channel: Any, snr_db: float, constellation: str = "qpsk") -> list[str]:
    def signal_of(seed: int) -> tuple[np.ndarray, np.ndarray]:
        return common.link(_SYMBOLS, channel, constellation, snr_db=snr_db, seed=2 * seed)

    bound = wiener(channel, 21, snr_db).sinr_db
    return _stream(label, bound, signal_of, constellation=constellation)


def _burst(length: int) -> list[str]:
    results = [equalize(common.link(length, seed=2 * seed)[1]) for seed in range(_TRIALS)]
    score = np.median([sinr_db(common.PAPER, result.taps, 25) for result in results])
    locks, bound = sum(r.locked for r in results), wiener(common.PAPER, 21, 25).sinr_db
    return [f"Burst of {length}, `equalize`", f"{bound:.1f}", f"{score:.1f}", f"{locks}/{_TRIALS}"]


def _under_dc(level_db: float) -> list[str]:
    def signal_of(seed: int) -> tuple[np.ndarray, np.ndarray]:
        sent, samples = common.link(_SYMBOLS, seed=2 * seed)
        return sent, samples + np.std(samples) * 10 ** (level_db / 20)

    bound = wiener(common.PAPER, 21, 25).sinr_db
    return _stream(f"DC offset at {level_db:+g} dB", bound, signal_of)


def _ofdm(seed: int) -> tuple[np.ndarray, np.ndarray]:
    carriers = common.link(_SYMBOLS + 32, seed=seed)[0].reshape(-1, 64)
    sent = np.fft.ifft(carriers, norm="ortho").ravel()
    return sent, apply_channel(sent, common.PAPER, snr_db=25, seed=seed)


def _rows() -> Iterator[list[str]]:
    for constellation, levels in (("qpsk", (8, 6, 4, 2)), ("16qam", (18, 14, 10, 6))):
        for snr_db in levels:
            label = f"{constellation.upper()} at SNR {snr_db} dB"
            yield _still(label, common.PAPER, snr_db, constellation)
    for label, channel in (("B", "proakis-b"), ("C", "proakis-c")):
        yield _still(f"Spectral null: Proakis {label}", channel, 25)
    bound = wiener([1, 0.5, 0, 0.2j], 21, 25).sinr_db
    for rate in (5e-4, 1e-3, 2e-3, 4e-3):
        yield _stream(
            f"Echo rotating at {rate:g}",
            bound,
            lambda seed, rate=rate: common.turning_echo(_SYMBOLS, rate, 2 * seed),
        )
    yield from map(_under_dc, (-10, 0, 20))
    yield from map(_burst, (200, 150, 120, 100))
    yield _stream("OFDM, 64 carriers", wiener(common.PAPER, 21, 25).sinr_db, _ofdm)


def main() -> None:
    common.print_table(["Condition", "Wiener", "Ours", "Locked"], _rows())
