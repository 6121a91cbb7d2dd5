import numpy as np
import pytest

from blindeq.retrieval import align, squared_error
from support.retrieval_problems import error, normal

RNG = np.random.default_rng(0)
X, OTHER, IMAGE = normal(RNG, 9), normal(RNG, 9), normal(RNG, 4, 6)


@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_only_the_global_phase_is_forgiven(scale):
    assert squared_error(scale * 1j * X, scale * X) < 1e-28
    assert squared_error(scale * 2 * X, scale * X) == pytest.approx(1)
    assert squared_error(scale * OTHER, scale * X) == pytest.approx(error(OTHER, X))


def test_a_column_is_as_good_as_a_vector():
    assert squared_error(1j * X[:, None], X) < 1e-28
    assert squared_error(1j * X[:, None], X[None]) < 1e-28


def test_conjugation():
    assert squared_error(1j * X.conj(), X, ambiguity="conjugate") < 1e-28
    assert squared_error(X.conj(), X) > 0.5


@pytest.mark.parametrize("truth", [X, IMAGE])
@pytest.mark.parametrize("reverse", [False, True])
def test_shift_and_conjugate_reversal(truth, reverse):
    twin = np.flip(truth).conj() if reverse else truth
    twin = -1j * np.roll(twin, (3, 2)[: truth.ndim], range(truth.ndim))
    np.testing.assert_allclose(np.abs(np.fft.fftn(twin)), np.abs(np.fft.fftn(truth)))
    np.testing.assert_allclose(align(twin.ravel(), truth, ambiguity="fourier"), truth)
    assert squared_error(twin, truth) > 0.5


def test_zeros_and_bad_shapes():
    assert squared_error(0 * X, X) == pytest.approx(1)
    assert (squared_error(0 * X, 0 * X), squared_error(X, 0 * X)) == (0, np.inf)
    with pytest.raises(ValueError, match="one shape"):
        squared_error(IMAGE.T, IMAGE)
