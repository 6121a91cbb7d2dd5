import numpy as np
import pmt
import pytest
from gnuradio import blocks, channels, digital, gr

import blindeq.blocks
from blindeq.link import link_quality, random_symbols
from support.detectors import PROAKIS_B, likeness
from support.flowgraph import messages_sent_to, run_flowgraph
from support.signals import receive, sinr_db


def tag(offset, key):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), pmt.PMT_T, pmt.PMT_NIL))


def run(*chain):
    """Return the last block's symbols, their tags' offsets by key, and its status messages."""
    flowgraph, sink, store = gr.top_block(), blocks.vector_sink_c(), blocks.message_debug()
    flowgraph.connect(*chain, sink)
    flowgraph.msg_connect(chain[-1], "status", store, "store")
    run_flowgraph(flowgraph)
    offsets = {}
    for each in sink.tags():
        offsets.setdefault(str(each.key), []).append(each.offset)
    return np.array(sink.data()), offsets, [*map(pmt.to_python, messages_sent_to(store))]


@pytest.mark.parametrize(("detector", "least_db"), [("linear", 7), ("dfe", 19), ("sequence", 24)])
def test_tags_stay_on_their_symbols_and_the_status_has_the_estimates(detector, least_db):
    sent = random_symbols(9000, seed=1)
    source = blocks.vector_source_c(receive(sent, PROAKIS_B), False, 1, [tag(5001, "here")])
    block = blindeq.blocks.cd_equalizer(detector=detector, carrier_recovery=True)
    symbols, offsets, messages = run(source, block)
    truth = sinr_db(symbols, sent, offsets["here"][0] - 5000, 4000, 9000)
    assert truth > least_db and len(offsets["lock"]) == 1
    for estimates in messages[-1], {"sinr_db": block.sinr_db(), "channel": block.channel()}:
        assert estimates["sinr_db"] == pytest.approx(truth, abs=1)
        assert likeness(estimates["channel"], PROAKIS_B) > 0.98


@pytest.mark.parametrize("aligned", [False, True])
def test_a_tagged_packet_is_correctly_rotated_from_its_first_symbol(aligned):
    sent = random_symbols(400, seed=2)
    samples = receive(np.pad(sent, (100, 0 if aligned else 200)), [-1j, 0.3, 0.2j], offset=0.02)
    source = blocks.vector_source_c(samples, False, 1, [tag(100, "start")])
    block = blindeq.blocks.cd_equalizer(
        11, preamble=sent[:64], preamble_tag="start", aligned=aligned
    )
    symbols, offsets, _ = run(source, block)
    first = 100 + block.delay()
    assert offsets["preamble"] == offsets["start"] == [first]
    assert np.abs(symbols[first : first + 400] - sent).max() < 0.5


def test_it_takes_the_stock_equalizers_place_behind_corr_est():
    """The link and the settings of GNU Radio's example linear_equalizer_compare.grc."""
    points = digital.constellation_qpsk().base()
    word, payload = np.split(np.random.default_rng(0).integers(256, size=136), [32])
    frame = np.concatenate([word, payload])
    sent = np.array(points.points())[(frame[:, None] >> np.array([6, 4, 2, 0])).ravel() & 3]

    def modulator():
        return digital.generic_mod(points, False, 4, True, 0.35, False, False)

    twice = digital.modulate_vector_bc(modulator().to_basic_block(), [*word, *word], [1])
    shaped = np.array(twice[86 : 86 + 512])
    threshold = 1e6 / np.vdot(shaped, shaped).real ** 2
    symbols, offsets, _ = run(
        blocks.vector_source_b(np.tile(frame, 12).tolist()),
        modulator(),
        channels.channel_model(taps=[1 + 1j, 0, 0, 0, 0.63 - 0.22j, -0.1 + 0.07j]),
        digital.corr_est_cc(shaped, 4, 12, threshold, digital.THRESHOLD_ABSOLUTE),
        blindeq.blocks.cd_equalizer(64, 4, points, preamble=sent[:128], preamble_tag="corr_est"),
    )
    assert len(offsets["preamble"]) >= 11
    for first in offsets["preamble"][:-1]:
        assert np.abs(symbols[first : first + sent.size] - sent / 2).max() < 0.3
    assert link_quality(symbols[-3000:], np.tile(sent, 7)).sinr_db > 25


@pytest.mark.parametrize(
    "given", [{"preamble_tag": "start"}, {"preamble_tag": 3, "preamble": [1] * 9}]
)
def test_a_bad_preamble_tag_is_named(given):
    with pytest.raises(ValueError, match="preamble_tag"):
        blindeq.blocks.cd_equalizer(**given)
