"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Enough freedom to vectorise sums, but not "nnan" or "ninf", which would delete checks for NaN.
_VECTOR_MATH = {"reassoc", "contract", "nsz", "arcp"}


def _compile(function: _Function, fastmath: set[str] | bool) -> _Function:
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # Neither the package's folder nor the user's cache is writable: compile on every start.
        return cast(_Function, numba.njit(**options)(function))


def kernel(function: _Function) -> _Function:
    """Compile with no GIL and a disk cache, letting sums be reordered into vector instructions."""
    return _compile(function, _VECTOR_MATH)


def exact_kernel(function: _Function) -> _Function:
    """Compile with no GIL and a disk cache, keeping the arithmetic in the order written."""
    return _compile(function, False)
