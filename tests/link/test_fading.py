import numpy as np
import pytest
from scipy import special, stats

from blindeq import link

DOPPLER = 2e-3


def gains(count=500_000, taps=(1,), doppler=DOPPLER, seed=1, **keywords):
    channel = link.Channel(taps, doppler=doppler, seed=seed, **keywords)
    return channel.process_with_response(np.ones(count))[1].T


@pytest.fixture(scope="module")
def rayleigh():
    return gains()[0]


@pytest.mark.parametrize("k_factor", [0, 1, 10])
def test_envelope_has_the_rice_distribution(k_factor):
    envelope = np.abs(gains(50_000, doppler=0.05, k_factor=k_factor)[0, ::7])
    theory = stats.rice(np.sqrt(2 * k_factor), scale=np.sqrt(0.5 / (k_factor + 1)))
    assert stats.kstest(envelope, theory.cdf).statistic < 0.02


def test_autocorrelation_is_the_bessel_function(rayleigh):
    lags = np.arange(1, 1500, 100)
    measured = [np.mean(rayleigh[lag:] * rayleigh[:-lag].conj()) for lag in lags]
    np.testing.assert_allclose(measured, special.j0(2 * np.pi * DOPPLER * lags), atol=0.05)


@pytest.mark.parametrize("level", [0.2, 1])
def test_rate_of_fades_is_rices(rayleigh, level):
    below = np.abs(rayleigh) < level
    theory = np.sqrt(2 * np.pi) * DOPPLER * level * np.exp(-(level**2))
    assert np.mean(below[1:] & ~below[:-1]) == pytest.approx(theory, rel=0.1)


def test_paths_fade_independently_around_their_own_power():
    paths = gains(100_000, [1, 0.5j, 0.1], doppler=0.05, k_factor=[3])
    np.testing.assert_allclose(np.mean(np.abs(paths) ** 2, axis=1), [1, 0.25, 0.01], rtol=0.05)
    np.testing.assert_allclose(paths.mean(axis=1), [np.sqrt(0.75), 0, 0], atol=0.01)
    assert np.abs(np.corrcoef(paths) - np.eye(3)).max() < 0.06


def test_no_doppler_is_one_still_draw():
    draws = np.array([gains(2, doppler=0, seed=seed)[0] for seed in range(300)])
    np.testing.assert_allclose(draws[:, 0], draws[:, 1])
    assert stats.kstest(np.abs(draws[:, 0]) ** 2, "expon").statistic < 0.08


def test_an_echo_turns_at_its_own_frequency():
    paths = gains(30000, [1, 0.5], doppler=None, path_shifts=[0, 5e-5])
    np.testing.assert_allclose(paths[0], 1)
    np.testing.assert_allclose(paths[1], 0.5 * np.exp(1e-4j * np.pi * np.arange(30000)), atol=2e-4)


def test_an_update_does_not_make_the_fading_jump():
    channel = link.Channel([1], doppler=1e-4, seed=1)
    channel.process(np.ones(1001))
    before = channel.response[0]
    channel.update(doppler=1e-3, taps=[1, 0.5])
    assert channel.response[0] == pytest.approx(before, abs=1e-3)
