import numpy as np
import pytest
import scipy.fft
from scipy.sparse.linalg import aslinearoperator

from blindeq import sc_prime
from support.retrieval_problems import error, normal, powers, with_noise

pytestmark = pytest.mark.filterwarnings("error")


def batch(rows, atoms, signals=120):
    """Return A and signals made of two atoms each."""
    rng = np.random.default_rng(0)
    codes = normal(rng, atoms.shape[1], signals)
    codes[np.argsort(rng.random(codes.shape), axis=0) >= 2] = 0
    return normal(rng, rows, len(atoms)), atoms @ codes


def median_error(estimates, truths):
    return np.median([error(*pair) for pair in zip(estimates.T, truths.T, strict=True)])


COSINES = scipy.fft.idct(np.eye(32), axis=0, norm="ortho")
A, X = batch(48, COSINES, 20)


@pytest.mark.parametrize("scale", [1, 1e-100])
def test_fewer_measurements_than_unknowns(scale):
    matrix, signals = batch(28, COSINES)
    result = sc_prime(matrix / scale, intensities=powers(matrix, signals))
    assert result.converged
    assert median_error(result.x / scale, signals) < 1e-3
    assert median_error(result.dictionary @ result.codes / scale, signals) < 1e-3
    assert np.all(np.diff(result.history) <= 1e-12 * result.history[:-1])


@pytest.mark.parametrize("rows", [16, 32, 64])
def test_signals_that_are_not_sparse_are_not_called_recovered(rows):
    rng = np.random.default_rng(2)
    matrix, signals = normal(rng, rows, 32), normal(rng, 32, 20)
    result = sc_prime(matrix, intensities=powers(matrix, signals))
    assert median_error(result.x, signals) > 0.5
    assert result.status == "underdetermined"
    assert set(result.statuses) == {"underdetermined"}


def test_each_signal_has_its_own_status():
    signals = X.copy()
    signals[:, 3], signals[:, 4] = normal(np.random.default_rng(2), 32) / 4, 0
    result = sc_prime(A, intensities=powers(A, signals))
    assert result.converged
    assert result.statuses[2:5] == ("settled", "underdetermined", "exact")


def test_an_unknown_dictionary_is_learnt():
    atoms = normal(np.random.default_rng(1), 12, 16)
    atoms /= np.linalg.norm(atoms, axis=0)
    matrix, signals = batch(72, atoms, 200)
    b = powers(matrix, signals)
    result = sc_prime(matrix, intensities=b, dictionary="random", num_atoms=16, seed=0)
    assert median_error(result.x, signals) < 1e-3
    assert np.linalg.norm(result.dictionary, axis=0).max() <= 1 + 1e-12
    assert np.mean(np.abs(result.dictionary.conj().T @ atoms).max(axis=0) > 0.95) >= 0.7


def test_noisy_image_patches_from_half_as_many_measurements():
    down, across = np.mgrid[:64, :64] / 64
    image = 0.5 + 0.3 * np.sin(17 * down) * np.cos(13 * across + 5 * down) + 0.2 * (across > 0.55)
    patches = image.reshape(8, 8, 8, 8).transpose(1, 3, 0, 2).reshape(64, 64)
    matrix = normal(np.random.default_rng(0), 32, 64)
    b = with_noise(powers(matrix, patches), 30)
    result = sc_prime(matrix, intensities=b, real=True, signal_shape=(8, 8))
    assert result.x.dtype == result.dictionary.dtype == np.float64
    assert np.mean((result.x - patches) ** 2) < 0.25 * np.mean((patches - patches.mean(0)) ** 2)


def test_given_weights_are_in_the_papers_units_and_a_start_sets_the_phases():
    sizes = np.abs(3 * A @ X)
    options = {"penalty": 5.0, "coupling": 200.0, "max_iterations": 20, "start": X}
    result = sc_prime(aslinearoperator(3 * A), magnitudes=sizes, dictionary=COSINES, **options)
    cost = np.sum((np.abs(3 * A @ result.x) - sizes) ** 2) + 5.0 * np.abs(result.codes).sum()
    cost += 200.0 * np.linalg.norm(result.x - result.dictionary @ result.codes) ** 2
    assert result.history[-1] == pytest.approx(cost / np.sum(sizes**2))
    assert np.linalg.norm(result.x - X) < 0.1 * np.linalg.norm(X)


@pytest.mark.parametrize("rows", [16, 200])
def test_silent_signals(rows):
    matrix, signals = batch(rows, COSINES, 6)
    signals[:, 2] = 0
    result = sc_prime(matrix, intensities=powers(matrix, signals), max_iterations=50)
    assert np.abs(result.x[:, 2]).max() < 1e-9
    assert not sc_prime(matrix, intensities=np.zeros((rows, 3))).x.any()


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"intensities": np.ones(48)}, "one column per signal"),
        ({"dictionary": np.ones((5, 5))}, "dictionary"),
        ({"dictionary": "wavelet"}, "dictionary"),
        ({"signal_shape": (5, 5)}, "signal_shape"),
        ({"start": np.ones(32)}, "start"),
        ({"coupling": 0}, "coupling"),
        ({"num_atoms": 10**6}, "num_atoms.*limit"),
    ],
)
def test_bad_input(changes, named):
    with pytest.raises(ValueError, match=named):
        sc_prime(A, **({"intensities": powers(A, X)} | changes))
