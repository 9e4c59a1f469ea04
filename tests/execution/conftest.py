import os
import threading
import time

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import snmabayes as sb


@pytest.fixture(scope="session")
def cases():
    return sb.load_example().cases.iloc[:60, :8]


@pytest.fixture(scope="session")
def every_kind(cases):
    """A function from an executor to the tables of each kind of work, and the serial tables."""
    model = sb.Model(terms=("linear", lambda x: x / (1 + x * x)), seasons=(), tempering=0.5)
    fit = sb.select(cases, 3, model=model)

    def tables(executor):
        grouped = sb.select(cases, 3, model=model, groups=4, seed=1, executor=executor)
        tested = sb.backtest(fit, baselines=["random"], seed=1, executor=executor)
        check = sb.validate(
            fit,
            against="conditional",
            method="importance",
            steps=[4, 3],
            sites=cases.columns[:2],
            draws=100,
            seed=1,
            executor=executor,
        )
        return {
            "groups": grouped.ranking,
            "auto": sb.select(cases.iloc[:, :3], "auto", model=model, executor=executor).curve,
            "backtest": tested.by_fold,
            "assess": sb.assess(cases, cases.columns[:2], model=model, executor=executor).scores,
            "stability": sb.stability(fit, replicates=6, executor=executor).frequency.to_frame(),
            "sbc": sb.sbc(fit, replicates=20, seed=1, executor=executor).ranks,
            "validate": check.links,
        }

    return tables, tables(None)


@pytest.fixture(scope="session")
def blas_threads():
    def count(_=None):
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    return count


@pytest.fixture(scope="session")
def set_blas_threads():
    def set_to(count):
        # A thread that lived on would keep the others from changing the limit.
        thread = threading.Thread(target=threadpool_limits, args=(count, "blas"))
        thread.start()
        thread.join()

    return set_to


@pytest.fixture
def meet(tmp_path):
    """A task that ends only once two run at the same time. It gives its process's id."""

    def task(number):
        (tmp_path / f"here{number}").touch()
        deadline = time.monotonic() + 60
        while len(list(tmp_path.glob("here*"))) < 2:
            assert time.monotonic() < deadline, "no other task ran beside this one"
            time.sleep(0.01)
        return os.getpid()

    return task
