"""The error and the warnings that the package raises."""


class InputError(ValueError):
    """The data, a file or an option cannot be used. The message says why, and what mends it."""


class DataWarning(UserWarning):
    """The data was used, but something in it was changed, left out or looks wrong."""


class ConvergenceWarning(UserWarning):
    """An iteration stopped at its limit, short of its fixed point."""
