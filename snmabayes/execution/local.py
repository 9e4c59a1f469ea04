"""Processes on this machine. loky starts them without a fork, and without running `__main__`."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from loky import ProcessPoolExecutor

from snmabayes.errors import WorkerError
from snmabayes.execution.parcel import Parcel
from snmabayes.execution.workers import PULSE, Workers

_LIBRARIES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR", "RAYON")
ENVIRONMENT = {
    **{f"{library}_NUM_THREADS": "1" for library in _LIBRARIES},
    "VECLIB_MAXIMUM_THREADS": "1",
    # loky would take the loading of PyMC for a leak, and restart a worker that has compiled.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",
}


class Processes(Workers):
    """A pool that starts with the first task, and serves all later ones."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._pool: Any = None
        self._earlier_threads = set(threading.enumerate())

    def close(self) -> None:
        if self._pool is not None:
            pool, self._pool = self._pool, None
            pool.shutdown(kill_workers=True)
            # loky does not wait for its feeder, which may be freeing a semaphore. If Python
            # exits meanwhile, that is reported as a leak.
            for thread in set(threading.enumerate()) - self._earlier_threads:
                if thread.name == "QueueFeederThread":
                    thread.join(PULSE)

    @contextmanager
    def _submit(self, parcel: Parcel, count: int) -> Iterator[dict[int, Any]]:
        if self._pool is None:
            self._pool = ProcessPoolExecutor(self._count, initializer=_tether(), env=ENVIRONMENT)
        pending: dict[int, Any] = {}
        # Through a private file, so that each worker reads the data once.
        with TemporaryDirectory(prefix="snmabayes-") as folder:
            try:
                (path := Path(folder, "parcel")).write_bytes(parcel.content)
            except OSError as error:
                raise WorkerError(
                    f"cannot write the workers' data: {error}; set TMPDIR to a folder with room"
                ) from error
            try:
                for number in range(count):
                    pending[number] = self._pool.submit(_run, path, number)
                yield pending
            except BrokenExecutor as error:
                raise WorkerError(
                    "a worker process ended before its task did, most often for lack of memory; "
                    f"use fewer than {self._count} (executor=, or --jobs)"
                ) from error
            finally:
                # A task that runs can only be stopped with its process.
                if pending:
                    self.close()


def _tether() -> Callable[[], None]:
    """A worker's first act: leave Ctrl-C to its parent, and never outlive it.

    A closure is pickled whole, so it takes effect before the slow import of the package.
    """
    parent = os.getpid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(PULSE)
        os._exit(1)

    def start() -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        # Windows keeps a dead parent's id, and may put a launcher in between.
        if os.name == "posix":
            threading.Thread(target=watch, daemon=True).start()

    return start


def _run(path: Path, number: int) -> bytes:
    return _read(path).run(number)


@lru_cache(maxsize=1)
def _read(path: Path) -> Parcel:
    return Parcel(path.read_bytes())
