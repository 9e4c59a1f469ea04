"""Which columns tell the time, and each row's time."""

import re
from dataclasses import dataclass

import numpy as np

from snmabayes.data.reading.dates import FIRST_YEAR, LAST_YEAR, is_coded_date, read_times
from snmabayes.data.reading.figures import is_mark
from snmabayes.data.reading.options import Reading
from snmabayes.data.reading.stamps import is_date, parse_stamp
from snmabayes.data.reading.table import Labels, Table, combine, first_rows, strings
from snmabayes.data.reading.words import RUN, listing, quote, time_unit, words
from snmabayes.errors import InputError

_RANGES = {"year": (FIRST_YEAR, LAST_YEAR), "quarter": (1, 4), "month": (1, 12), "day": (1, 31)}
# Names that mean time only at the head of the first column.
_SHORT_NAMES = {"t": "step", "se": "week", "ew": "week"}


@dataclass(frozen=True)
class Clock:
    """The columns that together give the time, coarsest first, and others that only repeat it."""

    columns: tuple[int, ...]
    units: tuple[str | None, ...]
    spare: tuple[int, ...] = ()


def find_clock(table: Table, texts: list[int], reading: Reading) -> Clock | None:
    """Find the time by the `time` option, by cells that are dates, or by the columns' names."""
    units = {
        column: unit
        for column, name in table.names.items()
        if (unit := time_unit(name)) and _fits(unit, _sample(table, column))
    }
    chosen: Clock | None
    if reading.options.time:
        columns = [table.find(name, "time") for name in reading.options.time]
        chosen = _named_clock(table, columns)
    else:
        chosen = _dated_clock(table, texts, reading) or _worded_clock(table, units)
        chosen = chosen or _first_column_clock(table, texts, reading)
    if chosen is None:
        return None
    spare = {*chosen.spare, *units} - set(chosen.columns)
    if reading.options.time:
        spare |= {j for j in texts if j not in chosen.columns and _is_dated(table, j)}
    elif chosen.units == ("year",):
        _refuse_finer(table, chosen)
    return Clock(chosen.columns, chosen.units, tuple(sorted(spare)))


def _sample(table: Table, column: int) -> list[str]:
    cells = strings(table.sample(25).cells([column]))
    return [cell for cell in cells if cell and not is_mark(cell)]


def _is_dated(table: Table, column: int) -> bool:
    cells = _sample(table, column)
    return 2 * sum(map(is_date, cells)) >= max(len(cells), 1)


def _fits(unit: str, cells: list[str]) -> bool:
    """Whether most cells could be times of this unit, so that a town called Mes stays a site."""
    low, high = _RANGES.get(unit, (-np.inf, np.inf))
    stamps = [stamp for cell in cells if (stamp := parse_stamp(cell))]
    fitting = [
        stamp.kind != "number" or low <= stamp.year <= high or is_coded_date(stamp.year)
        for stamp in stamps
    ]
    return 2 * sum(fitting) >= max(len(cells), 1)


def _named_clock(table: Table, columns: list[int]) -> Clock:
    units = [time_unit(table.names[column], loosely=True) for column in columns]
    if len(columns) == 1:
        return Clock(tuple(columns), tuple(units))
    clock = _composite(dict(zip(columns, units, strict=True)))
    if clock and len(clock.columns) == len(columns):
        return clock
    raise InputError(
        f"`time` names {listing(table.names[column] for column in columns)}. Several columns must "
        "be named as a year with a week, a quarter or a month, or as a year, a month and a day."
    )


def _composite(units: dict[int, str | None] | dict[int, str]) -> Clock | None:
    for recipe in (("month", "day"), ("week",), ("month",), ("quarter",)):
        wanted = ("year", *recipe)
        found = [[j for j, unit in units.items() if unit == part] for part in wanted]
        if all(found):
            return Clock(tuple(columns[0] for columns in found), wanted)
    return None


def _dated_clock(table: Table, texts: list[int], reading: Reading) -> Clock | None:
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
    return Clock((best,), (time_unit(table.names[best], loosely=True),), tuple(dated))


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


def _worded_clock(table: Table, units: dict[int, str]) -> Clock | None:
    for column in units:
        cells = _sample(table, column)
        if units[column] != "step" and all(c.isdecimal() and is_coded_date(int(c)) for c in cells):
            return Clock((column,), (units[column],))
    if clock := _composite(units):
        return clock
    # Days counted from an outbreak's start run past 31, and years of a simulation start at 0.
    first = list(table.names)[:3]
    named = {j: unit for j in first if (unit := time_unit(table.names[j]))} | units
    if len(named) > 1 and len(units) != 1:
        names = listing(table.names[column] for column in named)
        raise InputError(f"{names} could each be the time. Name one with `time`.")
    return next((Clock((j,), (unit,)) for j, unit in (units or named).items()), None)


def _refuse_finer(table: Table, clock: Clock) -> None:
    for name in list(table.names.values())[:4]:
        if time_unit(name) in ("week", "month", "quarter"):
            year = quote(table.names[clock.columns[0]])
            raise InputError(f"{quote(name)} cannot be read beside {year}. Name them with `time`.")


def _first_column_clock(table: Table, texts: list[int], reading: Reading) -> Clock | None:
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
    return Clock((column,), (unit,))


def time_labels(table: Table, clock: Clock) -> Labels:
    """Each row's time as one label. A year written only on its first row is carried down."""
    if len(clock.columns) == 1:
        return table.labels(*clock.columns)
    parts = [table.labels(column) for column in clock.columns]
    if "" in parts[0].names:
        written = ~parts[0].rows_with([""])
        above = np.maximum.accumulate(np.where(written, np.arange(len(table)), 0))
        parts[0] = Labels(parts[0].codes[above], parts[0].names)
    codes = combine(*(part.codes for part in parts))
    names = [_join([part.at(row) for part in parts], clock) for row in first_rows(codes)]
    return Labels.of(codes, names)


def _join(parts: list[str], clock: Clock) -> str:
    stamps = [parse_stamp(part) for part in parts]
    figures = [s.year for s in stamps if s and s.kind in ("number", "counted", "month name")]
    if len(figures) < len(parts):
        return " ".join(parts) if all(parts) else "".join(p for p in parts if not p.isdecimal())
    form = {"week": "{} W{:02}", "month": "{} M{:02}", "quarter": "{} Q{}", "day": "{}-{:02}-{:02}"}
    return form[str(clock.units[-1])].format(*figures)


def row_times(
    table: Table, clock: Clock, labels: Labels, episodes: np.ndarray, reading: Reading
) -> np.ndarray:
    name = " ".join(table.names[column] for column in clock.columns)
    if re.fullmatch("se|ew", name, re.IGNORECASE):
        name = "epiweek"

    def place(i: int) -> str:
        return table.row_name(labels.first_row(labels.names[i]))

    times = read_times(labels.names, name, place, reading)[labels.codes]
    return unwrap(times, episodes, labels.names[0], clock.units[-1], reading)


def unwrap(
    times: np.ndarray, episodes: np.ndarray, label: str, unit: str | None, reading: Reading
) -> np.ndarray:
    """Count on past the new year where weeks or months have no year: 51, 52, 1 is 51, 52, 53."""
    stamp = parse_stamp(label)
    kind = stamp.kind if stamp else None
    unit = "month" if kind == "month name" else "week" if kind == "counted" else unit
    if times.dtype.kind != "i" or unit not in ("week", "month"):
        return times
    length = 52 if unit == "week" else 12
    if times.min() < 1 or times.max() > length + (unit == "week"):
        return times
    times = times.copy()
    for episode in range(episodes.max() + 1):
        own = times[episodes == episode]
        order = own[first_rows(combine(own))]
        for run in (order, order[::-1]):
            falls = np.flatnonzero(np.diff(run) < 0)
            if len(falls) == 1 and run[-1] < run[0] and np.diff(run)[falls[0]] < -0.75 * length:
                times[episodes == episode] = own + (own < run[0]) * max(length, run.max())
                reading.note(f"{unit}s have no year, so those of the new year were counted on.")
                break
    return times


def whole_days(times: np.ndarray, *keys: np.ndarray) -> np.ndarray:
    """Drop the hour of a report, unless the same keys have several times in one day."""
    if times.dtype.kind != "M":
        return times
    seconds = times.view(np.int64)
    days = (seconds // 86_400 * 86_400).view(times.dtype)
    if np.array_equal(days.view(np.int64), seconds):
        return times
    distinct = [combine(stamps.view(np.int64), *keys).max() for stamps in (days, times)]
    return days if distinct[0] == distinct[1] else times
