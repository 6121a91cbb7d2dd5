"""`cd_equalizer` with its delay taken out, and tagged streams."""

import queue
import subprocess
import sys
import threading

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pdu

import blindeq.blocks
from blindeq import Equalizer
from blindeq.link import apply_channel, random_symbols
from support.flowgraph import messages_sent_to, run_flowgraph, wait_until

SENT = random_symbols(4000, seed=1)


def received(sps=1):
    return apply_channel(np.repeat(SENT, sps), [1, 0.3j], snr_db=25, seed=2).astype(np.complex64)


def as_if_silence_followed(samples, sps=1):
    equalizer = Equalizer(sps=sps)
    return equalizer.process(np.pad(samples, (0, equalizer.delay * sps)))[equalizer.delay :]


def equalized(source, **keywords):
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    block = blindeq.blocks.cd_equalizer(aligned=True, **keywords)
    flowgraph.connect(source, block, sink)
    return flowgraph, block, sink


@pytest.mark.parametrize("most_per_call", [5, 100_000])
@pytest.mark.parametrize(("size", "sps"), [(0, 1), (1, 1), (1, 2), (24, 1), (2501, 2), (3002, 3)])
def test_every_symbol_comes_out_whatever_the_length(size, sps, most_per_call):
    samples = received(sps)[:size]
    flowgraph, block, sink = equalized(blocks.vector_source_c(samples), sps=sps)
    block.set_max_noutput_items(most_per_call)
    run_flowgraph(flowgraph)
    assert len(sink.data()) == size // sps and block.delay() == 0
    np.testing.assert_array_equal(sink.data(), as_if_silence_followed(samples, sps))


@pytest.mark.parametrize("sps", [1, 2])
def test_each_packet_of_a_tagged_stream_holds_its_own_symbols(sps):
    flowgraph, store = gr.top_block(), blocks.message_debug()
    cutter = pdu.tagged_stream_to_pdu(gr.types.complex_t, "packet_len")
    flowgraph.connect(
        blocks.vector_source_c(received(sps)),
        blocks.stream_to_tagged_stream(8, 1, 100 * sps, "packet_len"),
        blindeq.blocks.cd_equalizer(sps=sps, aligned=True),
        blocks.tagged_stream_multiply_length(8, "packet_len", 1 / sps),
        cutter,
    )
    flowgraph.msg_connect(cutter, "pdus", store, "store")
    run_flowgraph(flowgraph)
    packets = np.array([pmt.to_python(pmt.cdr(message)) for message in messages_sent_to(store)])
    assert packets.shape == (40, 100)
    for packet, sent in zip(packets[10:], SENT.reshape(40, 100)[10:], strict=True):
        rotation = np.vdot(sent, packet) / 100
        assert np.abs(packet / rotation - sent).max() < 0.5


def test_the_taps_port_and_the_lock_tag_move_with_the_symbols():
    results = []
    for aligned in (False, True):
        flowgraph, block = gr.top_block(), blindeq.blocks.cd_equalizer(aligned=aligned)
        sink, taps = blocks.vector_sink_c(), blocks.vector_sink_c(21)
        flowgraph.connect(blocks.vector_source_c(received()), block, sink)
        flowgraph.connect((block, 1), taps)
        run_flowgraph(flowgraph)
        (lock,) = sink.tags()
        taps = np.reshape(taps.data(), (SENT.size, 21))[block.delay() :]
        results.append((lock.offset - block.delay(), taps))
    (late_lock, late_taps), (lock, taps) = results
    assert lock == late_lock
    np.testing.assert_array_equal(taps[: len(late_taps)], late_taps)


def test_a_pause_is_not_taken_for_the_end():
    samples, chunks = received(), queue.SimpleQueue()

    class Radio(gr.sync_block):
        def work(self, input_items, output_items):
            chunk = chunks.get(timeout=200)
            output_items[0][: chunk.size] = chunk
            return chunk.size or -1

    radio = Radio("radio", None, [np.complex64])
    flowgraph, _, sink = equalized(radio)
    flowgraph.start()
    for count, chunk in enumerate(np.split(samples, 2), 1):
        chunks.put(chunk)
        ready = count * chunk.size - Equalizer().delay
        wait_until(lambda ready=ready: len(sink.data()) >= ready)
        # Longer than the quarter of a second after which the scheduler wakes a starved block.
        threading.Event().wait(0.4)
        assert len(sink.data()) == ready
    chunks.put(samples[:0])
    wait_until(lambda: len(sink.data()) == samples.size)
    flowgraph.wait()
    np.testing.assert_array_equal(sink.data(), as_if_silence_followed(samples))


def test_a_second_run_is_aligned_too():
    source = blocks.vector_source_c(received())
    flowgraph, _, sink = equalized(source)
    run_flowgraph(flowgraph)
    source.rewind()
    sink.reset()
    run_flowgraph(flowgraph)
    assert len(sink.data()) == SENT.size
    assert abs(np.vdot(SENT[-1000:], sink.data()[-1000:])) > 950


# GNU Radio's log goes to the streams that the process started with, so it needs one of its own.
TAGGED_STREAMS = """
import blindeq.blocks, pmt
from gnuradio import blocks, gr

def run(key, step, level="info", **keywords):
    tags = [
        gr.python_to_tag({"offset": at, "key": pmt.intern(key), "value": pmt.from_long(100)})
        for at in range(0, 1000, step)
    ]
    flowgraph, block = gr.top_block(), blindeq.blocks.cd_equalizer(**keywords)
    block.set_log_level(level)
    source = blocks.vector_source_c([1] * 1000, False, 1, tags)
    flowgraph.connect(source, block, blocks.null_sink(8))
    flowgraph.run()

run("packet_len", 100)
run("frame_length", 1000)
run("size", 100)
run("gain", 70)
run("aligned_len", 100, aligned=True)
run("silenced_len", 100, level="error")
"""


def test_a_delayed_tagged_stream_draws_one_warning_with_the_remedy():
    command = [sys.executable, "-c", TAGGED_STREAMS]
    result = subprocess.run(command, capture_output=True, text=True, timeout=240, check=True)
    lines = (result.stdout + result.stderr).splitlines()
    warned = [line.split("'")[1] for line in lines if "aligned=True" in line]
    assert warned == ["packet_len", "frame_length", "size"]
