"""The staggered, rotating and unipolar modulations through the receiver block and the command."""

import json

import numpy as np
import pytest
import soundfile
from gnuradio import blocks, gr

import blindeq.blocks
from blindeq.cli.main import main
from blindeq.link import link_quality, random_symbols
from blindeq.receiver.front_end import FrontEnd
from support.data import shared_file
from support.flowgraph import run_flowgraph
from support.radio import modulate_as

ECHOES = [(1, 0), (0.5j, 1.3), (-0.3, 2.7)]


def through_block(samples, *rates, **parameters):
    real = np.isrealobj(samples)
    source = (blocks.vector_source_f if real else blocks.vector_source_c)(samples)
    receiver = blindeq.blocks.receiver(*rates, real_input=real, **parameters)
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(source, receiver, sink)
    run_flowgraph(top)
    return receiver, np.array(sink.data())


@pytest.fixture
def command(tmp_path, capsys):
    def run(source, options):
        if isinstance(source, np.ndarray):
            np.save(tmp_path / "in.npy", source)
            source = tmp_path / "in.npy"
        output = tmp_path / "out.cf32"
        assert main(["equalize", str(source), "-o", str(output), "--json", *options.split()]) == 0
        printed = capsys.readouterr()
        assert "warning" not in printed.err.lower()
        return json.loads(printed.out), np.fromfile(output, np.complex64)

    return run


@pytest.mark.parametrize(
    ("rolloff", "rate_error", "carrier", "delay"),
    [(0.35, 0.012, 0.1, 0.2), (0.2, -0.003, -0.04, 0.4), (1, 0, 0, 0.1)],
)
def test_the_oqpsk_clock_finds_the_rate_and_a_rails_centre(rolloff, rate_error, carrier, delay):
    sent, sps = random_symbols(5000, seed=1), 5 / (1 + rate_error)
    link = {"rolloff": rolloff, "carrier": carrier, "snr_db": 15}
    front = FrontEnd(5, rolloff=1, staggered=True)
    timed = front.process(modulate_as("oqpsk", sent, sps, [(np.exp(1j), delay)], **link))
    assert timed.size > 9000 and front.rate_error == pytest.approx(rate_error, abs=1e-4)
    place = 2 * front.clock.symbols_at(front.clock.timed_until)
    true = 2 * (front.clock.timed_until / 4 * (1 + rate_error) - delay)
    assert (place - true + 0.5) % 1 - 0.5 == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("name", ["oqpsk", "pi/2-bpsk", "pi/4-dqpsk", "ook"])
@pytest.mark.parametrize("snr_db", [13, 25])
def test_the_command_reports_what_it_wrote(command, name, snr_db):
    sent = random_symbols(5000, name, seed=2)
    samples = modulate_as(name, sent, 4 / 1.002, ECHOES, carrier=0.01, snr_db=snr_db)
    report, symbols = command(samples, f"--sps 4 --sample-rate 4000 --constellation {name}")
    quality = link_quality(symbols[:-20], sent, name)
    assert quality.sinr_db > snr_db - 3 and report["locked_symbols"] > 4800
    assert report["evm_after"] == pytest.approx(quality.evm, rel=0.15)
    assert report["evm_before"] > 1.3 * report["evm_after"]
    assert report["carrier_offset"] == pytest.approx(10, abs=0.3)


@pytest.mark.parametrize("name", ["ook", "pam4"])
def test_real_baseband_is_not_inverted(command, name):
    sent = random_symbols(8000, name, seed=3)
    samples = modulate_as(name, sent, 4.01, [(1, 0), (0.4, 1.2)], snr_db=25).real
    written = command(samples, f"--sps 4 --constellation {name}")[1]
    for symbols in written, through_block(samples, 4, 1, name)[1]:
        quality = link_quality(symbols[2000:-20], sent, name)
        assert quality.sinr_db > 24 and quality.gain == pytest.approx(1, abs=0.03)


def test_each_rail_of_the_aero_recording_is_as_clean_as_a_matched_filter_leaves_it(command):
    path = shared_file("aero/oqpsk_10k5.wav")
    audio, rate = soundfile.read(path, dtype="float32")
    receiver, received = through_block(
        audio, rate, 5250, "oqpsk", carrier_frequency=5700, rolloff=1
    )
    assert receiver.carrier_offset() == pytest.approx(57, abs=3)
    for symbols in received, command(path, "--symbol-rate 5250 --constellation oqpsk")[1]:
        # The recording's first second is noisier than the rest, for any receiver.
        for rail in np.abs([symbols.real, symbols.imag])[:, 5250:-20]:
            assert 20 * np.log10(rail.mean() / rail.std()) > 16.4
