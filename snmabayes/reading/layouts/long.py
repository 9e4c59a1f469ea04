"""The long layout, with a row for each site and time, and the line list, with one for each case."""

import numpy as np
import pandas as pd

from snmabayes.errors import InputError, counted, listing, quote
from snmabayes.reading.block import Block, show_time
from snmabayes.reading.layouts.filters import (
    asked_to_drop,
    is_total,
    settle_columns,
    where_columns,
    without_nameless,
)
from snmabayes.reading.layouts.keys import Dated, date_rows, first_repeat
from snmabayes.reading.layouts.names import missing_names, told_apart
from snmabayes.reading.layouts.roles import find_site, find_value, is_label_column, merge_spellings
from snmabayes.reading.limits import check_panel_size
from snmabayes.reading.numbers import Numbers, read_numbers
from snmabayes.reading.options import Reading
from snmabayes.reading.table import Labels, Table, combine, count_distinct, first_rows
from snmabayes.reading.time.find_columns import TimeColumns
from snmabayes.reading.time.row_times import time_labels, whole_days
from snmabayes.reading.words import SITE, matches, words


def read_long(
    table: Table,
    timing: TimeColumns,
    episode: int | None,
    rest: list[int],
    texts: list[int],
    reading: Reading,
) -> Block:
    filtered = where_columns(table, reading)
    named = [table.find(name, "site") for name in reading.options.site]
    value = find_value(table, [j for j in rest if j not in filtered + named], texts, reading)
    values = [] if value is None else [value]
    if not named:
        candidates = [j for j in rest if j != value and is_label_column(table, j, texts)]
        keys = time_labels(table, timing).codes
        keys = keys if episode is None else combine(keys, table.labels(episode).codes)
        free = [j for j in candidates if j not in filtered or SITE.search(words(table.names[j]))]
        named = find_site(table, free or candidates, keys if values else None, reading)
    if not named and value is None:
        raise InputError("no column names the sites. Name one with `site`.")
    unused = [column for column in rest if column not in named + values + filtered]
    settle_columns("site", table, named, reading)
    if value is not None:
        _settle_value(table.column_name(value), list(map(table.column_name, unused)), reading)
    if unused:
        names = listing(map(table.column_name, unused))
        reading.leave_out(f"the column {names}", asked=reading.options.value is not None)

    table = without_dropped_sites(table, named, reading, cases=value is None)
    dated = date_rows(table, timing, episode, values, reading)
    if named:
        sites = dated.table.labels(*named)
    else:
        sites = Labels(np.zeros(len(dated.table), dtype=np.int64), [table.column_name(values[0])])
    if value is None:
        return _count_cases(dated, sites, unused, reading)
    return _spread(dated, sites, value, unused, reading)


def _settle_value(name: str, others: list[str], reading: Reading) -> None:
    """A column with a new name may be the fit's values. One that stood beside them is not."""
    known = reading.hint("other_columns") or []
    if "value" in reading.unheeded and matches(name, known):
        raise InputError(
            f"the fit was made from the column {quote(reading.hint('value'))}, but this file has "
            f"only {quote(name)}. Add that column, or name this one with `value` if it is meant."
        )
    if "value" in reading.unheeded:
        reading.note(f"the values are from {quote(name)}, not {quote(reading.hint('value'))}.")
    reading.settled |= {"value": name, "other_columns": sorted({*known, *others[:100]} - {name})}


def without_dropped_sites(
    table: Table, columns: list[int], reading: Reading, *, cases: bool
) -> Table:
    if not columns:
        return table
    sites = table.labels(*columns)
    dropped = asked_to_drop(sites.names, "the site", reading)
    gone = sites.rows_with(dropped)
    marks = [*missing_names([n for n in sites.names if n not in dropped], reading), *[""] * cases]
    if (nowhere := sites.rows_with(marks) & ~gone).any():
        first = int(nowhere.argmax())
        mark = f": {quote(sites.at(first))}" if sites.at(first) else ""
        rows = counted(int(nowhere.sum()), "row")
        reading.leave_out(f"{rows} without a site ({table.row_name(first)}{mark})")
        gone |= nowhere
    return without_nameless(table.keep(~gone), columns, reading)


def _rows_of_panel(dated: Dated, times: np.ndarray) -> tuple[np.ndarray, np.ndarray, Labels | None]:
    """Each row's place in the panel, and the time and episode of each such place."""
    # Reports come in runs of one time, and only the first of each run needs to be looked up.
    ticks, episode_of = times.view(np.int64), dated.episode_codes
    starts = np.flatnonzero(
        np.append(True, (ticks[1:] != ticks[:-1]) | (episode_of[1:] != episode_of[:-1]))
    )
    places = combine(ticks[starts], episode_of[starts])
    firsts = starts[first_rows(places)]
    episodes = dated.episodes and Labels(episode_of[firsts], dated.episodes.names)
    return np.repeat(places, np.diff(starts, append=len(times))), times[firsts], episodes


def _count_cases(dated: Dated, sites: Labels, unused: list[int], reading: Reading) -> Block:
    times, freq = dated.times, reading.options.freq
    if reading.options.cumulative:
        raise InputError("each row is one case, so `cumulative` does not apply. Set `value`.")
    if times.dtype.kind == "M" and not (freq and freq.rule_code in ("h", "min", "s")):
        times = times.astype("datetime64[D]").astype(times.dtype)
    sites = merge_spellings(sites, None, reading)
    rows, times, episodes = _rows_of_panel(dated, times)
    shape = len(times), len(sites.names)
    check_panel_size(*shape)
    cases = np.bincount(rows * shape[1] + sites.codes, minlength=shape[0] * shape[1]).reshape(shape)
    if unused and cases.max() == 1 and cases.mean() > 0.8:
        names = listing(map(dated.table.column_name, unused))
        raise InputError(
            f"each site and time has one row, but none of {names} holds numbers under a name. "
            "Name the values with `value`. If each row is one case, `drop` those columns."
        )
    reading.note("there is no column of values, so each row counts as one case.")
    return Block(
        "line list", times, episodes, sites.names, np.where(cases, cases, np.nan), cases == 0
    )


def _spread(dated: Dated, sites: Labels, value: int, unused: list[int], reading: Reading) -> Block:
    table = dated.table
    times = whole_days(dated.times, sites.codes, dated.episode_codes)
    rows, row_times, episodes = _rows_of_panel(dated, times)
    sites = merge_spellings(sites, rows, reading)
    if count_distinct(rows, sites.codes) < len(table) or reading.hint("namesakes_by"):
        sites = told_apart(table, sites, rows, unused, reading)
    shape = len(row_times), len(sites.names)
    check_panel_size(*shape)
    cells = rows * shape[1] + sites.codes
    reported = np.zeros(shape[0] * shape[1], dtype=bool)
    reported[cells] = True
    absent = reported.size - int(np.count_nonzero(reported))
    repeats = reported.size - absent < len(cells)
    if repeats:
        refuse_repeats(table, cells, unused, reading, sites, times)
    numbers = Numbers(*(array[:, 0] for array in read_numbers(table, [value], reading)))
    values, blank = place(numbers, cells, reported.size, reading, repeats=repeats)
    if absent and reading.options.blank is None and reading.options.aggregate != "mean":
        reading.note(
            f"{absent:,} of {reported.size:,} pairs of site and time have no row, and are missing. "
            "If no row means no cases, set `blank` to zero."
        )
    return Block(
        "long", row_times, episodes, sites.names, values.reshape(shape), blank.reshape(shape)
    )


def place(
    numbers: Numbers, cells: np.ndarray, size: int, reading: Reading, *, repeats: bool
) -> Numbers:
    """Put each row's numbers at its cell, adding up any that repeat. Other cells are blank."""
    values = np.full((size, *numbers.values.shape[1:]), np.nan)
    blank = np.ones(values.shape, dtype=bool)
    if not repeats:
        values[cells], blank[cells] = numbers
        return Numbers(values, blank)
    zeros = numbers.blank & (reading.options.blank == "zero")
    parts = pd.DataFrame(np.where(zeros, 0.0, numbers.values))
    if reading.options.aggregate == "mean":
        joined = parts.groupby(cells).mean()
        values[joined.index] = joined.to_numpy().reshape(-1, *values.shape[1:])
    else:
        values[cells] = 0.0
        np.add.at(values, cells, parts.to_numpy().reshape(zeros.shape))
        groups = parts.groupby(cells)
        several = (parts > 0).groupby(cells).sum().to_numpy() > 2
        doubled = np.isclose(2 * groups.max(), groups.sum(), rtol=0.002)[several]
        if len(doubled) > 3 and doubled.mean() > 0.8:
            reading.note(
                "one of the groups that were added up is the total of the others, so the sums are "
                "twice too high. Choose that group, or the others, with `where`."
            )
    np.logical_and.at(blank, cells, numbers.blank)
    values[blank] = np.nan
    return Numbers(values, blank)


def _refuse_total_group(table: Table, cells: np.ndarray, unused: list[int]) -> None:
    for column in unused[:30]:
        labels = table.labels(column)
        totals = list(filter(is_total, labels.names[:200]))
        among = labels.rows_with(totals)
        if np.isin(cells[among], cells[~among]).any():
            raise InputError(
                f"{quote(totals[0])} in column {quote(table.column_name(column))} would be added "
                "to its own parts. Choose it, or the parts, with `where`."
            )


def refuse_repeats(
    table: Table,
    cells: np.ndarray,
    unused: list[int],
    reading: Reading,
    sites: Labels,
    times: np.ndarray | None = None,
) -> None:
    """Refuse two rows for one cell, unless `aggregate` or a list in `where` combines them."""
    if reading.options.aggregate:
        if reading.options.aggregate == "sum":
            _refuse_total_group(table, cells, unused)
        return
    groups = [table.labels(column).codes for column in where_columns(table, reading)]
    repeat = first_repeat(combine(cells, *groups))
    if repeat is None:
        reading.note("the groups that `where` lists were added up.")
        return
    first, second = repeat
    pair = table.keep(np.array(repeat))
    differing = [table.column_name(j) for j in unused[:100] if len(pair.labels(j).names) > 1]
    advice = "Remove one of them, name another column with `site`, `time` or `episode`"
    if differing:
        advice = (
            f"They differ in {listing(differing)}: choose one group with `where`, add that "
            "column to `site`, name it with `episode`"
        )
    when = "" if times is None else f" at {show_time(times[first])}"
    raise InputError(
        f"{table.row_name(first)} and {table.row_name(second)} both give a value for "
        f"{quote(sites.at(first))}{when}. {advice}, or set `aggregate` to sum or mean."
    )
