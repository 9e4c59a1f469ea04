"""Workers as the package sees them, and those of a `concurrent.futures.Executor`."""

import pickle
from abc import ABC, abstractmethod
from collections.abc import Iterator
from concurrent import futures
from contextlib import AbstractContextManager, contextmanager
from queue import Empty, SimpleQueue
from typing import Any

from snmabayes.errors import WorkerError
from snmabayes.execution.parcel import Answer, Parcel

# Seconds between looks at the workers' health while no task ends.
PULSE = 1.0


class Workers(ABC):
    """An executor that has been checked and is open.

    Attributes:
        used: Whether it was given any task.
    """

    used = False

    @contextmanager
    def run(self, parcel: Parcel, count: int) -> Iterator[Iterator[tuple[int, Answer]]]:
        """Each task's number and answer as it ends. Leaving early cancels the rest."""
        self.used = True
        with self._submit(parcel, count) as pending:
            yield self._as_completed(pending)

    def close(self) -> None:  # noqa: B027
        """End what was started for this executor. What the user started stays."""

    @abstractmethod
    def _submit(self, parcel: Parcel, count: int) -> AbstractContextManager[dict[int, Any]]:
        """The futures by number. Those still among them at the exit are cancelled."""

    def _check(self) -> None:  # noqa: B027
        """Raise a `WorkerError` if waiting has become hopeless."""

    def _result(self, future: Any) -> bytes:
        return bytes(future.result())

    def _as_completed(self, pending: dict[int, Any]) -> Iterator[tuple[int, Answer]]:
        ended: SimpleQueue[int] = SimpleQueue()
        for number, future in pending.items():
            future.add_done_callback(lambda _, number=number: ended.put(number))
        while pending:
            try:
                number = ended.get(timeout=PULSE)
            except Empty:
                self._check()
                continue
            answer = pickle.loads(self._result(pending[number]))
            del pending[number]
            yield number, answer


class Borrowed(Workers):
    """The user's own executor. Where it runs is unknown, so each task carries the parcel."""

    def __init__(self, executor: futures.Executor) -> None:
        self._executor = executor

    @contextmanager
    def _submit(self, parcel: Parcel, count: int) -> Iterator[dict[int, Any]]:
        pending: dict[int, Any] = {}
        try:
            try:
                for number in range(count):
                    pending[number] = self._executor.submit(parcel.run, number)
            except futures.BrokenExecutor:
                raise
            except RuntimeError as error:
                raise WorkerError(f"the executor takes no more tasks: {error}") from error
            yield pending
        except (futures.BrokenExecutor, futures.CancelledError) as error:
            raise WorkerError(f"the executor dropped a task: {error!r}") from error
        finally:
            running = [future for future in pending.values() if not future.cancel()]
            if isinstance(self._executor, futures.ThreadPoolExecutor):
                # They hold this process's warning filters until they end.
                futures.wait(running)
