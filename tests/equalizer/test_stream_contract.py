import doctest
import gc
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blindeq import Equalizer
from blindeq.equalizer import record, streaming
from blindeq.link import random_symbols
from support.signals import PAPER, multipath, noise, receive, sinr_db, turning_echo, wiener_db

SENT = random_symbols(12000, seed=1)
BOUND = wiener_db(PAPER, 21, 25)
WILD = [np.nan, np.inf, -np.inf, 0, 3e38, 1e14, 1e-42, 1e-17]


@settings(max_examples=80)
@given(
    num_taps=st.integers(1, 40),
    sps=st.integers(1, 5),
    constellation=st.sampled_from(["bpsk", "qpsk", "8psk", "16qam", "cm"]),
    window=st.none() | st.integers(80, 700),
    hop=st.none() | st.integers(5, 3000),
    rule=st.sampled_from(["cyclic", "random", "greedy"]),
    recover=st.booleans(),
    size=st.integers(0, 60) | st.integers(4000, 15000),
    seed=st.integers(0, 1000),
)
def test_any_settings_and_chunking_give_the_same_finite_symbols(
    num_taps, sps, constellation, window, hop, rule, recover, size, seed
):
    random = np.random.default_rng(seed)
    sent = random_symbols(size + 4, constellation.replace("cm", "qpsk"), seed=seed)
    samples = np.repeat(turning_echo(sent, 2e-5), sps)[:size] * 10.0 ** random.integers(-6, 7)
    for start in random.integers(0, size + 1, 3):
        samples[start : start + random.choice([1, 30, 500])] = random.choice(WILD)
    arguments = num_taps, sps, constellation, window, hop, rule, recover and constellation != "cm"
    whole = Equalizer(*arguments).process(samples)
    chunked = Equalizer(*arguments)
    cuts = np.sort(random.integers(0, size + 1, random.choice([3, 300])))
    chunks = [chunked.process(chunk) for chunk in np.split(samples, cuts)]
    assert whole.shape == (size // sps,) and whole.dtype == np.complex64
    assert np.isfinite(whole).all() and np.isfinite(chunked.taps).all()
    np.testing.assert_array_equal(np.concatenate(chunks), whole)


def test_one_sample_at_a_time_is_the_same():
    samples, equalizer = receive(SENT[:1500]), Equalizer()
    single = np.concatenate([equalizer.process([sample]) for sample in samples])
    np.testing.assert_array_equal(single, Equalizer().process(samples))


@pytest.mark.parametrize(
    "channel", [[1], PAPER, [1, 0.6j, 0.3], [0.3, -0.6j, 1], [0.5, 0, 0, 0, 0, 0, 1j, 0.2]]
)
@pytest.mark.parametrize("sps", [1, 2, 4])
def test_the_strongest_path_sets_the_timing_with_no_slip_or_phase_jump(channel, sps):
    spaced = np.zeros(len(channel) * sps, complex)
    spaced[::sps] = channel
    equalizer = Equalizer(21 * sps, sps)
    delay = equalizer.delay
    symbols = equalizer.process(receive(np.repeat(SENT, sps), spaced, 30))
    assert equalizer.locked and equalizer.delay == delay and equalizer.slips == 0
    assert sinr_db(symbols, SENT, delay + np.argmax(np.abs(channel)), 1500, 12000) > 15
    assert np.mean(np.abs(symbols[1500:]) ** 2) == pytest.approx(1, abs=0.05)


def test_frozen_output_is_the_convolution_with_the_taps():
    samples, equalizer = receive(SENT, multipath(3)), Equalizer()
    equalizer.process(samples[:3000])
    equalizer.frozen, taps = True, equalizer.taps
    symbols = equalizer.process(5 * samples[3000:])
    np.testing.assert_array_equal(equalizer.taps, taps)
    plain = 5 * np.convolve(samples, taps)
    assert min(np.abs(symbols[100:] - plain[3100 - d : 12000 - d]).max() for d in range(40)) < 1e-4


@pytest.mark.parametrize("scale", [1e-12, 1e-6, 1e-3, 1, 1e3, 1e6, 1e12])
def test_quality_does_not_depend_on_scale(scale):
    symbols = Equalizer().process(scale * receive(SENT[:3000]))
    assert sinr_db(symbols, SENT, 25, 1000, 3000) > BOUND - 0.8


@pytest.mark.parametrize("constellation", ["qpsk", "bpsk", "16qam"])
@pytest.mark.parametrize("offset", [1e-4, -0.03])
def test_a_carrier_offset_passes_through(constellation, offset):
    sent = random_symbols(6000, constellation, seed=2)
    symbols = Equalizer(constellation=constellation).process(receive(sent, offset=offset))
    still = symbols * np.exp(-2j * np.pi * offset * np.arange(symbols.size))
    assert sinr_db(still, sent, 25, 3000, 6000) > BOUND - 0.8


@pytest.mark.parametrize("constellation", ["qpsk", "bpsk", "16qam"])
@pytest.mark.parametrize("snr_db", [20, 40])
def test_a_clean_signal_is_not_made_worse(constellation, snr_db):
    sent = random_symbols(6000, constellation, seed=3)
    equalizer = Equalizer(constellation=constellation)
    symbols = equalizer.process(receive(sent, [1], snr_db))
    assert sinr_db(symbols, sent, equalizer.delay, equalizer.delay, 6000) > snr_db - 0.5


def test_memory_does_not_grow():
    equalizer = Equalizer()
    chunk = np.concatenate([receive(SENT), noise(3000, 1)]).astype(np.complex64)
    tracemalloc.start()
    sizes = []
    for _ in range(40):
        equalizer.process(chunk)
        gc.collect()  # Python's own free lists would count otherwise.
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(sizes[30:]) - max(sizes[10:20]) < 50_000


def test_reset_gives_a_new_equalizer():
    samples, equalizer = receive(np.repeat(SENT[:2000], 2))[:-1], Equalizer(sps=2, rule="random")
    first = equalizer.process(samples)
    equalizer.reset()
    assert not equalizer.locked
    np.testing.assert_array_equal(equalizer.process(samples), first)


def test_given_taps_are_clean_from_the_start_and_the_input_is_left_alone():
    samples = receive(SENT).astype(np.complex64)
    samples.flags.writeable = False
    symbols = Equalizer(taps=record.equalize(samples).taps).process(samples)
    assert sinr_db(symbols, SENT, 25, 40, 3000) > BOUND - 0.7


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("num_taps", 0),
        ("num_taps", 513),
        ("num_taps", 2.5),
        ("sps", 0),
        ("sps", 65),
        ("constellation", "17qam"),
        ("constellation", [1]),
        ("constellation", [0, 0, 0, 1]),
        ("constellation", [1, 2]),
        ("window", 20),
        ("window", 10**9),
        ("hop", 0),
        ("rule", "steepest"),
        ("carrier_recovery", "no"),
        ("taps", [1, 2]),
        ("taps", np.full(21, np.nan)),
    ],
)
def test_a_bad_parameter_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        Equalizer(**{name: value})


@pytest.mark.parametrize("samples", [np.ones((3, 2)), ["a"], None, 1.0])
def test_bad_samples_are_named(samples):
    with pytest.raises(ValueError, match="samples"):
        Equalizer().process(samples)


@pytest.mark.parametrize("module", [streaming, record])
def test_the_documented_examples_run(module):
    result = doctest.testmod(module)
    assert result.attempted and not result.failed
