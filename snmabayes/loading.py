"""`load`: open whichever result a file holds."""

from typing import Any

from snmabayes.data.archive import archive_kind
from snmabayes.data.writing import PathLike
from snmabayes.errors import InputError
from snmabayes.selection.storage import Functions, load_fit


def load(path: PathLike, *, functions: Functions | None = None) -> Any:
    """Open a `Fit` or a `Validation` that was written by its `save`.

    Args:
        functions: For a model with terms of your own, those functions by name. A file
            never holds code.

    Raises:
        InputError: If the file is damaged, foreign, or from a newer release.
    """
    if archive_kind(path) != "validation":
        return load_fit(path, functions=functions)
    if functions:
        raise InputError(f"{path} holds a validation, which needs no functions")
    from snmabayes.validation.storage import load_validation

    return load_validation(path)
