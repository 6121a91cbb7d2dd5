"""The ways in which kernels are compiled: always with no GIL, and cached on disk."""

import functools
import os
import zlib
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np

from blindeq._requirements import OLDEST, is_too_old
from blindeq.dsp.callees import with_cheap_calls
from blindeq.dsp.cold_start import copy_installed_kernels

if is_too_old("numba", numba.__version__):
    raise ImportError(
        f"Numba {numba.__version__} cannot compile blindeq, which needs {OLDEST['numba']} or "
        "later: `blindeq doctor` gives the command that installs it"
    )

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Casts for use inside kernels, where their results are plain numbers. `float32` keeps a loop in
# single precision; `int64` on a constant saves compiling the callee again for that one value.
float32: Any = np.float32
int64: Any = np.int64
uint32: Any = np.uint32

# Enough freedom to vectorise sums, but not "nnan" or "ninf", which would delete checks for NaN.
_VECTOR_MATH = {"reassoc", "contract", "nsz", "arcp"}


@functools.cache
def _checksum(path: str) -> int:
    return zlib.crc32(Path(path).read_bytes())


def _is_number(value: Any) -> bool:
    """Return whether a value is a number or a tuple of numbers."""
    values = value if isinstance(value, tuple) else (value,)
    return all(isinstance(each, int | float | complex) for each in values)


def _checksums(function: Callable[..., Any]) -> set[int]:
    """Return checksums of the files and constants that are compiled into `function`."""
    checksums = {_checksum(function.__code__.co_filename), _checksum(__file__)}
    for name, value in function.__globals__.items():
        if isinstance(value, numba.core.dispatcher.Dispatcher):
            checksums |= getattr(value.py_func, "checksums", set())
        elif isinstance(value, ModuleType) and value.__name__.startswith("blindeq."):
            # Its constants and kernels are compiled in.
            checksums.add(_checksum(str(value.__file__)))
        elif name.isupper() and _is_number(value):
            # A constant that was imported by name does not say which file it came from.
            checksums.add(zlib.crc32(f"{name}={value}".encode()))
    return checksums


def _compile(function: _Function, **options: Any) -> _Function:
    options.update(nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    # Numba's cache watches only the kernel's own file, and would keep running the old code of a
    # callee that an upgrade changed. The cache is keyed by name, so the name covers them all.
    try:
        checksums = vars(function)["checksums"] = _checksums(function)
        function.__qualname__ += f"_{sum(checksums):x}"
        dispatcher = numba.njit(cache=True, **options)(function)
        # NUMBA_DISABLE_JIT leaves a plain function, and a named cache gets nothing from elsewhere.
        if hasattr(dispatcher, "stats") and not os.environ.get("NUMBA_CACHE_DIR"):
            copy_installed_kernels(function.__code__.co_filename, dispatcher.stats.cache_path)
    except (RuntimeError, OSError):
        # Neither the package's folder nor the user's cache is writable: compile on every start.
        dispatcher = numba.njit(**options)(function)
    return cast(_Function, with_cheap_calls(dispatcher, function, options))


def kernel(function: _Function) -> _Function:
    """Compile, letting sums be reordered into vector instructions."""
    return _compile(function, fastmath=_VECTOR_MATH)


def exact_kernel(function: _Function) -> _Function:
    """Compile, keeping the arithmetic in the order written."""
    return _compile(function, fastmath=False)


def stream_kernel(function: _Function) -> _Function:
    """Like `kernel`, for code that allocates nothing.

    Without reference counts a slice is free, which matters in loops of a few dozen samples.
    """
    return _compile(function, fastmath=_VECTOR_MATH, _nrt=False)


def repeatable_kernel(function: _Function) -> _Function:
    """Like `stream_kernel`, but each element is rounded the same wherever a loop starts or ends."""
    return _compile(function, fastmath={"contract"}, _nrt=False)
