"""Compiling and caching, on a small package of kernels in processes of its own."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

NOTICE = "compiling for this processor"
KERNELS = """
from blindeq.dsp.jit import kernel, stream_kernel

@stream_kernel
def inner(x):
    if x < 0:
        raise ValueError("below zero")
    return 2 * x

@kernel
def outer(x):
    return inner(x) + 1
"""
# The notice is for kernels of our own package.
PROGRAM = """
import blindeq, gc
blindeq.__path__.append(".")
from blindeq.trial import inner, outer
print(outer(3), inner(4))
try:
    outer(-1)
except ValueError as error:
    print(error, gc.isenabled())
"""


@pytest.fixture
def run(tmp_path):
    """Runs the program, checks its results, and returns how often it said that it was compiling."""
    (tmp_path / "trial.py").write_text(KERNELS)
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment["XDG_CACHE_HOME"] = str(tmp_path / "cache")

    def run(before=""):
        command = [sys.executable, "-c", before + PROGRAM]
        result = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=200
        )
        assert result.stdout == "7 8\nbelow zero True\n", result.stderr
        return result.stderr.count(NOTICE)

    return run


def test_a_cold_start_says_so_once_and_a_warm_one_is_silent(run):
    assert [run(), run()] == [1, 0]


def test_a_new_value_of_an_imported_constant_reaches_a_cached_kernel(tmp_path):
    (tmp_path / "scaling.py").write_text(
        "from blindeq.dsp.jit import kernel\n"
        "from gains import GAIN\n"
        "scaled = kernel(lambda x: GAIN * x)\n"
    )
    for gain in 2, 30:
        (tmp_path / "gains.py").write_text(f"GAIN = {gain}\n")
        program = "import sys; sys.path.append('.'); import scaling; print(scaling.scaled(1))"
        command = [sys.executable, "-c", program]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=200)
        assert result.stdout == f"{gain}\n", result.stderr


# Numba tries a folder with a temporary file. Permissions would not stop a test that runs as root.
NO_WRITING_IN_THE_PACKAGE = """
import tempfile

def refusing(*arguments, dir="", temporary_file=tempfile.TemporaryFile, **keywords):
    if dir.endswith("__pycache__"):
        raise PermissionError
    return temporary_file(*arguments, dir=dir, **keywords)

tempfile.TemporaryFile = refusing
"""


def test_a_user_who_cannot_write_to_the_package_gets_what_was_compiled_there(run, tmp_path):
    run()
    assert run(NO_WRITING_IN_THE_PACKAGE) == 0
    assert list(Path(tmp_path, "cache").rglob("trial.outer*.nbi"))


def test_too_old_a_numba_is_refused_with_the_remedy():
    program = "import numba; numba.__version__ = '0.61.2'; import blindeq; blindeq.Equalizer"
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "ImportError: Numba 0.61.2" in result.stderr and "doctor" in result.stderr
