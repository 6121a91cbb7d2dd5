"""Signals that are hard to find: long channels, weak signals and dense constellations."""

import numpy as np
import pytest
from scipy.signal import firwin, lfilter

from blindeq import Equalizer, equalize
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


def square_grid(side):
    levels = np.arange(1 - side, side, 2)
    return (levels[:, None] + 1j * levels).ravel()


CROSS_128 = np.array([p for p in square_grid(12) if min(abs(p.real), abs(p.imag)) < 8])


def indoor(seed):
    """Many paths that die away slowly, in half of the band."""
    return np.convolve(noise(28, seed) * np.exp(-np.arange(28) / 14), firwin(9, 0.5))


def test_a_long_filter_finds_a_long_channel_within_50_symbols_a_tap():
    gaps = []
    for seed in range(8):
        channel, equalizer = indoor(seed), Equalizer(96)
        equalizer.process(receive(random_symbols(4800, seed=seed), channel, seed=seed))
        gaps.append(wiener_db(channel, 96, 25) - taps_sinr_db(channel, equalizer.taps, 25))
    assert max(gaps) < 2


@pytest.mark.parametrize("seed", range(4))
def test_a_signal_too_weak_to_lock_is_still_equalized(seed):
    sent, equalizer = random_symbols(60_000, seed=seed), Equalizer()
    symbols = equalizer.process(receive(sent, snr_db=2.5, seed=seed))
    assert not equalizer.locked
    assert sinr_db(symbols, sent, 25, 50_000, 60_000) > wiener_db(PAPER, 21, 2.5) - 1.5


def test_a_signal_of_half_a_decibel_is_found_within_10000_symbols():
    gaps = []
    for seed in range(9):
        equalizer = Equalizer()
        equalizer.process(receive(random_symbols(10_000, seed=seed), snr_db=2, seed=seed))
        gaps.append(wiener_db(PAPER, 21, 2) - taps_sinr_db(PAPER, equalizer.taps, 2))
    assert np.median(gaps) < 1.5  # No equalizer is 4.8 dB short.


@pytest.mark.parametrize("carrier", [0, 0.3, 1.0])
def test_a_long_wait_in_noise_is_not_taken_for_a_weak_signal(carrier):
    equalizer = Equalizer()
    equalizer.process(receive(random_symbols(5000, seed=1)))
    wait = lfilter(firwin(31, 0.8), 1, noise(1_000_000, 2))
    equalizer.process(wait + carrier * np.exp(0.7j * np.arange(wait.size)))
    assert taps_sinr_db(PAPER, equalizer.taps, 25) > 20


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("points", [square_grid(8), CROSS_128, square_grid(16)], ids=len)
def test_a_dense_constellation_is_found_within_3000_symbols(points, seed):
    channel, sent = np.append(1, 0.4 * multipath(seed)), random_symbols(5000, points, seed=seed)
    samples = receive(sent, channel, 42, seed, offset=0.004)
    symbols = Equalizer(31, constellation=points, carrier_recovery=True).process(samples)
    assert best_delay(symbols, sent, 3000, 5000)[0] > wiener_db(channel, 31, 42) - 0.8


@pytest.mark.parametrize("seed", range(4))
def test_a_64qam_burst_of_1000_symbols(seed):
    samples = receive(random_symbols(1000, "64qam", seed=seed), snr_db=35, seed=seed)
    result = equalize(samples, 31, constellation="64qam")
    assert taps_sinr_db(PAPER, result.taps, 35) > wiener_db(PAPER, 31, 35) - 0.5


def lead_in(kind, count, channel):
    """Return what a receiver behind an AGC hears before a packet: always the packet's power."""
    heard = noise(count, 11)
    if kind == "the packet's spectrum":
        heard = lfilter(channel, 1, heard)
    if kind == "bursts of noise":
        heard *= np.repeat(np.resize([1, 0.1], count // 250), 250)
    return heard * np.linalg.norm(channel) / np.std(heard)


@pytest.mark.parametrize("channel", [[1, 0.1j], [1, *[0] * 12, 0.4]], ids=["mild", "late echo"])
def test_a_packet_that_differs_from_the_noise_only_in_its_envelope(channel):
    for wait in range(150_000, 154_000, 1000):
        sent = random_symbols(wait + 1500, seed=wait)
        samples = receive(sent, channel)
        samples[:wait] = lead_in("white", wait, channel)
        symbols = Equalizer().process(samples)
        assert best_delay(symbols, sent, wait + 500, wait + 1500)[0] > 14


@pytest.mark.parametrize("kind", ["the packet's spectrum", "bursts of noise"])
@pytest.mark.parametrize("wait", [200_000, 203_000, 206_000])
def test_no_long_wait_uses_up_the_search_for_the_next_signal(kind, wait):
    sent = random_symbols(wait + 5000, seed=wait)
    samples = receive(sent)
    samples[:wait] = lead_in(kind, wait, PAPER)
    symbols = Equalizer().process(samples)
    assert sinr_db(symbols, sent, 25, wait + 3000, wait + 5000) > wiener_db(PAPER, 21, 25) - 0.8


def test_taps_that_ring_do_not_make_a_signal_look_idle():
    sent = random_symbols(3000, seed=1)
    symbols = Equalizer(64, taps=np.ones(64)).process(receive(sent, [1, 0.6]))
    assert best_delay(symbols, sent, 2000, 3000)[0] > wiener_db([1, 0.6], 64, 25) - 1


@pytest.mark.parametrize("constellation", ["qpsk", "bpsk", "16qam"])
@pytest.mark.parametrize("frequency", [0, 0.17], ids=["dc", "tone"])
@pytest.mark.parametrize("level", [1, 3, 10])
def test_a_signal_is_found_behind_a_stronger_carrier(level, frequency, constellation):
    sent = random_symbols(8000, constellation, seed=level)
    samples = receive(sent, [1, 0.3j]) + level * np.exp(2j * np.pi * frequency * np.arange(8000))
    stream = Equalizer(31, constellation=constellation)
    record = equalize(samples, 31, constellation=constellation)
    # A notch in 31 taps takes a 31st of the signal with it, which allows 14.8 dB.
    for symbols in stream.process(samples), record.symbols:
        assert best_delay(symbols, sent, 5000, 7900, range(-20, 60))[0] > 12.5
    assert stream.locked and record.locked


@pytest.mark.parametrize("seed", range(6))
def test_the_notch_goes_when_the_carrier_does(seed):
    sent, channel = random_symbols(64_000, seed=seed), np.append(1, 0.5 * multipath(seed, 3))
    samples = receive(sent, channel, 28, seed)
    samples[:60_000] += 5 * np.exp(0.4j * seed * np.arange(60_000))
    symbols = Equalizer().process(samples)
    assert best_delay(symbols, sent, 63_000, 64_000)[0] > wiener_db(channel, 21, 28) - 1


@pytest.mark.parametrize("kind", ["clipped noise", "a pattern in noise"])
def test_what_is_steadier_than_noise_but_no_signal_leaves_the_taps_alone(kind):
    equalizer, wait = Equalizer(), noise(100_000, 3, 2)
    equalizer.process(receive(random_symbols(5000, seed=1)))
    if kind == "clipped noise":
        wait = np.clip(wait.view(float), -2, 2).view(complex)
    else:
        wait += receive(np.resize(random_symbols(31, seed=2), wait.size))
    equalizer.process(wait)
    assert taps_sinr_db(PAPER, equalizer.taps, 25) > 20


@pytest.mark.parametrize("carrier", [0, 20])
@pytest.mark.parametrize("count", [450, 700, 1350])
def test_many_taps_do_not_lock_on_a_short_record_of_noise(count, carrier):
    for seed in range(4):
        samples = noise(count, seed) + carrier * np.exp(0.3j * np.arange(count))
        assert not equalize(samples, 64).locked
