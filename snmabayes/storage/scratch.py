"""Scratch files: their names, the lock that shows one in use, and clearing those left behind."""

import os
import re
import secrets
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def scratch_name(target: Path) -> Path:
    return target.with_name(f".{target.stem[:100]}.{secrets.token_hex(4)}{target.suffix}")


@contextmanager
def held(scratch: Path, target: Path) -> Iterator[None]:
    """Make a scratch file with the target's permissions, and keep other runs from clearing it."""
    scratch.touch(target.stat().st_mode & 0o777 | 0o200 if target.exists() else 0o666)
    with scratch.open("rb+") as file:
        with suppress(OSError):
            _lock(file.fileno())
        yield


def clear_scratch(target: Path) -> None:
    """Remove the scratch files of `target` that a killed run left. Its locks died with it."""
    stem, suffix = re.escape(target.stem[:100]), re.escape(target.suffix)
    pattern = re.compile(rf"\.+{stem}(\.[0-9a-f]{{8}})+{suffix}")
    with suppress(OSError):
        for name in filter(pattern.fullmatch, os.listdir(target.parent)):  # noqa: PTH208
            with suppress(OSError):
                with target.with_name(name).open("rb+") as file:
                    _lock(file.fileno())
                target.with_name(name).unlink()


def _lock(descriptor: int) -> None:
    """Raises OSError if another holds the lock. Windows needs none: an open file stays."""
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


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
