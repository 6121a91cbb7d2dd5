"""Compiling Companion flowgraphs and running the generated programs, as a user would."""

import functools
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from support.data import ROOT

EXAMPLES = ROOT / "examples"

# GNU Radio logs "name :error: text". An error in a Qt slot or a thread is only a traceback.
_LOGGED_ERROR = re.compile(r"^.*(:error:|:critical:|Traceback \(most recent).*$", re.MULTILINE)


@functools.cache
def _scratch_home():
    return tempfile.TemporaryDirectory(prefix="blindeq-home-")


def example_environment():
    """Return an environment with this checkout's blocks, no display and no user settings."""
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("XDG_", "GRC_", "GR_PREFS"))
    }
    return environment | {
        "HOME": _scratch_home().name,
        "XDG_RUNTIME_DIR": _scratch_home().name,
        "GRC_BLOCKS_PATH": str(ROOT / "grc"),
        "QT_QPA_PLATFORM": "offscreen",
    }


def compile_flowgraphs(paths, folder):
    """Compile .grc files into `folder` with grcc, and return the programs in the same order."""
    compiler = "from gnuradio.grc.compiler import main; main()"
    result = subprocess.run(
        [sys.executable, "-P", "-c", compiler, "--output", folder, *paths],
        env=example_environment(),
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    programs = [Path(path) for path in re.findall(r">>> Generating: (.*)", result.stdout)]
    assert len(programs) == len(paths), result.stdout + result.stderr
    return programs


def compile_example(name, folder):
    """Compile examples/<name>.grc into `folder`, and return the program's path."""
    return compile_flowgraphs([EXAMPLES / f"{name}.grc"], folder)[0]


def run_program(program, *arguments, window_seconds=2, time_limit=240):
    """Run a generated program in its own folder, and return what it printed.

    A window is closed `window_seconds` after its flowgraph starts. A program without one has to
    end by itself. It fails on a hang, an exit status other than 0, or an error in the log.
    """
    command = [program]
    if "Qt.QApplication" in Path(program).read_text():
        command = ["-P", Path(__file__).with_name("close_window.py"), window_seconds, program]
    result = subprocess.run(
        [sys.executable, *map(str, [*command, *arguments])],
        cwd=Path(program).parent,
        env=example_environment(),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=time_limit,
    )
    assert result.returncode == 0, f"exit status {result.returncode}:\n{result.stdout}"
    assert not _LOGGED_ERROR.search(result.stdout), result.stdout
    return result.stdout
