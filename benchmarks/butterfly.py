"""A 2x2 butterfly on 16QAM beside OptiCommPy's blind one: SINR in dB, and million symbols a second.

Two polarizations at 2 samples a symbol and an SNR of 14 dB, with half a symbol of
differential delay, an echo and 15 taps. The second half of 200,000 symbols is scored, and the worse
output counts. The peer starts with CMA, and goes on with its best rule and step. Its speed is that
of its fastest block size or domain that stays within 0.5 dB of its best. Ours is given
with its first search and, for the second half, without. Times are CPU times.
"""

import importlib.metadata
import itertools
import time
import warnings
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.signal import upfirdn

from benchmarks import common
from blindeq import Equalizer, link

_SYMBOLS, _TAPS, _SPS = 200_000, 15, 2
_CMA_SYMBOLS, _CMA_STEP = 20_000, 4e-3
_STEPS = (2e-4, 1e-3, 2e-3, 4e-3, 8e-3, 1.6e-2)
# Releases that know no block processing ignore these.
_FORMS = (
    *({"domain": "time", "blockSize": size} for size in (1, 8, 32, 128)),
    *({"domain": "freq", "Nfft": size} for size in (128, 512)),
)


def _link(rotation: float) -> tuple[list[np.ndarray], np.ndarray]:
    sent = [link.random_symbols(_SYMBOLS, "16qam", seed=seed) for seed in (1, 2)]
    shaped = [upfirdn(link.rrc_taps(_SPS), each, _SPS)[: _SYMBOLS * _SPS] for each in sent]
    axes = np.array([[0.8, 0.6j], [0.6j, 0.8]])
    delays = np.array([[1, 0, 0.3j, 0], [0, 1, 0, 0.3j]])
    taps = np.einsum("ma,ak,sa->msk", axes, delays, axes.conj())
    samples = link.apply_array_channel(shaped, taps, snr_db=14, rotation=rotation / _SPS, seed=3)
    return sent, (samples / np.sqrt(np.mean(np.abs(samples) ** 2))).astype(np.complex64)


def _equalizer() -> Equalizer:
    return Equalizer(_TAPS, _SPS, "16qam", num_inputs=2, num_outputs=2)


def _ours(samples: np.ndarray) -> np.ndarray:
    return _equalizer().process(samples)


def _our_locked_speed(samples: np.ndarray) -> float:
    equalizer, (first, second) = _equalizer(), np.hsplit(samples, 2)
    equalizer.process(first)
    start = time.process_time()
    return equalizer.process(second).shape[1] / (time.process_time() - start) / 1e6


def _peer(samples: np.ndarray, rule: str, step: float, form: dict[str, Any]) -> np.ndarray:
    from optic.dsp.equalization import mimoAdaptEqualizer

    lengths = [_CMA_SYMBOLS, _SYMBOLS - _CMA_SYMBOLS]
    settings = SimpleNamespace(
        nTaps=_TAPS, SpS=_SPS, M=16, alg=["cma", rule], mu=[_CMA_STEP, step], L=lengths, **form
    )
    settings.prgsBar = False
    # Steps that are too large overflow.
    with warnings.catch_warnings(action="ignore"):
        result = mimoAdaptEqualizer(samples.T, param=settings)
    return (result[0] if isinstance(result, tuple) else result).T


def _measure(run: Callable[[], np.ndarray], sent: list[np.ndarray]) -> tuple[float, float]:
    """Return the worse output's SINR, in the better pairing with the signals, and the speed."""
    start = time.process_time()
    outputs = run()
    speed = _SYMBOLS / (time.process_time() - start) / 1e6
    first = _SYMBOLS // 2
    sinr_db = max(
        min(common.blockwise_sinr(*pair, first, "16qam") for pair in zip(order, sent, strict=True))
        for order in (outputs, outputs[::-1])
    )
    return sinr_db, speed


def _row(rotation: float) -> list[str]:
    sent, samples = _link(rotation)
    ours, our_speed = np.max([_measure(partial(_ours, samples), sent) for _ in range(3)], axis=0)
    trials = {
        f"{rule}, {step:g}": _measure(partial(_peer, samples, rule, step, _FORMS[0]), sent)
        for rule, step in itertools.product(("cma", "rde", "dd-lms"), _STEPS)
    }
    best = max(trials, key=trials.__getitem__)
    rule, step = best.split(", ")
    others = [_measure(partial(_peer, samples, rule, float(step), form), sent) for form in _FORMS]
    peer = max(sinr_db for sinr_db, _ in others)
    peer_speed = max(speed for sinr_db, speed in others if sinr_db > peer - 0.5)
    locked_speed = max(_our_locked_speed(samples) for _ in range(3))
    figures = (ours, peer, our_speed, locked_speed, peer_speed, others[0][1])
    return [f"{rotation:g}", *(f"{figure:.2f}" for figure in figures), best]


def main() -> None:
    try:
        print(f"OptiCommPy {importlib.metadata.version('opticommpy')}\n")
    except importlib.metadata.PackageNotFoundError:
        print("OptiCommPy is not installed: `pip install opticommpy` to compare with it.")
        return
    for form in _FORMS[0], _FORMS[-1]:
        _peer(_link(0)[1], "rde", _STEPS[0], form)  # Compiles it.
    header = ["Cycles a symbol", "Our SINR", "Its SINR", "Our speed", "Once locked"]
    header += ["Its speed", "Symbol by symbol", "Its rule and step"]
    common.print_table(header, map(_row, (0, 1e-5, 1e-4)))
