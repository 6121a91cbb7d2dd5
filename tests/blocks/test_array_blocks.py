import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr

import blindeq.blocks
from blindeq import Equalizer
from blindeq.link import apply_array_channel
from support.arrays import array_link, received, scores_db
from support.companion import assert_refused
from support.flowgraph import messages_sent_to, run_flowgraph, wait_until

SENT, PATHS, SAMPLES = array_link(3, 2, 6000, 1)
MARK = gr.python_to_tag({"offset": 3000, "key": pmt.intern("mark"), "value": pmt.PMT_T})


def connected(block, rows, outputs, repeat=False):
    flowgraph, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in range(outputs)]
    for port, row in enumerate(rows):
        source = blocks.vector_source_c(row, repeat, 1, [MARK] if port == 0 else [])
        flowgraph.connect(source, (block, port))
    for port, sink in enumerate(sinks):
        flowgraph.connect((block, port), sink)
    return flowgraph, sinks


def offsets(sink, key):
    return [tag.offset for tag in sink.tags() if str(tag.key) == key]


@pytest.mark.parametrize(("inputs", "outputs"), [(1, 1), (3, 1), (3, 3)])
def test_symbols_tags_and_status_whatever_the_size_of_a_call(inputs, outputs):
    rows = SAMPLES if inputs > 1 else SENT[:1]
    equalizer = Equalizer(11, num_inputs=inputs, num_outputs=outputs)
    expected, locks = np.atleast_2d(equalizer.process(rows)), []
    for most in 37, 10000:
        block, status = blindeq.blocks.array_equalizer(inputs, outputs, 11), blocks.message_debug()
        block.set_max_noutput_items(most)
        flowgraph, sinks = connected(block, rows, outputs)
        flowgraph.msg_connect(block, "status", status, "store")
        run_flowgraph(flowgraph)
        assert np.array_equal([sink.data() for sink in sinks], expected)
        assert all(offsets(sink, "mark") == [3000 + block.delay()] for sink in sinks)
        locks.append([offsets(sink, "lock") for sink in sinks])
        last = pmt.to_python(messages_sent_to(status)[-1])
        assert last["locked"] == (True if outputs == 1 else [True, True, False])
        assert np.ravel(last["sinr_db"])[0] > 14 and last["taps"].size == outputs * inputs * 11
    assert locks[0] == locks[1] and [len(each) for each in locks[0]] == [1, 1, 0][:outputs]


def test_aligned_outputs_end_with_the_shortest_input():
    block = blindeq.blocks.array_equalizer(3, 2, 11, aligned=True)
    flowgraph, sinks = connected(block, [SAMPLES[0], SAMPLES[1, :5000], SAMPLES[2]], 2)
    run_flowgraph(flowgraph)
    symbols = np.array([sink.data() for sink in sinks])
    assert symbols.shape == (2, 5000) and offsets(sinks[1], "mark") == [3000]
    assert scores_db(symbols, SENT, 3000, 4980).max(0).min() > 14


def test_control_freezes_and_resets_all_outputs():
    block, flowgraph = blindeq.blocks.array_equalizer(3, 2, 11), gr.top_block()
    for port, row in enumerate(SAMPLES):
        flowgraph.connect(blocks.vector_source_c(row, True), (block, port))
    for port in range(2):
        flowgraph.connect((block, port), blocks.null_sink(8))

    def send(command):
        block.to_basic_block()._post(pmt.intern("control"), pmt.intern(command))

    flowgraph.start()
    try:
        wait_until(lambda: block.locked().all())
        send("freeze")
        wait_until(block.frozen)
        taps, enough = block.taps(), block.nitems_written(1) + 100_000
        wait_until(lambda: block.nitems_written(1) > enough)
        assert np.array_equal(block.taps(), taps)
        send("reset")
        wait_until(lambda: np.count_nonzero(block.taps()) == 2 and not block.locked().any())
        send("unfreeze")
        wait_until(lambda: block.locked().all())
    finally:
        flowgraph.stop()
        flowgraph.wait()


def test_the_channel_block_is_the_function_and_outlives_a_bad_setting():
    keywords = dict(snr_db=20, carrier_offsets=[0.01, 0], doppler=1e-4, rotation=1e-4, seed=2)
    block = blindeq.blocks.array_channel(PATHS, **keywords | {"snr_db": 0})
    block.set_snr_db(20)
    block.set_rotation(7)
    flowgraph, sinks = connected(block, SENT, 3)
    run_flowgraph(flowgraph)
    expected = apply_array_channel(SENT, PATHS, **keywords)
    assert np.allclose([sink.data() for sink in sinks], expected, atol=1e-5)
    assert all(offsets(sink, "mark") == [3000] for sink in sinks)


@pytest.mark.parametrize(
    ("name", "parameter", "text"),
    [
        ("array_equalizer", "num_inputs", "9"),
        ("array_equalizer", "num_outputs", "3"),
        ("array_equalizer", "num_taps", "257"),
        ("array_equalizer", "window", "50"),
        ("array_equalizer", "taps", "[1] * 21"),
        ("array_channel", "taps", "[1, 0.5]"),
        ("array_channel", "carrier_offsets", "[0, 0, 0]"),
        ("array_channel", "rotation", "0.7"),
    ],
)
def test_companion_refuses_what_the_block_would(name, parameter, text):
    assert_refused(name, parameter, text)


def test_each_output_has_a_detector_and_its_own_preamble_tags():
    frames = np.array(SENT).reshape(2, -1, 500)
    frames[0, :, :48] = frames[1, :, 200:248] = word = frames[0, 0, :48]
    block = blindeq.blocks.array_equalizer(3, 2, 11, detector="dfe", preamble=word, aligned=True)
    flowgraph, sinks = connected(block, received(frames.reshape(2, -1), PATHS, 0.01), 2)
    run_flowgraph(flowgraph)
    for sink in sinks:
        starts = offsets(sink, "preamble")[-8:]
        assert np.array_equal(np.diff(starts), [500] * 7)
        assert np.abs([sink.data()[at : at + 48] for at in starts] - word).max() < 0.5
    assert abs(np.subtract(*(offsets(sink, "preamble")[-1] for sink in sinks))) in range(195, 206)
