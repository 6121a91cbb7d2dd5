"""`Equalizer.process` beside liquid-dsp's blind `eqlms_cccf`, on the paper's channel.

liquid-dsp gets unit-power input, a centre tap and its best step. Both take 40 million samples, or
as many as fit in a second, in chunks of 200,000; the best of three runs counts.
"""

import ctypes
import ctypes.util
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks import common
from blindeq import Equalizer
from blindeq.equalizer.warmup import compile_kernels

_STEPS = (0.003, 0.01, 0.03, 0.1, 0.3)


class Liquid:
    def __init__(self, library: ctypes.CDLL, num_taps: int, step: float) -> None:
        self._library = library
        library.eqlms_cccf_create.restype = ctypes.c_void_p
        taps = np.eye(num_taps, dtype=np.complex64)[num_taps // 2]
        self._handle = ctypes.c_void_p(library.eqlms_cccf_create(taps.ctypes, num_taps))
        library.eqlms_cccf_set_bw(self._handle, ctypes.c_float(step))

    def process(self, samples: np.ndarray) -> np.ndarray:
        symbols = np.empty_like(samples)
        self._library.eqlms_cccf_execute_block(
            self._handle, 1, samples.ctypes, samples.size, symbols.ctypes
        )
        return symbols

    def __del__(self) -> None:
        self._library.eqlms_cccf_destroy(self._handle)


def _rate(make: Callable[[], Any], samples: np.ndarray) -> float:
    best = 0.0
    for _ in range(3):
        equalizer, done, start = make(), 0, time.perf_counter()
        while done < 40e6 and time.perf_counter() < start + 1:
            done += equalizer.process(samples).size
        best = max(best, done / (time.perf_counter() - start))
    return best


def _row(library: ctypes.CDLL, num_taps: int) -> list[Any]:
    sent, samples = common.link(200_000)

    def sinr(equalizer: Any) -> float:
        return common.blockwise_sinr(equalizer.process(samples[:100_000]), sent, 75_000)

    theirs, step = max((sinr(Liquid(library, num_taps, step)), step) for step in _STEPS)
    ours = partial(Equalizer, num_taps)
    rates = _rate(ours, samples), _rate(partial(Liquid, library, num_taps, step), samples)
    figures = rates[0] / 1e6, rates[1] / 1e6, rates[0] / rates[1], sinr(ours()), theirs
    return [num_taps, *(f"{figure:.1f}" for figure in figures)]


def main() -> None:
    name = ctypes.util.find_library("liquid")
    if name is None:
        print("Not run: install liquid-dsp (on Debian, libliquid1).")
        return
    compile_kernels()
    common.print_table(
        ["Taps", "Ours, MS/s", "liquid, MS/s", "Ratio", "Our SINR, dB", "liquid SINR, dB"],
        (_row(ctypes.CDLL(name), num_taps) for num_taps in (11, 21, 64)),
    )
