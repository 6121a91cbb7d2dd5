"""Measure the phase-retrieval success figures of docs/phase-retrieval.md, with default settings."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from blindeq.retrieval import CodedDiffraction, gaussian_matrix, retrieve, squared_error

SUCCESS = 1e-5
DENSE = ["auto", "ccd", "rcd", "gcd", "wf", "wfos", "gs", "phaselift", "phasecut", "rank_one"]
# Yang et al., Table I: N, K and STELA's mean error, at M = 16 K.
STELA_TABLE = [
    (100, 10, 0.1184),
    (200, 20, 0.4369),
    (300, 30, 0.8392),
    (100, 5, 0.2614),
    (200, 10, 0.6413),
    (300, 15, 0.8975),
]
Draw = Callable[[np.random.Generator], tuple[Any, np.ndarray]]


def gaussian(rows: int, size: int, count: int, rng: np.random.Generator) -> tuple[Any, np.ndarray]:
    """Draw a Gaussian A, and an x with `count` Gaussian entries of variance 2."""
    x = np.sqrt(2) * gaussian_matrix(size, 1, seed=rng)[:, 0]
    x[rng.permutation(size)[count:]] = 0
    return gaussian_matrix(rows, size, seed=rng), x


def masked(rng: np.random.Generator) -> tuple[Any, np.ndarray]:
    """Draw six masks and a Gaussian x of 128 entries."""
    return CodedDiffraction(6, 128, seed=rng), gaussian_matrix(128, 1, seed=rng)[:, 0]


def errors(draw: Draw, trials: int, noise: float = 0.0, **options: Any) -> np.ndarray:
    """Return each trial's squared error. `noise` is real, and added before the magnitude."""
    found = np.empty(trials)
    for trial in range(trials):
        rng = np.random.default_rng(trial)
        A, x = draw(rng)
        sizes = np.abs(A @ x + noise * rng.standard_normal(A.shape[0]))
        data = {"magnitudes": sizes} if noise else {"intensities": sizes**2}
        found[trial] = squared_error(retrieve(A, seed=rng, **data, **options).x, x)
    return found


def cases() -> Iterator[tuple[str, str, Draw, int, int | None]]:
    """Yield a method, a description, the problem, and the numbers of trials and of restarts."""
    for method in DENSE:
        trials = 10 if method == "phasecut" else 100
        yield method, "N=24, M=8N", partial(gaussian, 192, 24, 24), trials, None
    for method in "ccd", "rcd", "gcd":
        yield method, "N=64, M=6N", partial(gaussian, 384, 64, 64), 100, None
    for rows in 160, 256:
        yield "auto", f"N=64, M={rows / 64:g}N", partial(gaussian, rows, 64, 64), 200, None
    for method in "l1_ccd", "l1_rcd":
        yield method, "N=64, K=5, M=2N", partial(gaussian, 128, 64, 5), 200, 10
    yield "rank_one", "N=128, M=4.5N", partial(gaussian, 576, 128, 128), 100, None
    yield "rank_one", "N=128, 6 masks", masked, 100, None


def main() -> None:
    """Print the success rates, then STELA's mean errors beside its paper's."""
    for method, label, draw, trials, restarts in cases():
        found = errors(draw, trials, method=method, restarts=restarts)
        wins = np.sum(found < SUCCESS)
        print(f"{method:10} {label:16} {wins:3} of {trials:3}, worst error {found.max():.0e}")
    for size, count, published in STELA_TABLE:
        draw = partial(gaussian, 16 * count, size, count)
        mean = np.sqrt(errors(draw, 100, 0.01, method="stela", restarts=10)).mean()
        print(f"stela      N={size}, K={count:2}: mean error {mean:.4f}, the paper's {published}")


if __name__ == "__main__":
    main()
