import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr

import blindeq.blocks
from blindeq import link
from support import companion
from support.flowgraph import run_flowgraph, wait_until

SENT = link.random_symbols(3001, seed=1).astype(np.complex64)
MOVING = {
    "delays": [0, 2.5],
    "snr_db": 20,
    "carrier_offset": 0.01,
    "doppler": 1e-3,
    "k_factor": 2,
    "path_shifts": [1e-4],
    "clock_offset_ppm": 50000,
    "phase_noise": 0.01,
    "dc_offset": 0.1j,
}


def run(channel, samples=SENT, tags=()):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c(samples, tags=tags), channel, sink)
    run_flowgraph(top)
    return sink


@pytest.mark.parametrize("count", [1, 200, 3001])
def test_default_is_the_exact_convolution_with_the_papers_channel(count):
    expected = np.convolve(SENT, [0.4, 1, -0.7, 0.6, 0.3, -0.4, 0.1])[:count]
    received = run(blindeq.blocks.channel(), SENT[:count]).data()
    np.testing.assert_allclose(received, expected, atol=1e-6)


@pytest.mark.parametrize("longest_call", [1, 37, 10**6])
def test_any_scheduling_gives_the_librarys_output(longest_call):
    block = blindeq.blocks.channel([1, 0.5j], seed=3, **MOVING)
    block.set_max_noutput_items(longest_call)
    expected = link.apply_channel(SENT[:800], [1, 0.5j], seed=3, **MOVING).astype(np.complex64)
    np.testing.assert_array_equal(run(block, SENT[:800]).data(), expected)


@pytest.mark.parametrize(
    "keywords", [{}, {"delays": [0.1]}, {"clock_offset_ppm": 7000}, {"clock_offset_ppm": -7000}]
)
def test_tags_stay_on_their_samples(keywords):
    offsets = [0, 1234, 9000, 19950]
    impulses = np.zeros(20000)
    impulses[offsets] = 1
    tags = [gr.python_to_tag((n, pmt.intern("mark"), pmt.from_long(n), pmt.PMT_F)) for n in offsets]
    sink = run(blindeq.blocks.channel([1], **keywords), impulses, tags)
    assert [pmt.to_long(tag.value) for tag in sink.tags()] == offsets
    for tag in sink.tags():
        assert abs(sink.data()[tag.offset]) > 0.63


@pytest.mark.parametrize(("taps", "length"), [([1j], 1), ([1, 0.5j], 5)])
def test_response_port_explains_the_output(taps, length):
    channel = blindeq.blocks.channel(taps, doppler=1e-3, response_length=length)
    top, output, responses = gr.top_block(), blocks.vector_sink_c(), blocks.vector_sink_c(length)
    top.connect(blocks.vector_source_c(SENT), channel, output)
    top.connect((channel, 1), responses)
    run_flowgraph(top)
    columns = np.reshape(responses.data(), (-1, length)).T
    rebuilt = sum(each * np.pad(SENT, (lag, 0))[: SENT.size] for lag, each in enumerate(columns))
    np.testing.assert_allclose(output.data(), rebuilt, atol=1e-5)


def test_taps_and_snr_change_while_it_runs():
    channel = blindeq.blocks.channel([1])
    top, probe = gr.top_block(), blocks.probe_signal_vc(4096)
    vectors = blocks.stream_to_vector(gr.sizeof_gr_complex, 4096)
    top.connect(blocks.vector_source_c([1], repeat=True), channel, vectors, probe)
    top.start()
    try:
        wait_until(lambda: np.allclose(probe.level(), 1))
        channel.set_taps([3j, 0, 4])
        wait_until(lambda: np.allclose(probe.level(), 4 + 3j))
        channel.set_snr_db(20)
        wait_until(lambda: np.var(probe.level()) == pytest.approx(0.25, rel=0.05))
    finally:
        top.stop()
        top.wait()


def test_setters_do_what_the_keywords_do():
    block = blindeq.blocks.channel([1], seed=3)
    keywords = dict(MOVING)
    block.set_taps([1, 1], keywords.pop("delays"))
    block.set_taps([1, 0.5j])
    for name, value in keywords.items():
        getattr(block, f"set_{name}")(value)
    assert block.latency() == 32
    expected = link.apply_channel(SENT, [1, 0.5j], seed=3, **MOVING)
    np.testing.assert_allclose(run(block).data(), expected, atol=1e-5)


@pytest.mark.parametrize("taps", [[0, 0], "unknown", None, [1, 2, 3]])
def test_a_setter_logs_a_bad_value_and_changes_nothing(taps, capfd):
    block = blindeq.blocks.channel([1, 0.5], response_length=2)
    block.set_taps(taps)
    np.testing.assert_array_equal(block.response(), [1, 0.5])
    assert "stays as it was" in "".join(capfd.readouterr())


@pytest.mark.parametrize(
    ("parameter", "text"),
    [
        ("taps", "'proakis-d'"),
        ("taps", "[]"),
        ("taps", "[0, 0]"),
        ("taps", "[1, float('nan')]"),
        ("delays", "[0, 1]"),
        ("delays", "range(-1, 6)"),
        ("snr_db", "'loud'"),
        ("seed", "-1"),
        ("response_length", "6"),
        ("response_length", "-1"),
        ("doppler", "50"),
        ("k_factor", "-1"),
        ("k_factor", "[1] * 8"),
        ("path_shifts", "[0, 1]"),
        ("carrier_offset", "1000"),
        ("clock_offset_ppm", "1e5"),
        ("phase_noise", "-0.1"),
        ("dc_offset", "float('inf')"),
    ],
)
def test_bad_parameters_are_refused(parameter, text):
    companion.assert_refused("channel", parameter, text)


def test_companion_accepts_every_effect_at_once():
    typed = {name: repr(value) for name, value in MOVING.items()}
    block = companion.place("channel", taps="[1, 0.5j]", response_length="67", **typed)
    assert companion.errors(block) == []
    assert [port.vlen for port in block.active_sources] == [1, 67]
    assert companion.construct(block).response().size == 67
