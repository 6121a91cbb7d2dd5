"""What GNU Radio's File Meta Sink writes, read without GNU Radio.

The file is a chain of segments, each a header and then its samples. With detached headers, those
follow one another in FILE.hdr. A header is two serialized PMT dictionaries: eight fixed entries,
then the user's own and the latest stream tags.
"""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from blindeq.recordings.encodings import Encoding
from blindeq.recordings.messages import option
from blindeq.recordings.tables import BinaryTable, Contents, Extent, add_extent, file_opener
from blindeq.recordings.times import posix_time

_DETACHED = ".hdr"
_FIXED_BYTES = 149
_MAX_EXTRA_BYTES = 1 << 24
_FIXED_KEYS = {"rx_rate", "size", "type", "cplx", "strt", "bytes"}
# An entry is a pair (7) of a symbol (2, a 16-bit length, its letters) and a value. Searching for
# the few that matter passes over tags of every other type, however they are serialized.
_ENTRY = re.compile(
    b"\x07\x02\x00(?:\x07(rx_rate|rx_freq|rx_time)|\x04(size|type|cplx|strt)|\x05(bytes))"
)
_NUMBER_LAYOUTS = {b"\x03": ">xi", b"\x04": ">xd", b"\x0b": ">xQ", b"\x0d": ">xq"}
_TIME_START = b"\x0c\0\0\0\x02\x0b"  # A tuple of two: whole seconds, and their fraction.
# In the order of gr_file_types: byte, short, int, long, long long, float, double.
_TYPES = (("i", 1), ("i", 2), ("i", 4), ("i", 8), ("i", 8), ("f", 4), ("f", 8))
# A radio whose clock was never set counts from 1970. This many seconds later it is 2001.
_EARLIEST_DATE = 10**9

Header = dict[str, Any]
Datatype = tuple[Encoding, bool]


def meta_files(path: Path) -> tuple[Path, Path] | None:
    """Return the files of the headers and of the samples, if File Meta Sink wrote `path`."""
    for headers in (path, path.with_name(path.name + _DETACHED)):
        if headers.is_file():
            with headers.open("rb") as stream:
                if _entries(stream.read(_FIXED_BYTES)).keys() >= _FIXED_KEYS:
                    return headers, path.with_name(headers.name.removesuffix(_DETACHED))
    return None


def read_file_meta(
    headers: Path, data: Path, given: Datatype | None, named: Datatype | None
) -> Contents:
    """Describe the recording. A type that the user has `given` outranks the one that it states."""
    if not data.is_file():
        raise FileNotFoundError(f"{headers} holds only headers: put {data.name} in the same folder")
    warnings: list[str] = []
    with headers.open("rb") as stream:
        segments = list(_segments(stream, headers == data, data.stat().st_size, warnings))
    if not segments:
        raise ValueError(f"{data} holds no samples" + "".join(f": {note}" for note in warnings))
    first = segments[0][0]
    encoding, is_complex, columns = _layout(data, first, given, named)
    extents: list[Extent] = []
    tunings: list[tuple[int, float]] = []
    times, rate = [], first["rx_rate"] if 0 < first["rx_rate"] < float("inf") else None
    size_so_far, last_origin = 0, None
    for header, offset, size in segments:
        add_extent(extents, offset, size)
        row, size_so_far = size_so_far // (columns * encoding.width), size_so_far + size
        if "rx_freq" in header:
            tunings.append((row, float(header["rx_freq"])))
        seconds, fraction = header.get("rx_time", (0, 0))
        if rate and seconds > _EARLIEST_DATE and (time := posix_time(seconds, fraction)):
            # The sink repeats a stale time at other tags, so only a jump ahead is news: a gap.
            origin = int(time.astype("int64")) - round(row / rate * 1e9)
            if last_origin is None or origin > last_origin + 0.5e9 / rate + 1:
                times.append((row, time))
                last_origin = origin
    if rate and any(header["rx_rate"] != rate for header, _, _ in segments):
        warnings.append(f"its sample rate changes along the way: only the first, {rate:g}, is used")
    table = BinaryTable(file_opener(data), extents, encoding, columns)
    return Contents(
        table,
        is_complex,
        f"GNU Radio File Meta {encoding.name(is_complex)}",
        tuple(dict.fromkeys((data, headers))),
        rate,
        tuple(tunings),
        tuple(times),
        pairs_are_iq=columns == 2,
        warnings=warnings + table.cut_warnings(),
    )


def _entries(serialized: bytes) -> Header:
    found: Header = {}
    for match in _ENTRY.finditer(serialized):
        key = b"".join(match.groups(b"")).decode()
        value = serialized[match.end() : match.end() + 23].ljust(23, b"\0")
        if key == "cplx":
            found[key] = value[0] == 0
        elif key == "rx_time":
            if value.startswith(_TIME_START):
                found[key] = struct.unpack(">6xQxd", value)
        elif value[:1] in _NUMBER_LAYOUTS:
            found[key] = struct.unpack_from(_NUMBER_LAYOUTS[value[:1]], value)[0]
    return found


def _next_header(stream: IO[bytes]) -> Header | None:
    fixed = stream.read(_FIXED_BYTES)
    header = _entries(fixed)
    if not all(isinstance(header.get(key), int) for key in _FIXED_KEYS - {"rx_rate"}):
        return None
    extra_bytes = header["strt"] - _FIXED_BYTES
    if "rx_rate" not in header or header["bytes"] < 0 or not 0 <= extra_bytes <= _MAX_EXTRA_BYTES:
        return None
    return _entries(stream.read(extra_bytes)) | header


def _segments(
    stream: IO[bytes], is_attached: bool, end: int, warnings: list[str]
) -> Iterator[tuple[Header, int, int]]:
    """Yield each header that has samples, with their offset and size in bytes."""
    header, position = _next_header(stream), 0
    while header is not None:
        position += header["strt"] if is_attached else 0
        size = min(header["bytes"], max(0, end - position))
        if size < header["bytes"]:
            warnings.append(
                f"it is cut short: {size} of a segment's {header['bytes']} bytes remain"
            )
        if is_attached:
            stream.seek(position + size)
        following = _next_header(stream) if size == header["bytes"] else None
        # A segment's size is filled in when it ends, which a flowgraph that is killed never does.
        if following is None and (header["bytes"] == 0 or not is_attached):
            size = max(0, end - position)
        if size:
            yield header, position, size
        header, position = following, position + size
    if position < end:
        warnings.append(f"a header is damaged, so its last {end - position} bytes were skipped")


def _layout(
    path: Path, header: Header, given: Datatype | None, named: Datatype | None
) -> tuple[Encoding, bool, int]:
    """Return the encoding, whether it is complex, and the numbers in a row."""
    if given is None and 0 <= header["type"] < len(_TYPES):
        encoding, parts = Encoding(*_TYPES[header["type"]]), 1 + header["cplx"]
        # GNU Radio's integer streams say nothing of sign or of I and Q, where a name may.
        if named and named[0].width == encoding.width and "f" not in (named[0].kind, encoding.kind):
            given = named
        elif header["size"] > 0 and header["size"] % (parts * encoding.width) == 0:
            return encoding, header["cplx"], header["size"] // encoding.width
    if given is None:
        raise ValueError(
            f"the header of {path} states a type that does not fit its items of {header['size']} "
            f"bytes: name the right one, as in {option('format', 'rf32')}"
        )
    encoding, parts = given[0], 1 + given[1]
    return encoding, given[1], parts * max(1, header["size"] // (parts * encoding.width))
