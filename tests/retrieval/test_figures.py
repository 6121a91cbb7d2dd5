"""The success figures of the manual, with default settings and fewer trials."""

import numpy as np
import pytest

from blindeq import retrieve
from blindeq.retrieval import CodedDiffraction, PartialDFT, squared_error
from support.retrieval_problems import DENSE, dense_problem, error, normal, powers, sparse_problem


def errors(problems, **options):
    return np.array(
        [error(retrieve(A, intensities=powers(A, x), seed=0, **options).x, x) for A, x in problems]
    )


@pytest.mark.parametrize("method", [*DENSE, "stela", "c_prime", "l1_ccd"])
def test_a_general_signal_from_eight_measurements_an_entry(method):
    trials = 1 if method == "phasecut" else 4
    assert errors([dense_problem(192, 24, s) for s in range(trials)], method=method).max() < 1e-5


@pytest.mark.parametrize("method", ["ccd", "rcd", "gcd"])
def test_descents_reach_high_accuracy(method):
    assert errors([dense_problem(384, 64, s) for s in range(5)], method=method).max() < 1e-10


@pytest.mark.parametrize(("rows", "rate"), [(160, 0.9), (256, 1.0)])
def test_auto_with_few_measurements(rows, rate):
    assert np.mean(errors([dense_problem(rows, 64, s) for s in range(30)]) < 1e-5) >= rate


@pytest.mark.parametrize("method", ["l1_ccd", "l1_rcd", "sparta", "sparse_gs", "auto"])
def test_sparse_signals_without_knowing_how_sparse(method):
    problems = [sparse_problem(128, 64, 5, s) for s in range(20)]
    assert np.mean(errors(problems, method=method, restarts=10) < 1e-5) >= 0.9


@pytest.mark.parametrize(
    ("columns", "count", "published"),
    [
        (100, 10, 0.1184),
        (200, 20, 0.4369),
        (300, 30, 0.8392),
        (100, 5, 0.2614),
        (200, 10, 0.6413),
        (300, 15, 0.8975),
    ],
)
def test_stela_against_its_papers_table(columns, count, published):
    found = []
    for seed in range(10):
        A, x = sparse_problem(16 * count, columns, count, seed)
        x, noise = x * np.sqrt(2), 0.01 * np.random.default_rng(seed).normal(size=len(A))
        result = retrieve(A, magnitudes=np.abs(A @ x + noise), method="stela", restarts=10, seed=0)
        found.append(np.sqrt(error(result.x, x)))
    assert np.mean(found) <= published


def test_rank_one_at_its_papers_thresholds():
    gaussian = [dense_problem(576, 128, s) for s in range(5)]
    masked = [(CodedDiffraction(6, 128, seed=s), x) for s, (_, x) in enumerate(gaussian)]
    assert errors(gaussian + masked, method="rank_one").max() < 1e-5


def test_c_prime_from_half_a_spectrum():
    successes = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        A, x = PartialDFT(64, 128, seed=rng), np.zeros(128, complex)
        x[rng.choice(128, 4, replace=False)] = normal(rng, 4)
        result = retrieve(A, intensities=powers(A, x), method="c_prime", restarts=10, seed=0)
        successes += squared_error(result.x, x, ambiguity="fourier") < 1e-5
    assert successes >= 8
