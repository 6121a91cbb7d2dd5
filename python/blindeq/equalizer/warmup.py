"""Compiling ahead of the first sample."""

import functools

import numpy as np

from blindeq.equalizer.record import equalize
from blindeq.equalizer.streaming import Equalizer


@functools.cache
def compile_kernels(detector: str = "linear") -> None:
    """Compile or load every kernel of the equalizer, so that none stalls a live radio."""
    symbols = np.sign(np.random.default_rng(0).standard_normal(1200))
    equalize(symbols, num_taps=3, constellation="bpsk", detector="dfe")  # which `channel` uses
    # A rarer path: a fit at other delays.
    equalize(symbols + np.random.default_rng(1).standard_normal(symbols.size), num_taps=3)
    # A rail's carrier loop, and the DC offset ahead of its mixer.
    Equalizer(num_taps=3, constellation="pi/2-bpsk").process(symbols[:1])
    Equalizer(num_taps=3, constellation="bpsk", detector=detector).process(symbols)
