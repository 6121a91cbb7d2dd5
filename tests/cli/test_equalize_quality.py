import numpy as np
import pytest

from blindeq.cli.equalize.quality import QualityTrace
from blindeq.cli.equalize.verdict import checked_runs
from blindeq.equalizer.alphabet import alphabet_of
from blindeq.equalizer.offline.runs import Run
from blindeq.equalizer.result import Equalized
from blindeq.link import constellation_points, random_symbols
from support.captures import noise, waveform

SENT = random_symbols(8000, seed=1)
POINTS = constellation_points("qpsk")


def test_evm_is_that_of_the_echo_before_and_of_the_noise_after():
    turning = 7 * np.exp(2j * np.pi * 0.03 * np.arange(SENT.size))
    trace = QualityTrace(SENT.size, 1, POINTS)
    trace.add((SENT + 0.6j * np.roll(SENT, 1)) * turning, SENT + noise(SENT.size, 0.1), True)
    assert trace.locked_evm() == pytest.approx((0.6, 0.1), rel=0.05)


def test_bad_timing_alone_does_not_count_against_the_input():
    trace = QualityTrace(SENT.size, 2, POINTS)
    trace.add(waveform(SENT, np.arange(2 * SENT.size) / 2 - 0.37), SENT, True)
    assert trace.locked_evm()[0] < 0.02


def test_one_burst_in_a_long_recording_is_measured_without_its_edges():
    trace, quiet = QualityTrace(10**9, 1, POINTS), noise(5000, 1)
    burst = np.concatenate([quiet[:100], SENT[:1000] + noise(1000, 0.1)])
    for symbols, locked in [(quiet, False), (burst, True), (quiet, False)]:
        trace.add(symbols, symbols, locked)
    assert trace.locked_evm()[1] == pytest.approx(0.1, rel=0.2)


def believed(symbols, constellation="qpsk", clock_is_in_doubt=False):
    run = Run(symbols, Equalized(symbols, np.ones(1), 0, True, 0.0))
    parts = checked_runs(run, alphabet_of(constellation), clock_is_in_doubt)
    return np.concatenate([np.full(part.symbols.size, part.locked) for _, part in parts])


def test_a_weak_signal_is_believed_if_its_clock_was_seen():
    weak = (SENT + noise(SENT.size, 0.5)) / np.hypot(1, 0.5)
    assert believed(weak).all()
    assert not believed(weak, clock_is_in_doubt=True).any()


def test_an_even_envelope_is_not_enough():
    assert not believed(random_symbols(4000, "8psk", seed=1)).any()
    assert not believed(SENT, "bpsk").any()
    assert not believed(np.full(4000, SENT[0])).any()
    assert not believed(waveform(SENT, np.arange(8000) / 2)).any()


def test_noise_around_a_burst_is_not_locked():
    locked = believed(np.concatenate([noise(1280, 1), SENT[:1280], np.zeros(1280)]))
    assert list(np.flatnonzero(locked)) == list(range(1280, 2560))
