"""Simulation sweeps and the papers' experiments. Importing this loads no Matplotlib."""

import importlib
from typing import Any

# Loaded on first use, so that one study does not wait for the imports of another.
_HOMES = {"SweepRow": "sweep.summary", "read_channel": "sweep.channels", "simulate": "sweep.run"}
__all__ = ["SweepRow", "read_channel", "simulate"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
