"""`receive`, and the preamble and the antennas of the block that runs the same chain."""

import doctest

import numpy as np
import pytest
from gnuradio import blocks, gr

import blindeq.blocks
from blindeq import receive
from blindeq.link import link_quality, random_symbols
from blindeq.receiver import reception
from support.companion import assert_refused
from support.flowgraph import run_flowgraph
from support.radio import modulate, modulate_as, noise

FRAMES = random_symbols(6000, seed=1).reshape(-1, 400)
FRAMES[:, :32] = WORD = FRAMES[0, :32]
SENT = FRAMES.ravel()
# Each antenna has a deep null, which the other fills.
ANTENNAS = np.array(
    [
        modulate(SENT, 4.3, [(1j, 0), (echo, 1)], carrier=0.01, snr_db=15, seed=seed)
        for seed, echo in enumerate([0.9, -0.9])
    ]
)


def test_the_example_in_the_docstring():
    outcome = doctest.testmod(reception)
    assert outcome.attempted and not outcome.failed


def test_two_antennas_give_the_sum_of_their_snrs():
    result = receive(ANTENNAS, 4.3, 1)
    measured = link_quality(result.symbols, SENT, skip=2000).sinr_db
    assert measured > 17.3
    assert result.locked and result.sinr_db == pytest.approx(measured, abs=0.5)


@pytest.mark.parametrize("most_items", [333, 100_000])
def test_the_block_combines_antennas_and_tags_each_word_as_given(most_items):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    receiver = blindeq.blocks.receiver(4.3, 1, preamble=WORD, num_inputs=2, detector="dfe")
    for port, samples in enumerate(ANTENNAS):
        source = blocks.vector_source_c(samples)
        source.set_max_noutput_items(most_items + 77 * port)
        top.connect(source, (receiver, port))
    top.connect(receiver, sink)
    run_flowgraph(top)
    starts = [tag.offset for tag in sink.tags() if str(tag.key) == "preamble"]
    assert len(starts) == len(FRAMES)
    for start, frame in zip(starts, FRAMES, strict=True):
        assert np.mean(np.abs(sink.data()[start : start + 390] - frame[:390]) ** 2) < 0.04


def test_real_audio_on_a_carrier():
    audio = (modulate(SENT, 10, snr_db=25) * np.exp(0.5j * np.pi * np.arange(60000))).real
    result = receive(audio, 48000, 4800, carrier_frequency=12000, real_input=True, preamble=WORD)
    assert np.array_equal(np.diff(result.preambles), [400] * 14)


@pytest.mark.parametrize("samples", [[], np.zeros(5000), np.full(5000, np.nan), np.zeros((2, 3))])
def test_no_signal_gives_finite_symbols_and_no_lock(samples):
    result = receive(samples, 4, 1, preamble=WORD, detector="sequence")
    assert not result.locked and not result.preambles and np.isfinite(result.symbols).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"num_inputs": 3}, "3"),
        ({"real_input": True}, "real_input"),
        ({"preamble": [1]}, "preamble"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        receive(ANTENNAS, 4.3, 1, **options)


@pytest.mark.parametrize(("parameter", "text"), [("num_inputs", "9"), ("preamble", "[1, -1]")])
def test_companion_and_the_block_refuse_alike(parameter, text):
    assert_refused("receiver", parameter, text)


def packets(name, word_size, inputs, seed):
    """Return a word, six packets of 400 symbols that begin with it, and samples at 4 a symbol."""
    rng, sent = np.random.default_rng(seed), random_symbols(2400, name, seed=seed).reshape(6, -1)
    sent[:, :word_size], bursts = sent[0, :word_size], []
    for packet in sent:
        padded, echoes = np.pad(packet, (rng.integers(400, 900), 100)), 0.3 * noise(inputs, 1, seed)
        paths = ([(np.exp(7j * rng.random()), 0), (echo, 1.3)] for echo in echoes)
        bursts.append([modulate(padded, 4, each, carrier=0.004) for each in paths])
    samples = np.hstack(bursts)
    return sent[0, :word_size], sent, samples + noise(samples.size, 0.013).reshape(inputs, -1)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("name", "word_size", "inputs"),
    [("bpsk", 32, 1), ("qpsk", 64, 4), ("16qam", 64, 2), ("pi/2-bpsk", 64, 2)],
)
def test_short_packets_with_a_short_word_or_many_antennas(name, word_size, inputs, seed):
    word, sent, samples = packets(name, word_size, inputs, seed)
    result = receive(samples, 4, 1, name, preamble=word)
    assert len(result.preambles) == len(sent)
    errors = [result.symbols[at : at + 400] for at in result.preambles] - sent
    assert np.mean(np.abs(errors) ** 2, axis=1).max() < 0.03


@pytest.mark.parametrize("seed", range(8))
def test_an_antenna_with_only_noise_does_not_spoil_the_clock_of_oqpsk(seed):
    sent = random_symbols(6000, "oqpsk", seed=seed)
    good = modulate_as("oqpsk", sent, 4.01, [(1, 0), (0.4j, 1.3)], snr_db=22, seed=seed)
    result = receive([good, noise(good.size, 1, seed + 9)], 4, 1, "oqpsk")
    assert link_quality(result.symbols[3000:-50], sent, "oqpsk").sinr_db > 19
