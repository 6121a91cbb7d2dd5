"""Each named method takes the steps of its paper, here written out plainly in the user's units."""

import numpy as np
import pytest

from blindeq import retrieve
from support.retrieval_problems import (
    SPARSE,
    error,
    normal,
    powers,
    problem_for,
    sparse_problem,
    with_noise,
)

A, TRUTH = sparse_problem(72, 12, 4, seed=1)
A, TRUTH = 7.0 * A, 0.3 * TRUTH
B = powers(A, TRUTH)
START = TRUTH + 0.08 * normal(np.random.default_rng(2), 12)
PENALTY = 40.0


def first_step(method, **options):
    seen = []
    options |= {"start": START, "max_iterations": 1, "callback": lambda _, x: seen.append(x)}
    retrieve(A, intensities=B, method=method, **options)
    return seen[1]


def magnitude_gradient(x):
    return A.conj().T @ (A @ x - np.sqrt(B) * np.exp(1j * np.angle(A @ x)))


def soft(x, threshold):
    return np.maximum(np.abs(x) - threshold, 0) * np.exp(1j * np.angle(x))


def hard(x, count):
    return np.where(np.abs(x) >= np.sort(np.abs(x))[-count], x, 0)


def majorised(x, half_penalty):
    bound = 1.01 * np.linalg.norm(A, 2) ** 2
    return soft(x - magnitude_gradient(x) / bound, half_penalty / bound)


def test_wirtinger_flow_step():
    gradient = A.conj().T @ ((powers(A, START) - B) * (A @ START)) / 72
    # The paper's entries have unit variance.
    step = (1 - np.exp(-1 / 330)) / np.sum(np.abs(START) ** 2) / np.mean(np.abs(A) ** 2) ** 2
    np.testing.assert_allclose(first_step("wf") - START, -step * gradient, rtol=1e-8)


def test_optimal_step_is_the_minimum_along_the_gradient():
    gradient = A.conj().T @ ((powers(A, START) - B) * (A @ START))
    move = first_step("wfos") - START
    assert error(move / np.linalg.norm(move), gradient / np.linalg.norm(gradient)) < 1e-20
    costs = [np.sum((powers(A, START + t * move) - B) ** 2) for t in np.linspace(-9, 11, 2001)]
    assert np.argmin(costs) == 1000


def test_gerchberg_saxton_steps():
    def fit(x):
        return np.linalg.lstsq(A, np.sqrt(B) * np.exp(1j * np.angle(A @ x)), rcond=None)[0]

    np.testing.assert_allclose(first_step("gs"), fit(START))
    np.testing.assert_allclose(first_step("sparse_gs", sparsity=4), hard(fit(hard(START, 4)), 4))


def test_stela_step():
    gradient, diagonal = magnitude_gradient(START), np.sum(np.abs(A) ** 2, axis=0)
    response = soft(START - gradient / diagonal, PENALTY / diagonal)
    move = response - START
    slope = np.vdot(move, gradient).real + PENALTY * np.sum(np.abs(response) - np.abs(START))
    step = np.clip(-slope / np.sum(powers(A, move)), 0, 1)
    np.testing.assert_allclose(first_step("stela", penalty=PENALTY), START + step * move)


def test_mm_step():
    np.testing.assert_allclose(first_step("mm", penalty=PENALTY), majorised(START, PENALTY), 1e-5)


def test_c_prime_gains_on_three_plain_steps():
    def cost(x):
        return np.sum((np.abs(A @ x) - np.sqrt(B)) ** 2) + PENALTY * np.abs(x).sum()

    plain = START
    for _ in range(3):
        plain = majorised(plain, PENALTY / 2)
    assert cost(first_step("c_prime", penalty=PENALTY)) < cost(plain)


def test_sparta_step():
    x = hard(START, 4)
    y = A @ x
    gaps = (np.abs(y) >= np.sqrt(B) / 2) * (y - np.sqrt(B) * y / np.abs(y))
    expected = hard(x - A.conj().T @ gaps / (72 * np.mean(np.abs(A) ** 2)), 4)
    np.testing.assert_allclose(first_step("sparta", sparsity=4), expected)


@pytest.mark.parametrize("method", ["l1_ccd", "l1_rcd", "c_prime"])
def test_a_given_penalty_is_in_the_papers_units(method):
    seen = []
    options = {"penalty": PENALTY, "refit": False, "callback": lambda _, x: seen.append(x)}
    result = retrieve(A, intensities=B, method=method, seed=0, **options)
    x = seen[-1]
    if method == "c_prime":
        cost = (np.sum((np.abs(A @ x) - np.sqrt(B)) ** 2) + PENALTY * np.abs(x).sum()) / B.sum()
    else:
        cost = (np.sum((powers(A, x) - B) ** 2) + PENALTY * np.abs(x.view(float)).sum()) / (B @ B)
    assert result.history[-1] == pytest.approx(cost)


def test_spectral_start_is_the_leading_eigenvector():
    leading = np.linalg.eigh((A.conj().T * B) @ A)[1][:, -1]
    x = retrieve(A, intensities=B, method="ccd", start="spectral", max_iterations=0).x
    assert error(x / np.linalg.norm(x), leading) < 1e-3


@pytest.mark.parametrize("snr_db", [300, 20])
@pytest.mark.parametrize("method", ["ccd", "rcd", "gcd", "wf", "wfos", "gs", *SPARSE[:5]])
def test_monotone_methods_never_raise_their_objective(method, snr_db):
    for seed in range(3):
        matrix, x = problem_for(method, seed)
        b = with_noise(powers(matrix, x), snr_db)
        history = retrieve(matrix, intensities=b, method=method, start="random", seed=seed).history
        assert history.size > 3
        assert np.all(np.diff(history) <= 1e-12 * history[:-1])


@pytest.mark.parametrize("method", SPARSE[:5])
def test_refitting_removes_the_bias(method):
    biased, refitted = (
        retrieve(A, intensities=B, method=method, refit=refit, seed=0).x for refit in (False, True)
    )
    assert error(biased, TRUTH) > 1e-5 > error(refitted, TRUTH)
    np.testing.assert_array_equal(refitted != 0, TRUTH != 0)
