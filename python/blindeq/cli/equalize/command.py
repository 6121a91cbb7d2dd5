"""The command's options, and the order of its work."""

import argparse
import math
import re
import sys
from pathlib import Path
from typing import Any

from blindeq._files import (
    PICTURE_ENDINGS,
    check_destinations,
    check_ending,
    termination_as_interrupt,
)
from blindeq.cli._report import add_report_options, json_files, report
from blindeq.link.constellations import CONSTELLATIONS
from blindeq.recordings.reader import open_recording
from blindeq.recordings.writer import output_files

_NO_LOCK = 1
_EXPONENTS = {"k": "e3", "K": "e3", "M": "e6", "G": "e9"}


class _NameConstellation(argparse.Action):
    """Tells a named constellation from the default, which holds only where a rate is given."""

    def __call__(self, parser: Any, arguments: Any, value: Any, option: Any = None) -> None:
        arguments.constellation = arguments.named_constellation = value


def _number(text: str) -> float:
    bare = re.sub(r" ?([kKMG]?)(?i:hz)?$", r"\1", text)
    try:
        value = float(bare[:-1] + _EXPONENTS[bare[-1]] if bare[-1:] in _EXPONENTS else bare)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number such as 9600, 2.4M or 48e3")
    return value


def _positive(text: str) -> float:
    if _number(text) <= 0:
        raise argparse.ArgumentTypeError(f"it must be above zero, not {text}")
    return _number(text)


def _carrier(text: str) -> float | str:
    return "auto" if text.lower() == "auto" else _number(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit status: 0 if it locked, 1 if it did not, 2 for bad input."
    parser.add_argument(
        "file",
        metavar="FILE",
        nargs="+",
        help="a SigMF, WAV, .npy or raw IQ recording; several with --combine",
    )

    group = parser.add_argument_group("the signal (numbers may end in k, M or G)")
    add = group.add_mutually_exclusive_group().add_argument
    add(
        "--sps",
        type=_positive,
        help="samples per symbol, whole or not (default: found)",
    )
    add("--symbol-rate", type=_positive, metavar="HZ", help="the nominal rate, within 2%%")
    add = group.add_argument
    add("--sample-rate", type=_positive, metavar="HZ", help="default: what the file states")
    add(
        "--carrier",
        type=_carrier,
        metavar="HZ",
        help="the frequency to mix down from, or auto for the strongest signal "
        "(default: 0 for IQ with a rate and a constellation, otherwise auto)",
    )
    add(
        "--constellation",
        action=_NameConstellation,
        default="qpsk",
        type=str.lower,
        choices=(*CONSTELLATIONS, "cm", "auto"),
        metavar="NAME",
        help=f"{', '.join(CONSTELLATIONS)}, cm for any constant envelope, or auto to find it "
        "(default: qpsk with a rate, auto without)",
    )

    add = parser.add_argument_group("the equalizer").add_argument
    add("--num-taps", type=int, default=21, metavar="N", help="default: 21")
    add("--window", type=int, metavar="N", help="symbols that the taps are fitted to")
    add(
        "--detector",
        choices=("linear", "dfe", "sequence"),
        default="linear",
        help="dfe and sequence do better on a deep null (default: linear)",
    )
    add(
        "--preamble",
        metavar="SYMBOLS",
        help="known symbols to train on, and to rotate the output by: a list such as "
        "1+1j,-1+1j,... or a .npy, .mat, CSV, .cf32 or SigMF file of them",
    )
    add("--fixed-clock", action="store_true", help="take the symbol rate as exact")

    add = parser.add_argument_group("reading the file").add_argument
    add(
        "--format", help="cf32, cf64, cs16, cs8, cu8 or a SigMF datatype, where the name is unclear"
    )
    add("--channel", type=int, metavar="N", help="which of several to read, from 0")
    add("--combine", action="store_true", help="combine all channels of all files, as antennas")
    add("--swap-iq", action="store_true", help="exchange I and Q")
    add("--header-bytes", type=int, default=0, metavar="N", help="skip the start of a raw file")

    add = parser.add_argument_group("results").add_argument
    add("-o", "--output", type=Path, metavar="PATH", help="symbols: .cf32, .sigmf-meta or .sigmf")
    add("--plot", type=Path, metavar="PATH", help="a picture: .png, .svg or .pdf")
    add_report_options(add)


def run(arguments: argparse.Namespace) -> int:
    # Imported here so that --help does not wait for Numba.
    from blindeq.cli.equalize import job, summary
    from blindeq.cli.equalize.channels import Channels
    from blindeq.cli.equalize.plan import make_plan
    from blindeq.cli.equalize.preamble import read_preamble
    from blindeq.cli.equalize.reception import Reception

    if len(arguments.file) > 1 and not arguments.combine:
        raise ValueError("give one FILE, or --combine for files that were recorded together")
    if arguments.combine and arguments.channel is not None:
        raise ValueError("--channel picks one and --combine takes them all: give only one of them")
    recording, notes = open_recording(
        arguments.file if arguments.combine else arguments.file[0],
        arguments.format,
        arguments.channel,
        arguments.swap_iq,
        arguments.header_bytes,
        all_channels=arguments.combine,
    )
    preamble = read_preamble(arguments.preamble)
    notes += preamble.warnings
    _warn(notes)
    check_destinations(_destinations(arguments), (*recording.files, *preamble.files))
    channels = Channels(recording) if arguments.combine else None
    recording = channels.reference_recording if channels else recording
    plan = make_plan(
        recording,
        sps=arguments.sps,
        symbol_rate=arguments.symbol_rate,
        sample_rate=arguments.sample_rate,
        carrier=arguments.carrier,
        constellation=getattr(arguments, "named_constellation", None),
        num_taps=arguments.num_taps,
    )
    reception = Reception(
        plan,
        num_taps=arguments.num_taps,
        window=arguments.window,
        detector=arguments.detector,
        preamble=preamble.symbols,
        follow_clock=not arguments.fixed_clock,
        channels=channels,
    )
    with termination_as_interrupt():
        job.receive(reception, arguments.output, show_progress=not arguments.quiet)
        late_notes = summary.warnings_of(reception)
        _warn(late_notes)
        written = str(arguments.output) if arguments.output and reception.locked else None
        facts = summary.facts_of(reception) | {"output": written, "warnings": notes + late_notes}
        lines = summary.lines_of(reception) + ([("Symbols in", written)] if written else [])
        report(arguments, facts, lines)
        if arguments.plot:
            from blindeq.cli.equalize.plot import save_plot

            save_plot(reception, arguments.plot)
    if reception.locked:
        return 0
    outcome = "no lock, so no symbols were written" if arguments.output else "no lock"
    print(f"blindeq equalize: {outcome}: {summary.no_lock_advice(reception)}", file=sys.stderr)
    return _NO_LOCK


def _destinations(arguments: argparse.Namespace) -> list[Path]:
    paths = list(output_files(arguments.output)) if arguments.output else []
    if arguments.plot:
        check_ending("--plot", arguments.plot, PICTURE_ENDINGS)
        paths.append(arguments.plot)
    return paths + json_files(arguments)


def _warn(notes: list[str]) -> None:
    for note in notes:
        print(f"blindeq equalize: warning: {note}", file=sys.stderr)
