"""Cai, Liu and Wang, section 4: alternating rank-one descent against Wirtinger flow.

As in the paper, one iteration of theirs, which steps in both factors, counts as two of WF.
"""

from functools import partial
from typing import Any

import numpy as np

from blindeq.retrieval import CodedDiffraction, align, gaussian_matrix, retrieve, squared_error
from blindeq.studies.papers.bench import Bench, Outcome
from blindeq.studies.papers.drawing import curve_table, draw_curves, draw_image, finish, panels
from blindeq.studies.papers.problems import complex_normal, first_below, portrait, trace
from blindeq.studies.styles import label

_STEPS_AN_ITERATION = {"rank_one": 2, "wf": 1}
_METHODS = tuple(_STEPS_AN_ITERATION)
_STEPS = 2500
_IMAGE_MASKS = 15
# This paper asks more of a success: an error of 1e-5 before squaring.
_SUCCESS = 1e-10


def _problem(rng: np.random.Generator, length: int, model: str, ratio: float) -> Any:
    x = complex_normal(rng, length)
    if model == "gaussian":
        A: Any = gaussian_matrix(round(ratio * length), length, seed=rng)
    else:
        A = CodedDiffraction(ratio, length, seed=rng)
    return A, np.abs(A @ x) ** 2, x


def _succeeds(
    length: int, model: str, rng: np.random.Generator, setting: tuple[str, float]
) -> bool:
    method, ratio = setting
    A, intensities, x = _problem(rng, length, model, ratio)
    limit = _STEPS // _STEPS_AN_ITERATION[method]
    result = retrieve(
        A, intensities=intensities, method=method, start="spectral", max_iterations=limit, seed=rng
    )
    return squared_error(result.x, x) < _SUCCESS


def _error_by_step(problem: Any, method: str, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the relative error after every second step, and the last estimate."""
    pace = _STEPS_AN_ITERATION[method]
    A, intensities, x = problem
    _, errors, estimate = trace(A, intensities, x, steps // pace, method=method, seed=0)
    return np.sqrt(errors[:: 2 // pace]), estimate


def _speed_trial(length: int, rng: np.random.Generator, method: str) -> np.ndarray:
    return _error_by_step(_problem(rng, length, "gaussian", 4.5), method, _STEPS)[0]


def rank_one(bench: Bench) -> Outcome:
    """Cai, Liu and Wang, figures 1 and 2: success rate and speed on Gaussian signals."""
    length, count = bench.pick(16, 128, 128), bench.count(5, 100)
    models = {
        "gaussian": bench.pick([8.0], [3, 3.5, 4, 4.5, 5], [2.5, 3, 3.5, 4, 4.3, 4.5, 5, 6]),
        "masks": bench.pick([8.0], [3, 4, 5, 6, 8], [2, 3, 4, 5, 6, 7, 8]),
    }
    figure, axes = panels(f"Rank-one against WF at d={length}, {count} trials", 1, 3, (4, 3.6))
    table = curve_table(_METHODS, "", [], [[], []])
    for panel, (model, ratios) in zip(axes, models.items(), strict=False):
        rates = bench.grid(partial(_succeeds, length, model), _METHODS, ratios, count).mean(axis=2)
        draw_curves(panel, ratios, _METHODS, rates)
        if model == "gaussian":
            heading, titles = "{:g}d", ("Measurements / d", "Success rate", "Gaussian")
        else:
            heading, titles = "{:g} masks", ("Masks", "Success rate", "Coded diffraction")
        finish(panel, *titles)
        for row, more in zip(table, curve_table(_METHODS, heading, ratios, rates), strict=True):
            row |= more
    errors = np.median(bench.run(partial(_speed_trial, length), _METHODS, count), axis=1)
    draw_curves(axes[2], np.arange(0, _STEPS + 1, 2), _METHODS, errors)
    axes[2].set_yscale("log")
    finish(axes[2], "Gradient steps", "Median relative error", "Gaussian, 4.5 d")
    for row, pairs in zip(table, first_below(errors, 1e-5), strict=True):
        row["steps to 1e-5"] = 2 * pairs
    return Outcome(figure, table)


def _image_trial(side: int, rng: np.random.Generator, method: str) -> Any:
    x = portrait(side).ravel()
    A = CodedDiffraction(_IMAGE_MASKS, (side, side), seed=rng)
    errors, estimate = _error_by_step((A, np.abs(A @ x) ** 2, x), method, 300)
    return errors, align(estimate, x).real.reshape(side, side)


def rank_one_image(bench: Bench) -> Outcome:
    """Cai, Liu and Wang, Table 4.1: a photograph from 15 coded diffraction patterns."""
    side = bench.pick(16, 96, 384)
    errors, images = zip(
        *(r for [r] in bench.run(partial(_image_trial, side), _METHODS, 1)), strict=True
    )
    figure, axes = panels(f"{side} x {side} pixels, {_IMAGE_MASKS} masks", 1, 4, (3.1, 3.1))
    draw_image(axes[0], portrait(side), "Original")
    for panel, method, error, image in zip(axes[1:], _METHODS, errors, images, strict=False):
        draw_image(panel, image, f"{label(method)}: error {error[-1]:.1e}")
    draw_curves(axes[3], np.arange(0, 301, 2), _METHODS, errors)
    axes[3].set_yscale("log")
    finish(axes[3], "Gradient steps", "Relative error")
    pairs = np.array([100, 125, 150])
    table = curve_table(_METHODS, "error after {} steps", 2 * pairs, np.array(errors)[:, pairs])
    return Outcome(figure, table)
