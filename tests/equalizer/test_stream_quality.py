import numpy as np
import pytest
from scipy.signal import upfirdn

from blindeq import Equalizer
from blindeq.link import apply_channel, constellation_points, random_symbols, rrc_taps
from support.signals import (
    PAPER,
    best_delay,
    multipath,
    receive,
    sinr_db,
    turning_echo,
    wiener_db,
    wiener_taps,
)


@pytest.mark.parametrize("rule", ["cyclic", "random", "greedy"])
@pytest.mark.parametrize("channel_of", [lambda seed: PAPER, multipath], ids=["paper", "random"])
def test_a_stream_is_within_a_tenth_of_a_db_of_wiener_from_symbol_1000(channel_of, rule):
    """Both are scored on the same noise, which would otherwise scatter by more than their gap."""
    gaps = []
    for seed in range(60):
        channel, sent = channel_of(seed), random_symbols(3000, seed=seed)
        samples = receive(sent, channel, seed=seed)
        ours = Equalizer(rule=rule).process(samples)
        wiener = np.convolve(samples, wiener_taps(channel, 21, 25))
        scores = [best_delay(each, sent, 1000, 3000, range(40))[0] for each in (wiener, ours)]
        gaps.append(scores[0] - scores[1])
    assert np.median(gaps) <= 0.1 and np.percentile(gaps, 90) <= 0.35


@pytest.mark.parametrize("seed", range(8))
def test_bpsk_avoids_its_false_minima(seed):
    channel, sent = multipath(seed), random_symbols(8000, "bpsk", seed=seed)
    symbols = Equalizer(constellation="bpsk").process(receive(sent, channel, seed=seed))
    assert best_delay(symbols, sent, 2000, 8000)[0] > wiener_db(channel, 21, 25) - 0.8


def test_any_constant_envelope_is_equalized():
    steps = np.convolve(np.repeat(random_symbols(1500, "bpsk", seed=1).real, 4), np.hanning(7) / 3)
    sent = np.exp(1j * np.pi / 8 * np.cumsum(steps))
    samples, equalizer = receive(sent, [1, 0, 0, 0.5j, 0, 0, 0.2], 30), Equalizer(31, 1, "cm")
    symbols = equalizer.process(samples)
    assert equalizer.locked
    assert np.std(np.abs(symbols[3000:])) < 0.05 < 0.2 < np.std(np.abs(samples))
    score, delay = best_delay(symbols, sent, 3000, 6000)
    assert score > 15 and abs(delay - equalizer.delay) <= 1


@pytest.mark.parametrize(
    ("constellation", "snr_db", "offset"),
    [
        ("16qam", 30, 0.01),
        ("64qam", 35, -0.01),
        ("32qam", 32, 0.01),
        ("16apsk", 30, 0.01),
        ("8psk", 25, 0.02),
        ("qpsk", 12, -0.05),
        ("bpsk", 10, 0.1),
    ],
)
def test_carrier_recovery_holds_the_constellation_still(constellation, snr_db, offset):
    sent = random_symbols(150_000, constellation, seed=4)
    equalizer = Equalizer(31, constellation=constellation, carrier_recovery=True)
    symbols = equalizer.process(receive(sent, snr_db=snr_db, offset=offset))
    delay = equalizer.delay + 1
    assert sinr_db(symbols, sent, delay, 8000, 150_000) > wiener_db(PAPER, 31, snr_db) - 0.25
    assert equalizer.carrier_offset == pytest.approx(offset, abs=3e-4)
    turn = np.exp(1j * np.angle(np.vdot(sent[8000:-delay], symbols[8000 + delay :])))
    points = constellation_points(constellation)
    assert np.abs(turn * points[:, None] - points).min(axis=1).max() < 0.02


def test_a_moving_channel_is_followed():
    sent = random_symbols(50_000, seed=5)
    samples = turning_echo(sent, 5e-5)
    assert sinr_db(Equalizer().process(samples), sent, 24, 2000, 50_000) > 19
    assert sinr_db(Equalizer(window=1024, hop=1024).process(samples), sent, 24, 2000, 50_000) < 15


def test_the_window_follows_a_channel_that_starts_and_stops_moving():
    sent = random_symbols(200_000, seed=6)
    phase = 2 * np.pi * 1e-4 * np.clip(np.arange(sent.size) - 100_000, 0, 20_000)
    samples = receive(sent + 0.5 * np.exp(1j * phase) * np.roll(sent, 1), [1])
    symbols = Equalizer().process(samples)
    moving = [sinr_db(symbols, sent, 24, at, at + 1000) for at in range(101_000, 120_000, 1000)]
    assert min(moving) > 19
    assert sinr_db(symbols, sent, 24, 140_000, 200_000) > wiener_db([1, 0.5], 21, 25.97) - 0.3


def drifting(sent, ppm):
    shaped = upfirdn(rrc_taps(2), sent, 2)
    return apply_channel(shaped, [1, 0, 0.4j, 0.2], snr_db=35, clock_offset_ppm=ppm, seed=1)


@pytest.mark.parametrize("ppm", [100, -100])
def test_a_slow_clock_drift_costs_little_and_slips_nothing(ppm):
    sent, equalizer = random_symbols(60_000, seed=7), Equalizer(sps=2)
    symbols = equalizer.process(drifting(sent, ppm))
    delay = best_delay(symbols, sent, 2000, 3000)[1]
    scores = [sinr_db(symbols, sent, delay, at, at + 1000) for at in range(2000, 58_000, 1000)]
    assert min(scores) > 29 and equalizer.slips == 0


@pytest.mark.parametrize("ppm", [500, -500])
def test_each_slip_is_reported(ppm):
    sent, equalizer = random_symbols(70_000, seed=8), Equalizer(sps=2)
    symbols = equalizer.process(drifting(sent, ppm))
    found = [
        best_delay(symbols, sent, at, at + 200, range(-50, 110)) for at in range(2000, 69_700, 1000)
    ]
    delays = [delay for score, delay in found if score > 15]
    assert len(delays) > 62
    assert equalizer.slips == np.count_nonzero(np.diff(delays)) > 0


def test_clean_256qam_is_left_clean():
    levels = np.arange(-15, 16, 2)
    points = (levels[:, None] + 1j * levels).ravel()
    for seed in range(4):
        sent = random_symbols(6000, points, seed=seed)
        symbols = Equalizer(31, constellation=points).process(receive(sent, [1], 42, seed))
        assert sinr_db(symbols, sent, 34, 3000, 6000) > 41


@pytest.mark.parametrize("constellation", ["qpsk", "cm"])
@pytest.mark.parametrize(("rate", "least_db"), [(5e-4, 14.5), (1e-3, 10)])
def test_a_fast_channel_is_followed_with_or_without_decisions(rate, least_db, constellation):
    """The input has 5.4 dB, as has a stream that takes the movement for noise."""
    for seed in range(8):
        sent = random_symbols(9000, seed=seed)
        symbols = Equalizer(constellation=constellation).process(turning_echo(sent, rate, seed))
        scores = [best_delay(symbols, sent, at, at + 250)[0] for at in range(6000, 9000, 250)]
        assert np.median(scores) > least_db


def test_a_channel_too_fast_to_follow_is_not_made_worse():
    scores = []
    for seed in range(7):
        sent = random_symbols(20_000, seed=seed)
        symbols = Equalizer().process(turning_echo(sent, 2e-3, seed))
        scores += [
            best_delay(symbols, sent, at, at + 1000)[0] for at in range(10_000, 20_000, 1000)
        ]
    assert np.percentile(scores, 25) > 5.3  # as the input has
