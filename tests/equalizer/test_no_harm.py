"""The two promises: never worse than no equalizer, and a lock that is true."""

import numpy as np
import pytest
from scipy.signal import firwin, lfilter

from blindeq import Equalizer, equalize
from blindeq.link import random_symbols
from support.data_sources import SOURCES, symbols_from
from support.signals import multipath, noise, receive, sinr_db, wiener_db

NAMES = ("bpsk", "qpsk", "8psk", "16qam", "64qam")


def settled_db(symbols, sent, start, stop, offset=0.0, block=1000):
    """Score at one delay, with a gain for each block, since the phase is free to wander."""
    still = symbols * np.exp(-2j * np.pi * offset * np.arange(symbols.size))
    varying = sent - sent.mean()
    delay = max(
        range(-5, 60), key=lambda d: abs(np.vdot(varying[start - d : stop - d], still[start:stop]))
    )
    scores = np.array(
        [sinr_db(still, sent, delay, at, at + block) for at in range(start, stop, block)]
    )
    return -10 * np.log10(np.mean(10 ** (-scores / 10)))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("source", SOURCES)
def test_no_data_comes_out_worse_than_it_went_in(source, name):
    seed = SOURCES.index(source) * len(NAMES) + NAMES.index(name)
    random = np.random.default_rng(seed)
    sent = symbols_from(source, name, 14_100, random)
    channel = np.append(1, random.choice([0, 0.1, 0.3, 0.6]) * multipath(seed, 3))
    snr_db, offset = random.choice([10, 15, 22, 30, 40]), random.choice([0, 0.003])
    samples = receive(sent, channel, snr_db, seed, offset) + random.choice([0, 0, 0.3j])
    stream = Equalizer(constellation=name).process(samples)
    record = equalize(samples[:6100], constellation=name).symbols
    for symbols, span in (stream, (10_000, 14_000)), (record, (1000, 6000)):
        assert (
            settled_db(symbols, sent, *span, offset) > settled_db(samples, sent, *span, offset) - 1
        )


@pytest.mark.parametrize(
    ("source", "name", "snr_db"),
    [
        *((source, "qpsk", 25) for source in SOURCES),
        *((source, "16qam", 28) for source in ("prbs9", "prbs23", "text", "filler", "pilots")),
        *((source, "64qam", 32) for source in ("prbs15", "shaped")),
    ],
)
def test_patterned_data_comes_near_wiener(source, name, snr_db):
    for seed in range(2):
        sent = symbols_from(source, name, 20_100, np.random.default_rng(seed))
        sent, channel = (
            sent / np.sqrt(np.mean(np.abs(sent) ** 2)),
            np.append(1, 0.3 * multipath(seed, 3)),
        )
        equalizer = Equalizer(constellation=name)
        symbols = equalizer.process(receive(sent, channel, snr_db, seed))
        assert equalizer.locked
        assert settled_db(symbols, sent, 16_000, 20_000) > wiener_db(channel, 21, snr_db) - 1.5


def test_copies_of_a_short_test_pattern_are_not_taken_for_it():
    """Sums of four shifts of PRBS7 are exact QPSK too, and can have the lower cost."""
    sent, gaps = symbols_from("prbs7", "qpsk", 8100, np.random.default_rng(0)), []
    for seed in range(30):
        channel = np.append(1, 1.2 * multipath(seed, 3))
        symbols = Equalizer().process(receive(sent, channel, 28, seed))
        gaps.append(wiener_db(channel, 21, 28) - settled_db(symbols, sent, 6000, 8000))
    assert np.percentile(gaps, 90) < 1.5


@pytest.mark.parametrize("name", ["qpsk", "bpsk", "16qam"])
@pytest.mark.parametrize("dc", [0.05, 0.3j, -10 + 2j])
def test_dc_is_subtracted_and_not_notched(dc, name):
    sent, channel = random_symbols(8100, name, seed=1), np.append(1, 0.5 * multipath(1, 3))
    samples, stream = receive(sent, channel, 28) + dc, Equalizer(constellation=name)
    record, bound = equalize(samples, constellation=name), wiener_db(channel, 21, 28)
    for symbols in stream.process(samples), record.symbols:
        assert settled_db(symbols, sent, 4000, 8000) > bound - 0.5
    assert stream.dc_offset == pytest.approx(dc, abs=0.01)
    plain = np.convolve(samples - record.dc_offset, record.taps)[record.delay :][:8000]
    np.testing.assert_allclose(record.symbols[:8000], plain, atol=1e-3)


def test_the_mean_of_the_data_is_not_dc():
    rails = np.where(np.random.default_rng(2).random((6000, 2)) < 0.65, 1, -1)
    samples, equalizer = receive(rails @ [1, 1j] / 2**0.5, [1, 0.3j, 0.1]), Equalizer()
    equalizer.process(samples)
    assert equalizer.locked and equalizer.dc_offset == equalize(samples).dc_offset == 0


@pytest.mark.parametrize("name", ["qpsk", "16qam", "cm"])
@pytest.mark.parametrize("limit", [0.7, 1.0, 1.5])
def test_clipped_noise_earns_no_lock(limit, name):
    clipped = np.clip(noise(40_000, 4, 2).view(float), -limit, limit).view(complex)
    equalizer = Equalizer(constellation=name)
    for chunk in np.split(clipped, 200):
        equalizer.process(chunk)
        assert not equalizer.locked
    assert not equalize(clipped[:4000], constellation=name).locked


@pytest.mark.parametrize("doppler", [1e-5, 1e-4])
def test_flat_fading_is_left_as_it_came(doppler):
    sent, angles = (
        random_symbols(40_100, seed=1),
        np.random.default_rng(1).uniform(0, 7, (2, 16, 1)),
    )
    phases = 2 * np.pi * doppler * np.cos(angles[0]) * np.arange(sent.size) + angles[1]
    samples = sent * np.exp(1j * phases).sum(axis=0) / 4 + noise(sent.size, 2, 10**-2.5)
    before, after = (
        settled_db(v, sent, 5000, 40_000, block=100)
        for v in (samples, Equalizer().process(samples))
    )
    assert after > before - 0.3


def ripple(signal):
    return np.std(np.abs(signal[5000:])) / np.mean(np.abs(signal[5000:]))


@pytest.mark.parametrize(("channel", "share"), [([1], 1.1), ([1, 0, 0, 0.5j, 0, 0.2], 0.4)])
def test_fm_whose_deviation_comes_and_goes_is_steadied(channel, share):
    random = np.random.default_rng(3)
    speech = lfilter(firwin(101, 0.03), 1, random.normal(size=40_000))
    speech *= np.repeat(random.random(20) ** 2, 2000)
    samples = receive(np.exp(0.3j * np.cumsum(speech / speech.std())), channel, 33)
    assert ripple(Equalizer(constellation="cm").process(samples)) < share * ripple(samples)


def test_lock_does_not_outlast_a_signal_that_clipped_noise_replaces():
    equalizer = Equalizer(constellation="16qam")
    equalizer.process(receive(random_symbols(6000, "16qam", seed=1), [1], 30))
    assert equalizer.locked
    equalizer.process(np.clip(noise(3000, 4, 2).view(float), -0.7, 0.7).view(complex))
    assert not equalizer.locked
