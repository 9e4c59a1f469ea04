"""A progress bar for long work, shown only in a terminal."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Seconds of work after which the bar appears.
PATIENCE = 0.5

_busy: ContextVar[bool] = ContextVar("busy", default=False)


@contextmanager
def progress_bar(description: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Yield a function that advances the bar. Within another bar's work it does nothing."""
    if _busy.get() or not (sys.stderr and sys.stderr.isatty()):
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True)
    task = bar.add_task(description, total=total)
    # A timer, because the first step of the work may itself be long.
    timer, token = threading.Timer(PATIENCE, bar.start), _busy.set(True)
    timer.start()
    try:
        yield lambda amount: bar.advance(task, amount)
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()
        _busy.reset(token)


@contextmanager
def no_progress_bar() -> Iterator[None]:
    """For a worker, which may share a terminal with the process that draws the bar."""
    token = _busy.set(True)
    try:
        yield
    finally:
        _busy.reset(token)
