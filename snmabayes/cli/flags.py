"""Give a command a group of flags, which it receives as one argument."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar

import typer

Result = TypeVar("Result")

# name: (type, metavar, help)
Flags = Mapping[str, tuple[Any, str | None, str]]


def with_flags(
    command: Callable[..., Result],
    parameter: str,
    flags: Flags,
    panel: str,
    gather: Callable[..., Any],
) -> Callable[..., Result]:
    """Replace `parameter` with `flags`, listed under `panel` in the help.

    The command gets `gather(**values)` for that parameter. A flag that is not given is None.
    """
    signature = inspect.signature(command, eval_str=True)
    parameters = [
        own.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for own in signature.parameters.values()
        if own.name != parameter
    ]
    parameters += [_flag(name, *flag, panel) for name, flag in flags.items()]

    @functools.wraps(command)
    def wrapped(**arguments: Any) -> Result:
        gathered = gather(**{name: arguments.pop(name, None) for name in flags})
        return command(**arguments, **{parameter: gathered})

    wrapped.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {each.name: each.annotation for each in parameters}
    return wrapped


def _flag(name: str, kind: Any, metavar: str | None, text: str, panel: str) -> inspect.Parameter:
    spelled = name.replace("_", "-")
    option = typer.Option(
        f"--{spelled}/--no-{spelled}" if kind is bool else f"--{spelled}",
        metavar=metavar,
        help=text,
        show_default=False,
        rich_help_panel=panel,
    )
    annotation: Any = Annotated[kind | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
