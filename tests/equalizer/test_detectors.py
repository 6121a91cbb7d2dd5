import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from blindeq import Equalizer, equalize
from blindeq.link import link_quality, random_symbols
from support.captures import waveform
from support.chain import run_chain, symbols_and_lock
from support.detectors import PROAKIS_B, PROAKIS_C, dfe_db
from support.signals import PAPER, multipath, noise, receive, sinr_db, turning_echo

SENT = random_symbols(12000, seed=1)
FEEDBACK = ["dfe", "sequence"]
HARD = [PROAKIS_B, PROAKIS_C, PAPER, *map(multipath, range(4))]


def strongest(channel):
    return int(np.argmax(np.abs(channel)))


def test_the_dfe_comes_near_the_one_that_knows_the_channel():
    in_stream, in_record = [], []
    for seed, channel in enumerate(HARD):
        samples, bound = receive(SENT, channel, seed=seed, offset=0.004), dfe_db(channel, 25)
        streamed = Equalizer(detector="dfe").process(samples)
        in_stream.append(bound - link_quality(streamed, SENT, skip=6000).sinr_db)
        whole = equalize(samples[:4000], detector="dfe").symbols
        in_record.append(bound - link_quality(whole, SENT).sinr_db)
    assert np.median(in_stream) < 0.4 and max(in_stream) < 1
    assert np.median(in_record) < 0.3 and max(in_record) < 1


def test_the_sequence_detector_has_a_fraction_of_the_errors_and_nears_the_matched_filter():
    samples = receive(SENT[:6000], multipath(3), 13)
    dfe, sequence = (link_quality(equalize(samples, detector=d).symbols, SENT) for d in FEEDBACK)
    assert dfe.symbol_errors > 30 and sequence.symbol_errors < dfe.symbol_errors / 5
    assert 12 < sequence.sinr_db < 13.2


@pytest.mark.parametrize("detector", FEEDBACK)
def test_16qam_through_a_null_has_no_errors_from_its_first_symbol_to_its_last(detector):
    sent = random_symbols(4000, "16qam", seed=2)
    result = equalize(receive(sent, PROAKIS_B, 30), constellation="16qam", detector=detector)
    quality = link_quality(result.symbols, sent, "16qam")
    assert result.locked and quality.delay == 1 and quality.symbol_errors <= 1


@pytest.mark.parametrize("detector", FEEDBACK)
@pytest.mark.parametrize("constellation", ["bpsk", "8psk", "16apsk", "64qam"])
def test_other_constellations_keep_their_timing_and_size(constellation, detector):
    """The linear stage alone never resolves this 64QAM, so feedback takes up to 6000 symbols."""
    sent, channel = random_symbols(11_000, constellation, seed=3), np.array([1, 0.85j, 0.2])
    equalizer = Equalizer(31, constellation=constellation, detector=detector)
    symbols = equalizer.process(1e-4 * receive(sent, channel, 33, offset=-0.002))
    assert sinr_db(symbols, sent, equalizer.delay, 8000, 11_000) > dfe_db(channel, 33) - 0.7
    assert np.mean(np.abs(symbols[8000:]) ** 2) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("constellation", ["16apsk", "64qam"])
def test_feedback_takes_over_from_a_rough_linear_output_on_nearly_every_seed(constellation):
    """It must not keep a carrier that fits only 16APSK's outer ring, as a rough start can give."""
    channel, gaps = np.array([1, 0.85j, 0.2]), []
    for seed in range(20):
        sent = random_symbols(8000, constellation, seed=seed)
        equalizer = Equalizer(31, constellation=constellation, detector="dfe")
        symbols = equalizer.process(receive(sent, channel, 33, seed, offset=-0.002))
        gaps.append(dfe_db(channel, 33) - sinr_db(symbols, sent, equalizer.delay, 5000, 8000))
    assert np.percentile(gaps, 90) < 0.7


@pytest.mark.parametrize("detector", FEEDBACK)
def test_shaped_pulses_from_a_drifting_clock(detector):
    clock = np.arange(20000) / 2 * (1 + 1e-4)
    samples = waveform(SENT, clock, [(0, 1), (1, 0.9j)]) + noise(clock.size, 1, 0.004)
    scores = {
        name: [
            link_quality(symbols[3000:9900], SENT).sinr_db
            for symbols in (
                Equalizer(sps=2, carrier_recovery=True, detector=name).process(samples),
                equalize(samples, sps=2, carrier_recovery=True, detector=name).symbols,
            )
        ]
        for name in ("linear", detector)
    }
    assert (np.array(scores[detector]) > np.array(scores["linear"]) + 3).all()


@pytest.mark.parametrize(
    ("impair", "least_db"),
    [
        (lambda x, n: x + 0.3, 18.5),
        (lambda x, n: x + 0.3 * np.exp(1j * n), 17.5),
        (lambda x, n: x * np.exp(2e-6j * n**2), 18),
        (lambda x, n: x * np.exp(0.02j * np.cumsum(noise(n.size, 5, 2).real)), 15.5),
    ],
    ids=["dc", "tone", "doppler", "phase noise"],
)
def test_feedback_survives_what_a_radio_adds(impair, least_db):
    equalizer = Equalizer(detector="dfe")
    symbols = equalizer.process(impair(receive(SENT[:8000], PROAKIS_B), np.arange(8000)))
    assert sinr_db(symbols, SENT, equalizer.delay + 1, 4000, 8000) > least_db


@pytest.mark.parametrize(
    "samples",
    [
        *(turning_echo(SENT[:6000], rate) for rate in (5e-5, 2e-4, 1e-3)),
        receive(SENT[:6000], [1], 20),
        receive(SENT[:6000], multipath(1), 7),
    ],
    ids=["slow echo", "echo", "fast echo", "no echo", "faint"],
)
def test_feedback_is_never_worse_than_the_linear_output(samples):
    def scores(detector):
        stream = Equalizer(carrier_recovery=True, detector=detector)
        # Their delays differ, and all are to be scored on the same symbols.
        streamed = stream.process(samples)[stream.delay :][:5900]
        whole = equalize(samples, carrier_recovery=True, detector=detector).symbols
        return np.array([link_quality(each, SENT, skip=1500).sinr_db for each in (streamed, whole)])

    linear = scores("linear")
    assert all((scores(detector) > linear - 0.15).all() for detector in FEEDBACK)


@pytest.mark.parametrize("detector", FEEDBACK)
def test_the_output_is_the_linear_one_at_first_and_takes_over_without_a_jump(detector):
    samples, equalizer = receive(SENT[:3000], offset=0.01), Equalizer(detector=detector)
    plain = Equalizer(carrier_recovery=True)
    linear, later = plain.process(samples), equalizer.delay - plain.delay
    symbols = equalizer.process(samples)[later:]
    takeover = np.flatnonzero(symbols != linear[: symbols.size])[0]
    assert 200 < takeover < 1500
    assert np.mean(np.abs(symbols - linear[: symbols.size])[takeover:] ** 2) < 0.05


@pytest.mark.parametrize("detector", FEEDBACK)
def test_silence_stays_silent_and_a_new_channel_is_learnt_unaided(detector):
    equalizer = Equalizer(detector=detector)
    equalizer.process(receive(SENT[:4000], [1, 1j]))
    assert not equalizer.process(np.zeros(2000))[400:].any() and not equalizer.locked
    symbols = equalizer.process(5 * receive(SENT[:5000], PROAKIS_B))
    assert equalizer.locked and sinr_db(symbols, SENT, equalizer.delay + 1, 2500, 5000) > 18.5


@settings(max_examples=25)
# The longest feedback filter, started at the earliest place that a burst may begin.
@example(num_taps=1, sps=1, constellation="qpsk", detector="sequence", size=3000, seed=890)
@given(
    num_taps=st.integers(1, 30),
    sps=st.integers(1, 3),
    constellation=st.sampled_from(["bpsk", "qpsk", "16qam"]),
    detector=st.sampled_from(FEEDBACK),
    size=st.integers(0, 300) | st.integers(3000, 9000),
    seed=st.integers(0, 1000),
)
def test_any_chunking_gives_the_same_finite_symbols(
    num_taps, sps, constellation, detector, size, seed
):
    random, sent = np.random.default_rng(seed), random_symbols(size + 4, constellation, seed=seed)
    samples = np.repeat(receive(sent, multipath(seed, 3), 28), sps)[:size]
    samples *= 10.0 ** random.integers(-9, 10)
    for start in random.integers(0, size + 1, 2):
        samples[start : start + random.choice([1, 300])] = random.choice([np.nan, 0, 3e38, 1e14])
    arguments = num_taps, sps, constellation
    whole = Equalizer(*arguments, detector=detector).process(samples)
    chunked = Equalizer(*arguments, detector=detector)
    chunks = np.split(samples, np.sort(random.integers(0, size + 1, 200)))
    np.testing.assert_array_equal(np.concatenate([*map(chunked.process, chunks)]), whole)
    result = equalize(samples, *arguments, detector=detector)
    for symbols in whole, result.symbols:
        assert symbols.shape == (size // sps,) and symbols.dtype == np.complex64
        assert np.isfinite(symbols).all()
    for each in chunked, result:
        assert np.isfinite(each.channel).all() and not np.isinf(each.sinr_db)


@pytest.mark.parametrize("detector", FEEDBACK)
def test_a_long_stream_and_a_long_record_keep_one_rotation(detector):
    sent = random_symbols(80_000, seed=4)
    samples, equalizer = receive(sent, PROAKIS_C, offset=0.01), Equalizer(detector=detector)
    assert sinr_db(equalizer.process(samples), sent, equalizer.delay + 2, 4000, 80_000) > 14.8
    symbols, _ = symbols_and_lock(run_chain(np.array_split(samples[:24_000], 7), detector=detector))
    assert symbols.size == 24_000 and sinr_db(symbols, sent, 2, 2000, 23_990) > 14.8


def test_a_burst_between_stretches_of_noise_is_clean_to_its_edges():
    sent = SENT[:1500]
    samples = receive(np.concatenate([np.zeros(700), sent, np.zeros(500)]), PROAKIS_B, 22)
    quality = link_quality(equalize(samples, detector="dfe").symbols, sent)
    assert (quality.delay, quality.symbol_errors, quality.symbols_compared) == (701, 0, 1500)


@pytest.mark.parametrize("make", [Equalizer, lambda **given: equalize(SENT[:9], **given)])
@pytest.mark.parametrize(
    "given", [{"detector": "mlse"}, {"detector": "dfe", "constellation": "cm"}]
)
def test_a_detector_that_cannot_run_is_named(make, given):
    with pytest.raises(ValueError, match="detector"):
        make(**given)


def test_frozen_holds_the_feedback_and_relearning_drops_no_symbol():
    samples, equalizer = receive(SENT, PROAKIS_B), Equalizer(detector="dfe")
    parts = [equalizer.process(samples[:4000])]
    equalizer.frozen = True
    parts.append(equalizer.process(1.15 * samples[4000:8000]))
    equalizer.frozen = False
    equalizer.relearn()
    symbols = np.concatenate([*parts, equalizer.process(samples[8000:])])
    assert np.mean(np.abs(symbols[7000:8000]) ** 2) > 1.25
    assert sinr_db(symbols, SENT, equalizer.delay + 1, 10_500, 12_000) > 18.5
