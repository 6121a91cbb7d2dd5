"""`read_recording`: one way in for every form of file."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from blindeq._checks import flag, whole_number
from blindeq.recordings.channels import all_columns, one_channel
from blindeq.recordings.detection import (
    CONTAINERS,
    checked_format,
    detect_format,
    format_of_name,
    header_warnings,
)
from blindeq.recordings.encodings import parse_datatype
from blindeq.recordings.file_meta import meta_files, read_file_meta
from blindeq.recordings.messages import RecordingWarning, option
from blindeq.recordings.names import facts_from_name, time_from_name
from blindeq.recordings.npy import read_npy
from blindeq.recordings.raw import read_raw
from blindeq.recordings.samples import MultichannelSamples, Samples
from blindeq.recordings.sigmf_files import ARCHIVE, META, beside, read_sigmf
from blindeq.recordings.tables import Contents
from blindeq.recordings.times import Times
from blindeq.recordings.wav import read_wav

FileName = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Recording:
    """A recording. Rates and frequencies are in Hz, and None where unknown.

    `tunings` holds (first sample, centre frequency) for each change of frequency, `description`
    names the form for people to read, and `files` are all the files that the recording is in.
    `times` holds (sample, its UTC time as a numpy.datetime64) wherever the recording states one.
    """

    samples: Samples
    sample_rate: float | None
    center_frequency: float | None
    tunings: tuple[tuple[int, float], ...]
    description: str
    files: tuple[Path, ...]
    times: Times = ()


def read_recording(
    path: FileName | Sequence[FileName],
    format: str | None = None,
    *,
    channel: int | None = None,
    swap_iq: bool = False,
    header_bytes: int = 0,
    all_channels: bool = False,
) -> Recording:
    """Open a SigMF, WAV, .npy, GNU Radio or raw IQ recording without loading its samples.

    `format` overrides the file's name and marks: "cf32", "cf64", "cs16", "cs8", "cu8", any SigMF
    datatype, "sigmf", "wav", "npy" or "audio". `channel` picks one of several, from 0; in a stereo
    WAV it picks one side as real audio. `header_bytes` skips the start of a raw file.

    With `all_channels` the samples have a row for each channel, and `path` may be a list of files
    that were recorded together.

    Integers are scaled so that full scale is 1. A damaged file that can still be read gives a
    `RecordingWarning`; one whose form is unclear gives a ValueError that says what to pass.
    """
    recording, notes = open_recording(
        path, format, channel, swap_iq, header_bytes, all_channels=all_channels
    )
    for note in notes:
        warnings.warn(note, RecordingWarning, stacklevel=2)
    return recording


def open_recording(
    path: FileName | Sequence[FileName],
    format: str | None,
    channel: int | None,
    swap_iq: bool,
    header_bytes: int,
    *,
    all_channels: bool = False,
) -> tuple[Recording, list[str]]:
    """Do the work of `read_recording`, for callers that show its warnings their own way."""
    format = None if format is None else checked_format(format)
    swap_iq, all_channels = flag("swap_iq", swap_iq), flag("all_channels", all_channels)
    header_bytes = whole_number("header_bytes", header_bytes, 0)
    if all_channels and channel is not None:
        raise ValueError("channel picks one and all_channels takes them all: give only one of them")
    paths = path if all_channels and isinstance(path, list | tuple) and path else [path]
    files = [_existing_file(each) for each in paths]
    found = [_contents(file, format, header_bytes) for file in files]
    samples: Samples
    if all_channels:
        table, channels = all_columns(files, found, swap_iq)
        samples = MultichannelSamples(table, channels)
    else:
        samples = Samples(found[0].table, one_channel(files[0], found[0], channel, swap_iq))
    first = found[0]
    recording = Recording(
        samples,
        next((contents.sample_rate for contents in found if contents.sample_rate), None),
        first.tunings[0][1] if first.tunings else None,
        first.tunings,
        first.description,
        tuple(file for contents in found for file in contents.files),
        first.times,
    )
    pairs = zip(files, found, strict=True)
    return recording, [f"{file}: {note}" for file, contents in pairs for note in contents.warnings]


def _contents(file: Path, format: str | None, header_bytes: int) -> Contents:
    """Read a file. Its name supplies whatever the file itself does not state."""
    contents = _read(file, format, header_bytes)
    if contents.table.rows == 0:
        raise ValueError(f"{file} holds no samples")
    rate, frequency = facts_from_name(file.name, contents.sample_rate)
    time = time_from_name(file.name)
    contents.sample_rate = contents.sample_rate or rate
    changes = tuple(next(same) for _, same in groupby(contents.tunings, lambda tuning: tuning[1]))
    contents.tunings = changes or (((0, frequency),) if frequency else ())
    contents.times = contents.times or (((0, time),) if time else ())
    return contents


def _existing_file(path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise ValueError(f"path must be the name of a recording, not {path!r:.80}")
    file = Path(os.path.expanduser(path))
    if file.is_file():
        return file
    # SigMF tools name a recording without an ending.
    for ending in (META, ARCHIVE):
        if file.name and (found := beside(file, file.name + ending)):
            return found
    if file.is_dir():
        raise IsADirectoryError(f"{file} is a folder: name a recording in it")
    if file.exists():
        raise ValueError(f"{file} is a pipe or a device: save the samples to a file first")
    raise FileNotFoundError(f"there is no file {file}")


def _read(path: Path, format: str | None, header_bytes: int) -> Contents:
    if format not in CONTAINERS and not header_bytes and (files := meta_files(path)):
        given, named = (parse_datatype(name or "") for name in (format, format_of_name(files[1])))
        return read_file_meta(*files, given, named)
    format = format or detect_format(path)
    datatype = parse_datatype(format)
    if datatype is not None:
        contents = read_raw(path, *datatype, header_bytes)
        contents.warnings += [] if header_bytes else header_warnings(path)
        return contents
    if header_bytes:
        raise ValueError(
            f"header_bytes is for raw files, and {path} is read as {format}: "
            f"leave it out, or name a type, as in {option('format', 'cs16')}"
        )
    if format == "audio":
        # libsndfile is loaded only for the files that need it.
        from blindeq.recordings.audio import read_audio

        return read_audio(path)
    return {"sigmf": read_sigmf, "wav": read_wav, "npy": read_npy}[format](path)
