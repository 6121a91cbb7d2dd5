import numpy as np
import pytest

from blindeq.equalizer.baselines import BASELINES, baseline_history
from blindeq.equalizer.plain_descent import descend
from blindeq.link.constellations import constellation_points

CHANNEL = np.array([0.2 - 0.1j, 1j, 0.4 + 0.3j, -0.15j])
QPSK = constellation_points("qpsk")


def received(points=QPSK, channel=CHANNEL, sps=1, count=1500):
    rng = np.random.default_rng(1)
    impulses = np.zeros(count * sps, complex)
    impulses[::sps] = rng.choice(points, count)
    noise = rng.normal(size=(impulses.size, 2)) @ [0.01, 0.01j]
    return np.convolve(impulses, channel)[: impulses.size] + noise


def isi_db(channel, taps, sps=1):
    power = np.abs(np.convolve(channel, taps)[::sps]) ** 2
    return 10 * np.log10(power.sum() / power.max() - 1)


@pytest.mark.parametrize("method", BASELINES)
@pytest.mark.parametrize(
    ("sps", "channel"), [(1, CHANNEL), (2, np.convolve(CHANNEL, [0.5, 1, 0.5]))]
)
def test_opens_a_complex_channel_at_unit_power(method, sps, channel):
    samples = received(channel=channel, sps=sps)
    history = baseline_history(samples, 11, sps, QPSK, method)
    assert np.flatnonzero(history[0]).tolist() == [5]
    assert isi_db(channel, history[-1], sps) < -23
    for taps in history[[0, 1, -1]]:
        output = np.convolve(samples, taps)[: samples.size : sps]
        assert np.mean(np.abs(output) ** 2) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("method", BASELINES)
@pytest.mark.parametrize("gain", [1e-30, 1e30])
def test_input_scale_changes_only_the_scale_of_the_taps(method, gain):
    expected = baseline_history(received(), 7, 1, QPSK, method, 4)
    assert expected.shape == (5, 7)
    scaled = baseline_history(gain * received(), 7, 1, QPSK, method, 4)
    np.testing.assert_allclose(gain * scaled, expected, atol=1e-8)


@pytest.mark.parametrize("name", ["bpsk", "16qam"])
def test_super_exponential_takes_other_constellations(name):
    points = constellation_points(name)
    history = baseline_history(received(points, count=4000), 11, 1, points, "super_exponential")
    assert isi_db(CHANNEL, history[-1]) < -18


def test_wirtinger_flow_survives_strongly_coloured_input():
    samples = received(channel=np.ones(24), count=400)
    history = baseline_history(samples, 31, 1, None, "wf", 300)
    first, last = (np.var(np.abs(np.convolve(samples, w, "valid")) ** 2) for w in history[[0, -1]])
    assert last < first


@pytest.mark.parametrize(("coordinate", "axis"), [(1, 1), (4, 1j)])
def test_a_step_is_the_minimum_along_its_coordinate(coordinate, axis):
    rng = np.random.default_rng(2)
    columns = rng.normal(size=(3, 40, 2)) @ [1, 1j]
    taps = rng.normal(size=(3, 2)) @ [1, 1j]
    line = taps @ columns + np.linspace(-4, 4, 8001)[:, None] * axis * columns[1]
    output = taps @ columns
    descend(columns, taps, output, 1.32, np.array([coordinate]))
    np.testing.assert_allclose(output, taps @ columns)
    costs = np.sum((np.abs(np.vstack([output, line])) ** 2 - 1.32) ** 2, axis=1)
    assert costs.argmin() == 0


def test_silence_keeps_the_centre_tap():
    history = baseline_history(np.zeros(50), 3, 1, QPSK, "ccd", 2)
    assert history.tolist() == [[0, 1, 0]] * 3


@pytest.mark.parametrize(
    ("samples", "method", "iterations", "cause"),
    [
        (np.ones(50), "lms", None, "method"),
        (np.ones(50), "wf", -1, "iterations"),
        (np.ones(4), "wf", None, "fill 7 taps"),
        (np.full(50, np.nan), "wf", None, "NaN"),
        (np.broadcast_to(1.0, 10**8), "wf", None, "at most"),
    ],
)
def test_bad_input_is_named(samples, method, iterations, cause):
    with pytest.raises(ValueError, match=cause):
        baseline_history(samples, 7, 1, QPSK, method, iterations)
