"""`load`: open whichever result a file holds."""

from typing import Any

from snmabayes.errors import InputError
from snmabayes.execution import one_blas_thread
from snmabayes.fit.file import Functions, unpack_fit
from snmabayes.fit.fit import Fit
from snmabayes.paths import PathLike
from snmabayes.storage.archive import Archive


@one_blas_thread()
def load(path: PathLike, *, functions: Functions | None = None) -> Any:
    """Open a `Fit` or a `Validation` that was written by its `save`.

    Args:
        functions: For a model with terms of your own, those functions by name. A file
            never holds code.

    Raises:
        InputError: If the file is damaged, foreign, or from a newer release.
    """
    archive = Archive.read(path)
    if archive.kind == "fit":
        return Fit(**unpack_fit(archive, functions))
    if archive.kind != "validation":
        raise InputError(f"{path} holds a {archive.kind}, which is neither a fit nor a validation")
    if functions:
        raise InputError(f"{path} holds a validation, which needs no functions")
    from snmabayes.validation.result import unpack_validation

    return unpack_validation(archive)
