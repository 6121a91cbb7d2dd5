"""The primitives that every form shares, each against its definition."""

import numpy as np
import pytest

from blindeq.equalizer.history import split
from blindeq.equalizer.model.alphabet import alphabet_of
from blindeq.equalizer.model.carrier import find_carrier, smoothed_carrier
from blindeq.equalizer.model.channel import Regression, estimate_channel, estimate_moving_channel
from blindeq.equalizer.model.dc import DcEstimator
from blindeq.equalizer.model.posterior import posterior, ring_likelihood
from blindeq.equalizer.model.quality import quality_of
from blindeq.link import constellation_points, random_symbols
from support.signals import multipath, noise

NAMES = ["bpsk", "qpsk", "8psk", "16qam", "16apsk"]


@pytest.mark.parametrize("name", NAMES)
def test_the_posterior_is_that_of_bayes(name):
    points, symbols = constellation_points(name), noise(200, 1)
    weights = np.exp(-(np.abs(symbols[:, None] - 0.9 * points) ** 2) / 0.05)
    got = posterior(points, symbols, 0.9, 0.05)
    np.testing.assert_allclose(got.mean, weights @ points / weights.sum(axis=1), atol=1e-5)
    np.testing.assert_allclose(got.log_likelihood, np.log(weights.mean(axis=1)), atol=1e-5)


@pytest.mark.parametrize("harmonic", [0, 4])
def test_the_likelihood_of_a_radius_is_the_mean_over_its_phases(harmonic):
    points, radii = constellation_points("16qam"), np.linspace(0.1, 1.6, 7)
    phasors = np.exp(2j * np.pi * np.arange(360) / 360)
    densities = np.exp(-(np.abs(np.outer(radii, phasors)[..., None] - points) ** 2) / 0.1)
    expected = np.mean(densities.mean(axis=2) * phasors**harmonic, axis=1)
    np.testing.assert_allclose(
        ring_likelihood(points, radii, 1, 0.1, harmonic), expected, atol=1e-6
    )


@pytest.mark.parametrize("name", NAMES)
def test_the_carrier_is_found_up_to_the_symmetry(name):
    alphabet, carrier = alphabet_of(name), np.exp(1j * (1 + 0.03 * np.arange(2000)))
    symbols = random_symbols(2000, name, seed=2) * carrier + noise(2000, 2, 0.003)
    for phasors in find_carrier(alphabet, symbols).phasors, smoothed_carrier(alphabet, symbols):
        errors = phasors * carrier.conj()
        assert np.abs(np.angle(errors / alphabet.nearest_rotation(errors[1000]))).max() < 0.12


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("snr_db", [12, 30])
def test_quality_is_the_snr(name, snr_db):
    symbols = random_symbols(4000, name, seed=3) + noise(4000, 3, 10 ** (-snr_db / 10))
    assert quality_of(alphabet_of(name), symbols).sinr_db == pytest.approx(snr_db, abs=0.5)


def test_the_channel_and_dc_of_two_inputs():
    sent, paths, dc = (
        random_symbols(3000, seed=4),
        np.array([multipath(1), multipath(2)]),
        [0.3j, -1],
    )
    clean = np.array([np.convolve(sent, each, "valid") for each in paths]) + np.c_[dc]
    columns = split(clean + noise(clean.size, 4, 0.01).reshape(2, -1))
    channel = estimate_channel(Regression(split(sent[None]), 5), columns, 0, inputs=2)
    np.testing.assert_allclose(channel.paths, paths, atol=0.01)
    np.testing.assert_allclose(channel.dc, dc, atol=0.01)
    np.testing.assert_allclose(channel.noise, 0.01, rtol=0.1)


def test_a_moving_path_has_its_slope_and_noise_has_no_paths():
    sent, echo = random_symbols(4000, seed=5), np.linspace(0.3, 0.5, 4000)
    samples = sent + echo * np.roll(sent, 2) + noise(4000, 5, 1e-3)
    channel = estimate_moving_channel(split(samples[None]), sent, 8, inputs=1)
    assert channel.first_lag == 0
    np.testing.assert_allclose(channel.paths, [[1, 0, 0.4]], atol=0.005)
    np.testing.assert_allclose(channel.slope, [[0, 0, 0.2 / 4000]], atol=3e-6)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("dc", [0, 0.2j])
def test_dc_is_found_and_filler_is_never_taken_for_it(dc, seed):
    frames = random_symbols(12000, seed=seed).reshape(-1, 500)
    if not dc:
        frames[:, 300:] = frames[0, 0]
    samples, estimator = frames.reshape(-1, 1) + dc, DcEstimator(32, 1)
    removed = samples - estimator.remove(samples)
    assert np.abs(removed[2000 if dc else 0 :] - dc).max() < 0.07


@pytest.mark.parametrize("step_db", [-30, -6, 2, 6, 10, 60])
def test_dc_is_known_again_soon_after_a_step_in_gain(step_db):
    samples = (random_symbols(30_000, seed=7) + noise(30_000, 7, 0.01) + 0.3)[:, None]
    samples[:5000] /= 10 ** (step_db / 20)
    removed = samples - DcEstimator(32, 1).remove(samples)
    assert np.abs(removed[5000 + 4096 :] - 0.3).max() < 0.07
