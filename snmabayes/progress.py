"""A progress bar for long work, shown only in a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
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
    task, started = bar.add_task(description, total=total), time.monotonic()
    with ExitStack() as stack:
        stack.callback(_busy.reset, _busy.set(True))

        def advance(amount: float) -> None:
            bar.advance(task, amount)
            if not bar.live.is_started and time.monotonic() - started > PATIENCE:
                stack.enter_context(bar)

        yield advance
