import json
import os
import re
import signal
import tracemalloc

import numpy as np
import pytest
import soundfile
from matplotlib.image import imread
from numpy.testing import assert_array_equal

from benchmarks.ax25 import ax25_frames
from blindeq import read_recording
from blindeq.cli.equalize.reception import Reception
from blindeq.cli.main import main
from blindeq.link import apply_channel, link_quality, random_symbols
from support.captures import noise, waveform
from support.data import shared_file
from support.radio import modulate
from support.recordings import encoded, save, save_sigmf

ECHOES = [(0, 1), (0.7, 0.5j), (2.2, -0.3)]


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def equalize(capsys):
    def run(path, options):
        """Return the exit status, the JSON report, the symbols written and standard error."""
        status = main(["equalize", str(path), "-o", "out.cf32", "--json", *options.split()])
        printed = capsys.readouterr()
        symbols = np.fromfile("out.cf32", np.complex64) if status == 0 else None
        return status, json.loads(printed.out or "null"), symbols, printed.err

    return run


def capture(count=3000, sps=4, constellation="qpsk", rate_error=0):
    sent = random_symbols(count, constellation, seed=1)
    clock = np.arange(int(count * sps)) / sps * (1 + rate_error)
    return sent, 0.25 * (waveform(sent, clock, ECHOES) + noise(clock.size, 0.04 * sps**0.5))


def saved(samples, name="take.cf32"):
    np.asarray(samples, np.complex64).tofile(name)
    return name


def errors(symbols, sent, constellation="qpsk"):
    quality = link_quality(symbols[: sent.size - 20], sent, constellation)
    assert quality.synchronised
    return quality.symbol_errors


@pytest.mark.parametrize("constellation", ["bpsk", "qpsk", "8psk", "16qam"])
def test_symbol_spaced_input_is_clean_from_its_first_symbol(equalize, constellation):
    sent = random_symbols(5000, constellation, seed=1)
    received = apply_channel(sent, "shalvi-weinstein", snr_db=30, carrier_offset=1e-3, seed=2)
    status, report, symbols, _ = equalize(
        saved(received), f"--sps 1 --constellation {constellation}"
    )
    assert (status, report["locked"], symbols.size) == (0, True, sent.size)
    assert errors(symbols, sent, constellation) == 0
    true_evm = link_quality(symbols[:-20], sent, constellation).evm
    assert report["evm_after"] == pytest.approx(true_evm, rel=0.15)
    assert report["evm_before"] > 0.9


@pytest.mark.parametrize("sps", [1.6, 2, 5.37, 41.3])
def test_any_ratio_with_a_clock_that_is_off(equalize, sps):
    sent, samples = capture(sps=sps, rate_error=-0.004)
    options = f"--symbol-rate 1k --sample-rate {sps}k"
    _, report, symbols, _ = equalize(saved(samples), options)
    assert report["symbol_rate"] == pytest.approx(996, abs=0.02)
    assert errors(symbols, sent) == 0
    assert report["evm_after"] < 0.1 < 0.4 < report["evm_before"]


@pytest.mark.parametrize("carrier", ["-12.5e3", "433.9075M", "-12.5kHz", "auto"])
def test_mixing_down_beside_a_dc_spike(equalize, carrier):
    sent, samples = capture(sps=10)
    samples = samples * np.exp(-2j * np.pi * 0.25 * np.arange(samples.size)) + 0.3
    path = saved(samples, "g001_433.92M_50k.cf32")
    _, report, symbols, _ = equalize(path, f"--symbol-rate 5000 --carrier {carrier}")
    assert report["carrier"] + report["carrier_offset"] == pytest.approx(-12500, abs=2)
    assert errors(symbols, sent) == 0


def test_mistuning_that_carrier_recovery_cannot_see_draws_a_warning(equalize):
    sent, samples = capture()
    assert equalize(saved(samples), "--sps 4")[1]["warnings"] == []
    path = saved(samples * np.exp(2j * np.pi * 0.22 / 4 * np.arange(samples.size)))
    assert "--carrier auto" in equalize(path, "--sps 4")[3]
    assert errors(equalize(path, "--sps 4 --carrier auto")[2], sent) == 0


def test_square_pulses_with_an_echo_that_tilts_their_band(equalize):
    sent = random_symbols(3000, seed=1)
    samples = np.convolve(np.repeat(sent, 8), [1, 0, 0, 0, 0, 0.5j]) + noise(24_005, 0.05)
    assert errors(equalize(saved(samples), "--sps 8")[2], sent) == 0


def test_mono_audio_needs_no_carrier_given(equalize):
    sent, samples = capture(sps=20)
    audio = (samples * np.exp(2j * np.pi * 1800 / 48000 * np.arange(samples.size))).real
    soundfile.write("take.wav", audio, 48000)
    assert errors(equalize("take.wav", "--symbol-rate 2400")[2], sent) == 0


def test_a_moving_channel_is_followed(equalize):
    sent, time = random_symbols(30_000, seed=1), np.arange(60_000) / 2
    echo = waveform(sent, time, [(1.5, 0.6)]) * np.exp(2j * np.pi * 5e-5 * time)
    _, _, symbols, _ = equalize(saved(waveform(sent, time) + echo + noise(60_000, 0.05)), "--sps 2")
    assert link_quality(symbols[:-20], sent).sinr_db > 18


@pytest.mark.parametrize(("length", "bursts"), [(150, 3), (1500, 12)])
def test_bursts_amid_noise_are_clean_from_end_to_end(equalize, length, bursts):
    sent = random_symbols(length, seed=1)
    slot = waveform(sent, np.arange(-4000, 4 * length + 4001) / 4 * 1.002, ECHOES)
    samples = np.concatenate([np.exp(1j * index) * slot for index in range(bursts)])
    _, report, symbols, _ = equalize(saved(samples + noise(samples.size, 0.1)), "--sps 4")
    assert report["locked_symbols"] == pytest.approx(bursts * length, rel=0.05)
    assert report["evm_after"] < 0.12
    for part in np.array_split(symbols, bursts):
        quality = link_quality(part, sent)
        assert (quality.symbols_compared, quality.symbol_errors) == (length, 0)


def test_steps_in_gain_are_not_taken_for_bursts(equalize):
    sent, samples = capture(12_000)
    samples[16_000:32_000] *= 3
    samples = np.concatenate([samples, noise(8000, 0.02)])
    # Cutting the loud part out would rotate it by some right angles, which is thousands of errors.
    assert errors(equalize(saved(samples), "--sps 4")[2], sent) < 200


def test_every_form_gives_the_same_symbols(equalize, tmp_path):
    samples = (np.round(capture()[1] * 128) / 128).astype(np.complex64)
    soundfile.write("take.wav", samples.view(np.float32).reshape(-1, 2), 8000, "PCM_24")
    np.save("take.npy", samples)
    expected = equalize(saved(samples), "--sps 4")[2]
    for path, options in [
        ("take.wav", ""),
        ("take.npy", ""),
        (save_sigmf(tmp_path, encoded(samples, ">i2"), "ci16_be"), ""),
        (save(tmp_path / "take.bin", encoded(samples, "u1")), "--format cu8"),
        (saved(1j * samples.conj(), "swapped.cfile"), "--swap-iq"),
    ]:
        assert_array_equal(equalize(path, f"--sps 4 {options}")[2], expected)


def test_report_sigmf_plot_and_json_file(capsys, tmp_path):
    sent, samples = capture()
    samples[500] = np.nan
    options = "--symbol-rate 1200 --sample-rate 4800 -o out.sigmf-meta --plot p.png --json r.json"
    assert main(["equalize", saved(samples, r"$\nosuch$.cf32"), *options.split()]) == 0
    printed = capsys.readouterr()
    assert re.search(r"Locked +yes.*\nEVM before +4\d\.\d%.*\nEVM after +\d\.\d%", printed.out)
    assert "Equalizing" in printed.err and "1 samples were NaN" in printed.err
    output = read_recording("out.sigmf-data")
    assert (output.sample_rate, len(output.samples)) == (1200, sent.size)
    assert json.loads((tmp_path / "r.json").read_text())["output"] == "out.sigmf-meta"
    assert imread("p.png").std() > 0.05


@pytest.mark.parametrize(
    ("samples", "options", "cause"),
    [
        (noise(40_000, 1), "--sps 4", "no symbol clock"),
        (np.zeros(4000), "--sps 1 --plot p.svg", "silent"),
        (capture(60)[1], "--sps 4 --num-taps 101", "too short"),
        (capture()[1], "--sps 5", "no symbol clock"),
        (capture()[1], "--sps 4 --format cu8", "read as raw cu8"),
        (capture()[1], "--sps 4 --constellation bpsk", "--constellation"),
        (capture(sps=8)[1] * 1j ** np.arange(24_000), "--sps 8", "--carrier auto"),
    ],
)
def test_no_lock_is_a_failure_that_keeps_the_old_output(
    equalize, tmp_path, samples, options, cause
):
    old = save(tmp_path / "out.cf32", b"old")
    status, report, _, complaint = equalize(saved(samples), options)
    assert (status, report["locked"], report["evm_after"]) == (1, False, None)
    assert "no lock" in complaint and cause in complaint
    assert old.read_bytes() == b"old"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--sps 4 -o take.sigmf-data", "overwrite the input"),
        ("--sps 4 -o link.cf32", "overwrite the input"),
        ("--sps 4 --json take.sigmf-meta", "overwrite the input"),
        ("--sps 4 --plot a.png --json a.png", "two outputs"),
        ("--sps 4 -o absent/out.cf32", "create the folder"),
        ("--sps 4 -o .", "folder"),
        ("--sps 4 -o out.wav", "promises a format"),
        ("--sps 4 -o out.csv", "promises a format"),
        ("--sps 4 -o -", "standard output"),
        ("--sps 4 --plot p.txt", "--plot"),
        ("--symbol-rate 1200", "--sample-rate"),
        ("--sps 4 --carrier 100", "--sample-rate"),
        ("--sps 4 --carrier 9k --sample-rate 8k", "outside the recording"),
        ("--sps 0.5", "from 1 to"),
        ("--sps 1000", "too few"),
        ("--sps 4 --num-taps 0", "num_taps"),
        ("--sps 4 --num-taps -3", "num_taps"),
        ("--sps 4 --window 3", "window"),
    ],
)
def test_bad_input_is_refused_and_touches_nothing(equalize, tmp_path, options, cause):
    meta = save_sigmf(tmp_path, noise(4000, 1).astype(np.complex64).tobytes())
    os.symlink("take.sigmf-data", "link.cf32")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, _, _, complaint = equalize(meta, options)
    assert status == 2 and cause in complaint
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_nothing(equalize, monkeypatch, number):
    # Progress is read just after each chunk has been written.
    monkeypatch.setattr(Reception, "progress", property(lambda _: signal.raise_signal(number)))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert equalize(saved(capture()[1]), "--sps 4")[0] == 130
    finally:
        signal.signal(signal.SIGINT, previous)
    assert os.listdir() == ["take.cf32"]


def test_memory_does_not_grow_with_the_file(monkeypatch):
    monkeypatch.setattr("blindeq.cli.equalize.quality._MAX_SLOTS", 16)
    samples, peaks = capture(20_000, sps=3)[1], []
    for repeats in (1, 12, 36):
        path = saved(np.tile(samples, repeats))
        tracemalloc.start()
        try:
            assert main(["equalize", path, "--sps", "3", "-o", "out.sigmf"]) == 0
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    # Keeping even the symbols of the extra length would take 3.8 MB.
    assert peaks[2] < peaks[1] + 2e6


@pytest.mark.parametrize(
    ("name", "nominal", "measured", "frames"),
    [("picsat_9k6", 9600, 9569.6, 57), ("pwsat2", 1200, 1196.4, 4), ("gr01", 1200, 1196.2, 1)],
)
def test_real_satellites_from_their_nominal_rate(equalize, name, nominal, measured, frames):
    path = shared_file(f"satellite/{name}.wav")
    _, report, symbols, _ = equalize(path, f"--symbol-rate {nominal} --constellation bpsk")
    assert report["symbol_rate"] == pytest.approx(measured, rel=2e-4)
    assert len(ax25_frames(symbols)) >= frames


@pytest.mark.parametrize("constellation", ["bpsk", "qpsk"])
def test_twice_the_true_rate_is_no_lock(equalize, constellation):
    _, samples = capture(constellation=constellation)
    status, _, _, errors = equalize(saved(samples), f"--sps 2 --constellation {constellation}")
    assert status == 1
    assert "no symbol clock" in errors


def test_half_the_true_rate_does_not_pass_in_silence(equalize):
    _, _, _, errors = equalize(saved(capture()[1]), "--sps 8")
    assert "no symbol clock" in errors


def test_feedback_opens_a_deep_null_and_the_report_has_its_sinr_and_channel(equalize):
    sent, channel = random_symbols(6000, seed=1), np.array([0.407, 0.815, 0.407])
    path = saved(apply_channel(sent, channel, snr_db=25, seed=2))
    _, report, symbols, _ = equalize(path, "--sps 1 --detector dfe")
    true_sinr_db = link_quality(symbols[:-20], sent).sinr_db
    assert true_sinr_db > 18  # A linear equalizer has 8 dB.
    assert (report["detector"], report["sinr_db"]) == ("dfe", pytest.approx(true_sinr_db, abs=1))
    found = np.array(report["channel"]) @ [1, 1j]
    assert np.abs(np.correlate(found, channel, "full")).max() > 0.98 * np.linalg.norm(found)


def packets(snr_db, share_of_ones=0.5, seed=0):
    """Return three packets of 278 symbols with gaps of 140, and their signal."""
    bits = np.random.default_rng(seed).random((278, 2)) < share_of_ones
    sent = np.tile(np.pad((2 * bits - 1) @ [1, 1j] / 2**0.5, (140, 0)), 3)[200:]
    return sent, modulate(sent, 8, rolloff=0.5, snr_db=snr_db, seed=seed)


@pytest.mark.parametrize("share_of_ones", [0.5, 0.65])
def test_neither_gaps_nor_the_mean_of_the_data_spoil_packets(equalize, share_of_ones):
    sent, samples = packets(25, share_of_ones)
    _, report, symbols, _ = equalize(saved(samples), "--sps 8")
    assert link_quality(symbols[358:636], sent[358:636]).sinr_db > 23
    assert report["locked_symbols"] == pytest.approx(np.count_nonzero(sent), abs=12)
    assert report["evm_after"] == pytest.approx(10 ** (-25 / 20), rel=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_weak_packets_are_written(equalize, seed):
    sent, samples = packets(7, seed=seed)
    _, report, symbols, _ = equalize(saved(samples), "--sps 8")
    assert 200 < report["locked_symbols"] < np.count_nonzero(sent) + 30
    assert link_quality(symbols[358:636], sent[358:636]).sinr_db > 4  # 21 taps on few symbols
