import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blindeq import Equalizer, equalize
from blindeq.link import apply_channel, link_quality, random_symbols, wiener
from support.chain import run_chain
from support.keyed import echoes, shaped, spun, through, trained_db, transmit

SHAPES = {"oqpsk": (31, 2), "pi/2-bpsk": (21, 1), "pi/4-dqpsk": (21, 1), "ook": (21, 1)}
RAILS = ["oqpsk", "pi/2-bpsk", "ook"]
WILD = [np.nan, np.inf, 0, 3e38, 1e14, 1e-42]


def link(name, seed, count=6000, snr_db=22, strength=0.6, sps=None):
    """Return samples through random echoes, the symbols, and a trained filter's SINR."""
    rng, num_taps, sps = np.random.default_rng(seed), SHAPES[name][0], sps or SHAPES[name][1]
    clean, sent = transmit(name, count, sps, rng)
    samples = through(clean, echoes(rng, strength), snr_db, rng)
    return samples, sent, trained_db(name, samples, sent, num_taps, sps)


def last_db(symbols, sent, name, count=2000):
    return link_quality(symbols[-count - 20 : -20], sent, name).sinr_db


@pytest.mark.parametrize(
    ("name", "sps"), [*((name, shape[1]) for name, shape in SHAPES.items()), ("oqpsk", 4)]
)
@pytest.mark.parametrize(("seed", "offset"), [(1, 0), (2, 0.003), (3, -0.06)])
def test_multipath_and_a_carrier_offset_cost_little_beside_a_trained_filter(
    name, sps, seed, offset
):
    samples, sent, trained = link(name, seed, sps=sps)
    arguments = SHAPES[name][0], sps, name
    equalizer = Equalizer(*arguments, carrier_recovery=True)
    symbols = equalizer.process(spun(samples, offset, sps))
    record = equalize(spun(samples, offset, sps), *arguments, carrier_recovery=True)
    for result, output in (equalizer, symbols[3000:]), (record, record.symbols[:-20]):
        quality = link_quality(output, sent, name)
        assert quality.sinr_db > trained - 1 and abs(quality.gain) == pytest.approx(1, abs=0.06)
        assert result.locked and result.carrier_offset == pytest.approx(offset, abs=3e-4)
        assert result.sinr_db == pytest.approx(quality.sinr_db, abs=1)


@pytest.mark.parametrize("name", SHAPES)
def test_without_carrier_recovery_only_a_rail_stands_still(name):
    (samples, sent, trained), sps = link(name, 4), SHAPES[name][1]
    symbols = Equalizer(*SHAPES[name], name).process(spun(samples, 0.01, sps))
    assert last_db(symbols if name in RAILS else spun(symbols, -0.01, 1), sent, name) > trained - 1


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("snr_db", [12, 35])
def test_a_clean_signal_is_not_made_worse_and_leaves_at_the_stated_delay(name, snr_db):
    rng, (num_taps, sps) = np.random.default_rng(5), SHAPES[name]
    clean, sent = transmit(name, 5000, sps, rng)
    samples = through(clean, [np.exp(1j)], snr_db, rng)
    equalizer = Equalizer(num_taps, sps, name)
    quality = link_quality(equalizer.process(samples), sent, name, skip=2000)
    assert quality.delay == equalizer.delay and equalizer.slips == 0
    assert quality.sinr_db > trained_db(name, samples, sent, num_taps, sps) - 1


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("outage", ["silence", "noise"])
def test_another_channel_and_carrier_are_found_after_an_outage(name, outage):
    sps, equalizer = SHAPES[name][1], Equalizer(*SHAPES[name], name, carrier_recovery=True)
    equalizer.process(spun(link(name, 6, 4000)[0], 0.02, sps))
    gap = through(np.zeros(1500 * sps), [1], 0, np.random.default_rng(0))
    equalizer.process(gap * (outage == "noise"))
    assert not equalizer.locked
    samples, sent, trained = link(name, 7)
    symbols = equalizer.process(3 * spun(samples, -0.01, sps))
    assert equalizer.locked and last_db(symbols, sent, name, 3500) > trained - 1.5


@pytest.mark.parametrize("name", RAILS)
@pytest.mark.parametrize("kind", ["noise", "tone", "8psk"])
def test_what_is_no_rail_does_not_lock(name, kind):
    rng, (num_taps, sps) = np.random.default_rng(8), SHAPES[name]
    clean = {
        "noise": np.zeros(6000 * sps),
        "tone": spun(np.ones(6000 * sps), 0.03, sps),
        "8psk": shaped("8psk", random_symbols(6000, "8psk", seed=1), sps),
    }[kind]
    samples, equalizer = through(clean, [1], 25, rng), Equalizer(num_taps, sps, name)
    for chunk in np.split(samples, 100):
        equalizer.process(chunk)
        assert not equalizer.locked
    assert not equalize(samples[:3000], num_taps, sps, name).locked


@settings(max_examples=30)
@given(
    name=st.sampled_from(list(SHAPES)),
    num_taps=st.integers(1, 30),
    half_sps=st.integers(1, 2),
    window=st.none() | st.integers(80, 700),
    recover=st.booleans(),
    count=st.integers(0, 60) | st.integers(2000, 4000),
    seed=st.integers(0, 1000),
)
def test_any_chunking_gives_the_same_finite_symbols(
    name, num_taps, half_sps, window, recover, count, seed
):
    rng, sps = np.random.default_rng(seed), half_sps * SHAPES[name][1]
    clean = transmit(name, count + 20, sps, rng)[0]
    samples = spun(through(clean, echoes(rng, 0.4), 25, rng), 0.01, sps)[: count * sps] + 0.1
    samples *= 10.0 ** rng.integers(-6, 7)
    for start in rng.integers(0, samples.size + 1, 2):
        samples[start : start + rng.choice([1, 30, 500])] = rng.choice(WILD)
    whole, chunked = (
        Equalizer(num_taps, sps, name, window, carrier_recovery=recover) for _ in range(2)
    )
    symbols, cuts = whole.process(samples), np.sort(rng.integers(0, samples.size + 1, 100))
    parts = [chunked.process(chunk) for chunk in np.split(samples, cuts)]
    record = equalize(samples[: 1200 * sps], num_taps, sps, name).symbols
    assert symbols.shape == (count,) and record.shape == (min(count, 1200),)
    assert np.isfinite(symbols).all() and np.isfinite(record).all()
    np.testing.assert_array_equal(np.concatenate(parts), symbols)


@pytest.mark.parametrize("name", SHAPES)
def test_a_long_record_in_chunks_follows_doppler_from_its_first_symbols(name):
    (samples, sent, trained), (num_taps, sps) = link(name, 9, 20000), SHAPES[name]
    samples = samples * np.exp(2j * np.pi * 5e-8 * (np.arange(samples.size) / sps) ** 2)
    parameters = {"num_taps": num_taps, "sps": sps, "constellation": name, "carrier_recovery": True}
    parts = list(run_chain(np.array_split(samples, 7), **parameters))
    symbols = np.concatenate([part.symbols for part in parts])
    assert symbols.size == sent.size and parts[-1].filter.carrier_offset == pytest.approx(
        2e-3, abs=5e-4
    )
    assert link_quality(symbols[:-20], sent, name).sinr_db > trained - 1
    assert link_quality(symbols[10:300], sent, name).sinr_db > trained - 2.5


@pytest.mark.parametrize("name", ["oqpsk", "pi/2-bpsk", "pi/4-dqpsk"])
def test_a_dc_offset_is_subtracted(name):
    samples, sent, trained = link(name, 10, 8000)
    equalizer = Equalizer(*SHAPES[name], name)
    record = equalize(samples + 0.32j, *SHAPES[name], name)
    for result, symbols in (
        (equalizer, equalizer.process(samples + 0.32j)),
        (record, record.symbols),
    ):
        assert last_db(symbols, sent, name) > trained - 1.5
        assert result.dc_offset == pytest.approx(0.32j, abs=0.04)


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("source", ["biased", "runs", "filler"])
def test_unscrambled_data_are_taken_for_neither_dc_nor_a_carrier(name, source):
    rng, (num_taps, sps) = np.random.default_rng(18), SHAPES[name]
    bits = {
        "biased": rng.random(12000) < 0.4,
        "runs": np.repeat(rng.integers(2, size=6000), rng.geometric(0.3, size=6000)),
        "filler": np.c_[rng.integers(2, size=(12, 600)), np.zeros((12, 400))].ravel(),
    }[source]
    (clean, sent), taps = transmit(name, 6000, sps, rng, bits), echoes(rng, 0.4)
    usual, known = transmit(name, 4000, sps, rng)
    trained = trained_db(name, through(usual, taps, 22, rng), known, num_taps, sps)
    samples = through(clean, taps, 22, rng)
    record = equalize(samples, num_taps, sps, name).symbols
    for symbols in Equalizer(num_taps, sps, name).process(samples), record:
        # Against the points' own power, since OOK that is mostly off has less.
        power_db = 10 * np.log10(np.mean(np.abs(sent) ** 2))
        assert last_db(symbols, sent, name, 3000) - power_db > trained - 1.5


@pytest.mark.parametrize("name", ["ook", "pam4"])
@pytest.mark.parametrize("taps", [[0.87, 0.44, -0.22], [0.3, -0.5, 1.0]])
def test_real_samples_come_out_real_and_the_right_way_up(name, taps):
    sent = random_symbols(8000, name, seed=11)
    samples = apply_channel(sent, taps, snr_db=25, seed=1).real
    bound = wiener(taps, 21, 28).sinr_db
    record = equalize(samples, constellation=name).symbols
    for symbols in Equalizer(constellation=name).process(samples)[4000:], record[:-20]:
        quality = link_quality(symbols, sent, name)
        assert quality.sinr_db > bound - 1.5 and quality.gain == pytest.approx(1, abs=0.03)
        assert np.abs(symbols.imag).max() < 1e-3


@pytest.mark.parametrize("gain", [-1, 1j, -0.6 - 0.8j])
def test_ook_is_not_inverted_at_any_phase(gain):
    samples, sent, _ = link("ook", 12)
    record = equalize(gain * samples, constellation="ook").symbols
    for symbols in Equalizer(constellation="ook").process(gain * samples)[1000:], record[:-20]:
        assert link_quality(symbols, sent, "ook").gain == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(("name", "snr_db"), [("32apsk", 30), ("256qam", 38)])
def test_dense_constellations_reach_wiener(name, snr_db):
    sent, taps = random_symbols(16000, name, seed=13), echoes(np.random.default_rng(13), 0.4)
    samples = spun(apply_channel(sent, taps, snr_db=snr_db, seed=1), 0.002, 1)
    symbols = Equalizer(constellation=name, carrier_recovery=True).process(samples)
    assert last_db(symbols, sent, name) > wiener(taps, 21, snr_db).sinr_db - 1


@pytest.mark.parametrize("name", SHAPES)
def test_a_records_taps_start_a_stream_and_its_channel_is_the_true_one(name):
    rng, (num_taps, sps) = np.random.default_rng(14), SHAPES[name]
    (clean, sent), taps = transmit(name, 4000, sps, rng), echoes(rng, 0.5)
    samples = through(clean, taps, 30, rng)
    record = equalize(samples, num_taps, sps, name)
    response = np.convolve(shaped("", np.eye(1, 41, 20)[0], sps), taps)
    assert np.abs(np.correlate(record.channel, response, "full")).max() == pytest.approx(
        np.vdot(response, response).real, rel=0.03
    )
    equalizer = Equalizer(num_taps, sps, name, taps=record.taps)
    np.testing.assert_allclose(equalizer.taps, record.taps, atol=1e-9)
    if name != "ook":  # whose mean the stream has yet to find
        assert link_quality(equalizer.process(samples)[40:200], sent, name).sinr_db > 20


@pytest.mark.parametrize("detector", ["dfe", "sequence"])
def test_pi4_dqpsk_through_a_null_is_mended_by_the_detectors(detector):
    rng = np.random.default_rng(15)
    clean, sent = transmit("pi/4-dqpsk", 7000, 1, rng)
    samples = spun(through(clean, [0.407, 0.815, 0.407], 18, rng), 0.002, 1)
    parameters = {"constellation": "pi/4-dqpsk", "detector": detector}
    for symbols in (
        Equalizer(**parameters).process(samples),
        equalize(samples, **parameters).symbols,
    ):
        assert link_quality(symbols[-2500:-50], sent, "pi/4-dqpsk").symbol_error_rate < 0.002


def test_a_pi4_dqpsk_preamble_comes_out_as_given_in_every_frame():
    rng = np.random.default_rng(16)
    frames = [transmit("pi/4-dqpsk", 502, 1, rng)[1] for _ in range(8)]
    word = frames[0][:48]
    sent = np.concatenate([np.append(word, frame[48:]) for frame in frames])
    samples = spun(through(sent, echoes(rng, 0.5), 28, rng), 0.001, 1)
    equalizer = Equalizer(constellation="pi/4-dqpsk", preamble=word)
    symbols = np.concatenate([equalizer.process(chunk) for chunk in np.split(samples, 16)])
    assert equalizer.take_preambles()[-5:] == [502 * k + equalizer.delay for k in range(3, 8)]
    late = symbols[1506 + equalizer.delay :]
    assert np.abs(late - sent[1506:][: late.size]).max() < 0.4
    record = equalize(
        samples[480:1500], constellation="pi/4-dqpsk", carrier_recovery=True, preamble=word
    )
    assert record.preamble_found and np.abs(record.symbols[:900] - sent[502:1402]).max() < 0.4


def test_pi4_dqpsk_on_two_antennas():
    rng = np.random.default_rng(17)
    clean, sent = transmit("pi/4-dqpsk", 4000, 1, rng)
    samples = np.array([spun(through(clean, echoes(rng), 20, rng), 0.002, 1) for _ in range(2)])
    arguments = 11, 1, "pi/4-dqpsk", None, None, "cyclic", True
    equalizer, record = Equalizer(*arguments, num_inputs=2), equalize(samples, *arguments)
    for result, symbols in (equalizer, equalizer.process(samples)), (record, record.symbols):
        assert last_db(symbols, sent, "pi/4-dqpsk") > 20 and result.taps.shape == (2, 11)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"sps": 3}, "sps must be even"),
        ({"num_taps": 300}, "at most 256"),
        ({"num_taps": 129, "num_inputs": 2}, "at most 128 on each of 2 inputs"),
    ],
)
def test_what_a_rail_cannot_do_is_refused(parameters, message):
    parameters = {"sps": 2, "constellation": "oqpsk"} | parameters
    with pytest.raises(ValueError, match=message):
        Equalizer(**parameters)
    with pytest.raises(ValueError, match=message):
        equalize(np.ones((parameters.pop("num_inputs", 1), 500)), **parameters)
