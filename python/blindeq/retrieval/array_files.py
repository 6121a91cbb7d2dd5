"""Named arrays in the files that NumPy, SciPy, MATLAB and Octave save. Nothing is unpickled."""

import gzip
import math
import os
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse
from numpy.lib import format as npy

from blindeq._npy import read_npy_header
from blindeq._text import WIDE_TEXT_MARKS, decode_text
from blindeq.retrieval import limits
from blindeq.retrieval.octave_text import is_octave_text, read_octave_text

# The name of the array in a file that has only one, and no name for it.
UNNAMED = ""
_MATRIX_NAMES = ("A", "matrix")
_HDF5 = b"\x89HDF\r\n\x1a\n"
_VERSION_7_3 = (b"\x00\x02IM", b"\x02\x00MI")
_SAVE_AS_V7 = "save it again with save('-v7', 'problem.mat', 'A', 'b')"

Loaders = dict[str, Callable[[], Any]]


class _Refusal(ValueError):
    """An error of ours, whose message needs no more context than the file's name."""


class ArrayFile:
    """A file's numeric variables, whatever its name ends in. A struct's fields are `struct.field`.

    `order` is how the file's own program flattens an array: "F" for MATLAB and Octave, else "C".
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser()
        if not self.path.is_file():
            raise FileNotFoundError(f"there is no file {self.path}")
        with self.path.open("rb") as stream:
            head = stream.read(128)
        self.order: Any = "C" if head.startswith((npy.MAGIC_PREFIX, b"PK")) else "F"
        with self._reading():
            self._loaders = _loaders(self.path, head)
        if not self._loaders:
            raise ValueError(f"{self.path} holds no array of numbers")
        self.names = tuple(self._loaders)

    @property
    def contents(self) -> str:
        """A phrase for error messages that says what there is to choose from."""
        if self.names == (UNNAMED,):
            return "it holds one array, with no name"
        return "it holds " + ", ".join(self.names[:40]) + ", ..." * (len(self.names) > 40)

    def read(self, name: str | None = None) -> Any:
        """Return an array or a sparse matrix. The name may be left out if there is only one."""
        if name is None and len(self.names) > 1:
            raise ValueError(f"name the variable, as in {self.path}:NAME; {self.contents}")
        if name is not None and name not in self._loaders:
            raise ValueError(f"{self.path} has no array of numbers named {name!r}; {self.contents}")
        with self._reading():
            value = self._loaders[self.names[0] if name is None else name]()
            if hasattr(value, "check_format"):
                # SciPy's compiled code trusts the indices, and a damaged one would crash it.
                value.check_format(full_check=True)
        return value

    def find(self, *wanted: str) -> str | None:
        """Return the first of these names that the file has, alone or in exactly one struct."""
        for name in wanted:
            fields = [each for each in self.names if each.endswith(f".{name}")]
            if name in self.names or len(fields) == 1:
                return name if name in self.names else fields[0]
        return None

    def read_matrix(self, name: str | None = None) -> Any:
        """Return the sensing matrix: the variable so named, else A, else the only matrix."""
        name = name or self.find(*_MATRIX_NAMES)
        if name is None and len(self.names) > 1:
            matrices = [each for each in self.names if self._is_matrix(each)]
            name = matrices[0] if len(matrices) == 1 else None
        matrix = self.read(name)
        if matrix.ndim != 2:
            raise ValueError(f"the matrix in {self.path} needs two dimensions, not {matrix.shape}")
        return matrix

    def shape(self, name: str) -> tuple[int, ...]:
        """Return a variable's shape, or () if it cannot be read as numbers."""
        try:
            return tuple(self.read(name).shape)
        except ValueError:
            return ()

    def _is_matrix(self, name: str) -> bool:
        shape = self.shape(name)
        return len(shape) == 2 and min(shape) > 1

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                yield
        except _Refusal as error:
            raise ValueError(f"{self.path}: {error}") from None
        except Exception as error:
            # The parsers raise a dozen kinds of error on damaged input.
            raise ValueError(
                f"{self.path} is damaged, or is not a .npy, .npz or .mat file "
                f"({type(error).__name__}: {error!s:.120})"
            ) from error


def split_location(location: str | os.PathLike[str]) -> tuple[Path, str | None]:
    """Split FILE or FILE:NAME. A colon in the name of a file that exists is part of that name."""
    whole = Path(location).expanduser()
    path, colon, name = str(whole).rpartition(":")
    if colon and not whole.exists() and Path(path).is_file():
        return Path(path), name
    return whole, None


def _loaders(path: Path, head: bytes) -> Loaders:
    if head.startswith(npy.MAGIC_PREFIX):
        return {UNNAMED: partial(_read_npy, partial(path.open, "rb"), "its array")}
    if head.startswith(b"PK"):
        return _npz_loaders(path)
    if head.startswith(b"MATLAB 7.3") or head[124:] in _VERSION_7_3:
        raise _Refusal(f"MATLAB's v7.3 format (HDF5) is not read: {_SAVE_AS_V7}")
    if head.startswith(_HDF5):
        raise _Refusal(f"HDF5 is not read: in MATLAB or Octave, {_SAVE_AS_V7}")
    if head.startswith(b"Octave-1-"):
        raise _Refusal(f"Octave's own binary format is not read: {_SAVE_AS_V7}")
    if head.startswith(b"\x80"):
        raise _Refusal("a pickle is never loaded, since it can run code: use numpy.savez")
    with gzip.open(path) if head.startswith(b"\x1f\x8b") else path.open("rb") as stream:
        start = stream.read(128)
        stream.seek(0)
        if b"\0" in start and not start.startswith(WIDE_TEXT_MARKS):
            variables = scipy.io.loadmat(stream)
        else:
            variables = _read_text(decode_text(stream.read()).replace("\r\n", "\n"))
    return {name: partial(lambda kept: kept, value) for name, value in _numeric(variables)}


def _read_text(text: str) -> dict[str, Any]:
    if is_octave_text(text):
        return read_octave_text(text)
    lines = [re.split("[#%]", line)[0].strip() for line in text.splitlines()]
    numbers = "\n".join(lines)
    if "," in numbers and _commas_are_decimal(numbers):
        numbers = numbers.replace(",", ".")
    try:
        table = np.loadtxt(re.sub("[,;]", " ", numbers).splitlines(), ndmin=2)
    except ValueError as error:
        raise _Refusal(
            f"it is text, but not a table of real numbers ({error!s:.120}): "
            "remove any title or header, or start its line with #"
        ) from None
    return {UNNAMED: table} if table.size else {}


def _commas_are_decimal(numbers: str) -> bool:
    """Commas separate if there are points too, or if one is not alone between digits."""
    if "." in numbers or re.search(r"(?<!\d),|,(?!\d)|,[\d+eE-]+,", numbers):
        return False
    if not re.search(r"[ \t;]", numbers):
        raise _Refusal("its commas could be decimal marks or separators: use decimal points")
    return True


def _numeric(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in variables.items():
        if name.startswith("__"):
            continue
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            value = {field: value[field].flat[0] for field in value.dtype.names}
        if isinstance(value, dict):
            yield from _numeric(value, f"{prefix}{name}.")
        elif hasattr(value, "dtype") and value.dtype.kind in "biufc":
            yield prefix + name, value


def _npz_loaders(path: Path) -> Loaders:
    @contextmanager
    def member(name: str) -> Iterator[IO[bytes]]:
        with zipfile.ZipFile(path) as archive, archive.open(f"{name}.npy") as stream:
            yield stream

    with zipfile.ZipFile(path) as archive:
        names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]
    if {"format", "shape", "data"} <= set(names):
        return {UNNAMED: partial(scipy.sparse.load_npz, path)}
    return {name: partial(_read_npy, partial(member, name), name) for name in names}


def _read_npy(opener: Callable[[], Any], name: str) -> np.ndarray:
    with opener() as stream:
        shape, _, dtype = read_npy_header(stream)
        if dtype.hasobject:
            raise _Refusal(
                f"{name} is a pickled object, which is never loaded since it can run code: save "
                "arrays with numpy.savez, and a sparse matrix with scipy.sparse.save_npz"
            )
        if dtype.kind not in "biufc":
            raise _Refusal(f"{name} holds values of type {dtype}, not numbers")
        if math.prod(shape) > limits.MAX_MATRIX_ENTRIES:
            raise _Refusal(
                f"{name} has {math.prod(shape):,} entries, past the limit of "
                f"{limits.MAX_MATRIX_ENTRIES:,}: split it"
            )
        stream.seek(0)
        return npy.read_array(stream, allow_pickle=False)
