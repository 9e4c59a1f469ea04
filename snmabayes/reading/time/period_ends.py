"""Rows that say where their period ends as well as where it starts."""

import re

import numpy as np

from snmabayes.errors import InputError, quote
from snmabayes.reading.options import Reading
from snmabayes.reading.table import Table, combine, count_distinct
from snmabayes.reading.time.find_columns import TimeColumns
from snmabayes.reading.time.parse_column import read_times
from snmabayes.reading.time.parse_label import is_date


def whole_periods(
    table: Table, timing: TimeColumns, times: np.ndarray, reading: Reading
) -> np.ndarray:
    """Which rows to keep. A short first or last period is left out, and any other is refused."""
    kept = np.ones(len(table), dtype=bool)
    for column in (*timing.columns[:1], *timing.spare) if times.dtype.kind == "M" else ():
        if (other := _other_days(table, column, column in timing.columns, reading)) is None:
            continue
        own = times.astype("datetime64[D]").astype(np.int64)
        starts, ends = np.minimum(own, other), np.maximum(own, other)
        grid = np.unique(starts)
        # An end may be the first day of the next period.
        ends -= (
            np.isin(ends, grid).mean() > np.isin(ends + 1, grid).mean() and (ends > starts).all()
        )
        lengths = ends - starts + 1
        usual = int(np.sort(lengths)[len(lengths) // 2])
        # A period is one of the calendar's, or reaches the next. A report's delay does neither.
        months = _starts_month(starts) & _starts_month(ends + 1)
        bounded = months | np.isin(lengths, (1, 7, 364, 371))
        bounded |= np.append(grid, 0)[np.searchsorted(grid, starts, "right")] == ends + 1
        cut = (starts == grid[-1]) & (lengths < usual)
        if (bounded | cut).mean() < 0.9 or (len(grid) < 3 and not bounded.all()):
            continue
        odd = (bounded | cut) & ((lengths < 0.88 * usual) | (lengths > 1.2 * usual))
        kept = ~(odd & (lengths < usual) & ~months & np.isin(starts, grid[[0, -1]]))
        if (odd & kept).any():
            row, name = int((odd & kept).argmax()), quote(table.column_name(column))
            kinds = (j for j in list(table.names)[:30] if _tells(table.labels(j).codes, odd))
            kind = next((quote(table.column_name(j)) for j in kinds), None)
            raise InputError(
                f"the rows cover periods of unequal length: by {name}, {table.row_name(row)} has "
                f"{lengths[row]} days and most have {usual}. Keep one kind of period"
                f"{f', with `where` on {kind}' if kind else ''}. If {name} does not bound the "
                "periods, leave it out with `drop`."
            )
        if not kept.all():
            row = int(kept.argmin())
            reading.leave_out(
                f"the period of {table.row_name(row)}, which has {lengths[row]} of {usual} days"
            )
        break
    return kept


def _starts_month(days: np.ndarray) -> np.ndarray:
    return days.astype("datetime64[D]") == days.astype("datetime64[D]").astype("datetime64[M]")


def _other_days(table: Table, column: int, is_time: bool, reading: Reading) -> np.ndarray | None:
    """A further column's days since 1970, or the ends of the time's own ranges."""
    labels = table.labels(column)
    names = labels.names
    if is_time:
        names = [re.sub(r"^.{10}(?:/| to | - )|.*", "", name, count=1) for name in names]
    if not is_date(names[0]):
        return None
    scratch = Reading("", reading.options, before={"settled": reading.settled})
    try:
        days = read_times(names, "", str, scratch).astype("datetime64[D]")
    except InputError:
        return None
    # A week or a month beside a date only says where that date lies.
    return None if "period" in scratch.settled else days.astype(np.int64)[labels.codes]


def _tells(codes: np.ndarray, odd: np.ndarray) -> bool:
    return 1 < count_distinct(codes) == count_distinct(codes, combine(odd)) < 6
