"""What `blindeq equalize` reports: one set of facts, as JSON or as lines to read."""

import math
from typing import Any

import numpy as np

from blindeq.cli.equalize.bands import Bands
from blindeq.cli.equalize.choices import better_constellation
from blindeq.cli.equalize.reception import Reception
from blindeq.equalizer.lock import SYMBOLS_FOR_A_LINE
from blindeq.equalizer.model.targets import DECISIONS
from blindeq.receiver.symbol_clock import MAX_RATE_ERROR

FORMAT_VERSION = 1
_WIDE_FSK = 3.0  # symbol rates, skirts included


def _scaled(value: float | None, factor: float | None) -> float | None:
    return None if value is None or factor is None else value * factor


def facts_of(reception: Reception) -> dict[str, Any]:
    """Return the results, with rates and frequencies in Hz and None for what is unknown."""
    plan, quality, clock = reception.plan, reception.quality, reception.front_end.clock
    evm_before, evm_after = quality.locked_evm() or (None, None)
    dc_offset = reception.dc_offset
    return {
        "format_version": FORMAT_VERSION,
        "file": str(plan.recording.files[0]),
        "format": plan.recording.description,
        "real": plan.is_real,
        "samples": len(plan.recording.samples),
        "combined_channels": reception.channels and reception.channels.count,
        "reference_channel": reception.channels and reception.channels.reference,
        "sample_rate": plan.sample_rate,
        "center_frequency": plan.recording.center_frequency,
        "sps": plan.sps / reception.rate_factor,
        "symbol_rate": reception.symbol_rate,
        "clock": "followed" if clock and clock.mean_rate_error else "nominal",
        "carrier": plan.sample_rate and round(plan.carrier * plan.sample_rate, 9),
        "carrier_offset": _scaled(reception.carrier_offset, reception.symbol_rate),
        "dc_offset": [dc_offset.real, dc_offset.imag],
        "constellation": reception.plan.constellation,
        "confidence": plan.choice and plan.choice.facts(),
        "detector": reception.detector,
        "num_taps": reception.num_taps,
        "equalizer_sps": plan.equalizer_sps,
        "locked": reception.locked,
        "symbols": quality.symbols,
        "locked_symbols": quality.locked_symbols,
        "preambles": reception.preambles,
        "evm_before": evm_before,
        "evm_after": evm_after,
        "sinr_db": reception.estimates.sinr_db,
        "taps": _pairs(reception.taps),
        "channel": _pairs(reception.estimates.channel),
    }


def _pairs(values: np.ndarray) -> list[list[float]]:
    return [[value.real, value.imag] for value in values.tolist()]


def evm_text(evm: float) -> str:
    """Return an EVM in percent and in dB."""
    return f"{100 * evm:.{1 if evm >= 0.01 else 2}f}% ({20 * math.log10(max(evm, 1e-10)):.1f} dB)"


def lines_of(reception: Reception) -> list[tuple[str, str]]:
    """Return (label, text) for each line of the printed report."""
    plan, quality, recording = reception.plan, reception.quality, reception.plan.recording
    kind = "real" if plan.is_real else "complex"
    lines = [
        ("File", str(recording.files[0])),
        ("Format", f"{recording.description}, {len(recording.samples)} {kind} samples"),
    ]
    if channels := reception.channels:
        text = f"{channels.count} channels; the input's figures are of channel {channels.reference}"
        lines.append(("Combined", text))
    if plan.sample_rate is not None:
        origin = "from the file" if plan.sample_rate == recording.sample_rate else "given"
        seconds = len(recording.samples) / plan.sample_rate
        lines.append(("Sample rate", f"{plan.sample_rate:.10g} Hz, {origin}; {seconds:.4g} s"))
    if recording.center_frequency is not None:
        lines.append(("Tuned to", f"{recording.center_frequency / 1e6:.10g} MHz"))
    if reception.dc_offset:
        lines.append(("DC offset", f"{abs(reception.dc_offset):.3g}, removed"))
    detector = "" if reception.detector == "linear" else f", {reception.detector} detector"
    spacing = "one sample" if plan.equalizer_sps == 1 else "two samples"
    lines += [
        ("Symbol rate", _symbol_rate_text(reception)),
        *(plan.choice.lines() if plan.choice else []),
        ("Carrier", _carrier_text(reception)),
        (
            "Equalizer",
            f"{plan.constellation}, {reception.num_taps} taps at {spacing} a symbol{detector}",
        ),
    ]
    if not reception.locked:
        return [*lines, ("Locked", f"no, on none of {quality.symbols} symbols")]
    share = f"{100 * quality.locked_symbols / quality.symbols:.3g}%"
    lines.append(("Locked", f"yes, on {share} of {quality.symbols} symbols"))
    if found := reception.preambles:
        lines.append(("Preambles", f"{len(found)}, the first at symbol {found[0]}"))
    if evm := quality.locked_evm():
        lines += [("EVM before", evm_text(evm[0])), ("EVM after", evm_text(evm[1]))]
    if reception.estimates.sinr_db is not None:
        lines.append(("SINR", f"{reception.estimates.sinr_db:.1f} dB"))
    return lines


def _symbol_rate_text(reception: Reception) -> str:
    text = f"{reception.plan.sps / reception.rate_factor:.6g} samples per symbol"
    if reception.symbol_rate is not None:
        text = f"{reception.symbol_rate:.6g} Hz, {text}"
    clock = reception.front_end.clock
    if clock and clock.mean_rate_error and not reception.plan.rate_was_found:
        return f"{text}; measured, {100 * clock.mean_rate_error:+.3f}% from nominal"
    if reception.plan.rate_was_found:
        return text
    if clock:
        return f"{text}; {'confirmed' if clock.line_seen else 'as given, with no clock line seen'}"
    return f"{text}; as given"


def _frequency_text(cycles_per_sample: float, sample_rate: float | None) -> str:
    if sample_rate is None:
        return f"{cycles_per_sample:.4g} cycles per sample"
    return f"{round(cycles_per_sample * sample_rate, 1) + 0:.10g} Hz"


def _carrier_text(reception: Reception) -> str:
    plan = reception.plan
    text = _frequency_text(plan.carrier, plan.sample_rate) if plan.carrier else "baseband"
    text += ", from the spectrum" if plan.carrier_was_found else ""
    if reception.carrier_offset is not None:
        offset = round(reception.carrier_offset, 5) * reception.rate_factor / plan.sps + 0
        text += f"; {_frequency_text(offset, plan.sample_rate)} more was tracked out"
    return text


def warnings_of(reception: Reception) -> list[str]:
    """Return what was wrong with the recording, as far as only equalizing it shows."""
    notes = []
    if count := reception.front_end.downconverter.unusable:
        notes.append(f"{count} samples were NaN or infinite, and were taken as zero")
    if len(reception.plan.recording.tunings) > 1:
        notes.append("the receiver was retuned during the recording; one carrier served for all")
    clock = reception.front_end.clock
    is_unproven = clock and not clock.line_seen and not reception.plan.rate_was_found
    if is_unproven and reception.quality.locked_symbols >= SYMBOLS_FOR_A_LINE:
        notes.append(
            "no symbol clock was seen, so check the symbol rate: "
            "a lock at half the true rate looks clean, but drops every other symbol"
        )
    evm = reception.quality.locked_evm()
    alphabet = reception.alphabet
    if evm and alphabet.has_points and evm[1] ** 2 >= alphabet.error_limits[DECISIONS]:
        notes.append(
            "the symbols do not form separate clusters, so the true EVM is worse than that shown: "
            "the signal is weak, or --constellation, the symbol rate or --num-taps does not suit it"
        )
    if reception.preambles == [] and reception.locked:
        notes.append(
            "the preamble was not found, so the symbols' rotation is unknown: give it as the "
            "constellation's points, not as bits, and with at least 17 QPSK or 33 BPSK symbols"
        )
    if better := _better_constellation(reception):
        notes.append(
            f"{better} fits the signal clearly better than {reception.plan.constellation}: "
            f"give --constellation {better}"
        )
    elif (centre := _missed_centre(reception)) is not None:
        place = _frequency_text(centre, reception.plan.sample_rate)
        notes.append(
            f"the band seems to be centred at {place}; "
            "unless an echo only makes it look so, the symbols turn by a step each: "
            "give --carrier auto"
        )
    return notes


def _better_constellation(reception: Reception) -> str | None:
    plan = reception.plan
    if plan.choice:
        return plan.choice.better
    sps, samples = plan.sps / reception.rate_factor, plan.recording.samples
    return better_constellation(samples, sps, plan.carrier, plan.constellation, reception.num_taps)


def _missed_centre(reception: Reception) -> float | None:
    """Carrier recovery cannot tell a right angle a symbol from QPSK's data. The spectrum can."""
    plan, tracked = reception.plan, reception.carrier_offset
    if tracked is None or plan.carrier_was_found:
        return None
    centre = Bands(plan.survey, plan.sps, plan.is_real).around(plan.carrier)
    if centre is None:
        return None
    steps = abs((centre - plan.carrier) * plan.sps - tracked) * reception.alphabet.harmonic
    return centre if steps > 0.7 else None


def no_lock_advice(reception: Reception) -> str:
    """Return the likeliest causes of a failure to lock."""
    plan, clock = reception.plan, reception.front_end.clock
    if not plan.survey.power.any():
        return "the recording is silent"
    if reception.too_short:
        return f"the recording is too short for {reception.num_taps} taps: give fewer --num-taps"
    if plan.choice and plan.constellation == "cm" and plan.choice.width * plan.sps > _WIDE_FSK:
        sps = max(1, math.floor(1 / plan.choice.width))
        return f"this FSK is wider than the filter at its own symbol rate: give --sps {sps}"
    advice = []
    bands = Bands(plan.survey, plan.sps, plan.is_real)
    if bands.outshine(plan.carrier) and not plan.carrier_was_found:
        place = _frequency_text(bands.strongest(), plan.sample_rate)
        advice.append(f"the strongest band is at {place}, which --carrier auto would use")
    if clock and not clock.line_seen:
        advice.append(f"no symbol clock was seen within {MAX_RATE_ERROR:.0%} of the rate given")
        if plan.recording.description.startswith("raw"):
            advice.append(f"the file was read as {plan.recording.description}, so check --format")
        elif plan.is_real:
            advice.append("the file was read as a real signal, not as I and Q")
    advice.append(
        f"check the symbol rate and --constellation (now {reception.plan.constellation}), "
        "or try more --num-taps"
    )
    return "; ".join(advice)
