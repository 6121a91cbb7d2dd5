"""The results of a command, as lines to read or as JSON."""

import argparse
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from blindeq._files import replacing

LABEL_WIDTH = 13
_STANDARD_OUTPUT = "-"


def add_report_options(add: Any) -> None:
    """Add --json and --quiet, with the `add_argument` of a parser or of a group."""
    add(
        "--json",
        nargs="?",
        const=_STANDARD_OUTPUT,
        metavar="PATH",
        help="the results as JSON; with no path, in place of the printed report",
    )
    add("-q", "--quiet", action="store_true", help="show no progress")


def json_files(arguments: argparse.Namespace) -> list[Path]:
    """Return the file that --json names, if it names one."""
    return [] if arguments.json in (None, _STANDARD_OUTPUT) else [Path(arguments.json)]


def report(
    arguments: argparse.Namespace, facts: dict[str, Any], lines: Iterable[tuple[str, str]]
) -> None:
    """Give `facts` where --json asks, and print the (label, text) `lines` unless they give way."""
    document = json.dumps(facts, indent=2)
    if arguments.json == _STANDARD_OUTPUT:
        print(document)
        return
    for path in json_files(arguments):
        with replacing(path) as scratch:
            scratch.write_text(document + "\n", encoding="utf-8")
    for label, text in lines:
        # A file's name may hold bytes that are not text.
        print(f"{label:<{LABEL_WIDTH}}{text}".encode(errors="replace").decode())
