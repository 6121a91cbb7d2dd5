import numpy as np
import pytest
from scipy import signal

from blindeq.equalizer.settings import Form
from blindeq.link import link_quality, random_symbols
from blindeq.receiver.front_end import FrontEnd
from support.chain import run_chain, symbols_and_lock
from support.radio import modulate, noise

SPS, COUNT = 10, 3000
# By name: the levels, the phase step of level 1, and the filter on the frequency.
FSK = {
    "4fsk": ([-3, -1, 1, 3], np.pi / 4, np.hanning(7)),
    "gmsk": ([-1, 1], np.pi / 2, signal.windows.gaussian(41, 4.4)),
    "gfsk": ([-1, 1], 0.32 * np.pi, signal.windows.gaussian(41, 2.6)),
    "msk": ([-1, 1], np.pi / 2, np.ones(1)),
}


@pytest.fixture(params=[Form.RECEIVER, Form.FILE], ids=["live", "recorded"])
def receive(request):
    def run(samples):
        front_end = FrontEnd(1.0003 * SPS, rolloff=0.6, look_ahead=request.param is Form.FILE)
        parameters = {"sps": 2, "constellation": "cm", "num_inputs": len(np.atleast_2d(samples))}
        return symbols_and_lock(run_chain([samples], request.param, front_end, **parameters))[0]

    return run


def transmission(name, echo, noise_power=1e-3):
    """Return the samples, and a function that gives a discriminator's error rate on symbols."""
    alphabet, step, pulse = FSK[name]
    levels = np.random.default_rng(1).choice(alphabet, COUNT)
    frequency = np.convolve(np.repeat(levels, SPS), pulse / pulse.sum(), "same")
    clean = np.exp(1j * step / SPS * np.cumsum(frequency))

    def error_rate(symbols):
        steps = np.angle(symbols[1:] * symbols[:-1].conj()) / step
        seen = np.clip(2 * np.floor(steps / 2) + 1, min(alphabet), max(alphabet))
        return min(np.mean(seen[20 + lag : 2980 + lag] != levels[20:2980]) for lag in range(-4, 4))

    return clean + echo * np.roll(clean, 13) + noise(clean.size, noise_power), error_rate


@pytest.mark.parametrize("start", [0, 4, 7])
@pytest.mark.parametrize("name", FSK)
def test_a_clean_signal_has_no_errors(receive, name, start):
    samples, error_rate = transmission(name, 0)
    assert error_rate(receive(samples[start:])) == 0


@pytest.mark.parametrize("name", ["4fsk", "gmsk"])
def test_an_echo_leaves_fewer_errors_than_the_input_has_at_its_best_timing(receive, name):
    samples, error_rate = transmission(name, 0.7j)
    before = min(error_rate(samples[start::SPS]) for start in range(SPS))
    assert error_rate(receive(samples)) < before / 4


def test_noise_with_no_echo_leaves_no_more_errors_than_a_plain_filter(receive):
    samples, error_rate = transmission("4fsk", 0, noise_power=0.09)
    filtered = np.convolve(samples, signal.firwin(121, 1.8 / SPS), "same")
    before = min(error_rate(filtered[start::SPS]) for start in range(SPS))
    assert error_rate(receive(samples)) < 1.5 * before


def test_shaped_psk_keeps_its_matched_filter(receive):
    sent = random_symbols(COUNT, "8psk", seed=1)
    symbols = receive(modulate(sent, SPS, [(1, 0), (0.4j, 1.3)], snr_db=25))
    assert link_quality(symbols[1500:2000], sent, "8psk").sinr_db > 23


@pytest.mark.parametrize("start", [0, 3, 6])
@pytest.mark.parametrize("echo", [0, 0.7j])
def test_two_antennas_have_no_errors_whatever_their_phases_and_levels(receive, start, echo):
    (one, error_rate), (other, _) = transmission("gmsk", echo), transmission("gmsk", -echo)
    samples = np.array([one, 20j * (other + noise(other.size, 1e-3, seed=1))])
    assert error_rate(receive(samples[:, start:])) == 0
