import importlib
import pkgutil

import numpy as np

from blindeq import Equalizer, equalize, kernels
from blindeq.equalizer.warmup import compile_kernels
from blindeq.link import random_symbols
from support.signals import noise, receive


def compiled_versions():
    names = [module.name for module in pkgutil.iter_modules(kernels.__path__, "blindeq.kernels.")]
    members = [item for name in names for item in vars(importlib.import_module(name)).items()]
    return {name: len(value.signatures) for name, value in members if hasattr(value, "py_func")}


def test_no_input_makes_a_running_equalizer_wait_for_the_compiler():
    compile_kernels()
    before = compiled_versions()
    for constellation in ("qpsk", "bpsk", "64qam"):
        sent = random_symbols(8000, constellation, seed=1)
        parts = [noise(5000, 1), receive(sent, snr_db=3), receive(sent, [1, 0.3], 35) + 3]
        samples = np.concatenate([*parts, np.full(500, np.nan), receive(sent, snr_db=35)])
        Equalizer(constellation=constellation, carrier_recovery=True).process(samples)
        equalize(samples, sps=2, constellation=constellation)
    assert before["advance"] == 1 and compiled_versions() == before
