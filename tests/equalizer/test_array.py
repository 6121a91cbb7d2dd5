"""Several inputs and outputs, scored against the symbols sent."""

import numpy as np
import pytest
from scipy.signal import upfirdn

from blindeq import Equalizer, equalize
from blindeq.link import (
    apply_array_channel,
    array_wiener,
    random_array_taps,
    random_symbols,
    rrc_taps,
)
from support.arrays import array_link, received, scores_db, wiener_bounds_db
from support.signals import noise

SIZES = [(2, 1), (4, 1), (2, 2), (4, 3)]


def stream(samples, outputs=1, **parameters):
    equalizer = Equalizer(11, num_inputs=len(samples), num_outputs=outputs, **parameters)
    return equalizer, equalizer.process(samples)


def record(samples, outputs=1, **parameters):
    result = equalize(samples, 11, num_outputs=outputs, **parameters)
    return result, result.symbols


both_forms = pytest.mark.parametrize("form", [stream, record])


@pytest.mark.parametrize(("inputs", "signals"), SIZES)
def test_each_signal_comes_near_its_wiener_bound(inputs, signals):
    in_streams, in_records = [], []
    for seed in range(5):
        sent, paths, samples = array_link(inputs, signals, 10000, seed)
        bounds = wiener_bounds_db(paths, 11, 0.01)
        in_streams += [bounds - scores_db(stream(samples, signals)[1], sent, 6000, 9980).max(0)]
        symbols = record(samples[:, :4000], signals)[1]
        in_records += [bounds - scores_db(symbols, sent, 24, 3980).max(0)]
    for losses in in_streams, in_records:
        assert np.median(losses) < 0.5 and np.max(losses) < 2


@both_forms
@pytest.mark.parametrize("constellation", ["bpsk", "16qam"])
@pytest.mark.parametrize(("inputs", "signals"), [(2, 1), (4, 3)])
def test_other_constellations(form, constellation, inputs, signals):
    # Spare taps can put a sum of three BPSK symbols on the line, which must not pass for a signal.
    for seed in range(6 if constellation == "bpsk" else 1):
        sent, paths, samples = array_link(inputs, signals, 6000, seed, constellation)
        symbols = form(samples, signals, constellation=constellation)[1]
        best = scores_db(symbols, sent, 4500, 5980).max(0)
        assert np.all(best > wiener_bounds_db(paths, 11, 0.01) - 1.5)


@both_forms
def test_two_samples_a_symbol(form):
    sent, paths, _ = array_link(3, 2, 6000, 1)
    pulse = rrc_taps(2)
    shaped = [upfirdn(pulse, each, 2)[pulse.size // 2 :][:12000] for each in sent]
    samples = received(shaped, paths, 0.01 * np.sum(np.abs(pulse) ** 2) / 2)
    bounds = [each.sinr_db for each in array_wiener(paths, 11, 20, sps=2, pulse=pulse)]
    assert scores_db(form(samples, 2, sps=2)[1], sent, 4000, 5980).max(0) == pytest.approx(
        bounds, abs=0.8
    )


@both_forms
@pytest.mark.parametrize("snr_db", [20, 200])
@pytest.mark.parametrize("echoes", [True, False])
def test_spare_outputs_are_unlocked_and_silent(form, snr_db, echoes):
    sent, paths, _ = array_link(4, 2, 8000, 2)
    samples = received(sent, paths if echoes else paths[:, :, :1], 10 ** (-snr_db / 10))
    result, symbols = form(samples, 4)
    assert result.locked.tolist() == [True, True, False, False]
    assert sorted(scores_db(symbols[:2], sent, 4000, 7980).argmax(1)) == [0, 1]
    assert not symbols[2:, 4000:].any() and np.isnan(result.sinr_db[2:]).all()


def test_of_two_outputs_that_start_on_one_signal_one_moves_to_the_other():
    sent, _, samples = array_link(3, 2, 8000, 3)
    taps = record(samples)[0].taps
    equalizer, symbols = stream(samples, 2, taps=[taps, taps])
    scores = scores_db(symbols, sent, 4000, 7980)
    assert equalizer.locked.all() and sorted(scores.argmax(1)) == [0, 1]
    assert scores.max(1).min() > 14


@both_forms
def test_each_signal_has_its_own_carrier_and_sinr(form):
    offsets = [0.002, -0.004]
    sent, _, samples = array_link(3, 2, 8000, 4, offsets=offsets)
    result, symbols = form(samples, 2, carrier_recovery=True)
    scores = scores_db(symbols, sent, 4000, 7980)
    assert result.carrier_offset == pytest.approx(np.take(offsets, scores.argmax(1)), abs=1e-4)
    assert scores.max(0).min() > 14
    assert result.sinr_db == pytest.approx(scores.max(1), abs=0.7)
    assert result.channel.size == 0


@both_forms
@pytest.mark.parametrize("gain_db", [-30, 30])
def test_inputs_may_differ_in_gain_delay_and_dc(form, gain_db):
    sent, paths, _ = array_link(4, 2, 8000, 5)
    paths = np.pad(paths, ((0, 0), (0, 0), (0, 3)))
    paths[1] = np.roll(paths[1], 3, axis=1)
    dc = np.array([0, 0.5, 0, -0.3j])
    samples = received(sent, paths, 0.01) + dc[:, None]
    samples[0] *= 10 ** (gain_db / 20)
    result, symbols = form(samples, 2)
    best = scores_db(symbols, sent, 5000, 7980).max(0)
    assert np.all(best > wiener_bounds_db(paths, 11, 0.01) - 1)
    assert result.dc_offset[:, 1:] == pytest.approx(np.tile(dc[1:], (2, 1)), abs=0.15)


@both_forms
@pytest.mark.parametrize("fault", [0, np.nan, 10 * noise(6000, 1)], ids=["dead", "nan", "noisy"])
def test_a_failed_input_costs_its_own_share_and_no_output_changes_signal(form, fault):
    sent, paths, samples = array_link(4, 2, 11000, 6)
    samples[0, 5000:] = fault
    symbols = form(samples, 2)[1]
    before, after = scores_db(symbols, sent, 3000, 4800), scores_db(symbols, sent, 8000, 10980)
    assert np.isfinite(symbols).all() and np.all(before.argmax(1) == after.argmax(1))
    assert np.all(after.max(0) > wiener_bounds_db(paths[1:], 11, 0.01) - 1)


@both_forms
def test_a_jammer_is_nulled(form):
    sent, paths, _ = array_link(3, 2, 8000, 7)
    paths[:, 1] *= 10
    symbols = form(received([sent[0], noise(8000, 3)], paths, 0.01))[1]
    assert scores_db(symbols, sent[:1], 5000, 7980) > wiener_bounds_db(paths, 11, 0.01)[0] - 1


@both_forms
def test_a_rotating_polarization_is_followed_through_whole_cycles(form):
    sent = [random_symbols(20000, "16qam", seed=seed) for seed in (1, 2)]
    x, y = received(sent, np.eye(2)[:, :, None] * [0.2, 1, 0.3j], 0.005)
    angle = 2 * np.pi * 1e-4 * np.arange(20000)
    samples = [np.cos(angle) * x + np.sin(angle) * y, np.cos(angle) * y - np.sin(angle) * x]
    symbols = form(samples, 2, constellation="16qam", carrier_recovery=True)[1]
    assert scores_db(symbols, sent, 3000, 19980).max(0).min() > 21


def test_signals_keep_their_outputs_as_others_come_and_go():
    sent, paths, _ = array_link(3, 2, 24000, 8)
    sent[0][16000:], sent[1][:6000] = 0, 0
    equalizer, symbols = stream(received(sent, paths, 0.003), 2)
    assert scores_db(symbols, sent[:1], 2000, 5900)[0] > 20 and not symbols[1, :6000].any()
    assert scores_db(symbols, sent, 12000, 15900).diagonal().min() > 17
    assert scores_db(symbols[1], sent[1:], 19000, 23980) > 20
    assert equalizer.locked.tolist() == [False, True]


def test_outputs_do_not_stay_on_one_signal_where_fading_makes_two_arrive_alike():
    doubled = 0
    for seed in 4, 5:
        sent = [random_symbols(20000, seed=9 * seed + k) for k in (0, 1)]
        taps = random_array_taps(seed - 2, 2, 1, seed)
        samples = apply_array_channel(sent, taps, snr_db=25, doppler=2e-4, seed=seed)
        one, other = stream(samples, 2)[1].reshape(2, -1, 500)
        doubled += sum(
            np.abs(np.correlate(a, b[30:-30])).max() > 0.7 * 440
            for a, b in zip(one, other, strict=True)
        )
    assert doubled <= 4


@pytest.mark.parametrize("outputs", [1, 3])
def test_chunking_changes_neither_symbols_nor_events(outputs):
    samples = np.repeat(array_link(3, 2, 5000, 9)[2], 2, axis=1)
    samples[1, 5001:] = 0

    def events(most):
        equalizer = Equalizer(11, 2, num_inputs=3, num_outputs=outputs)
        symbols, done, changes = np.empty((outputs, 5000), np.complex64).squeeze(), 0, {}
        while done < 5000:
            before = equalizer.locked
            done += equalizer.advance(samples[:, 2 * done :][:, :most], symbols[..., done:])
            if np.any(before != equalizer.locked):
                changes[done] = np.ravel(equalizer.locked).tolist()
        return symbols.tolist(), changes

    whole = events(10000)
    assert whole == events(74) and whole[1]
    equalizer = Equalizer(11, 2, num_inputs=3, num_outputs=outputs)
    cuts = np.sort(np.random.default_rng(0).integers(10000, size=40))
    chunks = [equalizer.process(chunk) for chunk in np.split(samples, [0, *cuts], axis=1)]
    assert np.concatenate(chunks, axis=-1).tolist() == whole[0]


def test_a_records_taps_and_delay_give_its_symbols_and_serve_a_frozen_stream():
    sent, _, samples = array_link(3, 2, 3000, 10)
    result = equalize(samples, 11, num_outputs=3)
    assert result.symbols.shape == (3, 3000) and result.taps.shape == (3, 3, 11)
    for taps, delay, symbols in zip(result.taps, result.delay, result.symbols, strict=True):
        summed = sum(map(np.convolve, samples, taps))
        assert symbols[20:2900] == pytest.approx(summed[20 + delay : 2900 + delay], abs=1e-4)
    equalizer = Equalizer(11, num_inputs=3, num_outputs=3, taps=result.taps)
    equalizer.frozen = True
    assert scores_db(equalizer.process(samples), sent, 100, 2980).max(0).min() > 14
    assert equalizer.locked.tolist() == [True, True, False]
    assert np.array_equal(equalizer.taps[:2], result.taps[:2])


def test_one_row_is_one_input():
    samples = array_link(1, 1, 1000, 0)[2]
    assert np.array_equal(equalize(samples).symbols, equalize(samples[0]).symbols)
    assert np.array_equal(Equalizer().process(samples), Equalizer().process(samples[0]))


@both_forms
@pytest.mark.parametrize("count", [0, 5, 150, 3000])
@pytest.mark.parametrize("level", [0, 1, np.nan])
def test_no_signal_is_no_lock(form, count, level):
    result, symbols = form(level * noise(2 * count, 1).reshape(2, count), 2)
    assert symbols.shape == (2, count) and np.isfinite(symbols).all() and not result.locked.any()


TWO = np.ones((2, 100))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Equalizer(num_inputs=9), "num_inputs .* 1 to 8"),
        (lambda: Equalizer(num_inputs=2, num_outputs=3), "num_outputs is 3, but 2 inputs"),
        (lambda: Equalizer(65, num_inputs=8), "at most 64 on each of 8 inputs"),
        (lambda: Equalizer(11, window=30, num_inputs=2), "window .* from 44 to"),
        (lambda: Equalizer(3, num_inputs=2, taps=[0, 1, 0]), r"shape \(2, 3\)"),
        (lambda: Equalizer(num_inputs=3).process(TWO), r"shape \(3, n\)"),
        (lambda: Equalizer(num_inputs=2).process(TWO.T), "transpose"),
        (lambda: Equalizer(num_inputs=2).process(TWO[0]), r"shape \(2, n\)"),
        (lambda: Equalizer().process(TWO), "num_inputs"),
        (lambda: equalize(TWO.T), "transpose"),
        (lambda: equalize([TWO[0], TWO[1, 1:]]), "equally long"),
        (lambda: equalize(TWO[0], num_outputs=2), "1 input cannot"),
        (lambda: equalize(TWO, method="ccd"), "method .* several inputs"),
    ],
)
def test_what_cannot_work_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
