import os
import pickle
import pickletools
import sys
import time

import dask
import psutil
import pytest
from distributed import Client, LocalCluster, get_worker
from pandas.testing import assert_frame_equal, assert_series_equal

import snmabayes as sb
from snmabayes.execution import open_executor, run_each


def loopback(n_workers, **options):
    return LocalCluster(
        n_workers=n_workers,
        threads_per_worker=1,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        **options,
    )


@pytest.fixture(scope="module")
def client():
    # Dask writes its workers' thread limits into the environment of the process that starts them.
    environment = dict(os.environ)
    with loopback(2) as cluster, Client(cluster, set_as_default=False) as client:
        yield client
    os.environ.clear()
    os.environ.update(environment)


def test_a_cluster_gives_the_serial_result(client, every_kind):
    tables, serial = every_kind
    for name, table in tables(client.scheduler.address).items():
        assert_frame_equal(table, serial[name], check_exact=True, obj=name)


def test_both_workers_run_at_once_with_one_blas_thread(
    client, meet, blas_threads, set_blas_threads
):
    with open_executor(client) as workers:
        client.run(set_blas_threads, 2)
        found = run_each(lambda n: (meet(n), blas_threads()), range(2), "Meeting", workers)
    assert {pid for pid, _ in found} == set(client.run(os.getpid).values())
    assert [threads for _, threads in found] == [{1}, {1}]
    assert list(client.run(blas_threads).values()) == [{2}, {2}]
    client.run(set_blas_threads, 1)


def test_a_refusal_arrives_as_it_is(client, cases):
    with pytest.raises(sb.InputError, match="cannot hold out time") as serial:
        sb.backtest(cases[:6], 2, baselines=[])
    with pytest.raises(sb.InputError) as remote:
        sb.backtest(cases[:6], 2, baselines=[], executor=client)
    assert str(remote.value) == str(serial.value)


def test_another_version_or_none_is_refused(client, cases):
    def set_version(version):
        sys.modules["snmabayes"].__version__ = version

    def hide(hidden):
        old, new = ("snmabayes", "hidden") if hidden else ("hidden", "snmabayes")
        sys.modules[new], sys.modules[old] = sys.modules[old], None

    one = list(client.nthreads())[:1]
    with open_executor(client) as workers:
        client.run(set_version, "0.0.1", workers=one)
        try:
            with pytest.raises(sb.InputError, match=r"has snmabayes 0\.0\.1"):
                sb.select(cases, "auto", executor=client)
            # As if it had joined after the check.
            with pytest.raises(sb.WorkerError, match=r"has snmabayes 0\.0\.1"):
                run_each(abs, range(4), "Counting", workers)
        finally:
            client.run(set_version, sb.__version__, workers=one)
    client.run(hide, True, workers=one)
    try:
        with pytest.raises(sb.InputError, match="cannot import snmabayes"):
            sb.select(cases, "auto", executor=client)
    finally:
        client.run(hide, False, workers=one)


def test_what_the_workers_pass_on_needs_no_snmabayes_and_is_dropped_at_the_end(client):
    def held(_):
        data = get_worker().data
        return [pickle.dumps(data[key]) for key in list(data) if "data-" in str(key)]

    with open_executor(client) as workers:
        found = run_each(held, range(2), "Looking", workers)
    names = [name for part in found[0] for _, name, _ in pickletools.genops(part)]
    assert "partial" in names
    assert not [name for name in names if isinstance(name, str) and "snmabayes" in name]
    deadline = time.monotonic() + 30
    while any("data-" in str(key) for keys in client.has_what().values() for key in keys):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_worker_that_is_killed_mid_run_changes_nothing(client, cases, tmp_path):
    parent, victim = os.getpid(), tmp_path / "victim"

    def fatal(values):
        """The identity. The first worker to call it, in the middle of a fold, is killed."""
        if os.getpid() != parent:
            try:
                with victim.open("x") as file:
                    file.write(str(os.getpid()))
            except FileExistsError:
                return values
            psutil.Process().kill()
        return values

    fit = sb.select(cases, 3, model=sb.Model(terms=(fatal,), seasons=()), groups=4)
    before = set(client.run(os.getpid).values())
    serial, remote = (
        sb.backtest(fit, baselines=["random"], folds=4, executor=executor)
        for executor in (None, client)
    )
    assert int(victim.read_text()) in before - set(client.run(os.getpid).values())
    assert_frame_equal(remote.by_fold, serial.by_fold, check_exact=True)
    assert_series_equal(remote.sentinels, serial.sentinels)


def test_a_scheduler_without_workers_is_refused(cases, monkeypatch):
    monkeypatch.setattr("snmabayes.execution.cluster.JOIN_SECONDS", 0.2)
    with loopback(0) as cluster, pytest.raises(sb.InputError, match="has no workers"):
        sb.select(cases, "auto", executor=cluster.scheduler_address)


@pytest.mark.parametrize("lost", ["workers", "scheduler"])
def test_losing_the_whole_cluster_is_an_error(lost, monkeypatch):
    monkeypatch.setattr("snmabayes.execution.cluster.RETURN_SECONDS", 0.2)
    monkeypatch.setattr("snmabayes.execution.cluster.CONNECT_SECONDS", 2)
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "1s"}),
        loopback(1, processes=False) as cluster,
        open_executor(cluster.scheduler_address) as workers,
    ):
        assert run_each(abs, [-1], "Counting", workers) == [1]
        cluster.sync((cluster.workers[0] if lost == "workers" else cluster.scheduler).close)
        with pytest.raises(sb.WorkerError, match="left" if lost == "workers" else "lost|went away"):
            run_each(abs, [-1], "Counting", workers)
