"""Copies the package into the build folder, with any Python packages that the system lacks.

usage: stage.py PACKAGE_FOLDER SCRATCH_VENV [MISSING_PACKAGE ...]

Debian has no package of sigmf, and Debian 12 only too old a Numba. What pip fetches goes inside
our own package, where no other program sees it and the uninstall target removes it.
"""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy
from questions import requirements

_FETCHED = "_fetched"
_USE_FETCHED = f"""

def _use_fetched_packages() -> None:
    # Added by the CMake build, which fetched the packages that the system lacked.
    import os
    import sys

    sys.path.insert(0, os.path.join(os.path.dirname(__file__), "{_FETCHED}"))


_use_fetched_packages()
"""


def fetch(venv: Path, missing: list[str]) -> Path:
    """Install into a scratch venv whatever the system lacks, and return the folder holding it."""
    # NumPy is held at GNU Radio's version, so that pip picks releases of the rest that suit it.
    wanted = "\n".join(map(str, [f"numpy=={numpy.__version__}", *requirements()]))
    done = venv / "done.txt"
    if not done.exists() or done.read_text() != f"{wanted}\n{missing}":
        pip = [venv / "bin" / "python", "-m", "pip", "--quiet", "--disable-pip-version-check"]
        try:
            subprocess.run(
                [sys.executable, "-m", "venv", "--clear", "--system-site-packages", venv],
                check=True,
            )
            subprocess.run([*pip, "install", "--prefer-binary", *wanted.splitlines()], check=True)
        except subprocess.CalledProcessError:
            sys.exit(
                f"Could not fetch {', '.join(missing)}. That needs the network and Python's venv "
                "module (sudo apt-get install python3-venv). Or install them yourself."
            )
        done.write_text(f"{wanted}\n{missing}")
    (folder,) = venv.glob("lib/*/site-packages")
    return folder


def main(package: Path, venv: Path, missing: list[str]) -> None:
    shutil.rmtree(package, ignore_errors=True)
    source = Path(__file__).parents[1] / "python" / "blindeq"
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__"))
    if not missing:
        return
    fetched = fetch(venv, missing)
    unwanted = ("pip", "setuptools", "pkg_resources", "_distutils_hack", "__pycache__", "numpy")

    def left_out(folder: str, names: list[str]) -> list[str]:
        if Path(folder) != fetched:
            return ["__pycache__"]
        return [name for name in names if name.split("-")[0] in unwanted or name.endswith(".pth")]

    shutil.copytree(fetched, package / _FETCHED, ignore=left_out)
    with open(package / "__init__.py", "a") as file:
        file.write(_USE_FETCHED)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:])
