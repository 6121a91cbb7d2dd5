import numpy as np
import pytest
import scipy.linalg

from blindeq.retrieval import CodedDiffraction, PartialDFT, gaussian_matrix
from support.retrieval_problems import normal


def assert_acts_as(operator, matrix):
    rng = np.random.default_rng(0)
    for extra in (), (1,), (3,):
        x, y = normal(rng, matrix.shape[1], *extra), normal(rng, matrix.shape[0], *extra)
        np.testing.assert_allclose(operator @ x, matrix @ x, atol=1e-12)
        np.testing.assert_allclose(operator.H @ y, matrix.conj().T @ y, atol=1e-12)


@pytest.mark.parametrize("rows", [5, [7, 0, 3]])
def test_partial_dft(rows):
    operator = PartialDFT(rows, 12, seed=0)
    assert_acts_as(operator, scipy.linalg.dft(12, "sqrtn")[operator.rows])


@pytest.mark.parametrize(
    ("shape", "dft"),
    [(6, scipy.linalg.dft(6)), ((2, 3), np.kron(scipy.linalg.dft(2), scipy.linalg.dft(3)))],
)
def test_coded_diffraction(shape, dft):
    masks = CodedDiffraction(4, shape, seed=0).masks
    assert_acts_as(CodedDiffraction(masks, shape), np.vstack([dft * m.ravel() for m in masks]))


def test_random_entries_have_unit_power():
    for entries in (
        gaussian_matrix(200, 100, seed=0),
        gaussian_matrix(200, 100, real=True, seed=0),
        CodedDiffraction(20, 1000, seed=0).masks,
    ):
        assert np.mean(np.abs(entries) ** 2) == pytest.approx(1, abs=0.03)
        assert abs(entries.mean()) < 0.03
