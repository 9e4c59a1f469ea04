"""Each row's time, from the columns that tell it."""

import re

import numpy as np

from snmabayes.reading.options import Reading
from snmabayes.reading.table import Labels, Table, combine, first_rows
from snmabayes.reading.time.find_columns import TimeColumns
from snmabayes.reading.time.parse_column import read_times
from snmabayes.reading.time.parse_label import parse_stamp
from snmabayes.reading.time.worded import without_words


def time_labels(table: Table, timing: TimeColumns) -> Labels:
    """Each row's time as one label. A year written only on its first row is carried down."""
    if len(timing.columns) == 1:
        return table.labels(*timing.columns)
    parts = [table.labels(column) for column in timing.columns]
    parts = [Labels(part.codes, _plain(part.names)) for part in parts]
    if "" in parts[0].names:
        written = ~parts[0].rows_with([""])
        above = np.maximum.accumulate(np.where(written, np.arange(len(table)), 0))
        parts[0] = Labels(parts[0].codes[above], parts[0].names)
    codes = combine(*(part.codes for part in parts))
    names = [_join([part.at(row) for part in parts], timing) for row in first_rows(codes)]
    return Labels.of(codes, names)


def _plain(labels: list[str]) -> list[str]:
    plain = without_words(labels) if labels and not parse_stamp(labels[len(labels) // 2]) else {}
    return [plain.get(label, label) for label in labels]


def _join(parts: list[str], timing: TimeColumns) -> str:
    stamps = [parse_stamp(part) for part in parts]
    figures = [s.year for s in stamps if s and s.kind in ("number", "counted", "month name")]
    if len(figures) < len(parts):
        return " ".join(parts) if all(parts) else "".join(p for p in parts if not p.isdecimal())
    form = {"week": "{} W{:02}", "month": "{} M{:02}", "quarter": "{} Q{}", "day": "{}-{:02}-{:02}"}
    return form.get(str(timing.units[-1]), "{} {:02}").format(*figures)


def row_times(
    table: Table, timing: TimeColumns, labels: Labels, episodes: np.ndarray, reading: Reading
) -> np.ndarray:
    name = " ".join(table.names[column] for column in timing.columns)
    if re.fullmatch("se|ew", name, re.IGNORECASE):
        name = "epiweek"

    def place(i: int) -> str:
        return table.row_name(labels.first_row(labels.names[i]))

    plain = _plain(labels.names)
    times = read_times(plain, name, place, reading)[labels.codes]
    return unwrap(times, episodes, plain[0], timing.units[-1], reading)


def unwrap(
    times: np.ndarray, episodes: np.ndarray, label: str, unit: str | None, reading: Reading
) -> np.ndarray:
    """Count on past the new year where weeks or months have no year: 51, 52, 1 is 51, 52, 53."""
    stamp = parse_stamp(label)
    kind = stamp.kind if stamp else None
    if kind in ("month name", "counted"):
        unit = "month" if kind == "month name" or "month" in label.lower() else "week"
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
    if not episodes.any():
        first, last, length = reading.hint("year") or (times.min(), 0, max(length, times.max()))
        if times.max() < first and times.min() + length - last <= length / 4:
            times += length
        length = int((times - own).max()) or max(length, own.max())
        reading.settled["year"] = [int(first), int(max(last, times.max())), int(length)]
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
