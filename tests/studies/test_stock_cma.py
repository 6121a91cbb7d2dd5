import numpy as np
import pytest

from blindeq import link
from blindeq.studies.stock_cma import best_stock_cma, run_stock_cma

CHANNEL = np.array([0.3 - 0.2j, 1j, 0.4 + 0.3j, -0.15j])


def received(constellation="qpsk", sps=1):
    sent = link.random_symbols(12_000, constellation, seed=1)
    return link.apply_channel(np.repeat(sent, sps), CHANNEL, snr_db=35, seed=2), sent


@pytest.mark.parametrize(("constellation", "sps"), [("qpsk", 1), ("qpsk", 2), ("16qam", 1)])
def test_taps_are_in_our_order_and_output_has_unit_power(constellation, sps):
    samples, _ = received(constellation, sps)
    symbols, taps = run_stock_cma(samples, 11, sps, constellation, step=1e-3)
    filtered = np.convolve(samples, taps)[::sps][: symbols.size]
    np.testing.assert_allclose(filtered[-5:], symbols[-5:], atol=0.03)
    assert np.mean(np.abs(symbols[-4000:]) ** 2) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("centre_tap", "position"), [(True, 3), (False, 0)])
def test_starting_tap(centre_tap, position):
    _, taps = run_stock_cma(received()[0][:100], 6, step=0, centre_tap=centre_tap)
    assert np.flatnonzero(taps).tolist() == [position]


def test_best_step_passes_over_the_slow_and_the_unstable_at_any_gain():
    samples, sent = received()
    best = best_stock_cma(100 * samples, sent, 11, steps=(1e-6, 2e-3, 5.0))
    assert best.step == 2e-3
    assert best.sinr_db > 20
    assert np.convolve(100 * samples, best.taps)[sent.size - 1] == pytest.approx(
        best.symbols[-1], abs=0.02
    )
