import json

import numpy as np
import pytest

from blindeq.cli.main import main
from blindeq.link import random_symbols
from support.radio import modulate

FRAMES = random_symbols(4000, seed=1).reshape(-1, 400)
FRAMES[:, :32] = WORD = FRAMES[0, :32]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    sent, paths = np.pad(FRAMES.ravel(), 100), [(-1j, 0), (0.4, 1.3)]
    modulate(sent, 4, paths, carrier=0.01, snr_db=22).tofile("take.cf32")

    def run(preamble, output="out.cf32"):
        options = ["--sps", "4", "--json", "-o", output, f"--preamble={preamble}"]
        status, printed = main(["equalize", "take.cf32", *options]), capsys.readouterr()
        return status, json.loads(printed.out or "null"), printed.err

    return run


@pytest.mark.parametrize("given", ["typed", "word.txt", "word.npy", "word.cf32"])
def test_every_frame_comes_out_as_sent(run, given):
    np.savetxt("word.txt", WORD)
    np.save("word.npy", WORD)
    WORD.astype(np.complex64).tofile("word.cf32")
    status, facts, _ = run(",".join(f"{each:.4f}" for each in WORD) if given == "typed" else given)
    symbols = np.fromfile("out.cf32", np.complex64)
    assert status == 0 and len(facts["preambles"]) == len(FRAMES)
    assert np.abs([symbols[at : at + 400] for at in facts["preambles"]] - FRAMES).max() < 0.5


def test_a_word_that_is_not_there_is_reported(run):
    np.save("other.npy", random_symbols(32, seed=2))
    status, facts, errors = run("other.npy")
    assert status == 0 and facts["preambles"] == [] and "preamble" in errors


@pytest.mark.parametrize("given", ["missing.txt", "1,-1", "take.cf32"])
def test_what_is_no_preamble_is_refused(run, given):
    status, _, errors = run(given)
    assert status != 0 and "preamble" in errors


def test_the_preamble_is_not_overwritten(run):
    WORD.astype(np.complex64).tofile("word.cf32")
    assert run("word.cf32", output="word.cf32")[0] != 0
    assert np.fromfile("word.cf32", np.complex64).size == WORD.size
