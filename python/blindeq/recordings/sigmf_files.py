"""Finding the two halves of a SigMF recording, in a folder or in an archive."""

import bz2
import gzip
import lzma
import re
import tarfile
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from blindeq.recordings.messages import option
from blindeq.recordings.sigmf_metadata import MAX_METADATA_BYTES, Metadata, parse_metadata
from blindeq.recordings.tables import (
    DECOMPRESSION_ERRORS,
    Contents,
    Extent,
    Opener,
    file_opener,
)

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
_ARCHIVE_NAME = re.compile(r"\.sigmf(\.tar)?(\.(gz|xz|bz2|zip))?$", re.IGNORECASE)
_DECOMPRESSORS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    rb"BZh[1-9]1AY&": bz2.open,
}


def has_sigmf_name(path: Path) -> bool:
    """Say whether the name is that of SigMF metadata, data or an archive."""
    return path.suffix.lower() in (META, DATA) or bool(_ARCHIVE_NAME.search(path.name))


def beside(path: Path, name: str) -> Path | None:
    """Return the file of this name in the same folder, with its ending in any letter case."""
    wanted = path.with_name(name)
    if wanted.is_file():
        return wanted
    if not wanted.parent.is_dir():
        return None
    ending = wanted.suffix.lower()
    others = (p for p in wanted.parent.iterdir() if p.stem == wanted.stem)
    return next((p for p in others if p.suffix.lower() == ending and p.is_file()), None)


def is_described_by_sigmf(path: Path) -> bool:
    """Say whether metadata beside a file with another ending names it as its dataset."""
    meta = path.with_suffix(META)
    try:
        return meta.is_file() and _read_metadata(meta).dataset == path.name
    except ValueError:
        return False


def read_sigmf(path: Path) -> Contents:
    """Describe a recording by the name of its metadata, its dataset or its archive."""
    if path.suffix.lower() == META:
        return _read_pair(path, None)
    meta = None if _ARCHIVE_NAME.search(path.name) else beside(path, path.stem + META)
    if meta is not None:
        return _read_pair(meta, path)
    if path.suffix.lower() == DATA:
        raise FileNotFoundError(
            f"{path} needs its metadata, {path.stem}{META}, in the same folder: "
            f"without it, name the type, as in {option('format', 'cf32')}"
        )
    try:
        with path.open("rb") as stream:
            head = stream.read(8)
        return _read_zip(path) if head.startswith(b"PK\x03\x04") else _read_tar(path, head)
    except (tarfile.TarError, gzip.BadGzipFile, RuntimeError, *DECOMPRESSION_ERRORS) as error:
        raise ValueError(f"{path} is damaged or is not a SigMF archive: {error}") from None


def _read_metadata(path: Path) -> Metadata:
    with path.open("rb") as stream:
        text = stream.read(min(path.stat().st_size, MAX_METADATA_BYTES + 1))
    return parse_metadata(text, str(path))


def _read_pair(meta: Path, data: Path | None) -> Contents:
    metadata = _read_metadata(meta)
    name = metadata.dataset or meta.stem + DATA
    data = data or beside(meta, name)
    if data is None:
        raise FileNotFoundError(f"{meta} holds no samples itself: put {name} in the same folder")
    return metadata.contents(file_opener(data), Extent(0, data.stat().st_size), (meta, data))


def _only_metadata(path: Path, names: Iterable[str]) -> str:
    # macOS adds a "._" twin of each file that it archives.
    found = [
        name
        for name in names
        if name.lower().endswith(META) and not PurePosixPath(name).name.startswith("._")
    ]
    if not found:
        raise ValueError(f"{path} is cut short or is not a SigMF archive: it has no {META} file")
    if len(found) > 1:
        raise ValueError(
            f"{path} holds {len(found)} recordings ({', '.join(found[:4])}): "
            "unpack it and open the one that you want"
        )
    return found[0]


def _dataset_name(path: Path, meta: str, metadata: Metadata, names: Iterable[str]) -> str:
    member = PurePosixPath(meta)
    wanted = member.with_name(metadata.dataset or member.stem + DATA)
    for name in names:
        if str(PurePosixPath(name)).lower() == str(wanted).lower():
            return name
    raise ValueError(f"{path} holds metadata but no samples: {wanted} is missing from it")


def _read_tar(path: Path, head: bytes) -> Contents:
    opener: Opener = file_opener(path)
    for mark, decompressor in _DECOMPRESSORS.items():
        if re.match(mark, head):
            opener = partial(decompressor, path.absolute())
    with opener() as stream, tarfile.open(fileobj=stream, mode="r:") as archive:
        members, is_whole = _tar_members(archive)
        meta = members[_only_metadata(path, members)]
        stream.seek(meta.offset_data)
        text = stream.read(min(meta.size, MAX_METADATA_BYTES + 1))
        metadata = parse_metadata(text, f"{meta.name} in {path}")
        data = members[_dataset_name(path, meta.name, metadata, members)]
        size = data.size if is_whole else min(data.size, stream.seek(0, 2) - data.offset_data)
    if data.issparse():
        raise ValueError(f"{path} stores its samples as a sparse file: unpack it first")
    contents = metadata.contents(opener, Extent(data.offset_data, size), (path,))
    if size < data.size:
        contents.warnings.append(f"it is cut short: {size} of {data.size} bytes of data are there")
    return contents


def _tar_members(archive: tarfile.TarFile) -> tuple[dict[str, tarfile.TarInfo], bool]:
    """Return the files by name, and whether the archive was whole."""
    members = {}
    try:
        for member in archive:
            if member.isfile():
                members[member.name] = member
    except tarfile.ReadError:
        return members, False
    return members, True


@contextmanager
def _open_zip_member(path: Path, name: str) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as archive, archive.open(name) as stream:
        yield stream


def _read_zip(path: Path) -> Contents:
    with zipfile.ZipFile(path) as archive:
        meta = _only_metadata(path, archive.namelist())
        with archive.open(meta) as stream:
            metadata = parse_metadata(stream.read(MAX_METADATA_BYTES + 1), f"{meta} in {path}")
        data = archive.getinfo(_dataset_name(path, meta, metadata, archive.namelist()))
    opener = partial(_open_zip_member, path.absolute(), data.filename)
    return metadata.contents(opener, Extent(0, data.file_size), (path,))
