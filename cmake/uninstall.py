"""Deletes the files in CMake's install manifest, with the caches and empty folders they leave."""

import os
import shutil
import sys
from pathlib import Path


def main(manifest: Path) -> None:
    if not manifest.exists():
        sys.exit(f"Nothing to uninstall: {manifest} does not exist.")
    files = [
        Path(os.environ.get("DESTDIR", "") + line) for line in manifest.read_text().splitlines()
    ]
    for file in files:
        file.unlink(missing_ok=True)
    # An empty package folder would still import, so ours go; shared ones such as bin/ stay.
    package = min(
        (file for file in files if file.name == "__init__.py"), key=lambda f: len(f.parts)
    )
    examples = {file.parent for file in files if file.suffix == ".grc"}
    for top in (package.parent, *examples):
        for folder, _, _ in os.walk(top, topdown=False):
            if Path(folder).name == "__pycache__":
                shutil.rmtree(folder)
            elif not os.listdir(folder):
                os.rmdir(folder)
    print(f"Deleted {len(files)} files.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
