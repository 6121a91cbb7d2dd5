"""Feedback detection and blind estimates for a record, whole or piece by piece."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from blindeq.equalizer.detection.detector import reach_of
from blindeq.equalizer.detection.excerpt import LONGEST_FIT, Excerpt, Filtering
from blindeq.equalizer.detection.splicing import Splicer
from blindeq.equalizer.result import Equalized, dispersion_of
from blindeq.equalizer.settings import Settings, checked_samples

# Short pieces are treated together, once they hold this many symbols or their lock ends.
_GATHERED = 1024
_NONE = np.zeros(0, np.complex64)


class PieceDetector:
    """Takes a record's samples and the linear equalizer's pieces, and gives the pieces back.

    They keep their sizes and order, and gain the detector's symbols and the estimates.
    """

    def __init__(self, settings: Settings, detector: str) -> None:
        self._settings, self._detector = settings, detector
        self._margin = max(reach_of(settings.delay, settings.sps).margin, 4 * settings.delay)
        # Silence before the record lets every filter run over its start.
        self._chunks = [np.zeros(self._margin * settings.sps, np.complex64)]
        self._samples_from, self._sample_count = -self._margin, 0
        self._waiting: list[Equalized] = []
        self._written = 0
        # The latest of the present run of lock.
        self._filterings: list[Filtering] = []
        self._output, self._locked, self._rotation = _NONE, False, 1 + 0j

    def push(self, samples: np.ndarray, pieces: list[Equalized]) -> list[Equalized]:
        """Take more of either, and return the pieces that are now final."""
        if samples.size:
            self._chunks.append(samples.copy())
        self._sample_count += samples.size
        self._waiting += pieces
        return list(self._release(ended=False))

    def finish(self, pieces: list[Equalized]) -> list[Equalized]:
        """Take the record's last pieces, and return all that was held back."""
        self._waiting += pieces
        return list(self._release(ended=True))

    def _release(self, ended: bool) -> Iterator[Equalized]:
        while self._waiting:
            count = size = 0
            for piece in self._waiting:
                if size >= _GATHERED or piece.locked != self._waiting[0].locked:
                    break
                count, size = count + 1, size + piece.symbols.size
            complete = size >= _GATHERED or count < len(self._waiting)
            needed = (self._written + size + self._margin) * self._settings.sps
            if not ended and not (complete and needed <= self._sample_count):
                return
            yield from self._treat(self._waiting[:count])
            del self._waiting[:count]

    def _treat(self, pieces: list[Equalized]) -> Iterator[Equalized]:
        """Treat consecutive pieces that are all locked or all unlocked."""
        if pieces[0].locked != self._locked:
            self._locked, self._output = pieces[0].locked, _NONE
        done, excerpt = self._output.size, self._excerpt_with(pieces)
        changes: dict[str, Any] = {}
        if self._detector != "linear" and not pieces[0].too_short:
            splicer = Splicer(excerpt, done, self._detector == "sequence")
            splicer.run()
            self._rotation *= splicer.rotation
            # A deep null can leave the linear output too noisy for lock, and the feedback's clean.
            if splicer.replaced_most:
                changes = {"locked": True, "cost": dispersion_of(excerpt.output[excerpt.interior])}
        self._output = excerpt.output[-LONGEST_FIT:]
        for piece in pieces:
            symbols = excerpt.output[done : done + piece.symbols.size].copy()
            yield replace(piece, symbols=symbols, estimates=excerpt, **changes)
            done += symbols.size

    def _excerpt_with(self, pieces: list[Equalized]) -> Excerpt:
        """Return the latest output followed by the pieces, and forget what is older."""
        origin = self._written - self._output.size
        self._filterings = [each for each in self._filterings if each.end > origin]
        for piece in pieces:
            first, self._written = self._written, self._written + piece.symbols.size
            self._filterings.append(Filtering(first, self._written, piece.taps, piece.delay))
        samples = np.concatenate(self._chunks) if len(self._chunks) > 1 else self._chunks[0]
        samples = samples[(origin - self._margin - self._samples_from) * self._settings.sps :]
        self._chunks, self._samples_from = [samples], origin - self._margin
        # A caller may keep the excerpt, and must not keep a long backlog with it.
        samples = samples[: (self._written - origin + 2 * self._margin) * self._settings.sps].copy()
        output = np.concatenate([self._output, *(piece.symbols for piece in pieces)])
        if self._rotation != 1:
            output[self._output.size :] *= self._rotation
        return Excerpt(
            self._settings, samples, self._samples_from, self._filterings, output, origin
        )


class Stage(Protocol):
    """What follows the linear equalizer, and sees both its input and its pieces."""

    def push(self, samples: np.ndarray, pieces: list[Equalized]) -> list[Equalized]: ...
    def finish(self, pieces: list[Equalized]) -> list[Equalized]: ...


def through_stage(
    stage: Stage,
    chunks: Iterable[np.ndarray],
    equalized: Callable[[Iterator[np.ndarray]], Iterable[Equalized]],
) -> Iterator[Equalized]:
    """Yield what a stage makes of the pieces that `equalized` makes of the chunks."""
    ready: list[Equalized] = []

    def passing() -> Iterator[np.ndarray]:
        for chunk in map(checked_samples, chunks):
            ready.extend(stage.push(chunk, []))
            yield chunk

    for piece in equalized(passing()):
        yield from itertools.chain(ready, stage.push(_NONE, [piece]))
        ready.clear()
    yield from ready + stage.finish([])
