"""A column of time labels as dates or whole numbers, read in one way throughout."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from snmabayes.errors import InputError, quote
from snmabayes.reading.options import Reading
from snmabayes.reading.time.parse_label import Stamp, parse_stamp
from snmabayes.reading.time.worded import speaks_of_weeks
from snmabayes.reading.words import time_unit, words

FIRST_YEAR, LAST_YEAR = 1700, 2200
# Spreadsheets count days from here. The range is 1941 to 2064: steps rarely get so high.
_SERIAL_ZERO, _SERIALS = date(1899, 12, 30), range(15_000, 60_000)
_ISO_DAY = re.compile(r"(1[7-9]|2[01])\d\d-\d\d-\d\d( 00:00:00)?", re.ASCII)
_FAMILY = {"either": "day", "weekday": "day", "short month": "month", "dotted": "pair"}

Days = list[date | None]


@dataclass(frozen=True)
class _Column:
    labels: Sequence[str]
    name: str
    place: Callable[[int], str]
    reading: Reading

    def refuse(self, i: int, fault: str) -> InputError:
        return InputError(f"{quote(self.labels[i])} in {self.place(i)} {fault}")


def read_times(
    labels: Sequence[str], name: str, place: Callable[[int], str], reading: Reading
) -> np.ndarray:
    """Give `datetime64[s]` for dates, and integers for steps and years.

    `name` is the column's, and hints at the unit. `place` says where a label is in the file.
    """
    if all(map(_ISO_DAY.fullmatch, labels)):
        try:
            return np.array(labels, dtype="datetime64[s]")
        except ValueError:
            pass  # The slow path names the label.
    elif all(label.isascii() and label.isdecimal() and len(label) < 5 for label in labels):
        return np.array(list(map(int, labels)), dtype=np.int64)
    column, stamps = _Column(labels, name, place, reading), []
    for i, label in enumerate(labels):
        if (stamp := parse_stamp(label)) is None:
            raise column.refuse(
                i,
                "is not a date, a week or a whole number. Mend it, leave it out with `drop`, or "
                "name the time column with `time`.",
            )
        stamps.append(stamp)
    stamps = _expand_numbers(stamps, column)
    families = [_FAMILY.get(stamp.kind, stamp.kind) for stamp in stamps]
    family = Counter(families).most_common(1)[0][0]
    for i, other in enumerate(families):
        if other != family:
            usual = quote(labels[families.index(family)])
            raise column.refuse(i, f"is not the same kind of time as {usual}. Mend it.")
    if family in ("number", "counted", "month name"):
        return np.array([stamp.year for stamp in stamps], dtype=np.int64)
    if family == "fraction":
        raise column.refuse(0, "is not a whole number. Name the time column with `time`.")
    days = _read_days(stamps, family, column)
    for i, day in enumerate(days):
        if day is None:
            raise column.refuse(i, "is not in the calendar. Mend it, or leave it out with `drop`.")
        if not FIRST_YEAR <= day.year <= LAST_YEAR:
            raise column.refuse(i, f"is not within {FIRST_YEAR} to {LAST_YEAR}. Mend the year.")
    seconds = np.array([stamp.seconds for stamp in stamps], dtype="timedelta64[s]")
    return np.array(days, dtype="datetime64[s]") + seconds


def is_coded_date(number: int) -> bool:
    """Whether a whole number could be a spreadsheet's serial date, 202405 or 20240131."""
    return _decode(Stamp("number", number)).kind != "number"


def _decode(stamp: Stamp) -> Stamp:
    number = stamp.year
    if stamp.kind not in ("number", "fraction"):
        return stamp
    if number in _SERIALS:
        day = _SERIAL_ZERO + timedelta(days=number)
        return Stamp("day", day.year, day.month, day.day)
    if FIRST_YEAR <= number // 100 <= LAST_YEAR and 1 <= number % 100 <= 53:
        return Stamp("pair", *divmod(number, 100))
    if FIRST_YEAR <= number // 10_000 <= LAST_YEAR:
        return Stamp("day", number // 10_000, number // 100 % 100, number % 100)
    for per_second in (1, 1000):
        if 5e8 < number / per_second < 4e9:
            days, seconds = divmod(number // per_second, 86_400)
            day = date(1970, 1, 1) + timedelta(days=days)
            return Stamp("day", day.year, day.month, day.day, seconds)
    return stamp


def _expand_numbers(stamps: list[Stamp], column: _Column) -> list[Stamp]:
    decoded = [_decode(stamp) for stamp in stamps]
    plain = sum(stamp.kind == "number" for stamp in decoded)
    counting = (
        plain and all(stamp.kind == "number" for stamp in stamps) and plain * 10 > len(stamps)
    )
    if counting or time_unit(column.name) == "step":
        return stamps
    for i, (before, after) in enumerate(zip(stamps, decoded, strict=True)):
        if before != after and before.year in _SERIALS:
            day = date(after.year, after.part, after.day)
            column.reading.note(
                f"numbers were read as spreadsheet dates: {column.labels[i]} is {day}."
            )
            break
    return decoded


def _full_year(stamp: Stamp) -> int:
    """A year of two digits is the latest that is at most ten years ahead."""
    latest = date.today().year + 10
    return latest - (latest - stamp.year) % 100 if stamp.short else stamp.year


def _day(stamp: Stamp) -> date | None:
    try:
        if stamp.kind == "weekday":
            return date.fromisocalendar(stamp.year, stamp.part, stamp.day)
        return date(_full_year(stamp), stamp.part, stamp.day)
    except ValueError:
        return None


def _read_days(stamps: list[Stamp], family: str, column: _Column) -> Days:
    if family == "pair":
        family = _weeks_or_months(stamps, column)
    if family in ("week", "month", "quarter"):
        column.reading.settled["period"] = family
    if family == "week":
        return _read_weeks(stamps, column)
    if family == "quarter":
        return [_day(stamp._replace(part=3 * stamp.part - 2)) for stamp in stamps]
    if any(stamp.kind == "either" for stamp in stamps):
        return _read_either(stamps, column)
    days = [_day(stamp) for stamp in stamps]
    if stamps[0].kind == "short month" and len(days) > 1 and np.median(_gaps(days)) > 92:
        raise column.refuse(0, "has no year, or no day. Write the years with four digits.")
    return days


def _gaps(days: Days) -> np.ndarray:
    return np.diff(sorted({day.toordinal() for day in days if day}))


def _is_even(days: Days) -> bool:
    gaps = _gaps(days)
    return len(gaps) > 2 and (np.ptp(gaps) == 0 or (gaps.min() >= 28 and np.ptp(gaps) <= 3))


def _read_either(stamps: list[Stamp], column: _Column) -> Days:
    def swapped(stamp: Stamp) -> Stamp:
        return stamp._replace(part=stamp.day, day=stamp.part) if stamp.kind == "either" else stamp

    readings = {False: list(map(_day, stamps)), True: [_day(swapped(stamp)) for stamp in stamps]}
    dayfirst = _day_comes_first(stamps, readings, column)
    if readings[True] != readings[False]:
        column.reading.settle("dayfirst", dayfirst)
    return readings[dayfirst]


def _day_comes_first(stamps: list[Stamp], readings: dict[bool, Days], column: _Column) -> bool:
    reading = column.reading
    if (dayfirst := reading.use("dayfirst")) is not None:
        if None in readings[dayfirst] and None not in readings[not dayfirst]:
            raise column.refuse(readings[dayfirst].index(None), "does not fit `dayfirst` as given.")
        return bool(dayfirst)
    hint = reading.hint("dayfirst")
    order = min(readings, key=lambda first: (readings[first].count(None), first != hint))
    best, other = readings[order], readings[not order]
    if hint is None and all(stamp.short for stamp in stamps):
        year_first = [_day(Stamp("day", s.part, s.day, s.year, short=True)) for s in stamps]
        if None not in year_first and _gaps(year_first).sum() * 5 < _gaps(best).sum():
            raise column.refuse(
                0, "may start with the year. Write years with four digits, or set `dayfirst`."
            )
    even = _is_even(best), _is_even(other)
    sure = hint is not None and (even != (False, True) or "dayfirst" in reading.given)
    if None in other or best == other or sure:
        return order
    if even[0] != even[1]:
        order = order if even[0] else not order
        reading.note(
            f"dates were read {'day' if order else 'month'} first, as only that spaces them "
            "evenly. Set `dayfirst` to be sure."
        )
        return order
    i = next(i for i, day in enumerate(best) if day != other[i])
    raise column.refuse(i, f"could be {best[i]} or {other[i]}. Say which with `dayfirst`.")


def _weeks_or_months(stamps: list[Stamp], column: _Column) -> str:
    unit = time_unit(column.name, loosely=True)
    if unit in ("week", "month", "quarter"):
        return str(unit)
    parts = {stamp.part for stamp in stamps}
    if len(stamps) > 1 and all(stamp.part == (stamp.year + 1) % 100 for stamp in stamps):
        raise column.refuse(0, "looks like a season. Name the time column with `time`.")
    # One 13 among months is a slip, not the start of a run of weeks.
    if max(parts) > 13 or (13 in parts and len({stamp.year for stamp in stamps}) == 1):
        return "week"
    years = len({stamp.year for stamp in stamps})
    if column.reading.options.weeks:
        return "week"
    if known := column.reading.hint("period"):
        return str(known)
    if years > 1 and max(parts) == 4 and len(stamps) > 4:
        return "quarter"
    if years == 1 and speaks_of_weeks(column.name):
        return "week"
    if years == 1 and not re.fullmatch(r"\d{4}-\d\d", column.labels[0]):
        column.reading.note(
            f"{quote(column.labels[0])} was read as a month. If it is a week, set `weeks`."
        )
    return "month"


def _read_weeks(stamps: list[Stamp], column: _Column) -> Days:
    """The first day of each week: Monday for ISO weeks, Sunday for MMWR weeks."""
    from epiweeks import Week

    def start(stamp: Stamp, system: str) -> date | None:
        try:
            return Week(stamp.year, stamp.part, "iso" if system == "ISO" else "cdc").startdate()
        except (ValueError, OverflowError):
            return None

    readings = {system: [start(stamp, system) for stamp in stamps] for system in ("ISO", "MMWR")}
    reading, name, label = column.reading, words(column.name), words(column.labels[0])
    named = re.search(r"\b(iso|mmwr)", name)
    system = reading.use("weeks")
    if named and not system and "weeks" not in reading.before.get("options", ()):
        system = named[1].upper()
    if not system:
        sunday = re.search(r"\b(epi(?!sode)|cdc|(se|ew)\b)", f"{name} {label}")
        usual = reading.hint("weeks") or ("MMWR" if sunday else "ISO")
        # A week 53 that only one calendar has is evidence. One that the file lacks is not.
        system = min(readings, key=lambda system: (readings[system].count(None), system != usual))
        other = readings["MMWR" if system == "ISO" else "ISO"]
        lacks = None not in other and (_gaps(other) > 7).sum() < (_gaps(readings[system]) > 7).sum()
        plain = system == "ISO" and re.fullmatch(r"\d{4}-?W\d\d", column.labels[0])
        if lacks or not (plain or reading.hint("weeks")):
            reading.note(
                f"weeks were read as {system} weeks, dated by their "
                f"{'Monday' if system == 'ISO' else 'Sunday'}"
                f"{', so the file lacks a week 53' if lacks else ''}. If not so, set `weeks`."
            )
    return readings[reading.settle("weeks", system)]
