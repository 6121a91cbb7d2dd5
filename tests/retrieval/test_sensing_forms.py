"""Sparse matrices, operators, and matrices that are far from Gaussian."""

from types import SimpleNamespace

import numpy as np
import pylops
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

from blindeq import retrieve
from blindeq.retrieval import METHODS, CodedDiffraction, squared_error
from support.data import shared_file
from support.retrieval_problems import dense_problem, error, normal, powers, problem_for, with_noise

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
FORMS = {
    "sparse": scipy.sparse.coo_matrix,
    "scipy operator": aslinearoperator,
    "pylops": lambda A: pylops.MatrixMult(A, dtype=A.dtype),
    "duck": lambda A: SimpleNamespace(shape=A.shape, matvec=A.dot, rmatvec=A.conj().T.dot),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("form", FORMS)
def test_every_method_takes_every_form(method, form):
    A, x = problem_for(method)
    A[np.random.default_rng(0).random(A.shape) < 0.2] = 0
    result = retrieve(FORMS[form](A), intensities=powers(A, x), method=method, seed=0)
    assert error(result.x, x) < 1e-8


def test_a_real_pylops_operator_that_would_drop_imaginary_parts():
    A, x = dense_problem(96, 8, seed=0)
    operator = pylops.MatrixMult(A.real) @ pylops.FirstDerivative(8, kind="forward")
    matrix = operator.todense()
    b = powers(matrix, x)
    assert np.allclose(powers(matrix, retrieve(operator, intensities=b, seed=0).x), b)


@pytest.mark.parametrize("method", METHODS)
def test_columns_of_very_different_sizes(method):
    A, x = problem_for(method)
    sizes = np.logspace(-6, 6, x.size)
    result = retrieve(A * sizes, intensities=powers(A, x), method=method, seed=0)
    assert error(result.x * sizes, x) < 1e-8


@pytest.mark.parametrize("method", ["auto", "ccd", "wf"])
def test_entries_behind_weak_columns_are_resolved(method):
    A, x = dense_problem(96, 12, seed=0)
    A = A * np.logspace(-3, 3, 12)
    assert error(retrieve(A, intensities=powers(A, x), method=method, seed=0).x, x) < 1e-8


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("part", [np.real, np.asarray])
def test_a_real_matrix_needs_no_option(method, part):
    A, x = problem_for(method)
    result = retrieve(A.real, intensities=powers(A.real, part(x)), method=method, seed=0)
    if method not in ("phaselift", "phasecut") or part is np.real:
        assert squared_error(result.x, part(x), ambiguity="conjugate") < 1e-8
    else:
        # The relaxations cannot tell x x^H from its real part, which has rank two.
        assert not result.converged


@pytest.mark.parametrize("columns", [16, 28])
def test_auto_on_a_measured_fibre(columns):
    fibre = np.load(shared_file("channels/fibre_matrix.npz"))["TM_corr_modes"]
    for seed in range(5):
        rng = np.random.default_rng(seed)
        A, x = fibre[:, rng.choice(110, columns, replace=False)], normal(rng, columns)
        assert error(retrieve(A, intensities=powers(A, x), seed=0).x, x) < 1e-8


def test_auto_on_ill_conditioned_rows_and_columns():
    rng = np.random.default_rng(0)
    A, x = dense_problem(120, 20, seed=0)
    mixed = A * np.logspace(0, -4, 20) @ np.linalg.qr(normal(rng, 20, 20))[0]
    for matrix in mixed, A * np.logspace(-2, 2, 120)[:, None]:
        assert error(retrieve(matrix, intensities=powers(matrix, x), seed=0).x, x) < 1e-6


def test_an_image_too_large_for_a_matrix():
    A, image = CodedDiffraction(6, (96, 96), seed=0), np.random.default_rng(0).random(96 * 96)
    result = retrieve(A, intensities=with_noise(powers(A, image), 40), real=True, seed=0)
    assert result.converged
    assert error(result.x, image) < 1e-3


@pytest.mark.parametrize("method", ["auto", "gs", "ccd"])
def test_a_sparse_matrix_too_large_to_factor(method):
    rng = np.random.default_rng(0)
    places = np.repeat(np.arange(8000), 30), rng.integers(600, size=240_000)
    A, x = scipy.sparse.coo_matrix((normal(rng, 240_000), places)), normal(rng, 600)
    result = retrieve(A, intensities=with_noise(powers(A, x), 40), method=method, seed=0)
    assert error(result.x, x) < 1e-3
