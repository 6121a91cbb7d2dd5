"""Compiling ahead of the first sample."""

import functools

import numpy as np

from blindeq.equalizer.record import equalize


@functools.cache
def compile_kernels() -> None:
    """Compile or load every kernel of the equalizer, so that none stalls a live radio."""
    symbols = np.sign(np.random.default_rng(0).standard_normal(600))
    equalize(symbols, num_taps=3, constellation="bpsk", carrier_recovery=True)
