import shutil
import sys

import pytest

from support.data import ROOT
from support.installing import as_new_user, copy_source

pytestmark = pytest.mark.skipif(not shutil.which("cmake"), reason="needs cmake")


def configure(home, source, *options, python=sys.executable, status=0):
    command = ("cmake", "-S", source, "-B", "build", f"-DPYTHON_EXECUTABLE={python}", *options)
    return as_new_user(home, *command, status=status)


def test_install_and_uninstall(tmp_path):
    prefix = tmp_path / "my prefix"
    configure(tmp_path, ROOT, f"-DCMAKE_INSTALL_PREFIX={prefix}", "-DBLINDEQ_FETCH_MISSING=OFF")
    as_new_user(tmp_path, "cmake", "--build", "build")
    listed = as_new_user(tmp_path, "ctest", "--test-dir", "build", "--show-only").stdout
    assert "demo" in listed
    as_new_user(tmp_path, "cmake", "--install", "build")

    assert (prefix / "share/gnuradio/grc/blocks/blindeq_cd_equalizer.block.yml").exists()
    assert (prefix / "share/gnuradio/examples/blindeq/paper_live.grc").exists()
    report = as_new_user(tmp_path, prefix / "bin" / "blindeq", "register").stdout
    assert "Companion runs them with this copy" in report
    assert str(prefix) in report

    neighbour = prefix / "share/gnuradio/grc/blocks/other.block.yml"
    neighbour.touch()
    as_new_user(tmp_path, "cmake", "--build", "build", "--target", "uninstall")
    assert [path for path in prefix.rglob("*") if path.is_file()] == [neighbour]
    assert not list(prefix.rglob("blindeq"))


def test_a_missing_package_is_named(tmp_path):
    source = copy_source(tmp_path / "source")
    project = source / "pyproject.toml"
    project.write_text(project.read_text().replace('"tqdm>=', '"tqdm>=99'))
    assert "tqdm>=99" in configure(tmp_path, source).stdout
    assert "tqdm>=99" in configure(tmp_path, source, "-DBLINDEQ_FETCH_MISSING=OFF", status=1).stderr


def test_a_python_without_gnuradio_is_refused(tmp_path):
    assert "Missing: GNU Radio" in configure(tmp_path, ROOT, python="/bin/false", status=1).stderr
