"""From the `executor` argument to workers that are known to be there."""

import os
import re
import sys
from collections.abc import Iterator
from concurrent import futures
from contextlib import closing, contextmanager
from importlib.util import find_spec
from numbers import Integral
from typing import Any, Protocol

from snmabayes.errors import InputError, check_count, warn
from snmabayes.execution.workers import Borrowed, Workers


class DaskClient(Protocol):
    """Stands for `distributed.Client`, which is optional and slow to import."""

    def get_executor(self) -> Any: ...


Executor = int | str | futures.Executor | DaskClient | Workers | None

# Each process loads the package, so a slip of the finger must not start thousands.
MOST_PROCESSES = max(os.cpu_count() or 1, 32)
_ADDRESS = re.compile(r"(\w+://)?([\w.-]+|\[[\w:.%]+\]):(?P<port>\d{1,5})")


@contextmanager
def open_executor(executor: Executor) -> Iterator[Workers | None]:
    """The workers, or None for a serial run. Workers that are already open stay open."""
    if executor is None or isinstance(executor, Workers):
        yield executor
    elif (workers := _open(executor)) is None:
        yield None
    else:
        with closing(workers):
            yield workers
        if not workers.used:
            warn(
                "the workers had nothing to do, since one backward path is serial; "
                "split it with groups= (--groups), or leave out executor= (--jobs, --scheduler)",
                UserWarning,
            )


def _open(executor: Any) -> Workers | None:
    if isinstance(executor, Integral):
        count = check_count("the number of processes", executor, most=MOST_PROCESSES)
        if count == 1:
            return None
        from snmabayes.execution.local import Processes

        return Processes(count)
    if isinstance(executor, str):
        _check_address(executor)
        from snmabayes.execution.cluster import Cluster

        return Cluster.at(executor)
    if isinstance(executor, futures.Executor):
        return Borrowed(executor)
    # Whoever holds a Client has imported its module.
    if (distributed := sys.modules.get("distributed")) and isinstance(executor, distributed.Client):
        from snmabayes.execution.cluster import Cluster

        return Cluster(executor)
    raise InputError(
        "executor must be a number of processes, a Dask scheduler's address, a "
        f"distributed.Client or a concurrent.futures.Executor; got {executor!r}"
    )


def _check_address(address: str) -> None:
    match = _ADDRESS.fullmatch(address)
    if match is None or not 0 < int(match["port"]) < 2**16:
        raise InputError(
            f"a Dask scheduler's address has a host and a port, as in tcp://HOST:8786; "
            f"got {address!r}"
        )
    if find_spec("distributed") is None:
        raise InputError(
            "a Dask scheduler needs the extra 'dask'; "
            'in your clone of snmabayes, run: pip install ".[dask]"'
        )
