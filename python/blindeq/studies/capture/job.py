"""Running a receiver into files, without harming any that are there."""

import contextlib
import sys
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from blindeq.recordings.writer import writing_recording
from blindeq.studies.capture.receiver import Receiver


class _NoLock(Exception):
    """Abandons the output."""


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
