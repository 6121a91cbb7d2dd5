"""`blindeq simulate`: sweep channel simulations into a report."""

import argparse
import math
import os
import sys
from pathlib import Path

from blindeq.equalizer.settings import DETECTORS
from blindeq.link import CONSTELLATIONS
from blindeq.studies.executors import dask_executor, local_executor
from blindeq.studies.sweep.channels import PRESETS
from blindeq.studies.sweep.run import simulate
from blindeq.studies.sweep.settings import MAX_CASES, METHODS
from blindeq.studies.sweep.summary import SweepRow

_MAX_PRINTED_ROWS = 60


def _words(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _numbers(text: str) -> list[float]:
    """Read `10,20,30`, where any entry may be a range FIRST:STEP:LAST."""
    values: list[float] = []
    for word in _words(text):
        try:
            if ":" not in word:
                values.append(float(word))
                continue
            first, step, last = map(float, word.split(":"))
            count = math.floor((last - first) / step + 1e-9) + 1
        except (ValueError, ArithmeticError):
            raise argparse.ArgumentTypeError(
                f"{word!r} is neither a number nor a range FIRST:STEP:LAST"
            ) from None
        if not 1 <= count <= MAX_CASES:
            raise argparse.ArgumentTypeError(f"{word!r} must give from 1 to {MAX_CASES} values")
        values += [round(first + k * step, 9) for k in range(count)]
    return values


def _channels(texts: list[str]) -> dict[str, str]:
    channels: dict[str, str] = {}
    for text in texts:
        if _words(text) and all(word.lower() in PRESETS for word in _words(text)):
            pairs = [(word, word) for word in _words(text)]
        elif "=" in text and not (os.path.isfile(text) or os.path.isfile(text.rpartition(":")[0])):
            # A file's name may hold "=" too, so look for the split that leaves a file.
            splits = [(text[:k], text[k + 1 :]) for k, c in enumerate(text) if c == "="]
            pairs = [next((pair for pair in splits if os.path.isfile(pair[1])), splits[-1])]
        else:
            pairs = [(text, text)]
        for name, channel in pairs:
            if channels.setdefault(name.strip(), channel.strip()) != channel.strip():
                raise ValueError(f"two channels are called {name!r}: give each its own name")
    return channels


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "A LIST is 10,20,30 or 10:5:30. Run a command again to resume it."
    add = parser.add_argument
    add(
        "--channel",
        dest="channels",
        action="append",
        metavar="[NAME=]CHANNEL",
        help=f'{", ".join(PRESETS)}, taps such as "1, 0.4j, -0.2", or a .npy, .npz, .mat or CSV '
        f"file; repeat for more (default: {PRESETS[0]})",
    )
    for flags, dest, kind, description in (
        (["--snr"], "snr_db", _numbers, "SNRs in dB (default: 10:5:30)"),
        (["--num-taps", "--taps"], "num_taps", _numbers, "equalizer lengths (default: 21)"),
        (["--num-symbols"], "num_symbols", _numbers, "record lengths (default: 2000)"),
        (
            ["--constellation"],
            "constellations",
            _words,
            f"any of {', '.join(CONSTELLATIONS)} (default: qpsk)",
        ),
        (
            ["--method"],
            "methods",
            _words,
            f"any of {', '.join(METHODS[:-1])}; auto is this package's equalizer (default: auto, "
            "ccd, wf, super_exponential and, where GNU Radio is installed, gnuradio_cma)",
        ),
        (
            ["--detector"],
            "detector",
            _words,
            f"for auto, any of {', '.join(DETECTORS)} (default: linear)",
        ),
    ):
        add(*flags, dest=dest, type=kind, action="extend", metavar="LIST", help=description)
    add("--sps", type=int, help="samples a symbol; above 1, with an RRC pulse (default: 1)")
    add("--test-symbols", type=int, metavar="N", help="symbols scored a trial (default: 10000)")
    add("--trials", type=int, metavar="N", help="trials of each case (default: 20)")
    add("--seed", type=int, help="the same seed gives the same results (default: 0)")
    add("--output", default="sweep", metavar="FOLDER", help="where to write (default: sweep)")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, default=1, metavar="N", help="processes (default: 1)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _print_table(rows: list[SweepRow]) -> None:
    print(
        f"{'channel':18} {'symbols':8} {'taps':>4} {'length':>7} {'SNR dB':>6}  {'method':17} "
        f"{'SINR dB':>7} {'ISI dB':>7} {'SER':>8}"
    )
    for row in rows:
        method = row.method if row.curve == row.method else f"{row.method}, {row.detector}"
        isi = "" if math.isnan(row.isi_db) else f"{row.isi_db:.2f}"
        print(
            f"{row.channel[-18:]:18} {row.constellation:8} {row.num_taps:4} {row.num_symbols:7} "
            f"{row.snr_db:6g}  {method:17} {row.sinr_db:7.2f} {isi:>7} {row.ser:8.2g}"
        )


def run(arguments: argparse.Namespace) -> int:
    # An option that was not given is left to the default of `simulate`.
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    del given["command"]
    jobs, scheduler = given.pop("jobs"), given.pop("scheduler", None)
    if "channels" in given:
        given["channels"] = _channels(given["channels"])
    try:
        with local_executor(jobs) if scheduler is None else dask_executor(scheduler) as executor:
            rows = simulate(**given, executor=executor, progress=True)
    except KeyboardInterrupt:
        print("Finished trials are kept: run the same command to resume.", file=sys.stderr)
        raise
    if len(rows) <= _MAX_PRINTED_ROWS:
        _print_table(rows)
    print(f"Wrote results.csv, settings.json and {Path(arguments.output, 'report.html')}")
    return 0
