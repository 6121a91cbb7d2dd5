"""Blind equalization and phase retrieval by exact coordinate descent."""

import importlib
from typing import Any

__version__ = "0.1.0"

# Loaded on first use, so that the command starts without waiting for Numba and SciPy.
_HOMES = {
    "Equalizer": "equalizer",
    "equalize": "equalizer",
    "receive": "receiver",
    "retrieve": "retrieval",
    "sc_prime": "retrieval",
    "read_recording": "recordings",
}
_SUBPACKAGES = ("blocks", "link", "recordings", "retrieval", "studies")
__all__ = ["Equalizer", "equalize", "read_recording", "receive", "retrieve", "sc_prime"]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in _SUBPACKAGES:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES, "__version__"]
