"""The folder that a study writes to."""

import os
from pathlib import Path


def output_folder(path: str | os.PathLike[str]) -> Path:
    """Create the folder, and refuse now, not after hours of trials, one that cannot be written."""
    folder = Path(path)
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"output must be a folder, but {folder} is a file")
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        raise PermissionError(f"cannot write in {folder}: choose another output folder")
    return folder
