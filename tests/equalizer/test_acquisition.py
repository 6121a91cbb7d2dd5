"""Signals that are hard to find: long channels, faint signals and dense constellations."""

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
def test_a_signal_too_faint_to_lock_is_still_equalized(seed):
    sent, equalizer = random_symbols(60_000, seed=seed), Equalizer()
    symbols = equalizer.process(receive(sent, snr_db=2.5, seed=seed))
    assert not equalizer.locked
    assert sinr_db(symbols, sent, 25, 50_000, 60_000) > wiener_db(PAPER, 21, 2.5) - 1.5


@pytest.mark.parametrize("carrier", [0, 0.3, 1.0])
def test_a_long_wait_in_noise_is_not_taken_for_a_faint_signal(carrier):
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
