import numpy as np
import pytest
from scipy.signal import firwin, lfilter

from blindeq import Equalizer
from blindeq.link import random_symbols
from support.signals import (
    PAPER,
    best_delay,
    multipath,
    noise,
    receive,
    sinr_db,
    taps_sinr_db,
    wiener_db,
)

START, END, TOTAL = 9000, 12000, 18000
GAP = END - START
FILLINGS = {
    "nan": np.full(GAP, np.nan),
    "inf": np.full(GAP, np.inf),
    "silence": np.zeros(GAP),
    "denormal": np.full(GAP, 1e-42),
    "weak noise": noise(GAP, 1, 0.007),
    "noise as strong": noise(GAP, 2, 2.27),
    "huge noise": noise(GAP, 3, 1e28),
    "overflowing": noise(GAP, 4, 1e76),
}
CONSTELLATIONS = pytest.mark.parametrize("constellation", ["qpsk", "bpsk", "16qam"])


def assert_recovered(equalizer, symbols, sent, channel=PAPER):
    assert np.isfinite(symbols).all() and equalizer.locked
    delay = equalizer.delay + np.argmax(np.abs(channel))
    assert sinr_db(symbols, sent, delay, END + 3000, TOTAL) > wiener_db(channel, 21, 25) - 0.8


@CONSTELLATIONS
@pytest.mark.parametrize("filling", FILLINGS)
def test_an_outage_unlocks_and_leaves_the_taps_unharmed(filling, constellation):
    sent, equalizer = random_symbols(TOTAL, constellation, seed=1), Equalizer(21, 1, constellation)
    samples = receive(sent)
    samples[START:END] = FILLINGS[filling]
    before = equalizer.process(samples[:END])
    assert not equalizer.locked
    assert taps_sinr_db(PAPER, equalizer.taps, 25) > 20
    assert_recovered(equalizer, np.append(before, equalizer.process(samples[END:])), sent)


@CONSTELLATIONS
@pytest.mark.parametrize("gain", [1e-6, 0.5, 1.3, 1e6])
def test_a_gain_step(gain, constellation):
    sent, equalizer = random_symbols(TOTAL, constellation, seed=2), Equalizer(21, 1, constellation)
    samples = receive(sent)
    samples[END:] *= gain
    symbols = equalizer.process(samples)
    assert_recovered(equalizer, symbols, sent)
    assert np.abs(symbols).max() < 5.7
    assert np.mean(np.abs(symbols[END + 1000 :]) ** 2) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("constellation", ["qpsk", "bpsk"])
@pytest.mark.parametrize("seed", range(8))
def test_a_new_channel(seed, constellation):
    sent, equalizer = random_symbols(TOTAL, constellation, seed=3), Equalizer(21, 1, constellation)
    channel = 1.5 * multipath(seed)
    samples = np.append(receive(sent)[:END], receive(sent, channel)[END:])
    assert_recovered(equalizer, equalizer.process(samples), sent, channel)


@pytest.mark.parametrize("value", [np.nan, 300.0, 1e12])
def test_scattered_bad_samples_spoil_only_their_neighbours(value):
    sent, equalizer = random_symbols(TOTAL, seed=4), Equalizer()
    samples = receive(sent)
    samples[100::400] = value
    symbols = equalizer.process(samples)
    assert equalizer.locked and taps_sinr_db(PAPER, equalizer.taps, 25) > 20
    assert np.median([sinr_db(symbols, sent, 25, a, a + 300) for a in range(3360, 17000, 400)]) > 20


@pytest.mark.parametrize("constellation", ["qpsk", "bpsk", "64qam", "cm"])
@pytest.mark.parametrize("bandwidth", [0.05, 0.5, 0.99])
@pytest.mark.parametrize("num_taps", [3, 21])
def test_noise_never_locks(num_taps, bandwidth, constellation):
    equalizer = Equalizer(num_taps, constellation=constellation)
    for chunk in np.split(lfilter(firwin(101, bandwidth), 1, noise(64_000, 5)), 1000):
        equalizer.process(chunk)
        assert not equalizer.locked


@pytest.mark.parametrize("period", [1, 2, 16, 63])
def test_a_carrier_or_a_repeating_pattern_does_not_move_the_taps(period):
    sent, equalizer = random_symbols(60_000, seed=6), Equalizer()
    sent[3000:] = np.resize(sent[:period], 57_000)
    equalizer.process(receive(sent))
    assert taps_sinr_db(PAPER, equalizer.taps, 25) > 20


@pytest.mark.parametrize("lead_in", ["silence", "weak noise", "noise as strong", 1, 2, 32])
def test_a_packet_after_a_long_wait_is_not_lost(lead_in):
    for seed in range(6):
        wait = 40_000 + 533 * seed
        sent, equalizer = random_symbols(wait + 1540, seed=seed), Equalizer()
        sent[:wait] = np.resize(sent[:lead_in], wait) if isinstance(lead_in, int) else 0
        samples = receive(sent, seed=seed)
        if lead_in in ("silence", "noise as strong"):
            samples[:wait] = noise(wait, seed, 2.27) * (lead_in != "silence")
        assert sinr_db(equalizer.process(samples), sent, 25, wait + 400, wait + 1500) > 19


def test_noise_spoils_no_taps_whenever_it_begins():
    """Not even just as the tracker pauses, and goes from decisions to the modulus."""
    samples, outage = receive(random_symbols(8000, seed=1)), noise(1500, 2, 2.27)
    for start in range(3000, 8000, 128):
        equalizer = Equalizer()
        equalizer.process(np.append(samples[:start], outage))
        assert not equalizer.locked and taps_sinr_db(PAPER, equalizer.taps, 25) > 20


@pytest.mark.parametrize("seed", range(12))
def test_a_new_signal_after_a_slow_fade_into_noise(seed):
    sent, equalizer = random_symbols(TOTAL, seed=7), Equalizer()
    samples, channel = receive(sent, multipath(seed + 50)), multipath(seed)
    samples[2000:END] = samples[2000:END] * np.geomspace(1, 1e-3, 10_000) + noise(
        10_000, seed, 3e-3
    )
    samples[END:] = receive(sent, channel)[END:]
    assert_recovered(equalizer, equalizer.process(samples), sent, channel)


@pytest.mark.parametrize("constellation", ["qpsk", "bpsk"])
def test_a_rise_in_snr_ends_a_long_pause(constellation):
    sent = random_symbols(206_000, constellation, seed=8)
    samples = np.append(receive(sent, snr_db=10)[:200_000], receive(sent)[200_000:])
    symbols = Equalizer(constellation=constellation).process(samples)
    assert sinr_db(symbols, sent, 25, 203_000, 206_000) > wiener_db(PAPER, 21, 25) - 0.7


def test_a_long_window_lets_go_of_the_time_before_a_rise_in_snr():
    gaps = []
    for seed in range(7):
        sent, channel = random_symbols(35_000, seed=seed), multipath(seed, 8)
        noisy, quiet = (receive(sent, channel, snr_db) for snr_db in (10, 35))
        symbols = Equalizer(64).process(np.append(noisy[:30_000], quiet[30_000:]))
        gaps.append(wiener_db(channel, 64, 35) - best_delay(symbols, sent, 33_000, 35_000)[0])
    assert np.median(gaps) < 1.5


@pytest.mark.parametrize("seed", range(6))
def test_the_end_of_an_interfering_tone_ends_a_long_pause(seed):
    sent, channel, end = random_symbols(330_000, seed=seed), multipath(seed), 300_000
    samples = receive(sent, channel, seed=seed)
    samples[:end] += 0.5 * np.exp(1j * (0.8 + seed) * np.arange(end))
    symbols = Equalizer().process(samples)
    assert best_delay(symbols, sent, end + 15_000, end + 18_000)[0] > wiener_db(channel, 21, 25) - 1


@pytest.mark.parametrize("seed", range(8))
def test_64qam_on_a_new_channel(seed):
    sent, channel = (
        random_symbols(TOTAL, "64qam", seed=seed),
        np.append(1, 0.4 * multipath(seed, 3)),
    )
    samples = np.append(receive(sent, [1, -0.3j], 35)[:END], receive(sent, channel, 35)[END:])
    symbols = Equalizer(31, constellation="64qam").process(samples)
    assert sinr_db(symbols, sent, 34, END + 3000, TOTAL) > wiener_db(channel, 31, 35) - 0.8


def test_a_quieter_signal_is_found_soon_whatever_the_noise_before_it_has_cost():
    sent, channel = random_symbols(3000, seed=5), np.array([0.5, 1, -0.6j])
    for gap in range(4500, 14_000, 250):
        equalizer = Equalizer()
        equalizer.process(noise(gap, gap))
        equalizer.process(0.01 * receive(sent, channel)[:1200])
        assert equalizer.locked, gap


@pytest.mark.parametrize("seed", range(3))
def test_a_small_change_of_channel_ends_a_long_pause(seed):
    """The new echo adds less error than ends a pause by itself, but all of it points one way."""
    sent, before, after = random_symbols(56_000, seed=seed), [1, 0.4j], [1, 0.4j, 0.05]
    samples = np.append(receive(sent, before)[:50_000], receive(sent, after)[50_000:])
    equalizer = Equalizer()
    equalizer.process(samples)
    assert taps_sinr_db(after, equalizer.taps, 25) > wiener_db(after, 21, 25) - 0.7


def test_a_small_dc_offset_that_comes_later_is_found():
    samples, equalizer = receive(random_symbols(40_000, seed=1), [1, 0.4j]), Equalizer()
    samples[10_000:] += 0.03
    equalizer.process(samples)
    assert equalizer.dc_offset == pytest.approx(0.03, abs=0.008)
