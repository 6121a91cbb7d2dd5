"""The experiments by name, and the files that each one leaves."""

import csv
import math
from collections.abc import Callable
from pathlib import Path

from blindeq._files import replacing
from blindeq.studies.papers import dense, equalization, prime, rank_one, sparse, stela
from blindeq.studies.papers.bench import Bench, Outcome

# The first line of each function's docstring says which figure it redraws.
EXPERIMENTS: dict[str, Callable[[Bench], Outcome]] = {
    "convergence": dense.convergence,
    "success-rate": dense.success_rate,
    "nmse": dense.nmse,
    "sparse-example": sparse.sparse_example,
    "sparse-success": sparse.sparse_success,
    "constellations": equalization.constellations,
    "isi": equalization.isi,
    "stela-mm": stela.stela_against_mm,
    "stela-table": stela.stela_table,
    "rank-one": rank_one.rank_one,
    "rank-one-image": rank_one.rank_one_image,
    "c-prime": prime.c_prime_grid,
    "sc-prime": prime.sc_prime_image,
}


def describe(name: str) -> str:
    """Return one line on what an experiment shows."""
    return (EXPERIMENTS[name].__doc__ or name).splitlines()[0]


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        return value
    if math.isinf(value):
        return "not reached"
    return "" if math.isnan(value) else f"{value:.4g}"


def reproduce(bench: Bench, folder: Path) -> list[list[str]]:
    """Run the experiment `bench.name`, write its PNG and CSV, and return the table's cells."""
    outcome = EXPERIMENTS[bench.name](bench)
    cells = [list(outcome.table[0]), *([*map(_cell, row.values())] for row in outcome.table)]
    with (
        replacing(folder / f"{bench.name}.png") as picture,
        replacing(folder / f"{bench.name}.csv") as table,
        table.open("w", newline="", encoding="utf-8") as file,
    ):
        outcome.figure.savefig(picture, dpi=110)
        csv.writer(file, lineterminator="\n").writerows(cells)
    return cells
