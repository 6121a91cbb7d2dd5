"""Making the blocks visible to a plain `gnuradio-companion`, for the current user.

Companion needs two things: the definitions, which are copied into its folder of user blocks, and
`import blindeq` in its own interpreter, which a forwarding module in the user's site folder gives.
A .pth file would do the second too, but would put a whole venv in front of the system's packages
in every program that the user runs.
"""

import shutil
import sys
from pathlib import Path

from blindeq._files import replacing
from blindeq.installation import layout
from blindeq.installation.interpreters import Interpreter

_SIGNATURE = "# Written by `blindeq register`, and deleted by `blindeq register --remove`."
_FORWARDER = """{signature}
import importlib.util
import os
import sys

import numpy  # Loaded before the path changes, so that it is the one GNU Radio was built against.

start = {start!a}
if not os.path.isfile(start):
    raise ImportError(
        f"{{start}} is gone: install gr-blindeq again and run `blindeq register`, "
        f"or delete {{__file__}}"
    )
place = sys.path.index(os.path.dirname(__file__))
sys.path[place:place] = {folders!a}
spec = importlib.util.spec_from_file_location("blindeq", start)
sys.modules["blindeq"] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules["blindeq"])
"""


def _copies_folder(companion: Interpreter) -> Path:
    return Path(companion.user_blocks_folder) / "blindeq"


def _forwarder(companion: Interpreter) -> Path:
    return Path(companion.user_site) / "blindeq.py"


def _is_ours(forwarder: Path) -> bool:
    return forwarder.is_file() and forwarder.read_bytes().startswith(_SIGNATURE.encode())


def _copy_definitions(folder: Path) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    copies = []
    for definition in layout.definitions():
        copies.append(folder / definition.name)
        with replacing(copies[-1]) as scratch:
            shutil.copyfile(definition, scratch)
    return copies


def _write_forwarder(companion: Interpreter) -> Path:
    forwarder = _forwarder(companion)
    if forwarder.exists() and not _is_ours(forwarder):
        raise FileExistsError(f"{forwarder} is in the way and is not ours: move it elsewhere")
    folders = [
        folder
        for folder in sys.path
        if folder.endswith(("site-packages", "dist-packages"))
        and folder not in companion.site_folders
    ]
    text = _FORWARDER.format(
        signature=_SIGNATURE, start=str(layout.PACKAGE / "__init__.py"), folders=folders
    )
    forwarder.parent.mkdir(parents=True, exist_ok=True)
    with replacing(forwarder) as scratch:
        scratch.write_text(text)
    return forwarder


def _is_among(folder: Path, folders: list[str]) -> bool:
    return folder.resolve() in {Path(other).resolve() for other in folders}


def register(companion: Interpreter) -> list[Path]:
    """Write whatever Companion lacks, drop what an earlier copy left, and return what is there."""
    written = []
    if not _is_among(layout.PACKAGE.parent, companion.site_folders):
        written.append(_write_forwarder(companion))
    if not _is_among(layout.definitions_folder(), companion.block_folders):
        written += _copy_definitions(_copies_folder(companion))
    unregister(companion, keep=written)
    return written


def unregister(companion: Interpreter, *, keep: list[Path] | None = None) -> list[Path]:
    """Delete the files that `register` wrote, and no others. Return them."""
    folder = _copies_folder(companion)
    files = sorted(folder.glob(layout.DEFINITIONS_PATTERN))
    if _is_ours(_forwarder(companion)):
        files.append(_forwarder(companion))
    deleted = [file for file in files if file not in (keep or [])]
    for file in deleted:
        file.unlink()
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()
    return deleted
