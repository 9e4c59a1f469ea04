"""What is sent to a worker, and what the worker does with it."""

import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

from snmabayes.errors import InputError
from snmabayes.execution.guards import Heard, one_blas_thread, overhear
from snmabayes.progress import no_progress_bar


@dataclass(frozen=True, eq=False)
class Answer:
    """One task's result and warnings, or the error with which it refused its input."""

    result: Any
    heard: Heard
    refusal: InputError | None = None

    @classmethod
    def of(cls, work: Callable[[Any], Any], task: Any) -> "Answer":
        with overhear() as heard:
            try:
                return cls(work(task), heard)
            except InputError as error:
                return cls(None, heard, error)


@dataclass(frozen=True, eq=False)
class Parcel:
    """The work and all its tasks in one pickle, so that data which they share travels once."""

    content: bytes

    @classmethod
    def pack(cls, work: Callable[[Any], Any], tasks: Sequence[Any]) -> "Parcel":
        import cloudpickle

        try:
            return cls(cloudpickle.dumps((work, tasks)))
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"the work cannot be sent to the workers: {error}; a term of your own must not "
                "hold an open file, a lock or the like, or else leave out executor"
            ) from error

    def run(self, number: int) -> bytes:
        """The pickled `Answer` to one task. As bytes it passes through any executor."""
        import cloudpickle

        # Opened first, because a limit holds only for the libraries that are already loaded.
        work, tasks = self._opened
        with one_blas_thread(alone=True), no_progress_bar():
            return bytes(cloudpickle.dumps(Answer.of(work, tasks[number])))

    @cached_property
    def _opened(self) -> Any:
        return pickle.loads(self.content)

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, (self.content,)

    def __repr__(self) -> str:
        return f"Parcel of {len(self.content):,} bytes"


_parcels: WeakKeyDictionary[Callable[[], bytes], Parcel] = WeakKeyDictionary()


def parcel_from(source: Callable[[], bytes]) -> Parcel:
    """The same parcel, opened once, for as long as a Dask worker keeps its source."""
    return _parcels.setdefault(source, Parcel(source()))
