import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio.filter import fir_filter_ccc

import blindeq.blocks
from blindeq import link
from support import companion
from support.flowgraph import messages_sent_to, run_flowgraph

SENT = link.random_symbols(5000, seed=1)


def run(sink, received):
    top, sinrs, messages = gr.top_block(), blocks.vector_sink_f(), blocks.message_debug()
    top.connect(blocks.vector_source_c(received), sink, sinrs)
    top.connect(blocks.vector_source_c(SENT), (sink, 1))
    top.msg_connect(sink, "quality", messages, "store")
    run_flowgraph(top)
    return sinrs.data(), [pmt.to_python(message) for message in messages_sent_to(messages)]


@pytest.mark.parametrize("sps", [1, 2])
def test_a_wiener_equalizer_measures_at_its_bound(sps):
    taps = link.random_multipath(seed=3)
    best = link.wiener(taps, 21, 25, sps=sps, pulse=link.rrc_taps(sps) if sps > 1 else None)
    on_phase = np.pad(best.taps, (-best.delay % sps, 0))
    source = blindeq.blocks.symbol_source("16qam", num_symbols=30000, sps=sps)
    sink = blindeq.blocks.link_quality_sink("16qam", skip=100)
    top = gr.top_block()
    channel = blindeq.blocks.channel(taps, snr_db=25)
    top.connect(source, channel, fir_filter_ccc(sps, 1j * on_phase), sink)
    top.connect((source, 1), (sink, 1))
    run_flowgraph(top)

    total = sink.total()
    assert (total.delay, total.symbols_compared) == (-(-best.delay // sps), 29900)
    assert total.gain == pytest.approx(1j, abs=0.02)
    assert total.sinr_db == pytest.approx(best.sinr_db, abs=0.15)
    assert sink.latest().sinr_db == pytest.approx(best.sinr_db, abs=0.4)


def test_each_window_is_published_and_the_tail_is_counted():
    received = SENT.copy()
    received[[10, 1500, 1600, 4999]] = np.nan
    sink = blindeq.blocks.link_quality_sink(window=1200)
    sinrs, messages = run(sink, received)
    assert [message["symbol_errors"] for message in messages] == [1, 2, 0, 0]
    np.testing.assert_allclose(sinrs, [message["sinr_db"] for message in messages], rtol=1e-6)
    assert messages[0]["evm"] == pytest.approx(np.sqrt(1 / 1200), rel=0.01)
    assert (sink.total().symbol_errors, sink.total().symbols_compared) == (4, 5000)


def test_a_stream_shorter_than_a_window_is_scored():
    sink = blindeq.blocks.link_quality_sink()
    assert not sink.total().synchronised
    run(sink, np.pad(-SENT[:200], (9, 0)))
    assert (sink.total().delay, sink.total().symbols_compared) == (9, 200)


@pytest.mark.parametrize(
    "received", [np.zeros(5000), link.random_symbols(5000, seed=2), np.roll(SENT, 101)]
)
def test_it_says_once_that_it_cannot_synchronise(received, capfd):
    sink = blindeq.blocks.link_quality_sink(max_delay=100)
    sinrs, messages = run(sink, received)
    assert [message["synchronised"] for message in messages] == [False, False]
    assert np.isnan(sinrs).all()
    assert not sink.total().synchronised
    assert sink.symbols_missed() == 5000
    assert "".join(capfd.readouterr()).count("cannot find the symbols sent") == 1


@pytest.mark.parametrize(
    ("parameter", "text"),
    [("constellation", "'cm'"), ("window", "10"), ("skip", "-1"), ("max_delay", "10**9")],
)
def test_bad_parameters_are_refused(parameter, text):
    companion.assert_refused("link_quality_sink", parameter, text)
