import csv

import numpy as np
import pytest
from matplotlib.image import imread

from blindeq.cli.main import main
from blindeq.studies.papers.catalogue import EXPERIMENTS


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("figures")
    assert main(["reproduce", "--size", "tiny", "--output", str(folder)]) == 0
    return folder


def table(folder, name):
    with open(folder / f"{name}.csv", newline="") as file:
        return {row[0]: row[1:] for row in list(csv.reader(file))[1:]}


def test_every_experiment_leaves_a_figure_and_a_table(folder):
    expected = {f"{name}.{ending}" for name in EXPERIMENTS for ending in ("png", "csv")}
    assert {path.name for path in folder.iterdir()} == expected
    for name in EXPERIMENTS:
        assert imread(folder / f"{name}.png").std() > 0.05
        assert all(table(folder, name).values())


def test_easy_problems_are_scored_as_solved(folder):
    assert {row[-1] for row in table(folder, "success-rate").values()} == {"1"}
    assert table(folder, "sparse-success")["l1-CCD"][-1] == "1"
    assert table(folder, "c-prime")["1"][-1] == "1"
    assert float(table(folder, "stela-table")["10 of 100"][2]) < 0.01
    assert float(table(folder, "rank-one-image")["WF"][-1]) < 1e-5
    assert float(table(folder, "sc-prime")["SC-PRIME, X"][0]) > 10


def test_error_falls_as_fast_as_the_noise(folder):
    at_6_db, at_30_db = map(float, table(folder, "nmse")["CCD"])
    assert at_6_db - at_30_db == pytest.approx(24, abs=4)


def test_descent_beats_the_gradient_and_the_delay_search_beats_both(folder):
    iterations = table(folder, "convergence")
    assert float(iterations["CCD"][0]) < float(iterations["WFOS"][0].replace("not reached", "inf"))
    isi_db = [float(table(folder, "isi")[name][0]) for name in ("WF", "CCD", "blindeq (auto)")]
    assert (np.diff(isi_db) < -3).all()


def test_the_seed_decides_the_numbers(folder, tmp_path, capsys):
    words = ["reproduce", "nmse", "--size", "tiny", "--output", str(tmp_path)]
    assert main(words) == 0
    assert "figure 6" in capsys.readouterr().out
    assert table(tmp_path, "nmse") == table(folder, "nmse")
    assert main([*words, "--seed", "1"]) == 0
    assert table(tmp_path, "nmse") != table(folder, "nmse")


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["figure-11"], "convergence"), (["--trials", "0"], "--trials"), (["--seed", "-1"], "--seed")],
)
def test_mistakes_are_named_before_any_work(words, cause, tmp_path, capsys):
    assert main(["reproduce", *words, "--output", str(tmp_path / "out")]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
