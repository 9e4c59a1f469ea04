"""Write files so that a failure or Ctrl-C leaves the earlier ones whole."""

import os
import secrets
import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pandas as pd

from snmabayes.errors import InputError
from snmabayes.paths import PathLike, expanded

# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C and SIGTERM back until the block has ended."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) is not None
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of `path` only if the block succeeds."""
    target = expanded(path).resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it exists and is not a file")
    scratch = target.with_name(f".{target.stem[:100]}.{secrets.token_hex(4)}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch.touch(target.stat().st_mode & 0o777 | 0o200 if target.exists() else 0o666)
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


@contextmanager
def written_together(paths: Iterable[Path]) -> Iterator[list[Path]]:
    """Yield a scratch path for each. No file is replaced until all are written."""
    with ExitStack() as stack:
        yield [stack.enter_context(atomic(path)) for path in paths]


def protect_inputs(outputs: Iterable[PathLike], inputs: Iterable[PathLike | None]) -> None:
    """Refuse, before any work, an output that is one of the inputs under any name."""
    sources = [expanded(source) for source in inputs if source is not None]
    for output in map(expanded, outputs):
        for source in sources:
            if source.exists() and output.exists() and output.samefile(source):
                raise InputError(
                    f"{output} would overwrite the input {source}; choose another --out"
                )


def to_csv(table: pd.DataFrame) -> str:
    """The table, without its index, as CSV in which no text is a spreadsheet formula."""
    safe = table.rename(columns=_as_text)
    for name, dtype in safe.dtypes.items():
        if dtype.kind not in "biufmM":
            safe[name] = safe[name].map(_as_text)
    return str(safe.to_csv(index=False, lineterminator="\n"))


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    with atomic(path) as scratch:
        scratch.write_text(to_csv(table), encoding="utf-8", newline="")


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
