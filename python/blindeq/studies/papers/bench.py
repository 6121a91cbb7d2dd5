"""What every experiment is given (a size, seeds, somewhere to run) and what it hands back."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from tqdm import tqdm

from blindeq.studies.executors import one_blas_thread, run_tasks

SIZES = ("tiny", "quick", "paper")
MAX_TRIALS = 10_000


@dataclass(frozen=True)
class Outcome:
    """A figure, and its main numbers as rows that map column names to cells."""

    figure: Figure
    table: list[dict[str, str | float]]


def _run_trial(trial: Callable[..., Any], setting: Any, *seed: int) -> Any:
    with one_blas_thread():
        return trial(np.random.default_rng(seed), setting)


@dataclass(frozen=True)
class Bench:
    """Runs one experiment's trials under a progress bar called `name`."""

    name: str
    size: str
    seed: int = 0
    trials: int | None = None
    executor: Executor | None = None

    def pick(self, tiny: Any, quick: Any, paper: Any) -> Any:
        """Return the value for this size."""
        return (tiny, quick, paper)[SIZES.index(self.size)]

    def count(self, quick: int, paper: int) -> int:
        """Return how many trials a point gets: the user's number, or else this size's."""
        return self.trials or self.pick(1, quick, paper)

    def run(self, trial: Callable[..., Any], settings: Sequence[Any], count: int) -> list[Any]:
        """Return, for each setting, the results of `count` calls of `trial(rng, setting)`.

        A trial's generator is the same for every setting, so methods meet the same problems.
        """
        tasks = ((trial, setting, self.seed, k) for k in range(count) for setting in settings)
        results = {}
        with tqdm(desc=self.name, total=len(settings) * count, leave=False, disable=None) as bar:

            def record(task: tuple[Any, ...], result: Any) -> None:
                results[task[1:]] = result
                bar.update()

            run_tasks(self.executor, _run_trial, tasks, record)
        return [[results[setting, self.seed, k] for k in range(count)] for setting in settings]

    def grid(
        self, trial: Callable[..., Any], rows: Sequence[Any], columns: Sequence[Any], count: int
    ) -> np.ndarray:
        """Return `trial(rng, (row, column))` as an array indexed by row, column and trial."""
        results = np.array(self.run(trial, [(r, c) for r in rows for c in columns], count))
        return results.reshape(len(rows), len(columns), *results.shape[1:])
