"""Every modulation with every detector, a preamble, and several inputs and outputs."""

import functools
import itertools

import numpy as np
import pytest

import blindeq.blocks
from blindeq import Equalizer, equalize, receive
from blindeq.cli.main import main
from blindeq.link import CONSTELLATIONS, link_quality, random_symbols
from support.radio import modulate_as, noise

FRAME, WORD, SILENCE = 400, 64, 40
DENSE = {"32qam": 30, "32apsk": 30, "64qam": 33, "256qam": 39}  # and the SNR that each needs
PORTS = [(1, 1), (2, 1), (3, 2)]


@functools.lru_cache(maxsize=4)
def link(name, inputs, outputs, seed):
    """Return each signal's frames, which share a word, the samples at 2 a symbol, and their SNR."""
    rng, snr_db = np.random.default_rng([seed, inputs]), DENSE.get(name, 25)
    count = FRAME * (30 if name in DENSE else 12 * outputs)
    sent = np.array([random_symbols(count, name, seed=[seed, k]) for k in range(outputs)])
    sent.reshape(outputs, -1, FRAME)[:, :, :WORD] = sent[0, :WORD]
    # Orthogonal directions, so that the antennas can tell the signals apart.
    directions = np.linalg.qr(noise(inputs**2, seed=seed).reshape(inputs, inputs))[0]
    samples = 0
    for k, symbols in enumerate(sent):
        # The words of different transmitters do not come at the same time.
        padded = np.pad(symbols, (SILENCE + 100 * k, SILENCE + 100 * (outputs - k)))
        carrier, at_inputs = rng.uniform(-0.004, 0.004), []
        for gain in directions[:, k]:
            echoes = np.array([0.4, 0.2]) * np.exp(2j * np.pi * rng.random(2))
            paths = list(zip(gain * np.r_[1, echoes], [0, *rng.uniform(0.5, 3, 2)], strict=True))
            at_inputs.append(abs(gain) * modulate_as(name, padded, 2, paths, carrier=carrier))
        samples = samples + np.array(at_inputs)
    samples += noise(samples.size, 2 * 10 ** (-snr_db / 10), seed + 1).reshape(inputs, -1)
    return sent, samples, snr_db


def run_stream(samples, name, outputs, **options):
    ports = {"num_inputs": len(samples), "num_outputs": outputs}
    equalizer = Equalizer(27, 2, name, carrier_recovery=True, **ports, **options)
    symbols, words = equalizer.process(samples.squeeze()), equalizer.take_preambles()
    locked = np.atleast_1d(equalizer.locked)
    return np.atleast_2d(symbols), [words] if outputs == 1 else words, locked


def run_record(samples, name, outputs, **options):
    result = equalize(samples, 27, 2, name, carrier_recovery=True, num_outputs=outputs, **options)
    words = range(0, result.symbols.shape[-1] - FRAME, FRAME) if result.preamble_found else []
    return np.atleast_2d(result.symbols), [list(words)] * outputs, np.atleast_1d(result.locked)


def run_receiver(samples, name, outputs, **options):
    result = receive(samples, 2, 1, name, num_taps=27, **options)
    return result.symbols[None], [result.preambles], [result.locked]


FORMS = {"stream": run_stream, "record": run_record, "receiver": run_receiver}


def check(run, name, detector, has_word, ports, seed):
    sent, samples, snr_db = link(name, *ports, seed)
    if run is run_stream:
        samples = samples[:, : 2 * sent.shape[1]]  # It would lose lock in the silence.
    preamble = sent[0, :WORD] if has_word else None
    outputs, words, locked = run(samples, name, ports[1], detector=detector, preamble=preamble)
    late, found = slice(sent.shape[1] - 4 * FRAME, sent.shape[1] - FRAME), set()
    for symbols, starts in zip(outputs, words, strict=True):
        scores = [link_quality(symbols[late], each, name).sinr_db for each in sent]
        source = int(np.nanargmax(scores))
        found.add(source)
        assert scores[source] > snr_db - 7
        if has_word:
            # A frame comes out as it was sent, with no freedom of delay or rotation.
            [at] = [start for start in starts if late.start <= start < late.start + FRAME]
            frames = sent[source].reshape(-1, FRAME)
            errors = np.mean(np.abs(symbols[at : at + FRAME] - frames) ** 2, axis=1)
            assert errors.min() < 10 ** ((8 - snr_db) / 10)
            assert run is not run_record or errors.argmin() == at // FRAME
    assert len(found) == len(sent) and all(locked)


def options_for(name):
    """Dense points are slow to test, so they get each detector with or without a word."""
    options = list(itertools.product(["linear", "dfe", "sequence"], [True, False]))
    return [options[0], options[3], options[4]] if name in DENSE else options


@pytest.mark.parametrize(
    ("name", "ports", "run", "detector", "has_word"),
    [
        pytest.param(name, ports, run, *rest, id="-".join(map(str, (name, ports, form, *rest))))
        for name, ports in itertools.product(CONSTELLATIONS, PORTS)
        for form, run in FORMS.items()
        for rest in options_for(name)
        if form != "receiver" or ports[1] == 1
    ],
)
def test_every_combination_gives_the_symbols_that_were_sent(name, ports, run, detector, has_word):
    check(run, name, detector, has_word, ports, seed=0)


@pytest.mark.parametrize("name", ["qpsk", "oqpsk", "ook"])
@pytest.mark.parametrize("ports", PORTS[1:], ids=str)
def test_chunking_changes_nothing_with_every_feature_on(name, ports):
    sent, samples, _ = link(name, *ports, 0)

    def run(cuts):
        options = {"detector": "sequence", "preamble": sent[0, :WORD], "num_outputs": ports[1]}
        equalizer = Equalizer(11, 2, name, num_inputs=ports[0], **options)
        chunks = np.split(samples[:, :8000], cuts, axis=1)
        return np.hstack([*map(equalizer.process, chunks)]), equalizer.take_preambles()

    whole, chunked = run([]), run(np.sort(np.random.default_rng(1).integers(8000, size=150)))
    np.testing.assert_array_equal(whole[0], chunked[0])
    assert whole[1] == chunked[1] and np.ravel(whole[1][-1]).size


def test_what_means_nothing_gets_one_error_from_every_form(tmp_path, capsys):
    samples, asked, messages = noise(4000), {"constellation": "cm", "detector": "dfe"}, set()
    for form in (
        Equalizer,
        functools.partial(equalize, samples),
        functools.partial(receive, samples, 4, 1),
        blindeq.blocks.cd_equalizer,
        blindeq.blocks.burst_equalizer,
        blindeq.blocks.array_equalizer,
        blindeq.blocks.receiver,
    ):
        with pytest.raises(ValueError, match='detector "dfe" needs the points') as refusal:
            form(**asked)
        messages.add(str(refusal.value))
    [message] = messages
    samples.tofile(path := tmp_path / "take.cf32")
    options = ["--sps", "4", "--constellation", "cm", "--detector", "dfe"]
    assert main(["equalize", str(path), "-o", str(tmp_path / "out.cf32"), *options]) != 0
    assert message in capsys.readouterr().err
