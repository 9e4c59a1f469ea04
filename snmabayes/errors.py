"""The errors and the warnings that the package raises."""

import sys
import warnings
from collections.abc import Iterable, Sequence
from numbers import Integral

_PASSED_OVER = ("snmabayes", "functools", "contextlib")


class InputError(ValueError):
    """The data, a file or an option cannot be used. The message says why, and what mends it."""


class WorkerError(RuntimeError):
    """A worker process or a cluster was lost, or could not take the work. The input is sound."""


class DataWarning(UserWarning):
    """The data was used, but something in it was changed, left out or looks wrong."""


class ConvergenceWarning(UserWarning):
    """An iteration stopped at its limit, short of its fixed point."""


def check_choice(name: str, value: object, choices: Sequence[object]) -> None:
    """Refuse an option that is none of its choices. 1 does not pass for True."""
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")


def check_count(name: str, value: object, *, least: int = 1, most: int | None = None) -> int:
    """Return a whole-number option as an int, or refuse it."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        count = int(value)
        if least <= count and (most is None or count <= most):
            return count
    span = f"of at least {least}" if most is None else f"from {least} to {most}"
    raise InputError(f"{name} must be a whole number {span}; got {value!r}")


def quote(label: object) -> str:
    text = str(label)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(labels: Iterable[object], most: int = 5) -> str:
    """A few labels in quotes, and how many more there are."""
    labels = list(labels)
    shown = ", ".join(map(quote, labels[:most]))
    return shown if len(labels) <= most else f"{shown} and {len(labels) - most:,} more"


def counted(number: int, noun: str) -> str:
    """A number with its noun, in the plural where it needs to be."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn, pointing at the caller's line that entered the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_PASSED_OVER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
