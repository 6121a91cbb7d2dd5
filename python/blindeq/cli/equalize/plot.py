"""The picture of an equalized recording."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from blindeq._files import replacing
from blindeq.cli.equalize.reception import Reception
from blindeq.cli.equalize.summary import evm_text
from blindeq.studies.styles import line_style

_TRACES = (("Before", line_style("ccd")["color"]), ("After", line_style("auto")["color"]))
_SYMBOL_RATES_SHOWN = 3
_FAINTEST_ECHO_DB = -40


def save_plot(reception: Reception, path: Path) -> None:
    """Draw constellations, spectrum, taps, echoes and quality over time."""
    figure = Figure(figsize=(11, 6.6), layout="constrained")
    panels = figure.subplot_mosaic("BASS;TEQQ")
    verdict = "" if reception.locked else ": no lock"
    name = reception.plan.recording.files[0].name.encode(errors="replace").decode()
    figure.suptitle(f"{name}, as {reception.plan.constellation}{verdict}", parse_math=False)
    _draw_constellations(reception, (panels["B"], panels["A"]))
    _draw_spectrum(reception, panels["S"])
    _draw_taps(reception, panels["T"])
    _draw_echoes(reception, panels["E"])
    _draw_quality(reception, panels["Q"])
    for axes in panels.values():
        axes.grid(alpha=0.25)
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=100)


def _draw_constellations(reception: Reception, panels: tuple[Axes, Axes]) -> None:
    examples, evm = reception.quality.examples(), reception.quality.locked_evm()
    size = 3 if examples.shape[1] > 1500 else 6
    for row, (axes, (label, colour)) in enumerate(zip(panels, _TRACES, strict=True)):
        values = examples[row]
        axes.plot(values.real, values.imag, ".", color=colour, markersize=size, alpha=0.4, mew=0)
        title = f"{label}: EVM {evm_text(evm[row])}" if evm else label
        axes.set_title(title, fontsize="medium")
        reach = min(4.0, 1.1 * np.quantile(np.append(np.abs(values), 0), 0.99))
        span = (-max(reach, 1.8), max(reach, 1.8))
        axes.set(xlim=span, ylim=span, xlabel="In phase", ylabel="Quadrature", aspect="equal")


def _decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.maximum(power / (power.max() or 1), 1e-12))


def _draw_spectrum(reception: Reception, axes: Axes) -> None:
    plan = reception.plan
    unit = plan.sample_rate or 1
    frequencies = plan.survey.frequencies
    shown = np.abs(frequencies - plan.carrier) * plan.sps <= _SYMBOL_RATES_SHOWN
    shown &= frequencies >= (0 if plan.is_real else -1)
    level = _decibels(plan.survey.power[shown])
    axes.plot(unit * frequencies[shown], level, color=_TRACES[0][1], lw=1, label="Recording")
    per_tap = np.linspace(-0.5, 0.5, 401)
    response = (
        np.exp(-2j * np.pi * np.outer(per_tap, np.arange(reception.taps.size))) @ reception.taps
    )
    place = plan.carrier + per_tap * plan.equalizer_sps / plan.sps
    gain = _decibels(np.abs(response) ** 2)
    axes.plot(unit * place, gain, color=_TRACES[1][1], lw=1, label="Equalizer's response")
    axes.set_title("Spectrum", fontsize="medium")
    axes.set(
        xlim=unit * frequencies[shown][[0, -1]],
        ylim=(np.clip(level.min() - 5, -70, -30), 3),
        xlabel="Frequency" if plan.sample_rate else "Frequency (cycles per sample)",
        ylabel="dB from the peak",
    )
    if plan.sample_rate:
        axes.xaxis.set_major_formatter(EngFormatter("Hz"))
        axes.locator_params(axis="x", nbins=6)
    axes.legend(loc="lower center", ncols=2, fontsize="small")


def _draw_taps(reception: Reception, axes: Axes) -> None:
    sizes = np.abs(reception.taps) / (np.abs(reception.taps).max() or 1)
    axes.bar(np.arange(sizes.size), sizes, color=_TRACES[1][1])
    axes.set_title("Taps", fontsize="medium")
    axes.set(xlabel="Tap", ylabel="Relative magnitude")


def _draw_echoes(reception: Reception, axes: Axes) -> None:
    power, rate = np.abs(reception.estimates.channel) ** 2, reception.symbol_rate
    if power.any():
        delays = (np.arange(power.size) - power.argmax()) / reception.plan.equalizer_sps
        delays, level = delays / (rate or 1), np.maximum(_decibels(power), _FAINTEST_ECHO_DB)
        axes.vlines(delays, _FAINTEST_ECHO_DB, level, color=_TRACES[0][1], lw=1)
        axes.plot(delays, level, ".", color=_TRACES[0][1])
    elif reception.channels:
        axes.text(0.5, 0.5, "Not estimated\nwith --combine", ha="center", transform=axes.transAxes)
    axes.set_title("Echoes, with the pulse", fontsize="medium")
    axes.set(
        ylim=(_FAINTEST_ECHO_DB, 3),
        xlabel="Delay" if rate else "Delay (symbols)",
        ylabel="dB from the strongest",
    )
    if rate:
        axes.xaxis.set_major_formatter(EngFormatter("s"))
        axes.locator_params(axis="x", nbins=4)


def _draw_quality(reception: Reception, axes: Axes) -> None:
    quality, rate = reception.quality, reception.symbol_rate
    measured = np.isfinite(quality.positions)
    times, locked = quality.positions[measured] / (rate or 1), quality.locked[measured]
    decibels = 20 * np.log10(np.maximum(quality.evm[:, measured], 1e-5))
    for values, (label, colour) in zip(decibels, _TRACES, strict=True):
        # Outside a lock, the decisions that the figures rest on mean nothing.
        shown = np.where(quality.counted[measured], values, np.nan)
        axes.plot(times, shown, ".-", color=colour, lw=0.8, markersize=3, label=label)
    end = quality.symbols / (rate or 1)
    if not locked.all():
        edges = np.concatenate([[0], (times[1:] + times[:-1]) / 2, [end]])
        height = axes.get_xaxis_transform()
        axes.fill_between(
            edges, np.append(~locked, 0), step="post", transform=height, fc="0.9", label="No lock"
        )
    axes.set_title("Quality over time", fontsize="medium")
    axes.set(xlim=(0, end), xlabel="Time (s)" if rate else "Symbol", ylabel="EVM (dB)")
    axes.margins(y=0.25)
    axes.legend(loc="upper center", ncols=3, fontsize="small")
