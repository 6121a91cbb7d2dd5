"""SINR in dB on moving channels, beside the stock CMA from a centre tap at its best step.

QPSK and 21 taps. The last three quarters of 200,000 symbols are scored, which gives the stock
block time to converge. The other runs are of 60,000, in which the clock drifts less than the taps
span.
"""

from typing import Any

import numpy as np

from benchmarks import common
from blindeq import Equalizer
from blindeq.link import random_symbols
from blindeq.studies.stock_cma import run_stock_cma

_SYMBOLS = 200_000
_STEPS = (1e-4, 2e-4, 5e-4, 1e-3, 2e-3, 3e-3, 5e-3, 7e-3, 1e-2, 1.5e-2, 2e-2, 3e-2)


def _row(label: str, sent: np.ndarray, samples: np.ndarray, sps: int = 1) -> list[Any]:
    def sinr(symbols: np.ndarray) -> float:
        return common.blockwise_sinr(symbols, sent, sent.size // 4)

    ours = sinr(Equalizer(sps=sps).process(samples))
    fixed = sinr(Equalizer(sps=sps, window=1024, hop=1024).process(samples))
    stock, step = max((sinr(run_stock_cma(samples, sps=sps, step=s)[0]), s) for s in _STEPS)
    return [label, f"{ours:.1f}", f"{fixed:.1f}", f"{stock:.1f}", f"{step:g}"]


def _flat_fading(doppler: float, snr_db: float) -> tuple[np.ndarray, np.ndarray]:
    """Rayleigh fading with no echo, as a sum of sinusoids, in noise that does not fade."""
    sent, angles = (
        random_symbols(60_000, seed=1),
        np.random.default_rng(1).uniform(0, 2 * np.pi, (2, 16, 1)),
    )
    turns = 2 * np.pi * doppler * np.cos(angles[0]) * np.arange(sent.size)
    gain = np.exp(1j * (turns + angles[1])).sum(axis=0) / 4
    return sent, (sent * gain + 10 ** (-snr_db / 20) * common.white_noise(sent.size)).astype(
        np.complex64
    )


def _rows() -> Any:
    for rate in (1e-6, 3e-6, 1e-5, 2e-5, 5e-5, 1e-4, 2e-4):
        yield _row(f"Echo rotating at {rate:g}, SNR 25 dB", *common.turning_echo(_SYMBOLS, rate))
    for ppm in (0, 100):
        signal = common.link(60_000, [1, 0, 0.4j, 0.2], sps=2, snr_db=35, clock_offset_ppm=ppm)
        yield _row(f"2 samples a symbol, clock {ppm} ppm off, SNR 35 dB", *signal, sps=2)
    for doppler in (1e-5, 1e-4):
        yield _row(
            f"Flat Rayleigh fading, Doppler {doppler:g}, SNR 25 dB", *_flat_fading(doppler, 25)
        )


def main() -> None:
    common.print_table(["Channel", "Ours", "Window and hop 1024", "Stock", "Its step"], _rows())
