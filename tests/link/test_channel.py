import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from blindeq import link

SYMBOLS = link.random_symbols(3000, seed=1)
EVERYTHING = {
    "snr_db": 20,
    "carrier_offset": 0.01,
    "delays": [0, 1.3, 7],
    "doppler": 2e-4,
    "k_factor": [3],
    "path_shifts": [1e-4],
    "clock_offset_ppm": 4000,
    "phase_noise": 0.01,
    "dc_offset": 0.1j,
}
TAPS = [1, 0.5j, -0.3]


def power_db(samples):
    return 10 * np.log10(np.mean(np.abs(samples) ** 2))


def tone(frequency, times):
    return np.exp(2j * np.pi * frequency * times)


@pytest.mark.parametrize("taps", [*link.CHANNELS, TAPS, [2]])
def test_plain_channel_is_the_convolution(taps):
    expected = np.convolve(SYMBOLS, link.channel_taps(taps))[: SYMBOLS.size]
    np.testing.assert_allclose(link.apply_channel(SYMBOLS, taps), expected, atol=1e-14)


def test_random_multipath_has_unit_energy_and_the_decay_asked_for():
    draws = np.array([link.random_multipath(3, seed, decay_db=6) for seed in range(500)])
    np.testing.assert_allclose(np.linalg.norm(draws, axis=1), 1)
    levels = np.mean(20 * np.log10(np.abs(draws)), axis=0)
    np.testing.assert_allclose(np.diff(levels), -6, atol=1)


@pytest.mark.parametrize(
    "paths",
    [
        {},
        {"delays": [0, 0.4, 0.9]},
        {"doppler": 0.01},
        {"delays": [0, 0.4, 0.4], "doppler": 0.01, "k_factor": 2, "path_shifts": [0, 0, 0.01]},
    ],
)
def test_snr_is_output_power_over_circular_white_noise(paths):
    sent = link.random_symbols(60000, seed=3)
    clean = link.apply_channel(sent, [2, 1.5, -1j], seed=3, **paths)
    noise = link.apply_channel(sent, [2, 1.5, -1j], seed=3, snr_db=13, **paths) - clean
    assert power_db(clean) - power_db(noise) == pytest.approx(13, abs=0.2)
    for other in (noise.conj(), np.roll(noise, 1), sent):
        assert abs(np.corrcoef(noise, other)[0, 1]) < 0.02


@pytest.mark.parametrize("keywords", [{"snr_db": 10}, EVERYTHING, {"clock_offset_ppm": -50000}])
@settings(max_examples=15)
@given(cuts=st.lists(st.integers(0, 300) | st.integers(0, 3000), max_size=30))
def test_chunking_changes_no_bit(keywords, cuts):
    channel = link.Channel(TAPS, seed=5, **keywords)
    pieces = [channel.process(piece) for piece in np.split(SYMBOLS, sorted(cuts))]
    whole = link.apply_channel(SYMBOLS, TAPS, seed=5, **keywords)
    np.testing.assert_array_equal(np.concatenate(pieces), whole)


@pytest.mark.parametrize("keywords", [{"snr_db": 10}, {"doppler": 1e-3}, {"phase_noise": 0.1}])
def test_another_seed_gives_another_run(keywords):
    runs = [link.apply_channel(SYMBOLS, TAPS, seed=seed, **keywords) for seed in (1, 2, None)]
    assert not np.allclose(runs[0], runs[1])
    assert not np.allclose(runs[0], runs[2])


def test_carrier_and_dc_offset():
    received = link.apply_channel(SYMBOLS, [1], carrier_offset=-0.123, dc_offset=0.5 - 1j)
    expected = SYMBOLS * tone(-0.123, np.arange(SYMBOLS.size)) + 0.5 - 1j
    np.testing.assert_allclose(received, expected, atol=1e-10)


@pytest.mark.parametrize("lag", [1, 30])
def test_phase_noise_is_a_random_walk(lag):
    carrier = link.apply_channel(np.ones(100000), [1], phase_noise=0.02, seed=1)
    np.testing.assert_allclose(np.abs(carrier), 1)
    steps = np.angle(carrier[lag:] / carrier[:-lag])
    assert np.var(steps) == pytest.approx(lag * 0.02**2, rel=0.06)


def test_whole_delays_are_exact_and_add_no_latency():
    channel = link.Channel([1, 0.5j, 2], delays=[4, 1, 4])
    assert channel.latency == 0
    np.testing.assert_array_equal(channel.response, [0, 0.5j, 0, 0, 3])


@pytest.mark.parametrize("frequency", [0, 0.1, -0.3, 0.42])
@pytest.mark.parametrize("delay", [0.01, 0.5, 3.77])
def test_fractional_delay_of_a_tone(frequency, delay):
    times = np.arange(200)
    channel = link.Channel([1j], delays=[delay])
    expected = 1j * tone(frequency, times - delay - channel.latency)
    assert power_db((channel.process(tone(frequency, times)) - expected)[50:]) < -70


@pytest.mark.parametrize("ppm", [100, -5000, 50000])
def test_clock_offset_stretches_a_tone(ppm):
    channel = link.Channel([1], clock_offset_ppm=ppm)
    received = channel.process(tone(0.3, np.arange(40000)))
    rate = 1 + ppm * 1e-6
    assert received.size == pytest.approx(40000 * rate, abs=1.001)
    expected = tone(0.3, np.arange(received.size) / rate - channel.latency)
    assert power_db((received - expected)[50:]) < -70


@pytest.mark.parametrize("ppm", [0, 173, -173])
def test_the_true_response_explains_the_output(ppm):
    keywords = EVERYTHING | {"snr_db": None, "dc_offset": 0, "clock_offset_ppm": ppm}
    sent = signal.upfirdn(link.rrc_taps(2), link.random_symbols(6000, seed=1), 2)
    channel = link.Channel(TAPS, seed=2, **keywords)
    received, responses = channel.process_with_response(sent)
    times = np.arange(100, 11000)
    newest = np.floor(times / (1 + ppm * 1e-6)).astype(int)
    inputs = sent[newest[:, None] - np.arange(responses.shape[1])]
    error = np.sum(responses[times] * inputs, axis=1) - received[times]
    assert power_db(error) < (-45 if ppm else -250)
    np.testing.assert_allclose(
        channel.response, channel.process_with_response([1, 1])[1][0], atol=1e-12
    )


def test_update_keeps_the_samples_in_flight_and_the_carriers_phase():
    channel = link.Channel([1], carrier_offset=0.01)
    channel.process(SYMBOLS[:130])
    channel.update(taps=[0.5, 1j], delays=[0, 100], carrier_offset=0)
    expected = (0.5 * SYMBOLS[130:] + 1j * SYMBOLS[30:-100]) * tone(0.01, 130)
    np.testing.assert_allclose(channel.process(SYMBOLS[130:]), expected, atol=1e-12)


def test_latency_stays_when_a_slider_passes_a_whole_value():
    channel = link.Channel([1], delays=[0.5], clock_offset_ppm=1)
    channel.update(delays=[1], clock_offset_ppm=0)
    assert channel.latency == channel.output_index(0) == 32
    np.testing.assert_allclose(channel.process(SYMBOLS)[33:], SYMBOLS[:-33], atol=1e-12)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("taps", "proakis-z"),
        ("taps", []),
        ("taps", [1, np.nan]),
        ("taps", [1e200]),
        ("taps", np.ones(4097)),
        ("snr_db", "high"),
        ("snr_db", -np.inf),
        ("carrier_offset", 1000),
        ("delays", [0, 1]),
        ("delays", [0, 1, -1]),
        ("delays", [0, 1, [2, 3]]),
        ("delays", 2),
        ("doppler", -1e-3),
        ("k_factor", [1, 1, 1, 1]),
        ("k_factor", None),
        ("path_shifts", 1j),
        ("clock_offset_ppm", 1e6),
        ("phase_noise", np.nan),
        ("dc_offset", complex("nan")),
        ("seed", -1),
        ("seed", "seven"),
    ],
)
def test_a_bad_value_is_named_and_changes_nothing(name, value):
    with pytest.raises(ValueError, match=name):
        link.Channel(**{"taps": TAPS, name: value})
    channel = link.Channel(TAPS)
    with pytest.raises(ValueError, match=name):
        channel.update(**{name: value})
    channel.update(snr_db=None)
    np.testing.assert_array_equal(channel.process([1, 0, 0]), TAPS)
