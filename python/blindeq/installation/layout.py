"""Finding the block definitions and examples, in a checkout or after pip or CMake."""

import shlex
import sys
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
DEFINITIONS_PATTERN = "blindeq_*.yml"


def checkout() -> Path | None:
    """Return the repository's folder, if this copy runs from one."""
    root = PACKAGE.parents[1]
    return root if (root / "run").is_file() and (root / "grc").is_dir() else None


def _shared_folder() -> Path:
    # The depth of the package below its prefix depends on the distribution and the installer.
    for prefix in (*PACKAGE.parents[:5], Path(sys.prefix)):
        shared = prefix / "share" / "gnuradio"
        if any((shared / "grc" / "blocks").glob(DEFINITIONS_PATTERN)):
            return shared
    raise FileNotFoundError(
        f"no share/gnuradio/grc/blocks with our blocks above {PACKAGE}: install gr-blindeq again"
    )


def definitions_folder() -> Path:
    """Return the folder of this copy's Companion block definitions."""
    root = checkout()
    return root / "grc" if root else _shared_folder() / "grc" / "blocks"


def definitions() -> list[Path]:
    """Return this copy's Companion block definitions."""
    return sorted(definitions_folder().glob(DEFINITIONS_PATTERN))


def examples_folder() -> Path:
    """Return the folder of this copy's example flowgraphs."""
    root = checkout()
    return root / "examples" if root else _shared_folder() / "examples" / "blindeq"


def command(*words: str) -> str:
    """Return a shell command that reaches this copy of `blindeq`, whatever is on PATH."""
    program = Path(sys.argv[0]).absolute()
    if root := checkout():
        return shlex.join([str(root / "run"), *words])
    if program.name == "blindeq":
        return shlex.join([str(program), *words])
    return shlex.join([sys.executable, "-m", "blindeq", *words])
