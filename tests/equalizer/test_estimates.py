import math
import pickle

import numpy as np
import pytest
from scipy.signal import upfirdn

from blindeq import Equalizer, equalize
from blindeq.link import link_quality, random_symbols, rrc_taps
from support.detectors import PROAKIS_B, likeness
from support.signals import PAPER, multipath, noise, receive


@pytest.mark.parametrize(
    ("constellation", "channel", "snr_db", "options"),
    [
        ("qpsk", PAPER, 12, {}),
        ("qpsk", PAPER, 40, {"carrier_recovery": True}),
        ("qpsk", PROAKIS_B, 25, {}),
        ("qpsk", PROAKIS_B, 25, {"detector": "dfe"}),
        ("qpsk", multipath(1), 13, {"detector": "sequence"}),
        ("bpsk", [1, 0.7], 25, {}),
        ("8psk", multipath(4), 10, {}),
        ("16qam", multipath(4), 10, {}),
        ("16qam", PAPER, 20, {}),
        ("64qam", multipath(4), 17, {}),
        ("64qam", PAPER, 35, {"detector": "dfe"}),
    ],
)
def test_the_estimates_match_the_truth(constellation, channel, snr_db, options):
    sent = random_symbols(10_000, constellation, seed=1)
    samples = receive(sent, channel, snr_db)
    equalizer = Equalizer(constellation=constellation, **options)
    streamed = equalizer.process(samples)[-2000:]
    result = equalize(samples[:4000], constellation=constellation, **options)
    for estimates, symbols in (equalizer, streamed), (result, result.symbols[:-30]):
        truth = link_quality(symbols, sent, constellation).sinr_db
        assert estimates.sinr_db == pytest.approx(truth, abs=1)
        assert likeness(estimates.channel, channel) > 0.98


@pytest.mark.parametrize("detector", ["linear", "dfe"])
def test_the_channel_is_at_the_inputs_rate_and_size_whatever_the_carrier(detector):
    response = 30 * np.convolve(rrc_taps(2), [1, 0, 0, 0.6j, -0.3])
    samples = upfirdn(response, random_symbols(5000, seed=2), 2)[:10_000] + noise(10_000, 1, 4)
    samples = samples * np.exp(2j * np.pi * 0.03 * np.arange(samples.size))
    equalizer = Equalizer(31, 2, detector=detector)
    equalizer.process(samples)
    for estimate in equalizer.channel, equalize(samples, 31, 2, detector=detector).channel:
        assert likeness(estimate, response) > 0.995
        assert np.linalg.norm(estimate) == pytest.approx(np.linalg.norm(response), rel=0.03)


def test_a_constant_envelope_has_estimates_too():
    sent = np.exp(2j * np.pi * np.random.default_rng(0).random(4000))
    result = equalize(receive(sent, [1, 0.5j], 20), constellation="cm")
    assert result.sinr_db == pytest.approx(link_quality(result.symbols, sent).sinr_db, abs=1)
    assert likeness(result.channel, [1, 0.5j]) > 0.98


@pytest.mark.parametrize("detector", ["linear", "sequence"])
def test_reading_them_changes_nothing(detector):
    samples, watched = receive(random_symbols(4000, seed=3)), Equalizer(detector=detector)
    parts, readings = [], []
    for chunk in np.split(samples, 8):
        parts.append(watched.process(chunk))
        readings.append((watched.sinr_db, watched.channel.size))
    assert readings[-1] > (20, 0)
    np.testing.assert_array_equal(
        np.concatenate(parts), Equalizer(detector=detector).process(samples)
    )


def test_a_result_keeps_its_estimates_when_the_arrays_change_or_it_is_pickled():
    samples = receive(random_symbols(2000, seed=4)).astype(np.complex64)
    result = equalize(samples)
    samples[:], result.symbols[:] = 0, 0
    copy = pickle.loads(pickle.dumps(result))
    assert copy.sinr_db > 20 and likeness(copy.channel, PAPER) > 0.99


@pytest.mark.parametrize("size", [0, 10, 3000])
def test_nothing_is_estimated_from_silence(size):
    equalizer = Equalizer()
    equalizer.process(np.zeros(size))
    for each in equalizer, equalize(np.zeros(size)):
        assert math.isnan(each.sinr_db) and each.channel.size == 0
