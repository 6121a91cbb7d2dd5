import csv
import shlex
import signal
import subprocess
import sys

import pytest
from distributed import LocalCluster

from blindeq.cli.main import main
from support.flowgraph import wait_until

SWEEP = shlex.split(
    "simulate --channel proakis-a --snr -5,20 --num-taps 11 --num-symbols 400 --trials 8 "
    "--test-symbols 1000 --seed 7 --method auto,rcd,gnuradio-cma"
)


def results(folder):
    return (folder / "results.csv").read_bytes()


@pytest.fixture(scope="module")
def serial_results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    assert main([*SWEEP, "--output", str(folder)]) == 0
    return results(folder)


def test_two_jobs_give_the_same_bytes_even_after_an_interrupt(tmp_path, serial_results):
    words = [*SWEEP, "--jobs", "2", "--output", str(tmp_path)]
    journal = tmp_path / "trials.jsonl"
    with subprocess.Popen(
        [sys.executable, "-m", "blindeq", *words, "--trials", "5000"],
        stderr=subprocess.PIPE,
        text=True,
        # A shell that runs the tests in the background leaves SIGINT ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        try:
            wait_until(lambda: journal.exists() and journal.read_text().count("\n") > 20)
            process.send_signal(signal.SIGINT)
            message = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    assert "resume" in message and "Traceback" not in message
    assert not (tmp_path / "results.csv").exists()
    assert main(words) == 0
    assert results(tmp_path) == serial_results
    lines = journal.read_text().splitlines()
    assert len(lines) == len(set(lines))


def test_a_dask_cluster_gives_the_same_bytes(tmp_path, serial_results):
    with LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path),
    ) as cluster:
        words = [*SWEEP, "--scheduler", cluster.scheduler_address, "--output", str(tmp_path)]
        assert main(words) == 0
        assert cluster.scheduler.n_tasks >= 64
    assert results(tmp_path) == serial_results


def test_channels_ranges_and_names(tmp_path, capsys):
    file = tmp_path / "gain=3.csv"
    file.write_text("real;imag\n1;0\n0;0,4\n", encoding="utf-16")
    channels = ["proakis-a,proakis-b", "-1,0.4i", f"lab={file}", str(file)]
    words = [word for channel in channels for word in ("--channel", channel)]
    words += shlex.split("--num-taps 5:2:7 --snr 20 --method wiener --trials 1 --output")
    assert main(["simulate", *words, str(tmp_path)]) == 0
    table = list(csv.DictReader(results(tmp_path).decode().splitlines()))
    names = ["proakis-a", "proakis-b", "'-1,0.4i", "lab", str(file)]
    assert [(row["channel"], row["num_taps"]) for row in table] == [
        (name, taps) for name in names for taps in "57"
    ]
    assert "report.html" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--channel", "absent.csv"], "absent.csv"),
        (["--channel", "a=1", "--channel", "a=2"], "two channels"),
        (["--jobs", "0"], "--jobs"),
        (["--num-taps", "2.5"], "num_taps"),
        (["--output", __file__], "is a file"),
    ],
)
def test_mistakes_get_one_line(words, cause, tmp_path, capsys):
    assert main(["simulate", "--output", str(tmp_path), *words]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message


@pytest.mark.parametrize("snr", ["ten", "10:0:20", "0:1e-9:30", "30:5:10"])
def test_bad_lists_are_named(snr, capsys):
    with pytest.raises(SystemExit):
        main(["simulate", "--snr", snr])
    assert snr in capsys.readouterr().err
