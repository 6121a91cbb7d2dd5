"""Zeng and So, section VI-D: blind equalization of QPSK. They give no length; ours is 21 taps."""

from functools import partial

import numpy as np

import blindeq
from blindeq import link
from blindeq.equalizer.baselines import BASELINES, baseline_history
from blindeq.studies.papers.bench import Bench, Outcome
from blindeq.studies.papers.drawing import curve_table, draw_curves, finish, panels
from blindeq.studies.papers.problems import first_below
from blindeq.studies.styles import label, line_style

_CHANNEL = "shalvi-weinstein"
_NUM_TAPS = 21
_POINTS = link.constellation_points("qpsk")


def _received(rng: np.random.Generator, count: int, snr_db: float) -> tuple[np.ndarray, np.ndarray]:
    sent = link.random_symbols(count, "qpsk", rng)
    return link.apply_channel(sent, _CHANNEL, snr_db=snr_db, seed=rng), sent


def _equalized(rng: np.random.Generator, method: str | None) -> tuple[np.ndarray, float]:
    """Return the output, turned upright for the picture, and its SINR."""
    samples, sent = _received(rng, 1000, 20)
    if method is None:
        taps = np.array([1 / samples.std()])
    elif method == "auto":
        taps = blindeq.equalize(samples, _NUM_TAPS).taps
    else:
        taps = baseline_history(samples, _NUM_TAPS, 1, _POINTS, method)[-1]
    output = np.convolve(samples, taps, "valid")
    turn = np.exp(-1j * np.angle(link.link_quality(output, sent).gain))
    return output * turn, link.sinr_db(_CHANNEL, taps, 20)


def constellations(bench: Bench) -> Outcome:
    """Zeng and So, figure 9: constellations before and after equalizing."""
    methods = (*BASELINES, "auto")
    runs = [run for [run] in bench.run(_equalized, (None, *methods), 1)]
    figure, axes = panels(f"1000 QPSK symbols at SNR 20 dB, {_NUM_TAPS} taps", 2, 4, (2.7, 2.9))
    names = ["Received", *map(label, methods)]
    for panel, name, (output, sinr_db) in zip(axes, names, runs, strict=True):
        panel.plot(output.real, output.imag, ".", markersize=2)
        panel.set(xlim=(-2, 2), ylim=(-2, 2), aspect="equal", xlabel="I", ylabel="Q")
        panel.set_title(f"{name}\nSINR {sinr_db:.1f} dB", fontsize="medium")
    return Outcome(figure, curve_table(methods, "{}", ["SINR dB"], [run[1:] for run in runs[1:]]))


def _isi_trial(iterations: int, rng: np.random.Generator, method: str) -> np.ndarray:
    samples, _ = _received(rng, 2000, 25)
    if method == "auto":
        isi_db = link.isi_db(_CHANNEL, blindeq.equalize(samples, _NUM_TAPS).taps)
        return np.full(iterations + 1, isi_db)
    history = baseline_history(samples, _NUM_TAPS, 1, _POINTS, method, iterations)
    return np.array([link.isi_db(_CHANNEL, taps) for taps in history])


def isi(bench: Bench) -> Outcome:
    """Zeng and So, figure 10: intersymbol interference against iterations."""
    count, iterations = bench.count(10, 100), bench.pick(40, 500, 500)
    runs = np.array(bench.run(partial(_isi_trial, iterations), (*BASELINES, "auto"), count))
    curves = 10 * np.log10(np.mean(10 ** (runs / 10), axis=1))
    bound = link.isi_db(_CHANNEL, link.wiener(_CHANNEL, _NUM_TAPS, 25).taps)
    figure, (axes,) = panels(f"2000 QPSK symbols at SNR 25 dB, {_NUM_TAPS} taps, {count} trials")
    draw_curves(axes, np.arange(1, iterations + 1), BASELINES, curves[:-1, 1:])
    axes.axhline(curves[-1, 0], **line_style("auto", marker="", label="blindeq (auto), final"))
    axes.axhline(bound, **line_style("wiener", marker="", label="Wiener equalizer"))
    axes.set_xscale("log")
    finish(axes, "Iterations (cycles for the descents)", "Mean ISI (dB)")
    figures = [[curve[-1], float(first_below(curve, curve[-1] + 0.5))] for curve in curves[:-1]]
    figures += [[curves[-1, 0], np.nan], [bound, np.nan]]
    columns = ["final ISI dB", "iterations to within 0.5 dB of it"]
    return Outcome(figure, curve_table((*BASELINES, "auto", "wiener"), "{}", columns, figures))
