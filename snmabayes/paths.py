"""Paths as users give them."""

import os
from pathlib import Path

PathLike = str | os.PathLike[str]


def expanded(path: PathLike) -> Path:
    """The path with a leading ~ as the home folder. `Path.expanduser` raises on "~draft.csv"."""
    return Path(os.path.expanduser(path))  # noqa: PTH111
