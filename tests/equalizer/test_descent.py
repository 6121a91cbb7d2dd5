import numpy as np
import pytest

from blindeq.dsp.fir import split_samples
from blindeq.dsp.whitening import find_directions
from blindeq.equalizer.acquisition.channel import wiener_errors
from blindeq.equalizer.acquisition.window import Window
from blindeq.equalizer.descent import RULES, modulus_step
from blindeq.equalizer.history import joined, new_history, split
from blindeq.equalizer.model.alphabet import alphabet_of
from blindeq.equalizer.model.channel import Channel
from blindeq.equalizer.model.targets import DECISIONS, MODULUS, set_targets
from blindeq.equalizer.settings import checked_settings
from support.signals import multipath, noise

TAPS, COUNT, FIRST = 7, 300, 10


def whitened(sps, seed=0, rule="cyclic"):
    """Return a window on coloured noise, some taps, and the window as a plain matrix."""
    samples = np.convolve(noise(400 * sps, seed), multipath(seed), "same").astype(np.complex64)
    history = new_history(TAPS, sps, 400)
    split_samples(samples, np.zeros(sps, np.complex64), history.samples, 0)
    window = Window(history.excerpt(FIRST, COUNT), checked_settings(TAPS, sps, rule=rule))
    window.leverages()
    matrix = samples[sps * (FIRST + np.arange(COUNT))[:, None] - np.arange(TAPS)]
    return window, noise(TAPS, seed + 1, 0.2), matrix


def modulus_cost(window, matrix, taps):
    penalty = 2 * COUNT * np.sum(window._work.loading * np.abs(taps) ** 2)
    return np.sum((np.abs(matrix @ taps) ** 2 - 1) ** 2) + penalty


@pytest.mark.parametrize("sps", [1, 2, 3])
def test_filtering_is_convolution_and_the_columns_are_white(sps):
    window, taps, matrix = whitened(sps)
    np.testing.assert_allclose(window.solve(taps).output, matrix @ taps, atol=1e-5)
    columns = np.array([joined(column) for column in window._work.columns])
    np.testing.assert_allclose(columns, window._work.directions @ matrix.T, atol=1e-4)
    np.testing.assert_allclose(columns @ columns.conj().T / COUNT, np.eye(TAPS), atol=2e-3)


@pytest.mark.parametrize("seed", range(4))
def test_each_step_is_the_lowest_point_along_its_coordinate(seed):
    window, taps, matrix = whitened(1, seed)
    work, grid = window._work, np.linspace(-2, 2, 161)
    work.output[:], work.target[0], work.weight[:] = split(matrix @ taps), 1, 1
    for i, direction in enumerate(work.directions):
        before = taps.copy()
        saved = modulus_step(work, i, taps)
        after_real = before + ((taps - before)[i] / direction[i]).real * direction
        for point, along in ((after_real, direction), (taps, 1j * direction)):
            steps = [*grid, 1e-2, -1e-2]
            others = [modulus_cost(window, matrix, point + t * along) for t in steps]
            assert modulus_cost(window, matrix, point) <= min(others) + 1e-4
        drop = modulus_cost(window, matrix, before) - modulus_cost(window, matrix, taps)
        assert saved == pytest.approx(drop, abs=2e-3, rel=1e-4)


@pytest.mark.parametrize("rule", RULES)
def test_no_rule_raises_the_cost(rule):
    window, taps, matrix = whitened(2, rule=rule)
    solutions = [window.solve(taps, MODULUS, sweeps) for sweeps in range(7)]
    costs = [modulus_cost(window, matrix, solution.taps) for solution in solutions]
    assert np.all(np.diff(costs) < 1e-4) and costs[-1] < 0.9 * costs[0]


def test_a_fit_to_known_targets_is_least_squares():
    window, taps, matrix = whitened(1)
    wanted = matrix @ taps + noise(COUNT, 5, 0.05)
    best = np.linalg.lstsq(matrix, wanted, rcond=None)[0]
    np.testing.assert_allclose(window.fit(split(wanted)), best, atol=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_error_at_each_delay_is_wieners(seed):
    window, channel = whitened(1)[0], multipath(seed)
    fit = Channel(channel[None], 0, np.array([0.01]), np.zeros(1))
    matrix = np.array([np.convolve(row, channel) for row in np.eye(TAPS)])
    filters = np.linalg.solve(matrix @ matrix.conj().T + 0.01 * np.eye(TAPS), matrix)
    expected = 1 - np.sum(matrix.conj() * filters, axis=0).real
    np.testing.assert_allclose(wiener_errors(window, fit)[:-1], expected, atol=1e-3)


def test_a_covariance_that_rounding_made_indefinite_gets_more_loading():
    covariance = np.ones((40, 40), complex) - 5e-5 * np.eye(40)
    loading, directions = np.zeros(40), np.zeros((40, 40), complex)
    assert find_directions(covariance, 1, 1e-5, loading, directions)
    assert loading.min() > 5e-5
    white = directions @ (covariance + np.diag(loading)) @ directions.conj().T
    assert np.isfinite(directions).all() and np.abs(white - np.eye(40)).max() < 0.6


def test_a_decision_on_nan_stays_inside_the_table():
    targets, carrier = alphabet_of("16qam").targets, np.ones(1, np.complex64)
    signal, wanted = np.full((2, 1), np.nan, np.float32), np.zeros((2, 1), np.float32)
    set_targets(targets, DECISIONS, signal, 0, 1, carrier, wanted, np.zeros(1, np.float32))
    assert complex(*wanted[:, 0]) in targets.nearest
