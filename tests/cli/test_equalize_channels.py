"""`blindeq equalize --combine`."""

import json

import numpy as np
import pytest

from blindeq.cli.main import main
from blindeq.link import link_quality, random_symbols
from support.captures import noise, waveform

PATHS = ([(0, 1), (1.1, 0.9j)], [(0.4, 0.7j), (1.6, 0.8), (2.3, -0.4)], [(0.2, -1), (0.9, 0.5)])


@pytest.fixture
def equalize(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(options):
        status = main(["equalize", *options.split(), "--sps", "4", "-o", "out.cf32", "--json"])
        printed = capsys.readouterr()
        symbols = np.fromfile("out.cf32", np.complex64) if status == 0 else None
        return status, json.loads(printed.out or "null"), symbols, printed.err

    return run


def antennas(count, constellation="qpsk"):
    """Return the symbols, and three channels that share a clock 0.2% off and a carrier offset."""
    sent, time = random_symbols(count, constellation, seed=1), np.arange(4 * count)
    clean = np.array([waveform(sent, time / 4 * 1.002, paths) for paths in PATHS])
    noisy = clean * np.exp(0.004j * time) + noise(clean.size, 0.25).reshape(clean.shape)
    return sent, noisy.astype(np.complex64)


def sinr_db(symbols, sent):
    return link_quality(symbols[: sent.size - 50], sent).sinr_db


@pytest.mark.parametrize("count", [4000, 20000])
def test_files_or_channels_combine_whatever_their_gain_and_dc(equalize, count):
    sent, samples = antennas(count)
    samples = (samples + np.c_[[0, 1j, -0.5]]) * [[1], [0.03], [1]]
    for number, channel in enumerate(samples):
        channel.astype(np.complex64).tofile(f"{number}.cf32")
    alone = max(sinr_db(equalize(f"{number}.cf32")[2], sent) for number in range(3))
    _, facts, symbols, _ = equalize("0.cf32 1.cf32 2.cf32 --combine --plot out.png")
    assert sinr_db(symbols, sent) > alone + 4
    assert facts["sinr_db"] == pytest.approx(sinr_db(symbols, sent), abs=1)
    assert facts["combined_channels"] == 3 and len(facts["taps"]) == 21 and facts["channel"] == []
    np.save("all.npy", samples.astype(np.complex64))
    assert np.array_equal(equalize("all.npy --combine")[2], symbols)


@pytest.mark.parametrize(
    "fault", [0, np.nan, noise(16000, 30, seed=5)], ids=["dead", "nan", "noisy"]
)
def test_a_failed_first_channel_neither_hides_the_carrier_nor_spoils_the_rest(equalize, fault):
    sent, samples = antennas(4000)
    samples *= np.exp(2j * np.pi * 0.2 * np.arange(16000)).astype(np.complex64)
    samples[0] = fault
    np.save("all.npy", samples)
    _, facts, symbols, _ = equalize("all.npy --combine --carrier auto")
    assert facts["reference_channel"] > 0 and sinr_db(symbols, sent) > 19


@pytest.mark.parametrize(("sent", "named"), [("qpsk", "cm"), ("pi/4-dqpsk", "pi/4-dqpsk")])
def test_other_modulations_combine_too(equalize, sent, named):
    np.save("all.npy", antennas(4000, sent)[1])
    assert equalize(f"all.npy --combine --constellation {named}")[1]["evm_after"] < 0.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("one.npy one.npy", "--combine"),
        ("one.npy --combine", "2 to 8 channels"),
        ("two.npy " * 5 + "--combine", "2 to 8 channels"),
        ("two.npy --combine --channel 1", "only one"),
    ],
)
def test_what_cannot_be_combined_is_refused(equalize, options, message):
    np.save("one.npy", noise(1000, 1))
    np.save("two.npy", noise(2000, 1).reshape(2, -1))
    status, _, _, errors = equalize(options)
    assert status == 2 and message in errors
