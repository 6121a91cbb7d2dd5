"""Which columns of a file's table make up a channel: one for a real signal, or I and Q."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from blindeq._checks import whole_number
from blindeq.recordings.messages import option
from blindeq.recordings.tables import Contents, SideBySide, Table, first_rows

Columns = tuple[int, ...]


def one_channel(path: Path, contents: Contents, channel: int | None, swap_iq: bool) -> Columns:
    """Return the columns of the channel asked for, or else of the first."""
    is_stereo = channel is None and contents.table.columns == 2
    channels = _channels(path, contents, is_stereo, swap_iq)
    if channel is not None:
        return channels[whole_number(f"channel of {path}", channel, 0, len(channels) - 1)]
    if len(channels) > 1:
        contents.warnings.append(
            f"it has {len(channels)} channels, of which the first is read: "
            f"choose with the like of {option('channel', 1)}"
        )
    return channels[0]


def all_columns(
    paths: Sequence[Path], files: Sequence[Contents], swap_iq: bool
) -> tuple[Table, list[Columns]]:
    """Return one table of files that were recorded together, and the columns of each channel."""
    table = SideBySide([contents.table for contents in files])
    rates = {contents.sample_rate for contents in files if contents.sample_rate}
    if len(rates) > 1:
        raise ValueError(
            f"the files' sample rates differ, from {min(rates):.10g} to {max(rates):.10g} Hz: "
            "give files that were recorded together"
        )
    channels: list[Columns] = []
    for path, contents in zip(paths, files, strict=True):
        before = sum(map(len, channels))
        found = _channels(path, contents, contents.table.columns % 2 == 0, swap_iq)
        channels += [tuple(before + column for column in columns) for columns in found]
        if len(channels[0]) != len(channels[-1]):
            raise ValueError(f"of {paths[0]} and {path}, one is real and one is IQ: give one kind")
        if contents.table.rows > table.rows:
            contents.warnings.append(
                f"only {table.rows} of its {contents.table.rows} samples are read, "
                "as many as the shortest file has"
            )
    return table, channels


def _channels(path: Path, contents: Contents, may_pair: bool, swap_iq: bool) -> list[Columns]:
    is_paired = may_pair and contents.pairs_are_iq and not contents.is_complex
    if is_paired and _sides_are_equal(contents):
        contents.warnings.append(
            "two channels are read as I and Q, but they start out the same: "
            f"if it is mono audio, give {option('channel', 0)}"
        )
    if is_paired or contents.is_complex:
        firsts = range(0, contents.table.columns, 2)
        return [(first + 1, first) if swap_iq else (first, first + 1) for first in firsts]
    if swap_iq:
        raise ValueError(f"{path} is a real signal with no I and Q to swap: leave out swap_iq")
    return [(column,) for column in range(contents.table.columns)]


def _sides_are_equal(contents: Contents) -> bool:
    left, right = first_rows(contents.table).T[:2]
    return bool((left != left[0]).any()) and np.array_equal(left, right)
