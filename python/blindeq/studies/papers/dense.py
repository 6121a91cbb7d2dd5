"""Zeng and So, sections VI-A and VI-B: Gaussian signals and Gaussian measurements."""

from functools import partial

import numpy as np

from blindeq.retrieval import gaussian_matrix, retrieve, squared_error
from blindeq.studies.papers.bench import Bench, Outcome
from blindeq.studies.papers.drawing import curve_table, draw_curves, finish, panels
from blindeq.studies.papers.problems import SUCCESS, complex_normal, first_below, noisy, trace
from blindeq.studies.styles import line_style

_DESCENTS = ("ccd", "rcd", "gcd", "wf", "wfos")
_COMPARED = (*_DESCENTS, "gs", "auto")
_FLOOR = 1e-14


def _problem(
    rng: np.random.Generator, length: int, ratio: float, snr_db: float | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    x = complex_normal(rng, length)
    A = gaussian_matrix(round(ratio * length), length, seed=rng)
    return A, noisy(rng, np.abs(A @ x) ** 2, snr_db), x


def _convergence_trial(
    length: int, iterations: int, rng: np.random.Generator, setting: tuple[float | None, str]
) -> np.ndarray:
    snr_db, method = setting
    A, intensities, x = _problem(rng, length, 6, snr_db)
    objective, error, estimate = trace(A, intensities, x, iterations, method=method, seed=rng)
    if snr_db is not None:
        polished = retrieve(
            A, intensities=intensities, method="ccd", start=estimate, tolerance=1e-15
        )
        objective = objective - polished.history[-1]
    return np.maximum([objective, error], _FLOOR)


def convergence(bench: Bench) -> Outcome:
    """Zeng and So, figures 1-4: objective and error against iterations."""
    length, iterations = bench.pick((8, 100), (64, 600), (64, 600))
    count = bench.count(10, 50)
    trial = partial(_convergence_trial, length, iterations)
    curves = bench.grid(trial, (None, 20), _DESCENTS, count)
    figure, axes = panels(f"Convergence at N={length}, M=6N: {count} trials and their median", 2, 2)
    for row, title in enumerate(("No noise", "SNR 20 dB")):
        for column, measure in enumerate(("Objective above its minimum", "Relative squared error")):
            panel = axes[2 * row + column]
            for method, runs in zip(_DESCENTS, curves[row, :, :, column], strict=True):
                panel.semilogy(runs.T, color=line_style(method)["color"], alpha=0.2, linewidth=0.5)
                panel.plot(np.median(runs, axis=0), **line_style(method, marker="", linewidth=2))
            panel.set_xlim(0, iterations / 5 if row and column else iterations)
            finish(panel, "Iterations (cycles of 2N steps for the descents)", measure, title)
    clean = np.median(first_below(curves[0, :, :, 1], 1e-10), axis=1)
    with_noise = np.median(first_below(curves[1, :, :, 0], 1e-10), axis=1)
    columns = ("iterations to error 1e-10", "at 20 dB, to within 1e-10 of the minimum")
    return Outcome(figure, curve_table(_DESCENTS, "{}", columns, np.c_[clean, with_noise]))


def _error(
    length: int, rng: np.random.Generator, setting: tuple[str, tuple[float, float | None]]
) -> float:
    method, (ratio, snr_db) = setting
    A, intensities, x = _problem(rng, length, ratio, snr_db)
    start = None if method == "auto" else "spectral"
    result = retrieve(A, intensities=intensities, method=method, start=start, seed=rng)
    return squared_error(result.x, x)


def success_rate(bench: Bench) -> Outcome:
    """Zeng and So, figure 5: exact recovery against the number of measurements."""
    length, count = bench.pick(8, 64, 64), bench.count(8, 200)
    ratios = bench.pick([4, 8], [2.5, 3, 3.5, 4, 5, 6], [2, 2.5, 3, 3.5, 4, 4.5, 5, 6])
    errors = bench.grid(partial(_error, length), _COMPARED, [(r, None) for r in ratios], count)
    rates = np.mean(errors < SUCCESS, axis=2)
    figure, (axes,) = panels(f"Exact recovery at N={length}, {count} trials a point")
    draw_curves(axes, ratios, _COMPARED, rates)
    finish(axes, "M / N", "Success rate")
    return Outcome(figure, curve_table(_COMPARED, "M={:g}N", ratios, rates))


def nmse(bench: Bench) -> Outcome:
    """Zeng and So, figure 6: mean squared error against SNR."""
    length, count = bench.pick(8, 64, 64), bench.count(8, 200)
    snrs = range(6, 31, bench.pick(24, 6, 3))
    errors = bench.grid(partial(_error, length), _COMPARED, [(6, snr) for snr in snrs], count)
    decibels = 10 * np.log10(errors.mean(axis=2))
    figure, (axes,) = panels(f"Error in noise at N={length}, M=6N, {count} trials a point")
    draw_curves(axes, snrs, _COMPARED, decibels)
    finish(axes, "SNR (dB)", "NMSE (dB)")
    return Outcome(figure, curve_table(_COMPARED, "NMSE dB at SNR {}", snrs, decibels))
