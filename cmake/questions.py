"""Answers what CMake needs to know of the Python that has GNU Radio, which runs this script."""

import importlib.metadata
import platform
import site
import sys
from pathlib import Path

try:
    import tomllib

    from packaging.requirements import Requirement
except ModuleNotFoundError as error:
    sys.exit(
        f"Missing: Python 3.11 or later with {error.name}. This is {platform.python_version()}."
    )


def requirements() -> list[Requirement]:
    """Return the dependencies in pyproject.toml, upper limits included."""
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text()
    return [Requirement(line) for line in tomllib.loads(text)["project"]["dependencies"]]


def _is_met(requirement: Requirement) -> bool:
    try:
        version = importlib.metadata.version(requirement.name)
    except importlib.metadata.PackageNotFoundError:
        return False
    return requirement.specifier.contains(version, prereleases=True)


def missing() -> str:
    """List the packages that are absent or too old."""
    # The lines with a marker only steer pip's choice: a newer release that is present will do.
    unmet = [line for line in requirements() if not line.marker and not _is_met(line)]
    for line in unmet:
        if line.name == "numpy":
            sys.exit(f"Missing: {line}. It has to come with GNU Radio: install a newer GNU Radio.")
    return ";".join(map(str, unmet))


def package_folder(prefix: str) -> str:
    """Return where packages go below `prefix`: a folder that this Python searches, if any is."""
    for folder in map(Path, [*site.getsitepackages(), site.getusersitepackages()]):
        if folder.parents[2:3] == (Path(prefix),):
            return str(folder.relative_to(prefix))
    return "lib/python{}.{}/site-packages".format(*sys.version_info)


if __name__ == "__main__":
    print(missing() if sys.argv[1] == "missing" else package_folder(sys.argv[2]))
