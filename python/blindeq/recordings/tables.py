"""A file seen as a table of numbers, one row per instant, of which any part can be read.

Files are read and not mapped: mapped pages count against the process, and a mapped file that
shrinks ends it with a bus error.
"""

import bisect
import itertools
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import IO, Any, Protocol

import numpy as np

from blindeq.recordings.encodings import Encoding
from blindeq.recordings.times import Times

RowReader = Callable[[int, int], np.ndarray]
Opener = Callable[[], AbstractContextManager[Any]]
ROWS_TO_JUDGE = 4096
DECOMPRESSION_ERRORS = (EOFError, lzma.LZMAError, zipfile.BadZipFile, zlib.error)


class Table(Protocol):
    """`open` yields a function from (first row, row count) to a float32 array."""

    rows: int
    columns: int

    def open(self) -> AbstractContextManager[RowReader]: ...


def first_rows(table: Table) -> np.ndarray:
    """Return enough of the start of a table to judge what it holds."""
    with table.open() as read:
        return read(0, min(table.rows, ROWS_TO_JUDGE))


@dataclass
class Contents:
    """What the reader of one format found in a file. `tunings` may repeat a frequency."""

    table: Table
    is_complex: bool
    description: str
    files: tuple[Path, ...]
    sample_rate: float | None = None
    tunings: tuple[tuple[int, float], ...] = ()
    times: Times = ()
    # Real columns pair up as I and Q in a WAV file, where in SigMF each is a signal.
    pairs_are_iq: bool = False
    warnings: list[str] = field(default_factory=list)


@dataclass
class Extent:
    """`repeats` runs of `size` bytes, `stride` apart, so that regular chunks take no memory."""

    offset: int
    size: int
    repeats: int = 1
    stride: int = 0


def add_extent(extents: list[Extent], offset: int, size: int) -> None:
    """Append a run of bytes, as a repeat of the last one where it continues the pattern."""
    if size <= 0:
        return
    if extents and extents[-1].size == size:
        last = extents[-1]
        if last.repeats == 1:
            last.stride = offset - last.offset
        if offset == last.offset + last.repeats * last.stride:
            last.repeats += 1
            return
    extents.append(Extent(offset, size))


def file_opener(path: Path) -> Opener:
    """Return an opener that still finds the file after the working directory changes."""
    return partial(open, path.absolute(), "rb")


class BinaryTable:
    """Interleaved numbers in runs of bytes."""

    def __init__(
        self, opener: Opener, extents: Sequence[Extent], encoding: Encoding, columns: int
    ) -> None:
        self._opener, self._extents, self._encoding = opener, extents, encoding
        self._starts = [0, *itertools.accumulate(e.size * e.repeats for e in extents)]
        self._row_bytes = columns * encoding.width
        self.columns = columns
        self.rows, self._spare_bytes = divmod(self._starts[-1], self._row_bytes)

    def cut_warnings(self) -> list[str]:
        """Return a warning if the data ends in the middle of a sample."""
        if not self._spare_bytes:
            return []
        return [
            f"it is cut in mid-sample: the last {self._spare_bytes} of a sample's "
            f"{self._row_bytes} bytes were dropped"
        ]

    @contextmanager
    def open(self) -> Iterator[RowReader]:
        with self._opener() as stream:
            yield partial(self._read, stream)

    def _read(self, stream: IO[bytes], first: int, count: int) -> np.ndarray:
        data = bytearray()
        position, end = first * self._row_bytes, (first + count) * self._row_bytes
        while position < end:
            index = bisect.bisect_right(self._starts, position) - 1
            extent = self._extents[index]
            repeat, within = divmod(position - self._starts[index], extent.size)
            size = min(extent.size - within, end - position)
            try:
                stream.seek(extent.offset + repeat * extent.stride + within)
                part = stream.read(size)
            except DECOMPRESSION_ERRORS as error:
                raise OSError(f"the recording's archive is damaged: {error}") from None
            if len(part) < size:
                raise OSError("the recording has become shorter since it was opened")
            data += part
            position += size
        return self._encoding.decode(data).reshape(count, self.columns)


class SideBySide:
    """Tables of equal length as the columns of one, for channels stored one after another."""

    def __init__(self, tables: Sequence[Table]) -> None:
        self._tables = tables
        self.rows = min(table.rows for table in tables)
        self.columns = sum(table.columns for table in tables)

    @contextmanager
    def open(self) -> Iterator[RowReader]:
        with ExitStack() as stack:
            readers = [stack.enter_context(table.open()) for table in self._tables]
            yield lambda first, count: np.hstack([read(first, count) for read in readers])
