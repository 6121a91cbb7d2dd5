import numpy as np
import pytest
from gnuradio import blocks, digital, gr

import blindeq.blocks
from blindeq import link
from support import companion
from support.flowgraph import run_flowgraph, wait_until

CHANNEL = [1, 0.4j, -0.2 + 0.1j]
TAPS = np.array([link.random_multipath(5, seed) for seed in range(50)])


def papers_isi_db(channel, taps):
    power = np.abs(np.convolve(channel, taps)) ** 2
    return 10 * np.log10(power.sum() / power.max() - 1)


def vectors(rows):
    return blocks.vector_source_c(np.ravel(rows), vlen=np.shape(rows)[1])


def run(sink, rows):
    top = gr.top_block()
    top.connect(vectors(rows), sink)
    run_flowgraph(top)


@pytest.mark.parametrize("decimation", [1, 7, 30000])
def test_getter_history_and_output_give_the_papers_isi(decimation):
    sink = blindeq.blocks.isi_sink(CHANNEL, 5, decimation=decimation, history_length=100)
    assert np.isnan(sink.isi_db())
    top, output = gr.top_block(), blocks.vector_sink_f()
    top.connect(vectors(np.tile(TAPS, (400, 1))), sink, output)
    run_flowgraph(top)

    expected = np.tile([papers_isi_db(CHANNEL, taps) for taps in TAPS], 400)[::decimation]
    np.testing.assert_allclose(output.data(), expected, atol=1e-4)
    np.testing.assert_allclose(sink.isi_history(), expected[-100:], atol=1e-4)
    assert sink.isi_db() == pytest.approx(expected[-1], abs=1e-4)


def test_reading_matches_what_the_stock_equalizer_puts_out():
    sent = link.random_symbols(10000, seed=1)
    algorithm = digital.adaptive_algorithm_cma(digital.constellation_qpsk(), 2e-3, 1).base()
    stock = digital.linear_equalizer(5, 1, algorithm, True, [], "")
    sink = blindeq.blocks.isi_sink(CHANNEL, 5, reversed_taps=True)
    top, symbols = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c(sent), blindeq.blocks.channel(CHANNEL), stock, symbols)
    top.connect((stock, 1), sink)
    run_flowgraph(top)

    measured = link.link_quality(symbols.data(), sent, skip=6000).sinr_db
    assert measured > 15
    assert np.mean(sink.isi_history()[-50:]) == pytest.approx(-measured, abs=1)


@pytest.mark.parametrize("sps", [1, 2])
def test_it_follows_the_true_response_of_a_fading_channel(sps):
    pulse = link.rrc_taps(sps) if sps > 1 else None
    source = blindeq.blocks.symbol_source(num_symbols=20000, sps=sps)
    channel = blindeq.blocks.channel(CHANNEL, doppler=1e-3, seed=2, response_length=4)
    sink = blindeq.blocks.isi_sink(
        num_taps=5, sps=sps, pulse=pulse, decimation=500, response_length=4
    )
    top = gr.top_block()
    top.connect(source, channel, blocks.null_sink(gr.sizeof_gr_complex))
    top.connect(blocks.vector_source_c(TAPS[0], repeat=True, vlen=5), sink)
    top.connect((channel, 1), (sink, 1))
    run_flowgraph(top)

    twin = link.Channel(CHANNEL, doppler=1e-3, seed=2)
    responses = twin.process_with_response(np.zeros(20000 * sps))[1][:: 500 * sps]
    expected = [link.isi_db(each, TAPS[0], sps=sps, pulse=pulse) for each in responses]
    assert np.ptp(expected) > 3
    np.testing.assert_allclose(sink.isi_history(), expected, atol=1e-3)


def test_the_channel_can_be_changed_but_not_to_a_bad_one():
    sink = blindeq.blocks.isi_sink(num_taps=1)
    sink.set_channel([1, 0.1j])
    sink.set_channel([0])
    run(sink, [[2]])
    assert sink.isi_db() == pytest.approx(-20)


def test_it_can_join_a_running_flowgraph_and_be_restarted():
    sink = blindeq.blocks.isi_sink([1], 2)
    top, source = gr.top_block(), blocks.vector_source_c([1, 0.1], repeat=True, vlen=2)
    top.connect(source, blocks.null_sink(2 * gr.sizeof_gr_complex))
    top.start()
    try:
        top.lock()
        top.connect(source, sink)
        top.unlock()
        wait_until(lambda: sink.isi_db() == pytest.approx(-20))
        top.stop()
        top.wait()
        source.set_data([1, 0.01])
        top.start()
        wait_until(lambda: sink.isi_db() == pytest.approx(-40))
    finally:
        top.stop()
        top.wait()


def test_ruined_taps_read_as_nan_and_do_not_stop_it():
    sink = blindeq.blocks.isi_sink([1], 2, decimation=1)
    run(sink, [[0, 0], [np.nan, 1], [np.inf, 1], [1e38, 1e37], [0, 1]])
    np.testing.assert_allclose(sink.isi_history(), [np.nan, np.nan, np.nan, -20, -200], atol=1e-4)


@pytest.mark.parametrize(
    ("parameter", "text"),
    [
        ("channel", "'flat'"),
        ("channel", "[0]"),
        ("num_taps", "0"),
        ("sps", "0"),
        ("pulse", "'rrc'"),
        ("decimation", "0"),
        ("history_length", "0"),
        ("response_length", "-1"),
    ],
)
def test_bad_parameters_are_refused(parameter, text):
    companion.assert_refused("isi_sink", parameter, text)


def test_companion_shows_the_response_port_when_it_has_a_length():
    block = companion.place("isi_sink", response_length="9", pulse="blindeq.link.rrc_taps(2)")
    assert companion.errors(block) == []
    assert [port.vlen for port in block.active_sinks] == [21, 9]
