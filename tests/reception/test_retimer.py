import numpy as np
import pytest

from blindeq.link import link_quality, random_symbols
from blindeq.reception.retimer import Retimer
from support.radio import modulate, noise

SPS = 4.3
SENT = random_symbols(4000, seed=1)


def centres(samples):
    """Return the even outputs. Unmatched, the pulse leaves them at an SINR of about 15 dB."""
    return Retimer(SPS).process(samples)[::2]


@pytest.mark.parametrize("error", [-0.01, -0.005, 0, 0.005, 0.01])
def test_even_outputs_are_the_symbols_centres_from_the_start(error):
    retimer = Retimer(SPS)
    outputs = retimer.process(modulate(SENT, SPS / (1 + error), [(1, 0.4)]))[::2]
    assert retimer.clock_error == pytest.approx(error, abs=2e-5)
    assert abs(outputs.size - SENT.size) <= 2
    assert link_quality(outputs[20:300], SENT).sinr_db > 12
    assert link_quality(outputs, SENT, skip=20).sinr_db > 14


def test_any_chunking_gives_the_same_output():
    burst = modulate(SENT[:1500], SPS / 1.004, snr_db=20)
    samples = np.concatenate([noise(4000), burst, noise(5000, seed=1), burst])
    cuts = np.sort(np.random.default_rng(1).integers(0, samples.size, 150))
    retimer = Retimer(SPS)
    chunked = [retimer.process(chunk) for chunk in np.split(samples, [0, 1, 2, *cuts])]
    np.testing.assert_allclose(np.concatenate(chunked), Retimer(SPS).process(samples), atol=0.01)


def test_a_weak_burst_after_a_strong_one_gets_its_own_clock():
    strong = 1000 * modulate(SENT[::-1], SPS / 0.995)
    weak = modulate(SENT, SPS / 1.005, [(1, 0.5)])
    outputs = centres(np.concatenate([strong, noise(3000, 0.01), weak]))
    assert link_quality(outputs[-SENT.size + 20 :], SENT).sinr_db > 13


@pytest.mark.parametrize("gap", [100, 1000, 2500])
@pytest.mark.parametrize("delay", [0.25, 0.5, 0.75])
def test_a_burst_after_another_is_timed_from_its_start(gap, delay):
    first = modulate(np.pad(SENT[::-1], (0, gap)), SPS / 0.995, snr_db=25)
    second = modulate(SENT, SPS / 1.005, [(1, delay)], snr_db=25, seed=1)
    outputs = centres(np.append(first, second))[-SENT.size - 50 :]
    assert link_quality(outputs[:400], SENT[:300]).sinr_db > 12


def test_the_rate_is_found_where_an_echo_cancels_the_beat_in_the_power():
    retimer = Retimer(SPS)
    retimer.process(modulate(SENT, SPS / 1.005, [(1, 0), (1j, 1.5)]))
    assert retimer.clock_error == pytest.approx(0.005, abs=5e-5)


def test_noise_leaves_the_clock_alone_and_memory_bounded():
    retimer, made = Retimer(SPS), 0
    for seed in range(20):
        made += retimer.process(noise(10000, seed=seed)).size
    assert retimer.clock_error == 0
    assert 0 < 200000 / SPS - made / 2 < 520
    assert retimer._held.size < 3000
    assert len(retimer._positions) < 60
