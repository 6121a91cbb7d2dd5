"""Yang, Pesavento, Eldar and Ottersten, section III: STELA against MM and SPARTA."""

import time
from functools import partial
from typing import Any

import numpy as np

from blindeq.retrieval import Retriever, gaussian_matrix, retrieve, squared_error
from blindeq.studies.papers.bench import Bench, Outcome
from blindeq.studies.papers.drawing import curve_table, draw_curves, finish, panels
from blindeq.studies.papers.problems import complex_normal, first_below, held, scattered
from blindeq.studies.styles import line_style

_RACERS = ("stela", "mm")
# The paper's Table I: (length, non-zeros) -> its mean errors for STELA and SPARTA.
_PUBLISHED = {
    (100, 10): (0.1184, 0.5523),
    (200, 20): (0.4369, 0.7184),
    (300, 30): (0.8392, 0.8588),
    (100, 5): (0.2614, 0.7239),
    (200, 10): (0.6413, 0.8048),
    (300, 15): (0.8975, 0.9499),
}


def _problem(
    rng: np.random.Generator, length: int, nonzeros: int, rows: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    x = scattered(rng, complex_normal(rng, nonzeros), length)
    A = gaussian_matrix(rows, length, seed=rng)
    return A, np.abs(A @ x + 0.01 * rng.standard_normal(rows)), x


def _as_published(A: np.ndarray, magnitudes: np.ndarray) -> dict[str, Any]:
    return {"penalty": 0.05 * np.abs(magnitudes @ A).max(), "refit": False, "restarts": 1}


def _race(length: int, iterations: int, rng: np.random.Generator, method: str) -> np.ndarray:
    """Return the objective and the CPU time at each iteration, set-up included."""
    A, magnitudes, _ = _problem(rng, length, length // 10, 10 * length)
    options = _as_published(A, magnitudes)
    times: list[float] = []
    began = time.process_time()
    result = retrieve(
        A,
        magnitudes=magnitudes,
        method=method,
        start=complex_normal(rng, length),
        max_iterations=iterations,
        callback=lambda *_: times.append(time.process_time() - began),
        **options,
    )
    return np.array([held(result.history, iterations), held(times, iterations)])


def stela_against_mm(bench: Bench) -> Outcome:
    """Yang et al., figures 1 and 2: STELA and MM from the same random start."""
    length, count = bench.pick(20, 200, 2000), bench.count(10, 20)
    iterations = 5000
    runs = np.array(bench.run(partial(_race, length, iterations), _RACERS, count))
    objectives, times = runs[:, :, 0], runs[:, :, 1]
    arrivals = first_below(objectives / objectives[..., -1:], 1.01).astype(int)
    seconds = np.take_along_axis(times, arrivals[..., None], axis=2)[..., 0]
    shown = slice(int(1.1 * arrivals.max()) + 2)
    title = f"{length} unknowns, {length // 10} non-zero, {10 * length} magnitudes, {count} trials"
    figure, (by_count, by_time) = panels(title, 1, 2)
    means = objectives.mean(axis=1)[:, shown]
    draw_curves(by_count, np.arange(means.shape[1]), _RACERS, means)
    for method, clock, curve in zip(_RACERS, times.mean(axis=1)[:, shown], means, strict=True):
        by_time.plot(clock, curve, **line_style(method, marker=""))
    for panel, x_title in ((by_count, "Iterations"), (by_time, "CPU time (s)")):
        panel.set_yscale("log")
        finish(panel, x_title, "Mean objective, relative to x = 0")
    columns = ["median iterations to within 1% of the end", "median CPU seconds"]
    medians = np.c_[np.median(arrivals, axis=1), np.median(seconds, axis=1)]
    return Outcome(figure, curve_table(_RACERS, "{}", columns, medians))


def _table_errors(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    length, nonzeros = shape
    A, magnitudes, x = _problem(rng, length, nonzeros, 16 * nonzeros)
    solve = partial(retrieve, A, magnitudes=magnitudes, seed=rng)
    plain = Retriever(A, method="stela", seed=rng, **_as_published(A, magnitudes))
    starts = [
        plain.solve(magnitudes=magnitudes, start=complex_normal(rng, length)) for _ in range(10)
    ]
    return np.sqrt(
        [
            # The paper keeps the start that ends nearest the truth, which no user could do.
            min(squared_error(result.x, x) for result in starts),
            squared_error(solve(method="stela", restarts=10).x, x),
            squared_error(solve(method="sparta", sparsity=nonzeros, restarts=1).x, x),
        ]
    )


def stela_table(bench: Bench) -> Outcome:
    """Yang et al., Table I: mean error of STELA and SPARTA with 16 magnitudes a non-zero."""
    shapes = list(_PUBLISHED)[: bench.pick(1, None, None)]
    count = bench.count(4, 100)
    rerun, defaults, sparta = np.mean(bench.run(_table_errors, shapes, count), axis=1).T
    paper_stela, paper_sparta = np.array([_PUBLISHED[shape] for shape in shapes]).T
    columns = {
        "STELA, paper": (paper_stela, "stela", 0.3),
        "STELA, paper's recipe": (rerun, "stela", 1.0),
        "STELA, our defaults": (defaults, "auto", 1.0),
        "SPARTA, paper": (paper_sparta, "sparta", 0.3),
        "SPARTA, ours": (sparta, "sparta", 1.0),
    }
    figure, (axes,) = panels(f"Table I with {count} trials a row", size=(9, 4))
    places = np.arange(len(shapes))
    for offset, (name, (errors, method, alpha)) in enumerate(columns.items(), -2):
        colour = line_style(method)["color"]
        axes.bar(places + 0.17 * offset, errors, 0.16, label=name, color=colour, alpha=alpha)
    names = [f"{nonzeros} of {length}" for length, nonzeros in shapes]
    axes.set_xticks(places, names)
    finish(axes, "Non-zero entries", "Mean relative error (not squared)")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    table = [
        {"non-zeros": name} | {heading: column[0][k] for heading, column in columns.items()}
        for k, name in enumerate(names)
    ]
    return Outcome(figure, table)
