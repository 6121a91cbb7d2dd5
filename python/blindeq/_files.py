"""Writing files so that a failed run leaves nothing half-written."""

import os
import signal
import threading
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

PICTURE_ENDINGS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same ending, which becomes `path` only on success."""
    target = Path(path)
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {target}: create the folder {target.parent} first")
    scratch = target.with_name(f".partial-{uuid.uuid4().hex[:8]}{target.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def check_destinations(destinations: Sequence[Path], inputs: Sequence[Path]) -> None:
    """Refuse, before any work is done, a file that cannot or must not be written."""
    for index, path in enumerate(destinations):
        if str(path) == "-":
            raise ValueError("this output cannot go to standard output: name a file in place of -")
        if path.exists() and any(path.samefile(source) for source in inputs):
            raise ValueError(f"writing {path} would overwrite the input: choose another name")
        if any(path.resolve() == other.resolve() for other in destinations[:index]):
            raise ValueError(f"{path} is named for two outputs: give each a name of its own")
        if path.exists() and not path.is_file():
            raise ValueError(f"cannot write {path}: it is a folder or a device; name a file")
        if not path.parent.is_dir():
            raise FileNotFoundError(f"cannot write {path}: create the folder {path.parent} first")
        if not os.access(path.parent, os.W_OK):
            raise PermissionError(f"cannot write {path}: the folder {path.parent} is read-only")


def check_ending(option: str, path: Path, endings: Sequence[str]) -> None:
    """Refuse a name that does not say which of these formats to write."""
    if path.suffix.lower() not in endings:
        raise ValueError(f"{option} must end in one of {', '.join(endings)}, unlike {path}")


@contextmanager
def termination_as_interrupt() -> Iterator[None]:
    """Let `kill` and a closed terminal clear scratch files away, as Ctrl-C does."""
    names = ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    with ExitStack() as stack:
        for number in (getattr(signal, name) for name in names if hasattr(signal, name)):
            # Under nohup the signal is ignored, and must stay so.
            if signal.getsignal(number) is signal.SIG_DFL:
                signal.signal(number, signal.default_int_handler)
                stack.callback(signal.signal, number, signal.SIG_DFL)
        yield
