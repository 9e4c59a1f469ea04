"""The reading flags that every command with a data file shares."""

from collections.abc import Callable
from typing import Any

from snmabayes.cli.flags import Flags, Result, with_flags
from snmabayes.errors import InputError

_FLAGS: Flags = {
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
    "aggregate": (str, "sum|mean", "How several values for one site and time are combined."),
    "weeks": (str, "ISO|MMWR", "Whether numbered weeks run from Monday or from Sunday."),
}


def reads_panel(command: Callable[..., Result]) -> Callable[..., Result]:
    """Replace a command's `read_options` parameter with the reading flags.

    The command gets a dict of the flags that were given, ready for `read_panel(data, **dict)`.
    """
    return with_flags(command, "read_options", _FLAGS, "Reading the data", _options)


def _options(**flags: Any) -> dict[str, Any]:
    options = {name: flag for name, flag in flags.items() if flag not in (None, [])}
    if "where" in options:
        options["where"] = _conditions(options["where"])
    return options


def _conditions(flags: list[str]) -> dict[str, list[str]]:
    conditions: dict[str, list[str]] = {}
    for flag in flags:
        column, equals, value = flag.partition("=")
        if not (column and equals):
            raise InputError(f"--where takes COLUMN=VALUE, such as age=all, not {flag!r}.")
        conditions.setdefault(column, []).append(value)
    return conditions
