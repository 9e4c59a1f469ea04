"""Write files so that a failure or Ctrl-C leaves the earlier ones whole."""

import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pandas as pd

from snmabayes.errors import InputError, listing
from snmabayes.paths import PathLike, expanded
from snmabayes.storage.scratch import clear_scratch, held, scratch_name, uninterrupted

# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# The scratch files in use, and the user's name for each.
_STANDS_FOR: dict[Path, PathLike] = {}


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of `path` only if the block succeeds."""
    if Path(path) in _STANDS_FOR:
        with _naming(_STANDS_FOR[Path(path)]):
            yield Path(path)
    else:
        with written_together([path]) as (scratch,):
            yield scratch


@contextmanager
def written_together(
    paths: Iterable[PathLike], set_aside: Mapping[Path, Path] | None = None
) -> Iterator[list[Path]]:
    """Yield a scratch path for each. Then all files are replaced, or none is.

    Args:
        set_aside: Files to rename, if they exist, in the same stroke.
    """
    paths, set_aside = list(paths), set_aside or {}
    targets = [expanded(path).resolve() for path in paths]
    if len(set(targets)) < len(targets):
        raise InputError(f"two of {listing(paths)} are one file; give each output its own")
    with ExitStack() as stack, ExitStack() as locks:
        for target in (*targets, *set_aside, *set_aside.values()):
            clear_scratch(target)
        scratches = []
        for path, target in zip(paths, targets, strict=True):
            if target.exists() and not target.is_file():
                raise InputError(f"cannot write {path}: it exists and is not a file")
            scratches.append(scratch := scratch_name(target))
            _STANDS_FOR[scratch] = path
            stack.callback(_discard, scratch)
            with _naming(path):
                target.parent.mkdir(parents=True, exist_ok=True)
                locks.enter_context(held(scratch, target))
        with _naming(" and ".join(map(str, paths))):
            yield scratches
        for path, scratch in zip(paths, scratches, strict=True):
            with _naming(path), scratch.open("rb+") as written:
                os.fsync(written.fileno())
        # Earlier results go first, so that not even a crash leaves one beside the later ones.
        moves = [(old, old, new) for old, new in set_aside.items() if old.is_file()]
        with uninterrupted():
            locks.close()
            _move_all([*moves, *zip(paths, scratches, targets, strict=True)])


def _move_all(moves: list[tuple[PathLike, Path, Path]]) -> None:
    """Each is (the user's name, source, target). If one fails, those before it are undone."""
    with ExitStack() as spares, ExitStack() as undo:
        for path, source, target in moves:
            with _naming(path):
                spare = scratch_name(target)
                spares.callback(_discard, spare)
                if kept := len(moves) > 1 and target.exists():
                    try:
                        os.link(target, spare)
                    except OSError:
                        shutil.copy2(target, spare)
                source.replace(target)
                if kept:
                    undo.callback(spare.replace, target)
                undo.callback(target.replace, source)
        undo.pop_all()


def _discard(scratch: Path) -> None:
    _STANDS_FOR.pop(scratch, None)
    with suppress(OSError):
        scratch.unlink()


@contextmanager
def _naming(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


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
