"""SigMF metadata: which bytes of the dataset are samples, and what they mean.

The sigmf package reads the header bytes of later captures as samples, and holds a compressed
archive in memory, so it only writes here.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from blindeq._checks import real_number, whole_number
from blindeq.recordings.encodings import Encoding, parse_datatype
from blindeq.recordings.tables import BinaryTable, Contents, Extent, Opener, add_extent
from blindeq.recordings.times import parse_time

MAX_METADATA_BYTES = 1 << 28
_MAX_CHANNELS = 1 << 16


@dataclass(frozen=True)
class _Capture:
    start: int
    header_bytes: int
    frequency: float | None
    time: np.datetime64 | None


@dataclass(frozen=True)
class Metadata:
    """The checked fields of a .sigmf-meta file."""

    encoding: Encoding
    is_complex: bool
    channels: int
    sample_rate: float | None
    dataset: str | None
    trailing_bytes: int
    captures: list[_Capture]

    def contents(self, opener: Opener, data: Extent, files: tuple[Path, ...]) -> Contents:
        """Describe the recording, given where its dataset lies."""
        columns = self.channels * (2 if self.is_complex else 1)
        row_bytes = columns * self.encoding.width
        end = data.offset + data.size - self.trailing_bytes
        extents: list[Extent] = []
        position, row = data.offset, 0
        for capture in self.captures:
            if capture.header_bytes:
                size = (capture.start - row) * row_bytes
                add_extent(extents, position, min(size, end - position))
                position, row = position + size + capture.header_bytes, capture.start
        add_extent(extents, position, end - position)
        table = BinaryTable(opener, extents, self.encoding, columns)
        warnings = table.cut_warnings()
        if self.captures and self.captures[-1].start > table.rows:
            warnings.append(
                f"it is cut short: a capture starts at sample {self.captures[-1].start}, "
                f"and the data ends at {table.rows}"
            )
        tuned = (c for c in self.captures if c.start < table.rows)
        description = f"SigMF {self.encoding.name(self.is_complex)}"
        return Contents(
            table,
            self.is_complex,
            description,
            files,
            self.sample_rate,
            tuple((c.start, c.frequency) for c in tuned if c.frequency is not None),
            tuple((c.start, c.time) for c in self.captures if c.time is not None),
            warnings=warnings,
        )


def parse_metadata(text: bytes, source: str) -> Metadata:
    """Check the metadata in `text`. Errors name `source` and the field."""
    try:
        if len(text) > MAX_METADATA_BYTES:
            raise ValueError(f"it is larger than {MAX_METADATA_BYTES >> 20} MiB")
        return _checked(_document(text))
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{source} is not usable SigMF metadata: {error}") from None


def _document(text: bytes) -> Any:
    # Free text in a legacy code page is not used here, so it need not decode.
    decoded = text.decode(json.detect_encoding(text), errors="replace")
    try:
        return json.loads(decoded.strip("\ufeff\x1a\0"), strict=False)
    except json.JSONDecodeError as error:
        remedy = "save it as UTF-8, or mend" if "\ufffd" in decoded else "mend"
        raise ValueError(
            f"{remedy} its JSON at line {error.lineno}, column {error.colno} ({error.msg})"
        ) from None
    except RecursionError:
        raise ValueError("its JSON is nested too deeply") from None


def _number(fields: dict[str, Any], key: str) -> float | None:
    return None if fields.get(key) is None else real_number(key, fields[key])


def _count(fields: dict[str, Any], key: str, low: int = 0, high: int | None = None) -> int:
    return low if fields.get(key) is None else whole_number(key, fields[key], low, high)


def _checked(document: Any) -> Metadata:
    fields = document.get("global") if isinstance(document, dict) else None
    if not isinstance(fields, dict):
        raise ValueError('it has no "global" object')
    name = fields.get("core:datatype")
    datatype = parse_datatype(name.strip()) if isinstance(name, str) else None
    if datatype is None:
        raise ValueError(f"core:datatype must be the like of cf32_le or ri16_be, not {name!r:.80}")
    sample_rate = _number(fields, "core:sample_rate")
    if sample_rate is not None and sample_rate < 0:
        raise ValueError(f"core:sample_rate must be positive, not {sample_rate:g}")
    dataset = fields.get("core:dataset") or None
    if dataset is not None and (not isinstance(dataset, str) or Path(dataset).name != dataset):
        raise ValueError(f"core:dataset must name a file in the same folder, not {dataset!r:.80}")
    return Metadata(
        *datatype,
        channels=_count(fields, "core:num_channels", 1, _MAX_CHANNELS),
        sample_rate=sample_rate or None,
        dataset=dataset,
        trailing_bytes=_count(fields, "core:trailing_bytes"),
        captures=_captures(document.get("captures") or [], _count(fields, "core:offset")),
    )


def _captures(segments: Any, offset: int) -> list[_Capture]:
    # MATLAB's jsonencode writes a list of one as the object alone.
    segments = [segments] if isinstance(segments, dict) else segments
    if not isinstance(segments, list) or not all(isinstance(s, dict) for s in segments):
        raise ValueError('"captures" must be a list of objects')
    starts = [_count(segment, "core:sample_start") for segment in segments]
    # Writers differ on whether starts count from core:offset or from the file's first sample.
    origin = offset if min(starts, default=0) >= offset else 0
    captures = [
        _Capture(
            start - origin,
            _count(s, "core:header_bytes"),
            _number(s, "core:frequency"),
            parse_time(s.get("core:datetime")),
        )
        for start, s in zip(starts, segments, strict=True)
    ]
    return sorted(captures, key=lambda capture: capture.start)
