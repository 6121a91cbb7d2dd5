import numpy as np
import pytest

from blindeq import retrieve
from blindeq.retrieval import gaussian_matrix
from blindeq.retrieval.sensing import Sensing


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_the_bound_behind_step_sizes_is_tight_for_a_tall_matrix(seed, real):
    A = gaussian_matrix(2000, 200, real=real, seed=seed)
    sensing = Sensing(A, even_out=False)
    columns = np.array([sensing.forward(unit) for unit in np.eye(200, dtype=complex)])
    assert 1 <= sensing.squared_norm / np.linalg.norm(columns, 2) ** 2 < 1.02


@pytest.mark.parametrize("seed", range(4))
def test_one_short_step_does_not_slow_rank_one_for_good(seed):
    A, x = gaussian_matrix(576, 128, seed=seed), gaussian_matrix(128, 1, seed=seed + 50)[:, 0]
    result = retrieve(A, intensities=np.abs(A @ x) ** 2, method="rank_one", start="spectral")
    assert result.converged and result.iterations < 500
