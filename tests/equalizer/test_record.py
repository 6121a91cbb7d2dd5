import tracemalloc

import numpy as np
import pytest
from scipy.signal import upfirdn

from blindeq import equalize
from blindeq.equalizer.baselines import BASELINES
from blindeq.equalizer.offline.moving_taps import MovingTaps
from blindeq.equalizer.segment import FilterState, Segment
from blindeq.equalizer.settings import Form, checked_settings
from blindeq.link import constellation_points, random_symbols, rrc_taps
from support.chain import chain_of, push, run_chain, symbols_and_lock
from support.radio import modulate
from support.signals import (
    PAPER,
    multipath,
    noise,
    receive,
    sinr_db,
    taps_sinr_db,
    turning_echo,
    wiener_db,
)

CHANNELS = pytest.mark.parametrize("channel_of", [lambda _: PAPER, multipath], ids=["paper", "any"])
SENT = random_symbols(2000, seed=1)
RINGS_4_8 = np.append(
    np.exp(0.5j * np.pi * np.arange(4)), 2.2 * np.exp(0.25j * np.pi * np.arange(8))
)


def gaps(channel_of, trials, count, constellation="qpsk", num_taps=21, snr_db=25):
    for seed in range(trials):
        channel, sent = channel_of(seed), random_symbols(count, constellation, seed=seed)
        result = equalize(receive(sent, channel, snr_db, seed), num_taps, 1, constellation)
        assert result.locked
        yield wiener_db(channel, num_taps, snr_db) - taps_sinr_db(channel, result.taps, snr_db)


@CHANNELS
@pytest.mark.parametrize(("count", "median", "tail"), [(2000, 0.3, 0.6), (300, 1, 2)])
def test_records_and_bursts_are_near_wiener(channel_of, count, median, tail):
    found = list(gaps(channel_of, 30, count))
    assert np.median(found) <= median and np.percentile(found, 90) <= tail


@pytest.mark.parametrize(
    ("constellation", "count", "snr_db"),
    [
        ("16qam", 4096, 30),
        ("64qam", 8192, 35),
        ("32qam", 4096, 32),
        ("16apsk", 4096, 30),
        ("bpsk", 1000, 25),
        (RINGS_4_8, 4096, 30),
        ([-3, -1, 1, 3], 4096, 30),
    ],
)
def test_any_constellation_is_near_wiener(constellation, count, snr_db):
    assert np.median(list(gaps(lambda _: PAPER, 5, count, constellation, 31, snr_db))) <= 0.7


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_the_symbols_are_the_convolution_and_clean_from_the_first(scale):
    samples = scale * receive(SENT)
    result = equalize(samples)
    plain = np.convolve(samples, result.taps)[result.delay :][:2000]
    np.testing.assert_allclose(result.symbols, plain, atol=1e-4)
    assert sinr_db(result.symbols, SENT, 1, 1, 60) > 18


def test_two_samples_a_symbol():
    shaped = upfirdn(rrc_taps(2), SENT, 2)[12:4011]
    result = equalize(receive(shaped, [1, 0.2, 0.5j, 0, -0.2]), sps=2)
    assert result.symbols.size == 1999
    assert sinr_db(result.symbols, SENT, 0, 0, 1980) > 22


@pytest.mark.parametrize("count", [6000, 40_000])
def test_a_moving_channel_is_followed_from_the_first_symbol(count):
    sent = random_symbols(count, seed=2)
    symbols = equalize(turning_echo(sent, 5e-5)).symbols
    assert symbols.size == count
    assert min(sinr_db(symbols, sent, 0, at, at + 200) for at in range(0, count - 200, 200)) > 18


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("carrier_recovery", [False, True])
@pytest.mark.parametrize(("rate", "least_db"), [(1e-4, 21.5), (1e-3, 17)])
def test_a_moving_channel_is_fitted_from_both_sides(rate, least_db, carrier_recovery, seed):
    sent = random_symbols(12000, seed=seed)
    symbols = equalize(turning_echo(sent, rate, seed), carrier_recovery=carrier_recovery).symbols
    scores = [sinr_db(symbols, sent, 0, at, at + 500) for at in range(0, 11500, 500)]
    assert np.median(scores) > least_db


def test_a_long_record_on_a_still_channel_is_as_clean_as_a_short_one():
    sent = random_symbols(24000, "64qam", seed=1)
    samples = modulate(sent, 2, carrier=1e-3, snr_db=45)
    long, _ = symbols_and_lock(run_chain([samples], sps=2, constellation="64qam"))
    short = equalize(samples[:16000], 21, 2, "64qam", carrier_recovery=True).symbols
    assert sinr_db(long, sent, 0, 50, 7950) > sinr_db(short, sent, 0, 50, 7950) - 0.15


def test_the_carrier_is_removed_from_the_first_symbol():
    sent = random_symbols(5000, "16qam", seed=3)
    result = equalize(receive(sent, snr_db=30, offset=0.01), 31, 1, "16qam", carrier_recovery=True)
    assert result.carrier_offset == pytest.approx(0.01, abs=1e-5)
    assert sinr_db(result.symbols, sent, 1, 1, 4970) > wiener_db(PAPER, 31, 30) - 0.5
    nearest = np.abs(result.symbols[1:4970, None] - constellation_points("16qam")).min(axis=1)
    assert nearest.max() < 0.2


@pytest.mark.parametrize("length", [500, 800, 3000])
def test_bursts_in_a_long_record_keep_their_phase_to_the_end(length):
    sent = random_symbols(length, seed=5)
    bursts = np.tile(np.pad(sent, (2000, 0)), 10)
    samples = receive(np.pad(bursts, (0, 500)), [1, 0.4j, 0.2], offset=0.004)
    symbols = equalize(samples, carrier_recovery=True).symbols
    for first in range(2000, bursts.size, 2000 + length):
        assert sinr_db(symbols, sent, first, first, first + length) > 19


def test_phase_noise_is_smoothed_out():
    wander = np.exp(1j * np.cumsum(0.03 * noise(2000, 1, 2).real))
    symbols = equalize(receive(SENT, [1, 0.3], 35) * wander, carrier_recovery=True).symbols
    assert sinr_db(symbols, SENT, 0, 0, 1980) > 23.5


@pytest.mark.parametrize("guard", [0, 17, 150])
@pytest.mark.parametrize("preamble", [SENT[:32], np.resize([1 + 1j, -1 - 1j], 32) / 2**0.5])
def test_a_preamble_settles_rotation_and_delay(preamble, guard):
    sent = np.concatenate([preamble, SENT[100:400]])
    samples = 3j * receive(np.pad(sent, (guard, 30)), multipath(1))
    result = equalize(samples, preamble=preamble)
    assert result.preamble_found and result.symbols.size == samples.size
    assert np.abs(result.symbols[: sent.size] - sent).max() < 0.6
    assert not equalize(samples, preamble=random_symbols(32, seed=9)).preamble_found


@pytest.mark.parametrize("size", [0, 1, 20, 100])
def test_a_record_too_short_for_its_taps_is_passed_on(size):
    samples = receive(SENT)[:size].astype(np.complex64)
    result = equalize(samples)
    assert result.too_short and not result.locked
    np.testing.assert_array_equal(result.symbols, samples)


@pytest.mark.parametrize("size", [150, 300, 5000])
@pytest.mark.parametrize("kind", ["noise", "silence", "nan", "carrier"])
def test_no_signal_gives_no_lock(kind, size):
    for seed in range(10 if kind == "noise" else 1):
        level = {"noise": 1, "silence": 0, "nan": np.nan, "carrier": 0.01}[kind]
        result = equalize(level * noise(size, seed) + (kind == "carrier"))
        assert not result.locked and np.isfinite(result.symbols).all()


def test_bad_samples_do_not_spoil_the_taps():
    samples = receive(SENT)
    samples[[50, 700, 1500]] = np.nan, 1e9, np.inf
    samples[900:960] = np.nan
    result = equalize(samples)
    assert np.isfinite(result.symbols).all()
    assert taps_sinr_db(PAPER, result.taps, 25) > 20.5


@pytest.mark.parametrize("method", BASELINES)
def test_the_plain_methods_work_but_do_worse(method):
    samples = receive(SENT)
    result = equalize(samples, method=method)
    assert 12 < sinr_db(result.symbols, SENT, 1, 1, 1970) < 20


def test_the_start_of_a_packet_is_not_blanked_as_impulses():
    for seed in range(64):
        start = 600 + seed
        samples = noise(start + 1000, seed, 0.04)
        samples[start:] += np.convolve(SENT[:1000], [1, 0.5j])[:1000]
        symbols, _ = symbols_and_lock(run_chain([samples], Form.RECEIVER))
        assert sinr_db(symbols, SENT, start, start + 4, start + 64) > 9


def test_a_frozen_stream_has_the_same_lock_for_any_chunking():
    signal = receive(random_symbols(3000, seed=2), [1, 0.3j])
    later = np.concatenate([signal[:700], noise(900, 1), signal[:1400]]).astype(np.complex64)

    def locks(chunks):
        chain = chain_of(Form.RECEIVER)
        segments = push(chain, signal)
        chain.freeze(True)
        for chunk in np.array_split(later, chunks):
            segments += push(chain, chunk)
        return symbols_and_lock(segments)[1]

    whole = locks(1)
    assert whole[3100:3600].all() and not whole[4100:4500].any() and whole[5200:].all()
    np.testing.assert_array_equal(whole, locks(31))


def test_a_file_may_hold_bursts_on_different_channels_in_bounded_memory():
    def chunks(count):
        # They recur, so that a long record needs no longer search than a short one does.
        for burst in np.arange(count) % 4:
            samples = noise(10_000, burst, 1e-3)
            samples[3000:5000] = receive(SENT, np.roll([1, 0.5j, 0.3], burst), seed=burst)
            yield samples

    symbols, locked = symbols_and_lock(run_chain(chunks(3)))
    assert symbols.size == 30_000
    for burst in range(3):
        first = 10_000 * burst + 3000
        assert sinr_db(symbols, SENT, first + burst, first + burst, first + 1980) > 18
        assert locked[first + 100 : first + 1900].all() and not locked[first + 2400 :][:4000].any()
    peaks = []
    for count in (5, 40):
        tracemalloc.start()
        assert sum(each.size for each in run_chain(chunks(count))) == count * 10_000
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize(("name", "value"), [("method", "lms"), ("preamble", [1]), ("sps", -1)])
def test_a_bad_parameter_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        equalize(SENT, **{name: value})


def test_bpsk_with_long_runs_of_fill():
    sent = random_symbols(10_000, "bpsk", seed=1)
    sent[np.arange(sent.size) % 800 < 500] = 1
    symbols = equalize(receive(sent), constellation="bpsk").symbols
    assert sinr_db(symbols, sent, 1, 1, 9900) > 20.3


def test_real_valued_levels_avoid_two_delays_at_right_angles():
    assert max(gaps(lambda seed: multipath(seed, 3), 12, 4096, [-3, -1, 1, 3], 31, 30)) < 2


@pytest.mark.parametrize(("period", "num_taps"), [(2, 5), (63, 5), (2, 21), (63, 21), (100, 21)])
def test_a_record_that_only_repeats_gives_no_lock(period, num_taps):
    for seed in range(4):
        sent = np.resize(random_symbols(period, seed=seed), 4000)
        assert not equalize(receive(sent, seed=seed), num_taps).locked


def test_a_short_preamble_is_not_mistaken_for_its_look_alikes_in_the_data():
    for seed in range(15):
        sent = random_symbols(1000, "bpsk", seed=seed)
        samples = receive(sent, [1, 0.4j, 0.2], 12, seed)
        present = equalize(samples, constellation="bpsk", preamble=sent[:13])
        assert present.preamble_found and np.mean(present.symbols.real * sent.real > 0) > 0.99
        later = equalize(samples, constellation="bpsk", preamble=sent[500:513])
        assert not later.preamble_found


def test_a_carrier_that_changes_between_two_packets():
    sent = random_symbols(8300, "16qam", seed=1)
    sent[4000:4300] = 0
    first, second = (receive(sent, [1, 0.3j, 0.1], 28, 1, offset) for offset in (0.005, -0.005))
    samples = np.append(first[:4150], second[4150:])
    symbols = equalize(samples, constellation="16qam", carrier_recovery=True).symbols
    assert min(sinr_db(symbols, sent, 0, at, at + 3000) for at in (0, 5000)) > 25


def test_silence_within_a_lock_does_not_mislead_the_second_fit():
    settings, sent = checked_settings(21, 1, "qpsk", carrier_recovery=True), np.pad(SENT, (0, 400))
    samples = (sent + noise(sent.size, 1, 10**-2.5)).astype(np.complex64)
    state, stage = FilterState(settings.centre_tap()[None], 10), MovingTaps(settings)
    carrier = np.ones_like(samples)
    stage.process(Segment(samples[:, None], samples, carrier, filter=state, has_signal=True))
    (fitted,) = stage.finish()
    assert sinr_db(fitted.symbols, sent, 0, 0, 2000) > sinr_db(samples, sent, 0, 0, 2000) - 0.3


@pytest.mark.parametrize("seed", range(10))
def test_a_record_begins_at_the_first_of_its_words(seed):
    frames = random_symbols(6000, seed=seed).reshape(-1, 500)
    frames[:, :64] = frames[0, :64]
    samples = receive(np.r_[random_symbols(150, seed=99), frames.ravel()], [1, 0.3j], 15, seed)
    result = equalize(samples, preamble=frames[0, :64], carrier_recovery=True)
    assert np.mean(np.abs(result.symbols[:500] - frames[0]) ** 2) < 0.1


def test_a_record_too_short_to_equalize_blind_trains_on_its_preamble():
    errors = []
    for seed in range(20):
        sent = random_symbols(160, "16qam", seed=seed)
        samples = receive(np.pad(sent, 20), [1, 0.5j, -0.3], 30, seed)
        result = equalize(samples, 15, 1, "16qam", carrier_recovery=True, preamble=sent[:80])
        errors.append(np.mean(np.abs(result.symbols[80:160] - sent[80:]) ** 2))
    assert max(errors) < 0.01
