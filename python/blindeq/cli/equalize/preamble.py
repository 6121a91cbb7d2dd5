"""The known symbols that --preamble names."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from blindeq.arrays.files import split_location
from blindeq.arrays.vectors import parse_vector, read_vector
from blindeq.equalizer.settings import MAX_PREAMBLE
from blindeq.recordings.detection import format_of_name
from blindeq.recordings.reader import open_recording


class Preamble(NamedTuple):
    symbols: np.ndarray | None = None
    files: tuple[Path, ...] = ()  # that no output may overwrite
    warnings: tuple[str, ...] = ()


def read_preamble(given: str | None) -> Preamble:
    """Return the symbols of a typed list, an array file, a text table or a recording."""
    if given is None:
        return Preamble()
    path, variable = split_location(given)
    if not os.path.isfile(path):
        try:
            return Preamble(np.array(parse_vector(given, "symbol")))
        except ValueError as error:
            raise ValueError(
                f"--preamble {given!r:.200} is no file that exists and no list of symbols ({error})"
            ) from None
    if format_of_name(path) in (None, "npy"):
        return Preamble(read_vector(path, variable, "symbol", MAX_PREAMBLE), (path,))
    recording, notes = open_recording(path, None, None, False, 0)
    if len(recording.samples) > MAX_PREAMBLE:
        raise ValueError(
            f"--preamble {path} holds {len(recording.samples)} samples: give the known symbols "
            f"alone, one value for each and at most {MAX_PREAMBLE}"
        )
    return Preamble(np.asarray(recording.samples[:]), recording.files, tuple(notes))
