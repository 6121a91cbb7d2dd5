"""What passes from one stage of the chain to the next."""

import itertools
from collections import deque
from collections.abc import Sequence
from enum import Enum, auto
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from blindeq.equalizer.estimates import Estimates

_NO_SYMBOLS = np.zeros(0, np.complex64)
# Any slice of this is a carrier that was left alone, and it takes no memory.
NO_CARRIER = np.broadcast_to(np.complex64(1), 2**31 - 1)


class FilterState(NamedTuple):
    """How the linear filter made some symbols. `Equalized` describes these fields."""

    taps: np.ndarray = np.zeros((1, 0), complex)  # (inputs, num_taps)
    delay: int = 0
    cost: float = 1.0
    carrier_offset: float = 0.0
    dc_offset: np.ndarray = np.zeros(1, complex)  # by input
    too_short: bool = False


class Mark(NamedTuple):
    """A place where the preamble may begin. It travels ahead of that symbol, never behind it."""

    start: int
    symbols: np.ndarray | None = None  # the word's end, as the taps that it trained give it
    rotation: complex | None = None  # that makes the word come out as given, if it is known


class Timing(Enum):
    """What is known of the symbol rate."""

    TRUSTED = auto()
    UNCHECKED = auto()  # it may be a guess, and no symbol clock was looked for
    DOUBTED = auto()  # all of a recording was searched for a symbol clock, and none was seen


class Segment(NamedTuple):
    """Consecutive symbol periods of one output, over which no field but the arrays changes.

    Symbol k is the one that the strongest path brings in period k. Ahead of the linear filter, a
    segment has only samples. Until the input map has grouped them, they have the shape (n, inputs).
    """

    samples: np.ndarray  # (periods, sps * inputs), with the inputs interleaved
    symbols: np.ndarray = _NO_SYMBOLS
    carrier: np.ndarray = _NO_SYMBOLS  # the phasor that was taken off each symbol
    start: int = 0  # the index of the first symbol
    lead: int = 0  # periods by which the samples are ahead of the symbols, as they are in a stream
    output: int = 0
    filter: FilterState = FilterState()
    has_signal: bool = False  # as the filter or the detector finds; `locked` is the verdict
    signal_start: int = 0  # the symbol from which the same signal has come through settled taps
    slips: int = 0
    # After an event, the output since the latest disturbance, with its carrier still on. New taps
    # have filtered its latest part again.
    refiltered: np.ndarray | None = None
    timing: Timing = Timing.TRUSTED
    marks: tuple[Mark, ...] = ()
    begins_word: bool = False  # whether the first symbol is the preamble's
    locked: bool = False
    estimates: "Estimates | None" = None

    @property
    def size(self) -> int:
        return len(self.samples)

    @property
    def end(self) -> int:
        return self.start + len(self.samples)

    def part(self, first: int, end: int | None = None) -> "Segment":
        """Return the periods from `first` up to `end`, which count from this segment's start."""
        if first == 0 and (end is None or end >= len(self.samples)):
            return self
        return self._replace(
            samples=self.samples[first:end],
            symbols=self.symbols[first:end],
            carrier=self.carrier[first:end],
            start=self.start + first,
            marks=() if first else self.marks,
            begins_word=self.begins_word and not first,
        )

    def silence_before(self, count: int) -> "Segment":
        """Return `count` periods of nothing that end where this segment starts."""
        samples = np.zeros((count, self.samples.shape[1]), np.complex64)
        symbols, start = np.zeros(count, np.complex64), self.start - count
        return Segment(
            samples, symbols, NO_CARRIER[:count], start, self.lead, self.output, self.filter
        )


def join(segments: Sequence[Segment]) -> Segment:
    """Return consecutive segments as one, with new arrays and the state of the last."""
    return segments[-1]._replace(
        samples=np.concatenate([each.samples for each in segments]),
        symbols=np.concatenate([each.symbols for each in segments]),
        carrier=np.concatenate([each.carrier for each in segments]),
        start=segments[0].start,
        marks=tuple(mark for each in segments for mark in each.marks),
        begins_word=segments[0].begins_word,
    )


def joined_where_alike(segments: Sequence[Segment]) -> list[Segment]:
    """Return segments with no marks, joined wherever the filter and its status stay the same."""

    def status(each: Segment) -> tuple[int, bool, int, int]:
        return id(each.filter), each.has_signal, each.signal_start, each.slips

    return [join(list(run)) for _, run in itertools.groupby(segments, status)]


class SegmentQueue:
    """Segments that wait, first in and first out. `size` counts their periods."""

    def __init__(self) -> None:
        self.segments: deque[Segment] = deque()
        self.size = 0

    def append(self, segment: Segment) -> None:
        if segment.size:
            self.segments.append(segment)
            self.size += segment.size

    def take(self, count: int) -> list[Segment]:
        """Remove and return the oldest `count` periods, or as many as there are."""
        taken = []
        while count > 0 and self.segments:
            oldest = self.segments.popleft()
            if oldest.size > count:
                self.segments.appendleft(oldest.part(count))
            taken.append(oldest.part(0, count))
            count, self.size = count - taken[-1].size, self.size - taken[-1].size
        return taken
