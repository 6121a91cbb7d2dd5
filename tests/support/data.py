"""Public recordings and channels, which are read in place from beside the checkout."""

from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def shared_file(relative_path):
    """Return the path of a data file, or skip the test where the data is absent."""
    path = ROOT.parent / "shared" / "data" / relative_path
    if not path.exists():
        pytest.skip(f"needs the public data file {path}")
    return path
