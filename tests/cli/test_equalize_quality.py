import numpy as np
import pytest

from blindeq.cli.equalize.quality import QualityTrace
from blindeq.equalizer.model.alphabet import alphabet_of
from blindeq.link import random_symbols
from support.captures import noise, waveform

SENT = random_symbols(8000, seed=1)
QPSK = alphabet_of("qpsk")


def test_evm_is_that_of_the_echo_before_and_of_the_noise_after():
    carrier = 7 * np.exp(2j * np.pi * 0.03 * np.arange(SENT.size))
    trace = QualityTrace(SENT.size, 1, QPSK)
    trace.add((SENT + 0.6j * np.roll(SENT, 1)) * carrier, SENT + noise(SENT.size, 0.1), True)
    assert trace.locked_evm() == pytest.approx((0.6, 0.1), rel=0.05)


def test_bad_timing_alone_does_not_count_against_the_input():
    trace = QualityTrace(SENT.size, 2, QPSK)
    trace.add(waveform(SENT, np.arange(2 * SENT.size) / 2 - 0.37), SENT, True)
    assert trace.locked_evm()[0] < 0.02


def test_one_burst_in_a_long_recording_is_measured_without_its_edges():
    trace, quiet = QualityTrace(10**9, 1, QPSK), noise(5000, 1)
    burst = np.concatenate([quiet[:100], SENT[:1000] + noise(1000, 0.1)])
    for symbols, locked in [(quiet, False), (burst, True), (quiet, False)]:
        trace.add(symbols, symbols, locked)
    assert trace.locked_evm()[1] == pytest.approx(0.1, rel=0.2)
