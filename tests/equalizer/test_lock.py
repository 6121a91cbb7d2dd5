"""One judge of lock, with the same verdict in every form."""

import numpy as np
import pytest

from blindeq import Equalizer, equalize, receive
from blindeq.equalizer.lock import LockJudge
from blindeq.equalizer.segment import FilterState, Segment, Timing
from blindeq.equalizer.settings import Form, checked_settings
from blindeq.link import random_symbols
from support.captures import noise, waveform
from support.chain import run_chain, symbols_and_lock
from support.radio import modulate

SENT = random_symbols(8000, seed=1)


def believed(symbols, constellation="qpsk", timing=Timing.TRUSTED):
    """Return the verdict on each symbol of an output in which the filter has found a signal."""
    judge = LockJudge(checked_settings(constellation=constellation, form=Form.FILE))
    symbols, state = symbols.astype(np.complex64), FilterState(cost=0.0)
    found = {"filter": state, "has_signal": True, "timing": timing}
    segment = Segment(symbols[:, None], symbols, np.ones_like(symbols), **found)
    return symbols_and_lock(judge.process(segment))[1]


def test_a_weak_signal_is_believed_if_its_clock_was_seen():
    weak = (SENT + noise(SENT.size, 0.5)) / np.hypot(1, 0.5)
    assert believed(weak).all()
    assert not believed(weak, timing=Timing.DOUBTED).any()


def test_an_even_envelope_is_not_enough():
    assert not believed(random_symbols(4000, "8psk", seed=1)).any()
    assert not believed(SENT, "bpsk").any()
    assert not believed(np.full(4000, SENT[0])).any()
    assert not believed(waveform(SENT, np.arange(8000) / 2), timing=Timing.UNCHECKED).any()


def test_noise_around_a_burst_is_not_locked():
    locked = believed(np.concatenate([noise(1280, 1), SENT[:1280], np.zeros(1280)]))
    assert locked[1285:2555].all() and not locked[:1275].any() and not locked[2565:].any()


def verdicts(sent, constellation, snr_db):
    """Return whether a stream, a record, the live receiver and a file are locked near their end."""
    samples = modulate(sent, 2, [(1, 0), (0.3j, 1.3)], carrier=0.003, snr_db=snr_db)
    parameters = {"sps": 2, "constellation": constellation, "carrier_recovery": True}
    stream = Equalizer(**parameters)
    stream.process(samples)
    held_back = (run_chain([samples], form, **parameters) for form in (Form.RECEIVER, Form.FILE))
    shares = [symbols_and_lock(segments)[1][2000:-50].mean() for segments in held_back]
    return [float(stream.locked), float(equalize(samples, **parameters).locked), *shares]


@pytest.mark.parametrize(
    ("constellation", "snr_db"),
    [
        ("bpsk", 5),
        ("qpsk", 6),
        ("8psk", 10),
        ("16qam", 12),
        ("pam4", 15),
        ("pam4", 36),
        ("64qam", 30),
    ],
)
def test_the_right_constellation_stays_locked_whether_its_eye_is_open_or_not(constellation, snr_db):
    assert verdicts(random_symbols(6000, constellation, seed=2), constellation, snr_db) == [1] * 4


@pytest.mark.parametrize(("sent", "named"), [("qpsk", "bpsk"), ("8psk", "qpsk"), ("8psk", "bpsk")])
def test_the_wrong_constellation_locks_in_no_form(sent, named):
    assert verdicts(random_symbols(6000, sent, seed=3), named, 22) == [0] * 4


def test_lock_returns_with_the_right_constellation():
    sent, stream = random_symbols(4000, "8psk", seed=4), Equalizer(carrier_recovery=True)
    stream.process(sent + noise(4000, 0.05))
    assert not stream.locked
    stream.process(SENT[:3000] + noise(3000, 0.05))
    assert stream.locked


def test_the_sinr_is_that_of_the_signal_and_not_of_the_noise_after_it():
    result = receive(modulate(np.pad(SENT[:3000], (500, 4000)), 4, snr_db=20), 4, 1)
    assert result.locked and result.sinr_db == pytest.approx(20, abs=1)


def test_a_poor_stretch_in_the_middle_does_not_unlock_a_whole_record():
    symbols = SENT.copy()
    symbols[3600:4400] *= np.exp(0.1j * np.arange(800))
    assert believed(symbols + noise(8000, 0.05)).all()
