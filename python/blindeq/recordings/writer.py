"""Writing complex samples as raw cf32 or SigMF, whole or not at all."""

import hashlib
import io
import tarfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from blindeq import __version__
from blindeq._files import replacing
from blindeq.recordings.detection import TABLE_ENDINGS, format_of_name
from blindeq.recordings.encodings import parse_datatype
from blindeq.recordings.sigmf_files import ARCHIVE, DATA, META

Write = Callable[[np.ndarray], None]
_TAR_BLOCK = 512


def output_files(path: Path) -> tuple[Path, ...]:
    """Return the files that writing to `path` makes. Refuse a name that would be misread."""
    ending = path.suffix.lower()
    if ending in (META, DATA):
        other = path.with_suffix(META if ending == DATA else DATA)
        return (path, other) if ending == DATA else (other, path)
    promised = format_of_name(path)
    is_other = promised and parse_datatype(promised) != parse_datatype("cf32")
    if ending in TABLE_ENDINGS or (is_other and ending != ARCHIVE):
        raise ValueError(
            f"the name {path.name} promises a format that is not written: "
            f"end it in .cf32 for raw samples, or in {META} or {ARCHIVE} for SigMF"
        )
    return (path,)


@contextmanager
def writing_recording(path: Path, sigmf_fields: Callable[[], dict[str, Any]]) -> Iterator[Write]:
    """Yield a function that appends samples. The files appear when the block ends without error.

    `sigmf_fields` is called at the end for the global fields, which may depend on the samples.
    """
    files = output_files(path)
    is_archive = path.suffix.lower() == ARCHIVE
    digest = hashlib.sha512() if is_archive or len(files) == 2 else None
    with ExitStack() as stack:
        # Entered first, so that the metadata is the last to appear.
        scratch = [stack.enter_context(replacing(file)) for file in reversed(files)]
        stream = stack.enter_context(scratch[-1].open("wb"))
        if is_archive:
            stream.write(_tar_header(path, DATA, 0))

        def write(samples: np.ndarray) -> None:
            data = np.asarray(samples, "<c8").tobytes()
            stream.write(data)
            if digest is not None:
                digest.update(data)

        yield write
        if digest is not None:
            metadata = _metadata({**sigmf_fields(), "core:sha512": digest.hexdigest()})
            if is_archive:
                _finish_archive(stream, path, metadata)
            else:
                scratch[0].write_bytes(metadata)


def _metadata(fields: dict[str, Any]) -> bytes:
    import sigmf

    known = {key: value for key, value in fields.items() if value is not None}
    recording = sigmf.SigMFFile(
        global_info={"core:datatype": "cf32_le", "core:recorder": f"blindeq {__version__}", **known}
    )
    recording.add_capture(0)
    return f"{recording.dumps()}\n".encode()


def _tar_header(archive: Path, ending: str, size: int) -> bytes:
    member = tarfile.TarInfo(f"{archive.stem}/{archive.stem}{ending}")
    member.size, member.mtime = size, int(time.time())
    # GNU headers are as long for any size, so the real one can overwrite the placeholder.
    return member.tobuf(tarfile.GNU_FORMAT)


def _finish_archive(stream: IO[bytes], path: Path, metadata: bytes) -> None:
    """Complete a tar file around the samples, which tarfile could only do by copying them."""
    size = stream.tell() - len(_tar_header(path, DATA, 0))
    stream.seek(0)
    stream.write(_tar_header(path, DATA, size))
    stream.seek(0, io.SEEK_END)
    stream.write(bytes(-size % _TAR_BLOCK) + _tar_header(path, META, len(metadata)) + metadata)
    stream.write(bytes(-len(metadata) % _TAR_BLOCK + 2 * _TAR_BLOCK))
