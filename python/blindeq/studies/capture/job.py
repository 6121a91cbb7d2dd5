"""Running a receiver into files, without harming any that are there."""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from blindeq.recordings.writer import writing_recording
from blindeq.studies.capture.receiver import Receiver


class _NoLock(Exception):
    """Abandons the output."""


def check_destinations(destinations: Sequence[Path], inputs: Sequence[Path]) -> None:
    """Refuse, before any work is done, a file that cannot or must not be written."""
    for index, path in enumerate(destinations):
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


@contextlib.contextmanager
def termination_as_interrupt() -> Iterator[None]:
    """Let `kill` and a closed terminal clear scratch files away, as Ctrl-C does."""
    names = ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    with contextlib.ExitStack() as stack:
        for number in (getattr(signal, name) for name in names if hasattr(signal, name)):
            # Under nohup the signal is ignored, and must stay so.
            if signal.getsignal(number) is signal.SIG_DFL:
                signal.signal(number, signal.default_int_handler)
                stack.callback(signal.signal, number, signal.SIG_DFL)
        yield


def receive(receiver: Receiver, output: Path | None, show_progress: bool) -> None:
    """Equalize the whole recording. `output` is written only if some of it locks."""

    def sigmf_fields() -> dict[str, Any]:
        source = receiver.plan.recording.files[0].name
        description = f"{receiver.plan.constellation} symbols equalized from {source}"
        return {"core:sample_rate": receiver.symbol_rate, "core:description": description}

    with contextlib.suppress(_NoLock), contextlib.ExitStack() as stack:
        # The matrices here are small, and BLAS's threads only get in one another's way.
        stack.enter_context(threadpool_limits(1))
        write = stack.enter_context(writing_recording(output, sigmf_fields)) if output else None
        bar = stack.enter_context(_progress_bar(show_progress))
        for symbols in receiver.symbols():
            if write:
                write(symbols)
            bar.update(receiver.progress - bar.n)
        if not receiver.locked:
            raise _NoLock


def _progress_bar(shown: bool) -> tqdm:
    return tqdm(
        total=1.0,
        desc="Equalizing",
        bar_format="{l_bar}{bar}| {elapsed} gone, {remaining} left",
        # A log file keeps every update.
        mininterval=0.2 if sys.stderr.isatty() else 5,
        miniters=0,
        leave=False,
        disable=not shown,
    )
