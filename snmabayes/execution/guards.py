"""Warning filters and BLAS limits belong to the process, but tasks may run in its threads."""

import functools
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

from snmabayes.errors import ConvergenceWarning, DataWarning

Heard = list[tuple[str, type[Warning]]]

_heard: ContextVar[Heard | None] = ContextVar("heard", default=None)
# Within `one_blas_thread`, how many threads BLAS was allowed before; else 0.
_allowed: ContextVar[int] = ContextVar("allowed", default=0)


class _Shared:
    """A context that the first thread to come enters, and the last to leave exits."""

    def __init__(self, context: Callable[[], AbstractContextManager[Any]]) -> None:
        self._context, self._stack = context, ExitStack()
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> Any:
        with self._lock:
            if not self._users:
                self._value = self._stack.enter_context(self._context())
            self._users += 1
            return self._value

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._stack.close()


@contextmanager
def _route_warnings() -> Iterator[None]:
    elsewhere = warnings.showwarning

    def route(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if (heard := _heard.get()) is None:
            elsewhere(message, category, *where, **more)
        else:
            heard.append((str(message), category))

    with warnings.catch_warnings():
        # The caller's filters judge each warning later. But what is ignored stays so, unless it
        # is ours: PyTensor silences a false alarm of Numba's that way.
        filters: Any = warnings.filters
        filters[:] = [
            (action if action == "ignore" else "always", *rest) for action, *rest in filters
        ]
        warnings.simplefilter("always", append=True)
        for category in (ConvergenceWarning, DataWarning):
            warnings.simplefilter("always", category)
        warnings.showwarning = route
        yield


@functools.lru_cache(maxsize=1)
def _controller(modules: int) -> Any:
    """Finding the thread pools is slow, and only an import brings a new one that we use."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def _limit_process() -> Iterator[Any]:
    controller = _controller(len(sys.modules))
    allowed = [each["num_threads"] or 1 for each in controller.select(user_api="blas").info()]
    # Only the thread that set OpenBLAS's limit can lift it, so one is kept for the purpose.
    with ThreadPoolExecutor(1) as keeper:
        limit = keeper.submit(lambda: controller.limit(limits=1).__enter__()).result()
        try:
            yield controller, min(allowed, default=1)
        finally:
            keeper.submit(limit.__exit__, None, None, None).result()


_routing, _limiting = _Shared(_route_warnings), _Shared(_limit_process)


@contextmanager
def one_blas_thread(*, alone: bool = False) -> Iterator[None]:
    """Hold BLAS to one thread, and restore the caller's limits. Also a decorator, and it nests.

    BLAS threads spin between small products, which on a busy machine multiplies the time.
    Unless the work is to run `alone`, `spread` may use as many threads as BLAS was allowed.
    """
    if _allowed.get() and not alone:
        yield
        return
    # Some libraries have one limit for the process, and others one for each thread.
    with _limiting as (controller, allowed), controller.limit(limits=1):
        token = _allowed.set(1 if alone else allowed)
        try:
            yield
        finally:
            _allowed.reset(token)


def spread(work: Callable[[Any], Any], items: Sequence[Any], least: int = 2) -> Iterator[Any]:
    """`map`, in threads that do not spin, with `least` items to each. The results are the same."""
    if (count := min(_allowed.get(), len(items) // least)) < 2:
        yield from map(work, items)
    else:
        with ThreadPoolExecutor(count) as threads:
            yield from threads.map(one_blas_thread(alone=True)(work), items)


@contextmanager
def overhear() -> Iterator[Heard]:
    """Collect this thread's warnings, and show none."""
    heard: Heard = []
    token = _heard.set(heard)
    try:
        with _routing:
            yield heard
    finally:
        _heard.reset(token)


def overheard() -> bool:
    """Whether this thread is within a task."""
    return _heard.get() is not None
