"""GNU Radio blocks."""

import importlib
from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(name)
    globals()[name] = getattr(importlib.import_module(f"{__name__}.{name}"), name)
    return globals()[name]
