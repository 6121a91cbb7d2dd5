import numpy as np
import pytest

from blindeq.equalizer.settings import Form
from blindeq.link import link_quality, random_symbols
from blindeq.receiver.front_end import FrontEnd
from support.chain import chain_of, push, run_chain, symbols_and_lock
from support.radio import modulate, noise

SENT = random_symbols(6000, seed=1)


def received(chunks, constellation="qpsk", detector="linear"):
    front_end = FrontEnd(4, rolloff=0.35, carrier=0.05, dc_offset=None)
    parameters = {"num_taps": 31, "sps": 2, "constellation": constellation, "detector": detector}
    return symbols_and_lock(run_chain(chunks, Form.RECEIVER, front_end, **parameters))


def qpsk_receiver():
    return chain_of(Form.RECEIVER, FrontEnd(4, rolloff=0.35), num_taps=31, sps=2)


@pytest.mark.parametrize("choice", [("qpsk", "linear"), ("qpsk", "dfe"), ("cm", "linear")])
def test_chunks_change_neither_symbols_nor_lock(choice):
    sent = np.concatenate([np.pad(SENT[:3000], 900), SENT[3000:3200], np.zeros(700)])
    samples = modulate(sent, 4.004, [(1, 0), (0.5j, 1.3)], carrier=0.21, snr_db=25) + 0.2
    cuts = np.sort(np.random.default_rng(1).integers(0, samples.size, 80))
    (whole, locked), (chunked, also_locked) = (
        received(chunks, *choice) for chunks in ([samples], np.split(samples, [0, 1, *cuts]))
    )
    np.testing.assert_array_equal(also_locked, locked)
    np.testing.assert_allclose(chunked[locked], whole[locked], atol=0.02)
    assert locked.sum() == pytest.approx(3200, abs=20)


@pytest.mark.parametrize(
    ("samples", "most"),
    [(modulate(SENT, 4, snr_db=20), 130), (modulate(SENT, 4, snr_db=8), 480), (noise(24000), 2600)],
)
def test_the_output_is_no_later_than_the_manual_says(samples, most):
    receiver, waiting = qpsk_receiver(), [0]
    for chunk in samples.reshape(-1, 480):
        waiting.append(waiting[-1] + 100 - sum(each.size for each in push(receiver, chunk)))
    assert max(waiting[30:]) < most


def test_a_reset_drops_no_symbol_and_is_not_counted_as_lock():
    receiver = qpsk_receiver()
    segments = push(receiver, modulate(SENT, 4, snr_db=25))
    receiver.relearn()
    symbols, locked = symbols_and_lock(
        [*segments, *push(receiver, noise(8000, 4)), *receiver.finish()]
    )
    assert abs(symbols.size - 8000) <= 2
    assert link_quality(symbols[:5800], SENT).symbol_errors == 0
    assert locked.sum() <= 6000
