"""Starting points."""

from collections.abc import Callable

import numpy as np

from blindeq.retrieval.inputs import gaussian
from blindeq.retrieval.lanczos import leading_eigenpairs
from blindeq.retrieval.problem import Problem

STARTS = ("weighted", "spectral", "random", "spike")


def largest(values: np.ndarray, count: int) -> np.ndarray:
    """Mark the `count` largest values."""
    marks = np.zeros(values.size, bool)
    marks[np.argpartition(values, -count)[-count:]] = True
    return marks


def _weighted_gram(problem: Problem, weights: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Return x -> A^H diag(weights) A x. Single precision serves a start, in half the time."""
    matrix = problem.sensing.matrix
    if not isinstance(matrix, np.ndarray):
        return lambda x: problem.adjoint(weights * problem.forward(x))
    matrix, weights = matrix.astype(np.complex64), weights.astype(np.float32)

    def apply(x: np.ndarray) -> np.ndarray:
        back = (weights * (matrix @ x.astype(np.complex64))).conj() @ matrix
        return back.real if problem.real else back.conj()

    return apply


def leading_direction(
    problem: Problem, weights: np.ndarray, support: np.ndarray | float = 1.0
) -> np.ndarray:
    """Return the leading eigenvector of A^H diag(weights) A on the columns marked in `support`."""
    apply = _weighted_gram(problem, weights)
    _, vectors = leading_eigenpairs(
        lambda x: support * apply(x), support * problem.sensing.probe, accuracy=1e-2
    )
    if problem.sensing.is_real and not problem.real and len(vectors) == 2:
        # A real A spreads Re x and Im x over two eigenvectors, and no gradient leaves a real start.
        return problem.at_measured_power(vectors[0] + 0.7j * vectors[1])
    return problem.at_measured_power(vectors[0])


def spectral_start(problem: Problem) -> np.ndarray:
    """Return the leading eigenvector of A^H diag(b) A for intensities b, at the measured power.

    Candes, Li and Soltanolkotabi, "Phase Retrieval via Wirtinger Flow", 2015.
    """
    return leading_direction(problem, problem.intensities)


def weighted_start(problem: Problem) -> np.ndarray:
    """Return the optimally weighted spectral start, which also learns from weak readings.

    It is the leading eigenvector of A^H diag((b - 1) / (b + sqrt(d) - 1)) A, for rows of equal
    power, intensities b of mean 1, and d = M / N (2 M / N for a real x). Mondelli and Montanari,
    "Fundamental Limits of Weak Recovery with Applications to Phase Retrieval", 2018.
    """
    row_powers = problem.sensing.row_powers
    levels = problem.magnitudes**2 / row_powers
    levels /= levels.mean()
    oversampling = levels.size / problem.sensing.num_live * (2.0 if problem.real else 1.0)
    weights = (levels - 1.0) / (levels + max(np.sqrt(oversampling) - 1.0, 0.2))
    return leading_direction(problem, weights / row_powers)


def has_ample_measurements(problem: Problem) -> bool:
    """Whether the spectral start is sound however many entries x has."""
    return problem.spare_fraction() >= 0.45


def random_start(problem: Problem, rng: np.random.Generator) -> np.ndarray:
    """Return a random direction at the measured power."""
    live = problem.sensing.live
    return problem.at_measured_power(gaussian(rng, live.size, problem.real) * live)


def spike_start(problem: Problem, rng: np.random.Generator, rank: int) -> np.ndarray:
    """Return a start for a sparse x: the column with the `rank`-th best score, plus a little noise.

    A sparse x has much of its energy in its largest entry, so one right guess is a better start
    than an eigenvector from few measurements.
    """
    scores, noise = problem.column_scores, random_start(problem, rng)
    if np.ptp(scores[problem.sensing.live]) < 1e-9 * problem.magnitudes.size:
        # All the entries of A are of one size, as in a DFT, and the scores say nothing.
        return noise
    x = 0.3 * noise
    x[np.argsort(-scores)[rank % problem.sensing.num_live]] = 1.0 if problem.real else 0.7 + 0.7j
    return problem.at_measured_power(x)


def named_start(name: str, problem: Problem, rng: np.random.Generator, index: int) -> np.ndarray:
    """Return the `index`-th start of a series. A spectral start is followed by random ones."""
    if name == "sparse":
        is_ample = has_ample_measurements(problem)
        name, index = ("weighted", 0) if is_ample and index == 0 else ("spike", index - is_ample)
    if name == "spike":
        return spike_start(problem, rng, index)
    if name == "random" or index > 0:
        return random_start(problem, rng)
    return spectral_start(problem) if name == "spectral" else weighted_start(problem)
