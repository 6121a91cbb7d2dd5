"""Starting points."""

import numpy as np

from blindeq.retrieval.inputs import gaussian
from blindeq.retrieval.lanczos import leading_eigenpairs
from blindeq.retrieval.problem import Problem

STARTS = ("weighted", "spectral", "random")


def leading_direction(
    problem: Problem, weights: np.ndarray, support: np.ndarray | float = 1.0
) -> np.ndarray:
    """Return the leading eigenvector of A^H diag(weights) A on the columns marked in `support`."""
    _, vectors = leading_eigenpairs(
        lambda x: support * problem.adjoint(weights * problem.forward(x)),
        support * problem.sensing.probe,
        accuracy=3e-3,
    )
    if problem.sensing.is_real and not problem.real and len(vectors) == 2:
        # A real A spreads Re x and Im x over two eigenvectors, and no gradient leaves a real start.
        return problem.at_measured_power(vectors[0] + 0.7j * vectors[1])
    return problem.at_measured_power(vectors[0])


def spectral_start(problem: Problem) -> np.ndarray:
    """Return the start of Wirtinger flow, which weights each row by its intensity."""
    return leading_direction(problem, problem.intensities)


def optimal_weights(problem: Problem, unknowns: int) -> np.ndarray:
    """Return Mondelli and Montanari's weights, which also learn from rows that measured little."""
    row_powers = np.maximum(problem.sensing.row_powers, 1e-24)
    levels = problem.magnitudes**2 / row_powers
    levels /= levels.mean()
    oversampling = levels.size / unknowns * (2.0 if problem.real else 1.0)
    return (levels - 1.0) / (levels + max(np.sqrt(oversampling) - 1.0, 0.2)) / row_powers


def weighted_start(problem: Problem) -> np.ndarray:
    """Return the optimally weighted spectral start."""
    return leading_direction(problem, optimal_weights(problem, int(problem.sensing.live.sum())))


def random_start(problem: Problem, rng: np.random.Generator) -> np.ndarray:
    """Return a random direction at the measured power."""
    live = problem.sensing.live
    return problem.at_measured_power(gaussian(rng, live.size, problem.real) * live)


def named_start(name: str, problem: Problem, rng: np.random.Generator) -> np.ndarray:
    """Return the start called `name`."""
    if name == "random":
        return random_start(problem, rng)
    return spectral_start(problem) if name == "spectral" else weighted_start(problem)
