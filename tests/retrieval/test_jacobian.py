"""Gauss-Newton steps, which are taken in single precision wherever that is enough."""

import numpy as np
import pytest

from blindeq.retrieval import gaussian_matrix
from blindeq.retrieval.jacobian import Jacobian
from blindeq.retrieval.problem import Problem
from blindeq.retrieval.sensing import Sensing


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("weakest", [1.0, 0.1, 1e-2, 1e-3, 1e-4])
def test_a_step_is_accurate_however_ill_conditioned_a_is(weakest, real):
    rng = np.random.default_rng(0)
    mixing = np.geomspace(1.0, weakest, 12)[:, None] * np.linalg.qr(rng.normal(size=(12, 12)))[0]
    sensing, ones = Sensing(gaussian_matrix(96, 12, seed=rng) @ mixing), np.ones(96)
    x, wanted = gaussian_matrix(2, 12, real=real, seed=rng).astype(complex)
    wanted -= 1j * x * np.vdot(x, wanted).imag / np.vdot(x, x)
    fields, gains = sensing.matrix @ x, 1e7 * rng.uniform(0.5, 2.0, 96)
    targets = gains * (fields.conj() / abs(fields) * (sensing.matrix @ wanted)).real
    jacobian = Jacobian(Problem(sensing, ones, ones, "magnitudes", real), x)
    found = jacobian.least_squares(gains, targets[:, None])[:, 0]
    assert np.linalg.norm(found - wanted) < 3e-3 * np.linalg.norm(wanted)
