"""Which columns tell the time."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from snmabayes.errors import InputError, listing, quote
from snmabayes.reading.numbers import is_mark
from snmabayes.reading.options import Reading
from snmabayes.reading.table import Table, combine, strings
from snmabayes.reading.time.parse_column import FIRST_YEAR, LAST_YEAR, is_coded_date
from snmabayes.reading.time.parse_label import is_date, parse_stamp
from snmabayes.reading.time.worded import without_words
from snmabayes.reading.words import RUN, time_unit, words

_RANGES = {"year": (FIRST_YEAR, LAST_YEAR), "quarter": (1, 4), "month": (1, 12), "day": (1, 31)}
# Names that mean time only at the head of the first column.
_SHORT_NAMES = {"t": "step", "se": "week", "ew": "week"}


@dataclass(frozen=True)
class TimeColumns:
    """The columns that together give the time, coarsest first, and others that only repeat it."""

    columns: tuple[int, ...]
    units: tuple[str | None, ...]
    spare: tuple[int, ...] = ()


def find_time_columns(table: Table, texts: list[int], reading: Reading) -> TimeColumns | None:
    """Find the time by the `time` option, by cells that are dates, or by the columns' names."""
    units = {
        column: unit
        for column, name in table.names.items()
        if (unit := time_unit(name)) and _fits(unit, _sample(table, column))
    }
    chosen: TimeColumns | None
    if reading.options.time:
        columns = [table.find(name, "time") for name in reading.options.time]
        chosen = _named(table, columns)
    else:
        chosen = _dated(table, texts, reading) or _worded(table, units)
        chosen = chosen or _first_column(table, texts, reading) or _in_words(table, texts)
        if chosen is None or chosen.units == ("year",):
            chosen = _by_values(table, None, reading) or chosen
    if chosen and chosen.units == (None,) and chosen.columns[0] not in texts:
        chosen = _by_values(table, chosen.columns[0], reading) or chosen
    if chosen is None:
        return None
    if not (reading.options.time and chosen.units == ("year",)):
        chosen = _with_year(table, chosen)
    if not reading.options.time and chosen.units == ("year",):
        _refuse_finer(table, chosen)
    # Among sites, a lone column called Day is the county in South Dakota.
    lone_day = set(units.values()) <= {"day", "date"}
    sites = [j for j in list(table.names)[2:] if lone_day and j in units and j not in texts]
    spare = {*chosen.spare, *units} - {*chosen.columns, *sites}
    if reading.options.time:
        spare |= {j for j in texts if j not in chosen.columns and _is_dated(table, j)}
    return TimeColumns(chosen.columns, chosen.units, tuple(sorted(spare)))


def _with_year(table: Table, timing: TimeColumns) -> TimeColumns:
    """Pair a week or month with its year, even if one has a name like "Current MMWR Year"."""
    if len(timing.columns) > 1 or timing.units[0] not in ("year", "week", "month", "quarter"):
        return timing
    own = _sample(table, timing.columns[0])
    if timing.units[0] == "year" and len(table.labels(*timing.columns).names) == len(table):
        return timing
    if any(is_date(cell) or (cell.isdecimal() and len(cell) > 4) for cell in own):
        return timing
    units = {timing.columns[0]: timing.units[0]}
    for column, name in list(table.names.items())[:30]:
        unit = time_unit(name, loosely=True)
        if unit and column not in units and _fits(unit, _sample(table, column), strictly=True):
            units[column] = unit
        elif abs(column - timing.columns[0]) == 1 and _holds_years(table, column):
            units.setdefault(column, "year")
    paired = _composite(units)
    return paired if paired and timing.columns[0] in paired.columns else timing


def _sample(table: Table, column: int) -> list[str]:
    cells = strings(table.sample(25).cells([column]))
    return [cell for cell in cells if cell and not is_mark(cell)]


def _holds_years(table: Table, column: int, *, named: bool = False) -> bool:
    """Whether nearly all cells are years. Unless the user named it, each must last some rows."""
    cells = _sample(table, column)
    found = [re.findall(r"(?<!\d)(?:1[789]|2[01])\d\d(?!\d)", cell) for cell in cells]
    years = sorted({int(each[0]) for each in found if each})
    if not years or sum(map(bool, found)) < 0.9 * len(cells):
        return False
    lasting = 3 * len(years) <= len(table) and years[-1] - years[0] < len(years) + 2
    return named or (lasting and all(len(cell) == 4 for cell in cells))


def _by_values(table: Table, known: int | None, reading: Reading) -> TimeColumns | None:
    """Years beside numbers that count up within each year, whatever the two are called."""
    for pair in pairwise(list(table.names)[:8]):
        for year, part in (pair, pair[::-1]) if known in (None, *pair) else ():
            if not (_holds_years(table, year) and all(map(str.isdecimal, _sample(table, part)))):
                continue
            times = (label.split(", ") for label in table.labels(year, part).names)
            both = np.array(
                sorted([*map(int, t)] for t in times if "".join(t).isdecimal() and t[1:])
            )
            if len(both) < 4 or both[:, 1].max() > 53:
                continue
            turns, steps = np.diff(both, axis=0).T
            if (
                np.mean(np.where(turns, steps < 0, steps == 1)) >= 0.9
                and (steps[turns > 0] < 0).all()
            ):
                names = listing(map(table.column_name, (year, part)))
                reading.note(f"{names} were read together as the time. `time` names another.")
                return TimeColumns((year, part), ("year", None))
    return None


def _in_words(table: Table, texts: list[int]) -> TimeColumns | None:
    """A column whose labels hold a year and a week, month or day, amid the same unknown words."""
    for column in texts[:10]:
        plain = without_words(_sample(table, column))
        if plain and all(map(is_date, plain.values())):
            return TimeColumns((column,), (None,))
    return None


def _is_dated(table: Table, column: int) -> bool:
    cells = _sample(table, column)
    return 2 * sum(map(is_date, cells)) >= max(len(cells), 1)


def _fits(unit: str, cells: list[str], *, strictly: bool = False) -> bool:
    """Whether most cells could be times of this unit, so that a town called Mes stays a site."""
    low, high = _RANGES.get(unit, (-np.inf, np.inf))
    low, high = (1, 53) if strictly and unit == "week" else (low, high)
    stamps = [stamp for cell in cells if (stamp := parse_stamp(cell))]
    fitting = [
        stamp.kind != "number" or low <= stamp.year <= high or is_coded_date(stamp.year)
        for stamp in stamps
    ]
    return sum(fitting) >= (0.9 if strictly else 0.5) * max(len(cells), 1)


def _named(table: Table, columns: list[int]) -> TimeColumns:
    units = [time_unit(table.names[column], loosely=True) for column in columns]
    if len(columns) == 1:
        return TimeColumns(tuple(columns), tuple(units))
    timing = _composite(dict(zip(columns, units, strict=True)))
    if timing and len(timing.columns) == len(columns):
        return timing
    # The names say too little, so the values tell the year, and later what the other column counts.
    years = [column for column in columns if _holds_years(table, column, named=True)]
    rest = [column for column in columns if column not in years]
    if years and all(re.fullmatch(r"\d{4}\D\d\d+", cell) for cell in _sample(table, years[0])):
        season = quote(table.names[years[0]])
        raise InputError(f"{season} holds seasons, not years. Name it with `episode`, not `time`.")
    if len(years) == 1 and len(rest) == 1:
        unit = units[columns.index(rest[0])]
        stamps = [parse_stamp(cell) for cell in _sample(table, rest[0])]
        if unit is None and any(stamp and stamp.kind == "month name" for stamp in stamps):
            unit = "month"
        if unit != "day":
            return TimeColumns((*years, *rest), ("year", unit))
    if len(years) == 1 and len(rest) == 2:
        months = [j for j in rest if _fits("month", table.labels(j).names, strictly=True)]
        if months == rest[1:] or (len(months) == 2 and years == columns[2:]):
            rest.reverse()
        return TimeColumns((*years, *rest), ("year", "month", "day"))
    raise InputError(
        f"`time` names {listing(table.names[column] for column in columns)}. Several columns must "
        "hold a year with a week, a quarter or a month, or a year, a month and a day."
    )


def _composite(units: dict[int, str | None] | dict[int, str]) -> TimeColumns | None:
    for recipe in (("month", "day"), ("week",), ("month",), ("quarter",)):
        wanted = ("year", *recipe)
        found = [[j for j, unit in units.items() if unit == part] for part in wanted]
        if all(found):
            return TimeColumns(tuple(columns[0] for columns in found), wanted)
    return None


def _dated(table: Table, texts: list[int], reading: Reading) -> TimeColumns | None:
    dated = [j for j in texts if not RUN.fullmatch(words(table.names[j])) and _is_dated(table, j)]
    if not dated:
        return None
    best = dated[0]
    if len(dated) > 1:
        codes = {column: table.labels(column).codes for column in dated}
        best = max(dated, key=lambda column: codes[column].max())
        # A week's first and last day, or a date and its month, tell one time. Onset and report
        # dates tell two.
        if combine(*codes.values()).max() > codes[best].max() or _are_rivals(table, dated, best):
            names = listing(table.names[column] for column in dated)
            raise InputError(f"{names} could each be the time. Name one with `time`.")
    elif len(set(_sample(table, best))) == 1 < len(table) and not time_unit(table.names[best]):
        return None
    if len(dated) > 1:
        reading.note(f"the time was taken from {quote(table.names[best])}. `time` names another.")
    return TimeColumns((best,), (time_unit(table.names[best], loosely=True),), tuple(dated))


def _are_rivals(table: Table, dated: list[int], best: int) -> bool:
    """Whether other days stand beside the best column's at no fixed distance, as in a line list."""
    if table.labels(best).codes.max() + 1 < len(table):
        return False
    days = []
    for column in dated:
        stamps = [parse_stamp(cell) for cell in strings(table.sample(25).cells([column]))]
        if all(stamp and stamp.kind == "day" for stamp in stamps) and len(set(stamps)) > 1:
            days.append([365.25 * s.year + 30.44 * s.part + s.day for s in stamps if s])
    return len(days) > 1 and bool(np.ptp(np.diff(days, axis=0), axis=1).max() > 5)


def _worded(table: Table, units: dict[int, str]) -> TimeColumns | None:
    for column in units:
        cells = _sample(table, column)
        if units[column] != "step" and all(c.isdecimal() and is_coded_date(int(c)) for c in cells):
            return TimeColumns((column,), (units[column],))
    if timing := _composite(units):
        return timing
    # Days counted from an outbreak's start run past 31, and years of a simulation start at 0.
    first = list(table.names)[:3]
    named = {j: unit for j in first if (unit := time_unit(table.names[j]))} | units
    if len(named) > 1 and len(units) != 1:
        names = listing(table.names[column] for column in named)
        raise InputError(f"{names} could each be the time. Name one with `time`.")
    return next((TimeColumns((j,), (unit,)) for j, unit in (units or named).items()), None)


def _refuse_finer(table: Table, timing: TimeColumns) -> None:
    for name in list(table.names.values())[:4]:
        if time_unit(name) in ("week", "month", "quarter"):
            year = quote(table.names[timing.columns[0]])
            raise InputError(f"{quote(name)} cannot be read beside {year}. Name them with `time`.")


def _first_column(table: Table, texts: list[int], reading: Reading) -> TimeColumns | None:
    """Take the first column if its name or its numbers speak for that."""
    if not table.names:
        return None
    column, name = next(iter(table.names.items()))
    unit = _SHORT_NAMES.get(name.lower()) or time_unit(name, loosely=True)
    stamps = [parse_stamp(cell) for cell in strings(table.cells([column])[:50])]
    numbers = [stamp.year for stamp in stamps if stamp]
    if 2 * len(numbers) <= len(stamps):
        return None
    steps = set(np.abs(np.diff(numbers)).tolist())
    rising = len(set(np.sign(np.diff(numbers)).tolist()) - {0}) < 2
    years = all(1900 <= number <= 2100 for number in numbers) and steps == {1}
    coded = all(map(is_coded_date, numbers)) and len(steps) < 4 and len(numbers) > 4
    labelled = column in texts and all(s.kind in ("counted", "month name") for s in stamps if s)
    if not ((rising and (unit or years or coded or not name)) or labelled):
        return None
    if name and name.lower() not in _SHORT_NAMES:
        reading.note(f"the first column, {quote(name)}, was read as the time, not as a site.")
    return TimeColumns((column,), (unit,))
