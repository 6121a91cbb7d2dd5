import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr

import blindeq.blocks
from blindeq.link import apply_channel, link_quality, random_multipath, random_symbols, wiener
from support.companion import assert_refused
from support.detectors import PROAKIS_B, likeness
from support.flowgraph import wait_until
from support.radio import modulate, noise

MAX_SAMPLES = 2**22
SENT = random_symbols(300, seed=1)
BURST = apply_channel(np.pad(SENT, (0, 8)), "shalvi-weinstein", snr_db=25, seed=1)


def pdu(samples, **metadata):
    return pmt.cons(pmt.to_pmt(metadata), pmt.to_pmt(np.asarray(samples, np.complex64)))


def equalized(messages, expected=None, **parameters):
    """Return (metadata, symbols) for each PDU that comes out of a running flowgraph."""
    top, store = gr.top_block(), blocks.message_debug()
    equalizer = blindeq.blocks.burst_equalizer(**parameters)
    top.msg_connect(equalizer, "out", store, "store")
    top.start()
    try:
        for message in messages:
            equalizer.to_basic_block()._post(pmt.intern("in"), message)
        wait_until(lambda: store.num_messages() >= (expected or len(messages)))
    finally:
        top.stop()
        top.wait()
    out = [store.get_message(index) for index in range(store.num_messages())]
    return [(pmt.to_python(pmt.car(each)), pmt.to_python(pmt.cdr(each))) for each in out]


def test_bursts_on_unrelated_channels_come_near_the_wiener_bound():
    channels = [random_multipath(seed=seed) for seed in range(30)]
    bursts = [apply_channel(np.pad(SENT, (0, 8)), taps, snr_db=25, seed=2) for taps in channels]
    losses = [
        wiener(taps, 21, 25).sinr_db - link_quality(symbols, SENT).sinr_db
        for taps, (_, symbols) in zip(channels, equalized([*map(pdu, bursts)]), strict=True)
    ]
    assert np.median(losses) < 1
    assert np.quantile(losses, 0.9) < 2


def test_metadata_is_kept_and_never_overwritten():
    [(metadata, symbols)] = equalized([pdu(BURST, number=7, locked="mine", eq_cost="mine too")])
    assert (metadata["number"], metadata["locked"], metadata["eq_cost"]) == (7, "mine", "mine too")
    assert (metadata["eq_locked"], metadata["eq_too_short"]) == (True, False)
    filtered = np.convolve(BURST, metadata["eq_taps"])[metadata["eq_delay"] :]
    np.testing.assert_allclose(symbols, filtered[: BURST.size], atol=1e-3)


def test_a_preamble_settles_rotation_and_delay():
    burst = 1e-4j * modulate(
        np.pad(SENT, (25, 10)), 2, [(1, 0), (0.5j, 1.3)], carrier=0.01, snr_db=25
    )
    [(metadata, symbols)] = equalized(
        [pdu(burst)], sps=2, carrier_recovery=True, preamble=SENT[:16]
    )
    assert metadata["eq_preamble_found"]
    assert metadata["eq_carrier_offset"] == pytest.approx(0.01, abs=1e-3)
    assert symbols.size == burst.size // 2
    assert np.abs(symbols[:300] - SENT).max() < 0.4


@pytest.mark.parametrize("count", [0, 1, 60])
def test_a_short_burst_is_passed_on_and_flagged(count):
    [(metadata, symbols)] = equalized([pdu(BURST[:count])])
    assert (metadata["eq_too_short"], metadata["eq_locked"]) == (True, False)
    np.testing.assert_allclose(symbols, BURST[:count], atol=1e-6)


def test_bursts_with_no_signal_are_finite_and_not_called_locked():
    no_signals = [noise(400), np.zeros(400), np.full(400, np.nan), np.ones(400)]
    for metadata, symbols in equalized([*map(pdu, no_signals)]):
        assert not metadata["eq_locked"]
        assert symbols.size == 400
        assert np.isfinite(symbols).all()


def test_float_samples_are_taken():
    sent = random_symbols(300, "bpsk", seed=1)
    samples = np.convolve(sent.real, [1, 0.5, -0.2]).astype(np.float32)
    [(_, symbols)] = equalized([pmt.cons(pmt.PMT_NIL, pmt.to_pmt(samples))], constellation="bpsk")
    assert link_quality(symbols, sent, "bpsk").sinr_db > 25


def test_malformed_messages_are_logged_and_ignored(capfd):
    vector = pmt.cdr(pdu(BURST))
    malformed = [
        pmt.PMT_NIL,
        vector,
        pmt.to_pmt({"a": 1}),
        pmt.cons(pmt.intern("key"), vector),
        pmt.cons(pmt.cons(pmt.cons(vector, vector), pmt.PMT_T), vector),
        pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(300, 1)),
        pmt.cons(pmt.PMT_NIL, pmt.make_c32vector(MAX_SAMPLES + 1, 1)),
    ]
    [(metadata, _)] = equalized([*malformed, pdu(BURST, number=1)], expected=1)
    assert metadata["number"] == 1
    log = "".join(capfd.readouterr())
    assert log.count("ignored a message") == len(malformed)
    assert f"at most {MAX_SAMPLES} samples" in log


@pytest.mark.parametrize(
    ("parameter", "text"),
    [("num_taps", "0"), ("sps", "0"), ("constellation", "'ofdm'"), ("preamble", "[1, -1]")],
)
def test_a_bad_parameter_is_named(parameter, text):
    assert_refused("burst_equalizer", parameter, text)


def test_a_detector_opens_a_null_and_the_metadata_has_the_estimates():
    sent = random_symbols(1000, seed=2)
    burst = apply_channel(np.pad(sent, (0, 8)), PROAKIS_B, snr_db=25, seed=1)
    [(metadata, symbols)] = equalized([pdu(burst)], detector="dfe", preamble=sent[:32])
    assert np.mean(np.abs(symbols[:1000] - sent) ** 2) < 10**-1.85
    assert metadata["eq_sinr_db"] == pytest.approx(link_quality(symbols, sent).sinr_db, abs=1)
    assert likeness(metadata["eq_channel"], PROAKIS_B) > 0.99
