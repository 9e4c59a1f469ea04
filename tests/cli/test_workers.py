import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

import snmabayes as sb
from snmabayes.execution import local

RUN = "run cases.csv -k 2 --groups 4 --seed 3"


@pytest.fixture
def command(main):
    sb.load_example().cases.iloc[:50, :6].to_csv("cases.csv")
    return main


def test_one_pool_serves_the_whole_run_and_leaves_no_trace_in_the_files(command, monkeypatch):
    pools, start = [], local.ProcessPoolExecutor
    monkeypatch.setattr(
        local, "ProcessPoolExecutor", lambda *a, **k: pools.append(a) or start(*a, **k)
    )
    assert command(f"{RUN} --out serial --no-report")[::2] == (0, "")
    assert command(f"{RUN} --out parallel --jobs 2")[::2] == (0, "")
    assert pools == [(2,)]
    for name in ("ranking.csv", "forecast.csv"):
        assert Path("parallel", name).read_bytes() == Path("serial", name).read_bytes(), name
    assert sb.load("parallel/fit.nc").settings == sb.load("serial/fit.nc").settings
    assert "<dt>groups</dt><dd>4</dd>" in Path("parallel/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    "line",
    [
        f"{RUN} --out plan",
        "backtest cases.csv -k 2 --out plan",
        "assess cases.csv --sentinel London",
        "validate fit.nc",
        "report fit.nc",
    ],
)
def test_bad_flags_are_refused(command, line):
    for flags, said in [
        ("--jobs 0", "--jobs must be"),
        ("--jobs 2 --scheduler nowhere", "give one"),
        ("--scheduler nowhere", "a host and a port"),
    ]:
        code, out, err = command(f"{line} {flags}")
        assert (code, out, said in err) == (2, "", True)


@pytest.mark.parametrize("silent", [False, True], ids=["refusing", "silent"])
def test_an_unreachable_scheduler_stops_the_run_before_it_starts(command, monkeypatch, silent):
    monkeypatch.setattr("snmabayes.execution.cluster.CONNECT_SECONDS", 0.5)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        if silent:
            held.listen()
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        code, out, err = command(f"{RUN} --out plan --scheduler {address}")
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert err.startswith(f"error: cannot reach a Dask scheduler at {address}")
    assert not Path("plan").exists()


def test_lost_workers_exit_3(command, monkeypatch):
    def lose(*_, **__):
        raise sb.WorkerError("a worker ended")

    monkeypatch.setattr("snmabayes.reporting.evidence.compare", lose)
    code, _, err = command(f"{RUN} --out plan")
    assert code == 3
    assert "The selection is saved" in err and "error: a worker ended" in err


@pytest.mark.skipif(os.name != "posix", reason="Windows has no SIGTERM to handle")
def test_a_terminated_command_leaves_no_copy_of_the_data(command, tmp_path):
    line = "-m snmabayes backtest cases.csv -k 2 --jobs 2"
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, *line.split()], env=environment) as process:
        while not list(tmp_path.glob("snmabayes-*/parcel")) and process.poll() is None:
            time.sleep(0.02)
        process.terminate()
    assert process.returncode == 130
    assert not list(tmp_path.glob("snmabayes-*"))
