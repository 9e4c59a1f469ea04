import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial

import pytest
from pandas.testing import assert_frame_equal

import snmabayes as sb
from snmabayes.errors import warn
from snmabayes.execution import open_executor, run_each


@pytest.fixture
def threads():
    with ThreadPoolExecutor(2) as pool, open_executor(pool) as workers:
        yield workers


def test_a_warning_is_given_once_for_all_tasks_and_those_within_them():
    def work(n):
        return run_each(lambda m: warn("odd") or m * 2, [n], "Inner")[0]

    with pytest.warns(sb.DataWarning) as caught:
        assert run_each(work, [1, 2, 3], "Doubling") == [2, 4, 6]
    assert [str(each.message) for each in caught] == ["while doubling, at least once: odd"]


def test_what_a_library_has_silenced_stays_silent_within_a_task():
    def work(_):
        warnings.warn("false alarm", RuntimeWarning, stacklevel=1)
        warnings.warn("true alarm", RuntimeWarning, stacklevel=1)

    with pytest.warns(RuntimeWarning) as caught:
        warnings.filterwarnings("ignore", "false alarm")
        run_each(work, [1], "Working")
    assert [str(each.message) for each in caught] == ["while working, at least once: true alarm"]


def test_threads_give_the_serial_result(threads, every_kind):
    tables, serial = every_kind
    for name, table in tables(threads).items():
        assert_frame_equal(table, serial[name], check_exact=True, obj=name)


def test_threads_keep_their_warnings_and_restore_the_process(
    threads, meet, blas_threads, set_blas_threads, request, tmp_path
):
    def work(number):
        meet(number)
        # The second goes on after the first has ended, which is when the third starts.
        while number == 1 and not (tmp_path / "here2").exists():
            pass
        warn(f"odd {number % 2}")
        return blas_threads()

    request.addfinalizer(partial(set_blas_threads, max(blas_threads())))
    set_blas_threads(2)
    with pytest.warns(sb.DataWarning) as caught:
        before = warnings.showwarning, list(warnings.filters)
        assert run_each(work, range(3), "Meeting", threads) == [{1}] * 3
        assert (warnings.showwarning, warnings.filters, blas_threads()) == (*before, {2})
    assert [str(each.message)[-5:] for each in caught] == ["odd 0", "odd 1"]


def test_the_refusal_is_that_of_the_first_task_even_if_it_ends_last(threads, tmp_path):
    def work(number):
        # The third task starts only once the second has ended.
        (tmp_path / str(number)).touch()
        while number == 0 and not (tmp_path / "2").exists():
            pass
        raise sb.InputError(f"task {number}")

    with pytest.raises(sb.InputError, match="task 0"):
        run_each(work, range(3), "Refusing", threads)


def test_the_bar_moves_by_each_tasks_cost(threads, monkeypatch):
    moves = []
    monkeypatch.setattr(
        "snmabayes.execution.tasks.progress_bar", lambda *_: nullcontext(moves.append)
    )
    run_each(abs, range(3), "Counting", threads, costs=[1, 2, 4])
    assert sorted(moves) == [1, 2, 4]


@pytest.mark.parametrize(
    "executor",
    [0, -1, True, 2.0, 10**6, "", "4", "dask", "tcp://127.0.0.1", "127.0.0.1:99999", [2]],
)
def test_a_bad_executor_is_refused(cases, executor):
    with pytest.raises(sb.InputError, match="got"):
        sb.select(cases, "auto", executor=executor)


def test_a_missing_extra_says_how_to_install_it(cases, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.setitem(sys.modules, "snmabayes.execution.cluster", None)
    with pytest.raises(sb.InputError, match=r'pip install "\.\[dask\]"'):
        sb.select(cases, "auto", executor="tcp://127.0.0.1:1")


def test_workers_with_nothing_to_do_are_not_passed_over_in_silence(cases):
    with pytest.warns(UserWarning, match="nothing to do") as caught:
        sb.select(cases, 2, executor=2)
    assert caught[0].filename == __file__


def test_work_that_cannot_be_sent_and_an_executor_that_is_shut_down(cases):
    lock = threading.Lock()
    model = sb.Model(terms=(lambda x: x + lock.locked(),))
    with pytest.raises(sb.InputError, match="cannot be sent"):
        sb.select(cases, 2, model=model, groups=4, executor=2)
    (pool := ThreadPoolExecutor()).shutdown()
    with pytest.raises(sb.WorkerError, match="no more tasks"):
        sb.select(cases, 2, groups=4, executor=pool)


def test_a_serial_run_imports_no_library_of_workers():
    code = (
        "import sys, snmabayes as sb, snmabayes.cli; "
        "sb.select(sb.load_example().cases.iloc[:60, :6], 'auto', groups=4, executor=1); "
        "print(*{'dask', 'distributed', 'joblib', 'loky', 'pymc'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert done.stdout.split() == []
