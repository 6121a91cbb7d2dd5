"""Zeng and So, section VI-C: sparse signals from few measurements."""

from functools import partial
from typing import Any

import numpy as np

from blindeq.retrieval import gaussian_matrix, retrieve, squared_error
from blindeq.studies.papers.bench import Bench, Outcome
from blindeq.studies.papers.drawing import curve_table, draw_curves, finish, panels
from blindeq.studies.papers.problems import SUCCESS, scattered
from blindeq.studies.styles import label, line_style

_METHODS = ("l1_ccd", "l1_rcd", "sparse_gs", "wf", "phaselift", "phasecut")


def _recover(
    shape: tuple[int, int], rng: np.random.Generator, method: str, ratio: float, variant: str
) -> tuple[np.ndarray, np.ndarray]:
    """Return an estimate and the truth. `shape` is the length and the number of non-zeros."""
    length, nonzeros = shape
    parts = rng.uniform(1, 2, (nonzeros, 2)) * rng.choice([-1, 1], (nonzeros, 2))
    x = scattered(rng, parts @ [1, 1j] / np.sqrt(2), length)
    A = gaussian_matrix(round(ratio * length), length, seed=rng)
    options: dict[str, Any] = {"restarts": 10}
    if variant != "restarted":
        options = {"start": "spectral", "restarts": 1}
        if method.startswith("l1"):
            options |= {"penalty": 2.35 * len(A), "refit": variant == "refitted"}
        elif method == "sparse_gs":
            options["sparsity"] = nonzeros
    return retrieve(A, intensities=np.abs(A @ x) ** 2, method=method, seed=rng, **options).x, x


def _example(shape: tuple[int, int], rng: np.random.Generator, method: str) -> Any:
    return _recover(shape, rng, method, 2, "published")


def _error(
    shape: tuple[int, int], rng: np.random.Generator, setting: tuple[tuple[str, str], float]
) -> float:
    (method, variant), ratio = setting
    return squared_error(*_recover(shape, rng, method, ratio, variant))


def sparse_example(bench: Bench) -> Outcome:
    """Zeng and So, figure 7: one sparse signal as six methods recover it."""
    shape = bench.pick((12, 1), (64, 5), (64, 5))
    count = bench.count(5, 25)
    runs = bench.run(partial(_example, shape), _METHODS, count)
    # One problem could flatter or wrong the methods, so show a typical one.
    typical = np.argsort([squared_error(*run) for run in runs[0]])[count // 2]
    title = (
        f"N={shape[0]}, K={shape[1]}, M=2N, one start, no refit: "
        f"of {count} problems, the one with l1-CCD's median error"
    )
    figure, axes = panels(title, 2, 3, (3.8, 2.8))
    errors = []
    for panel, method, trials in zip(axes, _METHODS, runs, strict=True):
        estimate, x = trials[typical]
        errors.append([squared_error(estimate, x)])
        panel.plot(np.flatnonzero(x), np.abs(x[x != 0]), "ko", fillstyle="none", label="True")
        panel.stem(np.abs(estimate), markerfmt="C3.", linefmt="C3-", basefmt=" ", label="Found")
        panel.set_ylim(0, 1.45 * max(np.abs(x).max(), np.abs(estimate).max()))
        finish(panel, "Index", "Magnitude", f"{label(method)}: error {errors[-1][0]:.2g}")
    return Outcome(figure, curve_table(_METHODS, "{}", ["squared error"], errors))


def sparse_success(bench: Bench) -> Outcome:
    """Zeng and So, figure 8: exact sparse recovery against the number of measurements."""
    shape, count = bench.pick((12, 1), (64, 5), (64, 5)), bench.count(10, 200)
    ratios = bench.pick([2, 4], [1, 2, 3, 4], [1, 1.5, 2, 2.5, 3, 3.5, 4, 5])
    # The two semidefinite programs take far longer than all the rest.
    methods = bench.pick(_METHODS, _METHODS[:4], _METHODS)
    extras = {
        "published": ("l1-CCD, no refit", {"linestyle": ":", "marker": "."}),
        "restarted": ("l1-CCD, own penalty, 10 starts", {"linestyle": "--", "fillstyle": "full"}),
    }
    runs = [(method, "refitted") for method in methods] + [("l1_ccd", name) for name in extras]
    errors = bench.grid(partial(_error, shape), runs, ratios, count)
    rates = np.mean(errors < SUCCESS, axis=2)
    figure, (axes,) = panels(
        f"Sparse recovery at N={shape[0]}, K={shape[1]}, {count} trials a point", size=(8, 3.8)
    )
    draw_curves(axes, ratios, methods, rates[: len(methods)])
    table = curve_table([method for method, _ in runs], "M={:g}N", ratios, rates)
    for place, (name, look) in enumerate(extras.values(), len(methods)):
        axes.plot(ratios, rates[place], **line_style("l1_ccd", label=name, **look))
        table[place]["method"] = name
    finish(axes, "M / N", "Success rate")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    return Outcome(figure, table)
