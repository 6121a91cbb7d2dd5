"""`blindeq reproduce`: rerun the papers' experiments and draw their figures."""

import argparse

from tqdm import tqdm

from blindeq._checks import one_of, whole_number
from blindeq.studies.executors import local_executor
from blindeq.studies.folders import output_folder
from blindeq.studies.papers.bench import MAX_TRIALS, SIZES, Bench
from blindeq.studies.papers.catalogue import EXPERIMENTS, describe, reproduce


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "experiments:\n" + "\n".join(f"  {n:15} {describe(n)}" for n in EXPERIMENTS)
    add = parser.add_argument
    add("experiments", nargs="*", metavar="EXPERIMENT", help="which to run (default: all)")
    add(
        "--size",
        choices=SIZES,
        default="quick",
        help="tiny only shows that all runs; quick takes minutes; paper has the papers' sizes and "
        "trials, and takes far longer (default: quick)",
    )
    add("--trials", type=int, metavar="N", help="trials a point, in place of the size's own")
    add("--output", default="figures", metavar="FOLDER", help="where to write (default: figures)")
    add("--seed", type=int, default=0, help="the same seed draws the same problems (default: 0)")
    add("--jobs", type=int, default=1, metavar="N", help="processes (default: 1)")


def _aligned(cells: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def run(arguments: argparse.Namespace) -> int:
    names = [one_of("an experiment", name, EXPERIMENTS) for name in arguments.experiments]
    seed = whole_number("--seed", arguments.seed, 0)
    trials = arguments.trials
    if trials is not None:
        whole_number("--trials", trials, 1, MAX_TRIALS)
    with local_executor(arguments.jobs) as executor:
        folder = output_folder(arguments.output)
        for name in tqdm(dict.fromkeys(names or EXPERIMENTS), unit="experiment", disable=None):
            cells = reproduce(Bench(name, arguments.size, seed, trials, executor), folder)
            tqdm.write(f"{describe(name)}\n{_aligned(cells)}\n  Wrote {folder / name}.png\n")
    return 0
