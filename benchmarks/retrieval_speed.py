"""Time `retrieve(method="ccd")` against plain NumPy Wirtinger flow, and its growth with size."""

import math
import statistics
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from blindeq.retrieval import CodedDiffraction, gaussian_matrix, retrieve, squared_error

TARGET_ERROR = 1e-10
PROBLEMS_BY_SIZE = {64: 9, 256: 5, 1024: 1}


def wirtinger_flow(
    A: np.ndarray, b: np.ndarray, steps: int, done: Callable[[np.ndarray], bool] | None = None
) -> int:
    """Run the published method (50 power iterations, then its step schedule); count the steps."""
    rows, columns = A.shape
    z = np.random.default_rng(0).standard_normal(columns) + 0j
    for _ in range(50):
        z = ((b * (A @ z)).conj() @ A).conj()
        z /= np.linalg.norm(z)
    power = columns * b.sum() / np.vdot(A, A).real
    z *= math.sqrt(power)
    for step in range(1, steps + 1):
        y = A @ z
        gradient = (((y.real**2 + y.imag**2 - b) * y).conj() @ A).conj()
        z -= min(1.0 - math.exp(-step / 330.0), 0.2) / (rows * power) * gradient
        if done is not None and done(z):
            return step
    return steps


def best_time(run: Callable[[], Any], repeats: int) -> float:
    """Return the shortest CPU time of several runs, in seconds."""
    times = []
    for _ in range(repeats):
        begun = time.process_time()
        run()
        times.append(time.process_time() - begun)
    return min(times)


def race(size: int, seed: int) -> tuple[float, float, float]:
    """Return the seconds that ccd and WF take on one problem, and the error that ccd reaches."""
    rng = np.random.default_rng(seed)
    A, x = gaussian_matrix(6 * size, size, seed=rng), gaussian_matrix(size, 1, seed=rng)[:, 0]
    b = np.abs(A @ x) ** 2
    # WF is told when to stop, free of charge; ccd runs with its defaults, well past the target.
    steps = wirtinger_flow(A, b, 5000, lambda z: squared_error(z, x) < TARGET_ERROR)
    descend = partial(retrieve, A, intensities=b, method="ccd")
    error, repeats = squared_error(descend().x, x), max(1, 640 // size)
    return (
        best_time(descend, repeats),
        best_time(partial(wirtinger_flow, A, b, steps), repeats),
        error,
    )


def time_and_memory(A: Any, method: str) -> tuple[float, float]:
    """Return the seconds and the peak bytes that one recovery takes."""
    b = np.abs(A @ gaussian_matrix(A.shape[1], 1, seed=1)[:, 0]) ** 2
    run = partial(retrieve, A, intensities=b, method=method, seed=0)
    seconds = best_time(run, 2)
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def print_races() -> None:
    """Print the median times to a squared error of 1e-10."""
    print(f"Phase retrieval to a squared error of {TARGET_ERROR:g}, M = 6N, start included")
    print(f"{'N':>6} {'ccd, ms':>10} {'NumPy WF, ms':>14} {'ratio':>7} {'worst ccd error':>17}")
    for size, problems in PROBLEMS_BY_SIZE.items():
        ours, theirs, errors = zip(*(race(size, seed) for seed in range(problems)), strict=True)
        ratio = statistics.median(wf / ccd for ccd, wf in zip(ours, theirs, strict=True))
        print(
            f"{size:6} {1e3 * statistics.median(ours):10.2f} "
            f"{1e3 * statistics.median(theirs):14.2f} {ratio:7.1f} {max(errors):17.1e}"
        )


def print_growth() -> None:
    """Print how time and memory grow when N and M are both multiplied by ten."""

    def matrix(size: int) -> np.ndarray:
        return gaussian_matrix(6 * size, size, seed=0)

    cases = [
        ("ccd", "matrix", matrix, 64, 100),
        ("auto", "matrix", matrix, 64, 100),
        ("auto", "6 masks", partial(CodedDiffraction, 6, seed=0), 2048, 13),
    ]
    print("\nGrowth at ten times the size")
    print(f"{'method':>6} {'A':>8} {'from N':>7} {'time':>7} {'memory':>7} {'work of A @ x':>14}")
    for method, label, make, size, work in cases:
        small, large = (time_and_memory(make(n), method) for n in (size, 10 * size))
        print(
            f"{method:>6} {label:>8} {size:7} {large[0] / small[0]:6.0f}x "
            f"{large[1] / small[1]:6.0f}x {work:13}x"
        )


def main() -> None:
    """Print both tables, with one thread on each side."""
    with threadpool_limits(1):
        print_races()
        print_growth()


if __name__ == "__main__":
    main()
