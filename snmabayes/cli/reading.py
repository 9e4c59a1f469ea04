"""The reading flags that every command with a data file shares."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import typer

from snmabayes.errors import InputError

Result = TypeVar("Result")

# name: (type, metavar, help)
_FLAGS: dict[str, tuple[Any, str | None, str]] = {
    "time": (list[str], "COLUMN", "The time column. Give it twice for a year and a week column."),
    "site": (list[str], "COLUMN", "The column of site names. Repeat it to join several columns."),
    "value": (str, "COLUMN", "The column of values in a file with one row per site and time."),
    "episode": (str, "COLUMN", "The column that names independent runs, such as seasons."),
    "where": (list[str], "COLUMN=VALUE", "Keep only the rows with this value. May be repeated."),
    "drop": (list[str], "NAME", "Leave out this site, column or time. May be repeated."),
    "cumulative": (bool, None, "Whether the values are running totals, to be differenced."),
    "blank": (str, "missing|zero", "What empty cells, dashes and absent rows mean."),
    "freq": (str, "FREQ", "Sum to this pandas frequency, such as W-SUN or MS."),
    "sheet": (str, "NAME", "The sheet of a workbook, by name or by position from 0."),
    "encoding": (str, "NAME", "The text encoding, such as cp1250."),
    "dayfirst": (bool, None, "Whether 01/02/2024 is 1 February or 2 January."),
    "decimal": (str, "MARK", "The decimal mark, '.' or ',', where 1.234 leaves it in doubt."),
}


def reads_panel(command: Callable[..., Result]) -> Callable[..., Result]:
    """Replace a command's `read_options` parameter with the reading flags.

    The command gets a dict of the flags that were given, ready for `read_panel(data, **dict)`.
    """
    signature = inspect.signature(command, eval_str=True)
    if _FLAGS.keys() <= signature.parameters.keys():
        return command
    own = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for parameter in signature.parameters.values()
        if parameter.name != "read_options"
    ]
    parameters = [*own, *map(_flag, _FLAGS)]

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> Result:
        flags = {name: arguments.pop(name, None) for name in _FLAGS}
        options = {name: flag for name, flag in flags.items() if flag not in (None, [])}
        if "where" in options:
            options["where"] = _conditions(options["where"])
        return command(**arguments, read_options=options)

    with_flags.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags


def _flag(name: str) -> inspect.Parameter:
    kind, metavar, text = _FLAGS[name]
    option = typer.Option(
        f"--{name}/--no-{name}" if kind is bool else f"--{name}",
        metavar=metavar,
        help=text,
        show_default=False,
        rich_help_panel="Reading the data",
    )
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind | None, option],
    )


def _conditions(flags: list[str]) -> dict[str, list[str]]:
    conditions: dict[str, list[str]] = {}
    for flag in flags:
        column, equals, value = flag.partition("=")
        if not (column and equals):
            raise InputError(f"--where takes COLUMN=VALUE, such as age=all, not {flag!r}.")
        conditions.setdefault(column, []).append(value)
    return conditions
