import numpy as np
import pytest
from scipy.sparse import csr_matrix
from scipy.sparse.linalg import LinearOperator

from blindeq import retrieve
from blindeq.retrieval import CodedDiffraction, PartialDFT, gaussian_matrix

A = gaussian_matrix(12, 3, seed=0)
B = np.ones(12)


def huge(rows, columns):
    return np.broadcast_to(1.0, (rows, columns))


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"intensities": None}, "neither"),
        ({"magnitudes": B}, "both"),
        ({"intensities": B[:-1]}, "intensities.*12 rows"),
        ({"intensities": B * np.nan}, "intensities.*NaN"),
        ({"intensities": B * 1j}, "intensities must be real"),
        ({"intensities": "twelve"}, "intensities must be an array"),
        ({"intensities": np.ma.masked_less(np.arange(12), 1)}, "masked"),
        ({"A": A * np.nan}, "A must be finite"),
        ({"A": csr_matrix(A.real * np.inf)}, "A must be finite"),
        ({"A": A[0]}, "two dimensions"),
        ({"A": A[:, :0]}, "at least one"),
        ({"A": None}, "A must be an array"),
        ({"A": [[1, 2], [3]]}, "A must be an array"),
        ({"A": LinearOperator(A.shape, A.dot)}, "rmatvec"),
        ({"A": LinearOperator(A.shape, A.dot, A.T.dot)}, "conjugate transpose"),
        ({"A": A * 1e-300, "intensities": np.abs(A[:, 0] * 1e150) ** 2}, "too large"),
        ({"method": "newton"}, "method.*newton"),
        ({"start": "best"}, "start.*best"),
        ({"start": np.ones(4)}, "start.*3 columns"),
        ({"start": [1, 2, np.inf]}, "start.*Inf"),
        ({"penalty": 1.0}, "penalty is an option of l1_ccd"),
        ({"method": "stela", "sparsity": 2}, "sparsity is an option of"),
        ({"method": "stela", "penalty": -1}, "penalty"),
        ({"method": "sparta", "sparsity": 4}, "sparsity"),
        ({"restarts": -1}, "restarts"),
        ({"max_iterations": 1.5}, "max_iterations"),
        ({"tolerance": np.nan}, "tolerance"),
        ({"real": "False"}, "real"),
        ({"seed": -1}, "seed"),
        ({"callback": 3}, "callback"),
        ({"A": huge(2**15, 2**14)}, "entries in A.*limit"),
        ({"A": huge(1, 2**25)}, "unknowns.*limit"),
        ({"A": huge(12, 257), "method": "phaselift"}, "phaselift.*256"),
        ({"A": huge(1025, 2), "method": "phasecut"}, "phasecut.*1,024"),
        ({"A": PartialDFT(2**13, 2**14, seed=0), "method": "ccd"}, "as an array.*limit"),
    ],
)
def test_the_error_names_the_cause(changes, named):
    with pytest.raises(ValueError, match=named):
        retrieve(**({"A": A, "intensities": B} | changes))


def test_an_unknown_option_is_named():
    with pytest.raises(TypeError, match="max_iter"):
        retrieve(A, intensities=B, max_iter=5)


@pytest.mark.parametrize(
    ("make", "arguments", "named"),
    [
        (gaussian_matrix, (2**20, 2**20), "limit"),
        (gaussian_matrix, (0, 4), "num_measurements"),
        (PartialDFT, (9, 8), "rows"),
        (PartialDFT, ([1, 1], 8), "rows"),
        (PartialDFT, ([8], 8), "rows"),
        (CodedDiffraction, (2, (2, 2, 2)), "signal_shape"),
        (CodedDiffraction, (np.ones((2, 5)), 4), "masks"),
        (CodedDiffraction, (10**6, (1000, 1000)), "limit"),
    ],
)
def test_bad_operators(make, arguments, named):
    with pytest.raises(ValueError, match=named):
        make(*arguments)
