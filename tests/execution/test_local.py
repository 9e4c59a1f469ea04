import os
import signal
import subprocess
import sys
import time

import psutil
import pytest
from pandas.testing import assert_frame_equal

import snmabayes as sb
from snmabayes import progress
from snmabayes.errors import warn
from snmabayes.execution import open_executor, run_each


@pytest.fixture(scope="module")
def processes():
    with pytest.MonkeyPatch.context() as patch, open_executor(2) as workers:
        patch.setenv("OPENBLAS_NUM_THREADS", "2")
        yield workers


def test_processes_give_the_serial_result(processes, every_kind):
    tables, serial = every_kind
    for name, table in tables(processes).items():
        assert_frame_equal(table, serial[name], check_exact=True, obj=name)


def test_two_workers_run_at_once_with_one_blas_thread_and_no_bar(processes, meet, blas_threads):
    def work(number):
        return meet(number), (blas_threads(), progress._busy.get())

    ids, states = zip(*run_each(work, range(2), "Meeting", processes), strict=True)
    assert len({*ids, os.getpid()}) == 3
    assert states == (({1}, True),) * 2
    assert set(run_each(lambda _: os.getpid(), range(8), "Again", processes)) <= set(ids)


def test_shared_data_is_opened_once_by_each_worker(processes, tmp_path):
    def opened():
        with (tmp_path / "log").open("a") as log:
            log.write(f"{os.getpid()}\n")

    class Shared:
        def __reduce__(self):
            return opened, ()

    run_each(bool, [Shared()] * 20, "Sharing", processes)
    ids = (tmp_path / "log").read_text().split()
    assert 1 <= len(ids) == len(set(ids))


def test_a_warning_arrives_once(processes):
    with pytest.warns(sb.DataWarning, match="odd") as caught:
        run_each(lambda _: warn("odd"), range(4), "Warning", processes)
    assert len(caught) == 1


def test_a_refusal_stops_the_tasks_that_run(processes, meet, tmp_path):
    def work(number):
        (tmp_path / f"id{number}").write_text(str(os.getpid()))
        meet(number)
        if number == 0:
            raise sb.InputError("bad site")
        time.sleep(600)

    with pytest.raises(sb.InputError, match="bad site"):
        run_each(work, range(20), "Failing", processes)
    assert not psutil.pid_exists(int((tmp_path / "id1").read_text()))
    assert len(list(tmp_path.glob("id*"))) <= 3


def test_a_killed_worker_is_a_clear_error(processes):
    with pytest.raises(sb.WorkerError, match="worker process ended"):
        run_each(lambda _: psutil.Process().kill(), range(4), "Dying", processes)


UNGUARDED = """
import os, pathlib, threading, time
from snmabayes.execution import open_executor, run_each

def work(_):
    pathlib.Path(f"{os.getpid()}.id").touch()
    time.sleep(600)

print("started", flush=True)
try:
    with open_executor(2) as workers:
        run_each(work, range(9), "Sleeping", workers)
except KeyboardInterrupt:
    print("interrupted", *(t.name for t in threading.enumerate() if "Feeder" in t.name))
"""


@pytest.mark.skipif(os.name != "posix", reason="signals a process group")
@pytest.mark.parametrize("ending", ["ctrl-c", "kill"])
def test_no_worker_outlives_a_script_without_a_main_guard(tmp_path, ending):
    (tmp_path / "script.py").write_text(UNGUARDED)
    script = subprocess.Popen(
        [sys.executable, "script.py"],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        # A test run in the background inherits a SIGINT that is ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    deadline = time.monotonic() + 60
    while len(list(tmp_path.glob("*.id"))) < 2 and time.monotonic() < deadline:
        time.sleep(0.05)
    if ending == "kill":
        script.kill()
    else:
        os.killpg(script.pid, signal.SIGINT)
    # The pipes close only when every worker has gone.
    out, err = script.communicate(timeout=60)
    assert len(list(tmp_path.glob("*.id"))) == 2
    if ending == "ctrl-c":
        assert (out.split(), err) == ([b"started", b"interrupted"], b"")
        assert not list(tmp_path.glob("snmabayes-*"))
