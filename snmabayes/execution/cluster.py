"""The workers of a Dask cluster. Its scheduler runs a task again if a worker is lost."""

import asyncio
import pkgutil
import platform
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from typing import Any
from uuid import uuid4

from distributed import Client, KilledWorker, Security, rpc

from snmabayes.errors import InputError, WorkerError
from snmabayes.execution.parcel import Parcel
from snmabayes.execution.workers import Workers

# Seconds allowed: to connect, for the first worker to join, and for one to return once all left.
CONNECT_SECONDS, JOIN_SECONDS, RETURN_SECONDS = 5, 10, 60


class Cluster(Workers):
    """A client whose workers can run this version of the package."""

    def __init__(self, client: Client, *, own: bool = False) -> None:
        if client.asynchronous or client.status != "running":
            state = "asynchronous" if client.asynchronous else client.status
            raise InputError(f"executor needs a Client that is open and blocking; it is {state}")
        self._client, self._own = client, own
        self._name = f"the Dask scheduler at {client.scheduler.address}"
        self._last_seen = time.monotonic()
        try:
            self._check_workers()
        except BaseException:
            self.close()
            raise

    @classmethod
    def at(cls, address: str) -> "Cluster":
        try:
            # In a thread, since a notebook's own thread already runs an event loop.
            with ThreadPoolExecutor(1) as thread:
                thread.submit(asyncio.run, _greet(address)).result()
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        # Whatever else listens at the address can make the handshake fail in any way.
        except Exception as error:
            reason = str(error) or f"no answer in {CONNECT_SECONDS} seconds"
            raise InputError(
                f"cannot reach a Dask scheduler at {address}: {reason}; "
                "check the address, and that `dask scheduler` runs there"
            ) from error
        return cls(client, own=True)

    def close(self) -> None:
        if self._own:
            self._client.close()

    def _check_workers(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=JOIN_SECONDS)
            # Functions of the standard library, which any worker can unpickle.
            pythons = self._client.run(platform.python_version)
            found = self._client.run(
                pkgutil.resolve_name, "snmabayes:__version__", on_error="return"
            )
        except TimeoutError:
            raise InputError(
                f"{self._name} has no workers after {JOIN_SECONDS} seconds; start some with "
                f"`dask worker {self._client.scheduler.address}`, or wait until they have joined"
            ) from None
        except OSError as error:
            raise InputError(f"cannot ask the workers of {self._name}: {error}") from error
        ours, python = version("snmabayes"), platform.python_version().rpartition(".")[0]
        for worker, theirs in found.items():
            if not pythons.get(worker, f"{python}.").startswith(f"{python}."):
                fault = f"runs Python {pythons[worker]}"
            elif isinstance(theirs, BaseException):
                fault = f"cannot import snmabayes ({theirs})"
            elif theirs != ours:
                fault = f"has snmabayes {theirs}"
            else:
                continue
            raise InputError(
                f"the Dask worker at {worker} {fault}; "
                f"every worker needs snmabayes {ours} on Python {python}"
            )

    @contextmanager
    def _submit(self, parcel: Parcel, count: int) -> Iterator[dict[int, Any]]:
        client, name, run = self._client, f"snmabayes-{uuid4().hex}", _entry()
        held: list[Any] = []
        pending: dict[int, Any] = {}
        self._last_seen = time.monotonic()
        try:
            workers = list(self._workers())
            # Scattered data would be lost with its worker. The scheduler keeps a task's input.
            # It has only built-in types: Dask retries forever what a worker cannot unpickle.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                held.append(client.submit(partial, bytes, parcel.content, key=f"data-{name}"))
            for number in range(count):
                # Dask would start a few tasks all where the data is.
                first = workers[number : number + 1]
                where = {"workers": first, "allow_other_workers": True} if first else {}
                pending[number] = client.submit(run, *held, number, key=(name, number), **where)
            yield pending
        finally:
            for future in (*pending.values(), *held):
                future.release()

    def _workers(self) -> dict[str, int]:
        try:
            if self._client.status == "running":
                return dict(self._client.nthreads())
        except (OSError, CancelledError) as error:
            raise WorkerError(f"lost the connection to {self._name}") from error
        raise WorkerError(f"lost the connection to {self._name}")

    def _check(self) -> None:
        if self._workers():
            self._last_seen = time.monotonic()
        elif time.monotonic() - self._last_seen > RETURN_SECONDS:
            raise WorkerError(
                f"every worker has left {self._name}, and none came in {RETURN_SECONDS} seconds"
            )

    def _result(self, future: Any) -> bytes:
        # A result that is lost with its worker is computed again, if any worker is left.
        while True:
            try:
                result = bytes(future.result(timeout=RETURN_SECONDS))
            except KilledWorker as error:
                raise WorkerError(
                    "a task ended every Dask worker that tried it, most often for lack of "
                    "memory; raise the workers' --memory-limit"
                ) from error
            except ImportError as error:
                raise WorkerError(
                    f"a Dask worker cannot load the work: {error}; install on every worker "
                    "this version of snmabayes, and any module that holds a term of your own"
                ) from error
            except CancelledError as error:
                raise WorkerError(f"{self._name} went away, or cancelled the work") from error
            except TimeoutError:
                if future.status == "error":
                    raise
                self._check()
            else:
                self._last_seen = time.monotonic()
                return result


async def _greet(address: str) -> None:
    """A Client would wait forever on a port that accepts it and then says nothing."""
    arguments = Security().get_connection_args("client")
    async with asyncio.timeout(CONNECT_SECONDS), rpc(address, connection_args=arguments) as peer:
        if (kind := (await peer.identity())["type"]) in ("Worker", "Nanny"):
            raise OSError(f"that is the address of a {kind.lower()}")


def _entry() -> Callable[[Callable[[], bytes], int], bytes]:
    """What the workers call. A closure is pickled whole, so the scheduler needs no snmabayes."""
    ours = version("snmabayes")

    def run(source: Callable[[], bytes], number: int) -> bytes:
        # A worker may have joined after the first check.
        if (theirs := pkgutil.resolve_name("snmabayes:__version__")) != ours:
            raise ImportError(f"it has snmabayes {theirs}, and not {ours}")
        parcel = pkgutil.resolve_name("snmabayes.execution.parcel:parcel_from")(source)
        return bytes(parcel.run(number))

    return run
