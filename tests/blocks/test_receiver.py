import gc
import subprocess
import sys

import numpy as np
import pmt
import pytest
from gnuradio import blocks, digital, gr

import blindeq.blocks
from benchmarks.ax25 import AUDIO_RATE, PICSAT_ECHOES, SATELLITES, ax25_frames
from blindeq.link import CONSTELLATIONS, link_quality, random_symbols
from support.companion import assert_refused
from support.data import satellite_audio
from support.flowgraph import run_flowgraph, wait_until
from support.radio import modulate, modulate_as, noise

ECHOES = [(1, 0), (0.5j, 1.3), (-0.3, 2.7)]
SENT = random_symbols(4000, seed=1)


def mark(offset):
    return gr.python_to_tag((offset, pmt.intern("mark"), pmt.PMT_T, pmt.PMT_F))


class Run:
    """A receiver's run over samples, with the symbols that came out and their tags."""

    def __init__(self, samples, *rates, tags=(), most_items=None, **parameters):
        real = np.isrealobj(samples)
        source = (blocks.vector_source_f if real else blocks.vector_source_c)(samples, tags=tags)
        self.receiver = blindeq.blocks.receiver(*rates, real_input=real, **parameters)
        top, sink = gr.top_block(), blocks.vector_sink_c()
        if most_items:
            source.set_max_noutput_items(most_items)
        top.connect(source, self.receiver, sink)
        run_flowgraph(top)
        self.symbols = np.array(sink.data())
        self.tags = [(str(tag.key), tag.offset) for tag in sink.tags()]

    def final_sinr_db(self, sent=SENT, constellation="qpsk"):
        return link_quality(self.symbols[-2000:], sent[-2500:], constellation).sinr_db


@pytest.mark.parametrize("name", SATELLITES)
@pytest.mark.parametrize(
    ("start", "mistuning", "parameters"),
    [(0, 0, {}), (1234, 0.02, {"num_taps": 21}), (2777, -0.02, {"rolloff": 0.5})],
)
def test_every_frame_of_the_satellite_recordings(name, start, mistuning, parameters):
    baud, carrier, frames = SATELLITES[name]
    audio, carrier = satellite_audio(name)[start:], carrier + mistuning * baud
    run = Run(audio, AUDIO_RATE, baud, "bpsk", carrier_frequency=carrier, **parameters)
    assert len(ax25_frames(run.symbols)) >= frames


@pytest.mark.parametrize("echo", PICSAT_ECHOES)
def test_every_picsat_frame_under_an_echo(echo):
    audio = satellite_audio("picsat_9k6", echo)
    run = Run(audio, AUDIO_RATE, 9600, "bpsk", carrier_frequency=12000)
    assert len(ax25_frames(run.symbols)) == 57


@pytest.mark.parametrize(
    ("sps", "error", "scale"),
    [(2, 0.005, 1), (2, -0.005, 1e-6), (3.4, -0.005, 1), (6.9, 0.005, 1e6), (213.7, -0.005, 1)],
)
def test_holds_a_clock_error_through_echoes_at_any_rate_and_level(sps, error, scale):
    samples = modulate(SENT, sps / (1 + error), ECHOES, carrier=0.03, snr_db=25)
    run = Run(scale * samples, sps * 1000, 1000)
    assert run.final_sinr_db() > 21.5
    assert link_quality(run.symbols, SENT, skip=30).symbol_errors == 0
    assert abs(run.symbols.size - SENT.size) < 10
    assert [key for key, _ in run.tags] == ["lock"]
    assert run.receiver.locked()
    assert run.receiver.measured_symbol_rate() == pytest.approx(1000 * (1 + error), abs=0.05)
    assert run.receiver.carrier_offset() == pytest.approx(30, abs=1)


@pytest.mark.parametrize("constellation", CONSTELLATIONS)
def test_every_constellation_stands_still(constellation):
    sent = random_symbols(10000, constellation, seed=2)
    samples = modulate_as(constellation, sent, 2.5 / 1.005, ECHOES, carrier=0.01, snr_db=33)
    assert Run(samples, 2.5, 1, constellation).final_sinr_db(sent, constellation) > 29


def test_gmsk_comes_out_with_a_constant_envelope():
    top, sink = gr.top_block(), blocks.vector_sink_c()
    data = np.random.default_rng(1).integers(0, 256, 600).tolist()
    top.connect(blocks.vector_source_b(data), digital.gmsk_mod(8), sink)
    run_flowgraph(top)
    clean = np.array(sink.data())
    run = Run(clean + 0.4j * np.roll(clean, 11), 8, 1.005, "cm")
    assert np.std(np.abs(run.symbols[-2000:])) < 0.05
    assert run.receiver.measured_symbol_rate() == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(("sps", "carrier"), [(3.3, 0.82), (10.7, 2.2)])
def test_real_audio_is_mixed_down(sps, carrier):
    audio = modulate(SENT, sps, ECHOES, carrier=carrier + 0.01, snr_db=28).real
    assert Run(audio, sps, 1, carrier_frequency=carrier).final_sinr_db() > 21


def test_a_stronger_neighbour_is_filtered_out():
    neighbour = 30 * modulate(random_symbols(4000, seed=9), 8, carrier=-0.3)
    samples = modulate(SENT, 8, carrier=-2, snr_db=25) + neighbour
    assert Run(samples, 8, 1, carrier_frequency=-2).final_sinr_db() > 23


@pytest.mark.parametrize(
    "interruption",
    [np.full(500, np.nan), [np.inf, -np.inf], [3e38] * 9, np.zeros(80000), noise(80000, 100)],
    ids=["nan", "inf", "huge", "silence", "noise"],
)
def test_recovers_from_anything(interruption):
    before = modulate(SENT[:2000], 4 / 0.995, snr_db=25)
    after = modulate(SENT, 4 / 1.005, ECHOES, carrier=0.02, snr_db=25)
    run = Run(np.concatenate([before, interruption, after]).astype(np.complex64), 4, 1)
    assert np.isfinite(run.symbols).all()
    assert run.final_sinr_db() > 21


@pytest.mark.parametrize(("constellation", "snr_db"), [("bpsk", 15), ("qpsk", 22), ("16qam", 30)])
def test_a_packet_after_noise_is_clean_from_its_start(constellation, snr_db):
    sent = random_symbols(1500, constellation, seed=3)
    packet = modulate(np.pad(sent, (3000, 2000)), 4 / 1.005, ECHOES, carrier=0.04, snr_db=snr_db)
    quality = link_quality(Run(packet, 4, 1, constellation).symbols, sent, constellation)
    assert (quality.symbol_errors, quality.symbols_compared) == (0, 1500)


@pytest.mark.parametrize(
    ("constellation", "count", "snr_db"),
    [("bpsk", 1500, 16), ("qpsk", 700, 22), ("8psk", 1500, 27), ("16qam", 1000, 30)],
)
def test_no_packet_inherits_the_clock_of_the_one_before(constellation, count, snr_db):
    rng, packets, parts = np.random.default_rng(1), [], []
    for seed in range(5):
        packets.append(random_symbols(count, constellation, seed=seed))
        padded = np.pad(packets[-1], (rng.integers(300, 2500), 100))
        sps, carrier = 4 / rng.uniform(0.995, 1.005), rng.uniform(-0.03, 0.03)
        paths = [(1, rng.uniform()), (0.5 * np.exp(2j * np.pi * rng.uniform()), rng.uniform(1, 4))]
        parts.append(modulate(padded, sps, paths, carrier=carrier, snr_db=snr_db, seed=seed))
    run = Run(np.concatenate(parts), 4, 1, constellation)
    ends = np.cumsum([part.size for part in parts]) // 4
    for sent, end in zip(packets, ends, strict=True):
        quality = link_quality(run.symbols[end - count - 250 : end + 100], sent, constellation)
        assert (quality.symbol_errors, quality.symbols_compared) == (0, count)
    assert [key for key, _ in run.tags][:9] == ["lock", "unlock"] * 4 + ["lock"]


@pytest.mark.parametrize("sps", [2.4, 17.3])
def test_tags_stay_on_their_symbols(sps):
    marked, true_sps = [100, 1501, 3900], sps / 1.005
    tags = [mark(round(k * true_sps)) for k in marked]
    run = Run(modulate(SENT, true_sps, snr_db=25), sps, 1, tags=tags)
    delay = link_quality(run.symbols, SENT).delay
    assert [offset - delay for key, offset in run.tags if key == "mark"] == marked


def test_a_flowgraph_can_run_again():
    source = blocks.vector_source_c(modulate(SENT, 5, snr_db=25), tags=[mark(5 * 2000)])
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(source, blindeq.blocks.receiver(), sink)
    for _ in range(2):
        source.rewind()
        sink.reset()
        run_flowgraph(top)
    delay = link_quality(np.array(sink.data()), SENT).delay
    assert [tag.offset - delay for tag in sink.tags() if str(tag.key) == "mark"] == [2000]


def test_small_buffers_change_nothing():
    samples = np.append(noise(3000, 0.01), modulate(SENT, 4.1, ECHOES, snr_db=25))
    whole, chunked = Run(samples, 4.1, 1), Run(samples, 4.1, 1, most_items=37)
    np.testing.assert_allclose(chunked.symbols, whole.symbols, atol=0.05)
    assert link_quality(chunked.symbols[800:], SENT).symbol_errors == 0


@pytest.mark.parametrize("most_items", [None, 37])
@pytest.mark.parametrize("count", [0, 1, 300, 30000])
def test_a_stream_that_ends_unlocked_keeps_its_tail(count, most_items):
    run = Run(noise(count), 4, 1, most_items=most_items)
    assert 0 <= count // 4 - run.symbols.size <= 2


@pytest.mark.parametrize(("constellation", "count"), [("qpsk", 420), ("16qam", 900)])
def test_a_stream_that_ends_just_after_a_lock_is_clean_and_keeps_its_tags(constellation, count):
    sent = random_symbols(count, constellation, seed=3)
    samples = modulate(np.pad(sent, (2000, 30)), 4, ECHOES, carrier=0.01, snr_db=30)
    run = Run(samples, 4, 1, constellation, tags=[mark(4 * (2000 + count - 1))])
    quality = link_quality(run.symbols, sent, constellation)
    assert (quality.symbol_errors, quality.symbols_compared) == (0, count)
    assert run.tags[-1] == ("mark", quality.delay + count - 1)


def test_each_run_of_a_flowgraph_keeps_its_tail():
    top, source, sink = gr.top_block(), blocks.vector_source_c([]), blocks.vector_sink_c()
    top.connect(source, blindeq.blocks.receiver(4, 1), sink)
    for run in range(1, 4):
        source.set_data(noise(4000, seed=run))
        run_flowgraph(top)
        assert 0 <= 1000 * run - len(sink.data()) <= 2


def test_runs_with_no_reference_kept():
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c(modulate(SENT, 5)), blindeq.blocks.receiver(), sink)
    gc.collect()
    run_flowgraph(top)
    assert link_quality(np.array(sink.data()), SENT, skip=30).symbol_errors == 0


def test_a_receiver_that_is_dropped_frees_its_buffers():
    gc.collect()
    before = gr.buffer_ncurrently_allocated()
    Run(noise(300), 4, 1)
    gc.collect()
    assert gr.buffer_ncurrently_allocated() <= before


def test_using_the_receiver_first_leaves_the_equalizer_block_in_reach():
    script = "import blindeq.blocks as b; b.receiver; assert isinstance(b.cd_equalizer, type)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_tuning_status_and_control_while_running():
    top, status = gr.top_block(), blocks.message_debug()
    control = blocks.message_strobe(pmt.intern("unfreeze"), 20)
    receiver = blindeq.blocks.receiver(8000, 1000, carrier_frequency=-2000)
    source = blocks.vector_source_c(modulate(SENT, 8, carrier=2, snr_db=20), repeat=True)
    top.connect(source, receiver, blocks.null_sink(gr.sizeof_gr_complex))
    top.msg_connect(receiver, "status", status, "store")
    top.msg_connect(control, "strobe", receiver, "control")
    top.start()
    try:
        wait_until(status.num_messages)
        assert pmt.to_python(status.get_message(0))["locked"] is False
        receiver.set_carrier_frequency(2000)
        receiver.set_carrier_frequency(float("nan"))
        wait_until(receiver.locked)
        control.set_msg(pmt.intern("freeze"))
        wait_until(receiver.frozen)
    finally:
        top.stop()
        top.wait()


@pytest.mark.parametrize(
    ("parameter", "text"),
    [
        ("sample_rate", "0"),
        ("symbol_rate", "24001"),
        ("symbol_rate", "1"),
        ("constellation", "'ofdm'"),
        ("carrier_frequency", "-25000"),
        ("rolloff", "1.5"),
        ("num_taps", "0"),
    ],
)
def test_a_bad_parameter_is_named(parameter, text):
    assert_refused("receiver", parameter, text)


@pytest.mark.parametrize("carrier", [0, 0.3])
@pytest.mark.parametrize("dc", [0, 0.3j, 3])
def test_dc_is_taken_off_wherever_the_mixer_puts_it_and_the_mean_of_the_data_is_not(carrier, dc):
    sent = (2 * (np.random.default_rng(1).random((8000, 2)) < 0.62) - 1) @ [1, 1j] / 2**0.5
    samples = modulate(sent, 4, ECHOES, carrier=carrier, snr_db=25) + dc
    assert Run(samples, 4, 1, carrier_frequency=carrier).final_sinr_db(sent) > 21.5


def test_a_packet_too_short_for_the_stream_is_clean_and_tagged_at_its_ends():
    sent = random_symbols(200, seed=3)
    run = Run(modulate(np.pad(sent, (1500, 1500)), 4, ECHOES, carrier=0.02, snr_db=22), 4, 1)
    quality = link_quality(run.symbols, sent)
    assert (quality.symbol_errors, quality.symbols_compared) == (0, 200)
    assert dict(run.tags) == pytest.approx({"lock": 1500, "unlock": 1700}, abs=5)


@pytest.mark.parametrize(("detector", "least_db"), [("linear", 7), ("dfe", 17), ("sequence", 17)])
def test_each_detector_on_a_deep_null_with_its_sinr_and_channel(detector, least_db):
    sent, paths = random_symbols(14000, seed=1), [(0.407, 0), (0.815, 1), (0.407, 2)]
    top, sink, status = gr.top_block(), blocks.vector_sink_c(), blocks.message_debug()
    receiver = blindeq.blocks.receiver(4, 1, detector=detector)
    top.connect(blocks.vector_source_c(modulate(sent, 4, paths, snr_db=25)), receiver, sink)
    top.msg_connect(receiver, "status", status, "store")
    run_flowgraph(top)
    sinr_db = link_quality(np.array(sink.data())[-3000:-50], sent).sinr_db
    last = pmt.to_python(status.get_message(status.num_messages() - 1))
    assert sinr_db > least_db and last["sinr_db"] == pytest.approx(sinr_db, abs=1.5)
    response = modulate(np.eye(20)[10], 2, paths)
    match = np.abs(np.correlate(last["channel"], response, "full")).max()
    assert match > 0.95 * np.linalg.norm(last["channel"]) * np.linalg.norm(response)


def test_a_slip_is_tagged_where_the_timing_jumps():
    # With no roll-off there is no clock line, so the taps slide until they run out of room.
    sent = random_symbols(17000, seed=1)
    run = Run(modulate(sent, 4.004, rolloff=0.001, snr_db=15), 4, 1, num_taps=21)
    (slip,) = (offset for key, offset in run.tags if key == "slip")
    before, after = (link_quality(run.symbols[at:][:300], sent) for at in (slip - 340, slip + 40))
    assert before.synchronised and after.synchronised
    assert abs(before.delay - after.delay - 380) > 5


def test_lock_is_broken_between_two_signals_that_abut():
    paths, sent = [(1, 0), (0.8, 2), (0.5j, 3)], random_symbols(4000, seed=2)
    other = modulate(sent, 4, paths, carrier=0.04, snr_db=25, seed=5)
    run = Run(np.append(modulate(SENT, 4, snr_db=25, seed=5), other), 4, 1)
    assert [key for key, _ in run.tags] == ["lock", "unlock", "lock"]
    assert [offset for _, offset in run.tags[1:]] == pytest.approx([4000, 4000], abs=100)
