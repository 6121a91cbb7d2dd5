"""What our interpreter and Companion's each see of GNU Radio and of this package."""

import json
import os
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

from blindeq.installation import layout

_PROBE_SECONDS = 120


@dataclass(frozen=True)
class Interpreter:
    """The findings of probe.py. An error is empty where the thing loaded."""

    path: str
    python_version: str = ""
    user_site: str = ""
    site_folders: list[str] = field(default_factory=list)
    gnuradio_version: str = ""
    gnuradio_error: str = ""
    user_blocks_folder: str = ""
    block_folders: list[str] = field(default_factory=list)
    blindeq_folder: str = ""
    blindeq_error: str = ""
    has_toolkit: bool = False

    @property
    def runs_this_copy(self) -> bool:
        return self.blindeq_folder == str(layout.PACKAGE)

    @property
    def shares_our_python_version(self) -> bool:
        """Whether it can load compiled packages, Numba among them, that were installed for us."""
        return self.python_version.startswith("{}.{}.".format(*sys.version_info))

    def loaded_definitions(self) -> dict[str, Path]:
        """Return our block definitions as Companion finds them: of two with one name, the last."""
        return {
            path.name: path
            for folder in self.block_folders
            for path in sorted(Path(folder).rglob(layout.DEFINITIONS_PATTERN))
        }


def examine(python: str, *, ignored_variable: str = "") -> Interpreter:
    """Probe an interpreter, optionally with one environment variable unset."""
    environment = {name: value for name, value in os.environ.items() if name != ignored_variable}
    try:
        probe = subprocess.run(
            [python, str(Path(__file__).with_name("probe.py"))],
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=_PROBE_SECONDS,
            check=True,
        )
        return Interpreter(python, **json.loads(probe.stdout.splitlines()[-1]))
    except (OSError, subprocess.SubprocessError, ValueError, IndexError) as error:
        return Interpreter(python, gnuradio_error=str(error), blindeq_error=str(error))


def companion_python() -> str | None:
    """Return the interpreter with which `gnuradio-companion` starts, and so runs flowgraphs."""
    script = shutil.which("gnuradio-companion")
    if script is None:
        return None
    with open(script, errors="replace") as file:
        words = file.readline(1024).removeprefix("#!").split()
    python = next((word for word in words if Path(word).name.startswith("python")), None)
    # A wrapper script hides its interpreter, and the likeliest one is the base of our own.
    return shutil.which(python or os.path.realpath(sys.executable))


def reinstall_advice() -> str:
    """Return the commands that put the package beside GNU Radio."""
    python = companion_python()
    first = "" if python else "install GNU Radio 3.10 (sudo apt-get install gnuradio), then "
    return (
        f"{first}install gr-blindeq into a venv that sees GNU Radio:\n"
        f"  {shlex.quote(python or '/usr/bin/python3')} -m venv --system-site-packages ~/blindeq\n"
        "  ~/blindeq/bin/pip install THE-WHEEL-OR-GIT-URL"
    )
