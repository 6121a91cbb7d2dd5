"""Stretches of symbols, kept beside the samples that they were made from."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blindeq.equalizer.result import Equalized


class Run(NamedTuple):
    """One or more symbols, locked or unlocked throughout, and the equalizer's input for them."""

    samples: np.ndarray
    piece: Equalized

    def part(self, first: int, end: int, locked: bool) -> "Run":
        """Return the run of the symbols from `first` up to `end`."""
        sps, symbols = len(self.samples) // self.piece.symbols.size, self.piece.symbols[first:end]
        samples = self.samples[first * sps : end * sps]
        return Run(samples, replace(self.piece, symbols=symbols, locked=locked))


def runs_of(
    chunks: Iterable[np.ndarray],
    equalized: Callable[[Iterator[np.ndarray]], Iterable[Equalized]],
    sps: int,
) -> Iterator[Run]:
    """Equalize a record, holding its samples only until their symbols come out."""
    backlog: deque[np.ndarray] = deque()

    def remembered() -> Iterator[np.ndarray]:
        for chunk in chunks:
            backlog.append(chunk.copy())
            yield chunk

    for piece in equalized(remembered()):
        if piece.symbols.size:
            yield Run(_take(backlog, piece.symbols.size * sps), piece)


def _take(backlog: deque[np.ndarray], count: int) -> np.ndarray:
    parts = []
    while count > 0:
        chunk = backlog.popleft()
        parts.append(chunk[:count])
        if len(chunk) > count:
            backlog.appendleft(chunk[count:])
        count -= len(chunk)
    return np.concatenate(parts)
