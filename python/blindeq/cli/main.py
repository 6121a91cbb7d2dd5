"""Entry point: picks a subcommand and turns the user's mistakes into one-line errors.

A subcommand's module has `add_arguments(parser)` and `run(arguments) -> exit status`. It raises
ValueError or OSError for bad input.
"""

import argparse
import importlib
import re
import sys
from collections.abc import Sequence

from blindeq import __version__

_COMMANDS = {
    "demo": "equalize the paper's channel in a flowgraph, beside the stock CMA",
    "equalize": "turn a recording into clean symbols",
    "simulate": "sweep channel simulations into a report",
    "retrieve": "solve a phase-retrieval problem stored in files",
    "reproduce": "rerun the papers' experiments and draw their figures",
    "doctor": "check the installation and say how to mend it",
    "register": "make the blocks appear in GNU Radio Companion",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(
        prog="blindeq", description="Blind equalization and phase retrieval."
    )
    parser.add_argument("--version", action="version", version=f"blindeq {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=summary)
        # Only the chosen command is imported, so `doctor` works where others cannot load.
        if words[:1] == [name]:
            module = importlib.import_module(f"blindeq.cli.{name}")
            # Before Python 3.14, argparse takes values such as -12e3 and -5,0,5 for options.
            subparser._negative_number_matcher = re.compile(r"-\.?\d")
            module.add_arguments(subparser)
    arguments = parser.parse_args(words)
    try:
        return int(module.run(arguments))
    except (ValueError, OSError) as error:
        print(f"blindeq {arguments.command}: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"blindeq {arguments.command}: interrupted", file=sys.stderr)
        return 130
