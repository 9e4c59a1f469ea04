"""The long layout, with a row for each site and time, and the line list, with one for each case."""

import numpy as np

from snmabayes.data.reading.block import Block, show_time
from snmabayes.data.reading.clock import Clock, time_labels, whole_days
from snmabayes.data.reading.figures import is_mark, read_numbers
from snmabayes.data.reading.filters import asked_to_drop, where_columns
from snmabayes.data.reading.keys import Dated, date_rows, first_repeat
from snmabayes.data.reading.limits import check_panel_size
from snmabayes.data.reading.options import Reading
from snmabayes.data.reading.roles import find_site, find_value, is_label_column, merge_spellings
from snmabayes.data.reading.table import Labels, Table, combine, first_rows
from snmabayes.data.reading.words import SITE, count, listing, quote, words
from snmabayes.errors import InputError


def read_long(
    table: Table,
    clock: Clock,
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
        keys = [time_labels(table, clock).codes]
        keys += [] if episode is None else [table.labels(episode).codes]
        unfiltered = [
            j for j in candidates if j not in filtered or SITE.search(words(table.names[j]))
        ]
        named = find_site(
            table, unfiltered or candidates, combine(*keys) if values else None, reading
        )
    if not named and value is None:
        raise InputError("no column names the sites. Name one with `site`.")
    unused = [column for column in rest if column not in named + values + filtered]
    if unused:
        names = listing(map(table.column_name, unused))
        reading.leave_out(f"the column {names}", asked=reading.options.value is not None)

    table = _without_dropped_sites(table, named, reading, cases=value is None)
    dated = date_rows(table, clock, episode, values, reading)
    if named:
        sites = dated.table.labels(*named)
    else:
        sites = Labels(np.zeros(len(dated.table), dtype=np.int64), [table.column_name(values[0])])
    if value is None:
        return _count_cases(dated, sites, unused, reading)
    return _spread(dated, sites, value, unused, reading)


def _without_dropped_sites(
    table: Table, columns: list[int], reading: Reading, *, cases: bool
) -> Table:
    if not columns or not (cases or reading.options.drop):
        return table
    sites = table.labels(*columns)
    gone = sites.rows_with(asked_to_drop(sites.names, "the site", reading))
    if cases:
        # NA among two-letter codes is Namibia or Naples.
        coded = np.median(list(map(len, sites.names))) <= 3
        marks = [n for n in sites.names if not n or (is_mark(n) and len(n) < 5 and not coded)]
        if (nowhere := sites.rows_with(marks) & ~gone).any():
            first = table.row_name(int(nowhere.argmax()))
            reading.leave_out(f"{count(int(nowhere.sum()), 'row')} without a site ({first})")
            gone |= nowhere
    if gone.all():
        raise InputError("no site is left. Check `drop` and `site`.")
    return table.keep(~gone)


def _rows_of_panel(dated: Dated, times: np.ndarray) -> tuple[np.ndarray, np.ndarray, Labels | None]:
    """Each row's place in the panel, and the time and episode of each such place."""
    rows = combine(times.view(np.int64))
    if dated.episodes is None:
        return rows, times[first_rows(rows)], None
    rows = combine(rows, dated.episode_codes)
    firsts = first_rows(rows)
    return rows, times[firsts], Labels(dated.episode_codes[firsts], dated.episodes.names)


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
            f"each site and time has one row, but none of {names} holds numbers. Name the values "
            "with `value`. If each row is one case, `drop` those columns."
        )
    reading.note(f"there is no column of values, so each of {len(rows):,} rows counts as one case.")
    return Block(
        "line list", times, episodes, sites.names, np.where(cases, cases, np.nan), cases == 0
    )


def _spread(dated: Dated, sites: Labels, value: int, unused: list[int], reading: Reading) -> Block:
    table = dated.table
    if "" in sites.names:
        raise InputError(
            f"{table.row_name(sites.first_row(''))} has no site. Fill it in, name another column "
            "with `site`, or leave out such rows by giving '' to `drop`."
        )
    times = whole_days(dated.times, sites.codes, dated.episode_codes)
    rows, row_times, episodes = _rows_of_panel(dated, times)
    sites = merge_spellings(sites, rows, reading)
    shape = len(row_times), len(sites.names)
    check_panel_size(*shape)
    cells = rows * shape[1] + sites.codes
    reports = np.bincount(cells, minlength=shape[0] * shape[1])
    if reports.max() > 1:
        refuse_repeats(table, cells, unused, reading, sites, times)
    numbers = read_numbers(table, [value], reading)
    found, blank = numbers.values[:, 0], numbers.blank[:, 0]
    if reports.max() > 1:
        found = np.where(blank, 0.0 if reading.options.blank == "zero" else np.nan, found)
    values = np.bincount(cells, found, len(reports))
    blanks = np.bincount(cells, blank, len(reports)) == reports
    values[blanks] = np.nan
    if (absent := int((reports == 0).sum())) and reading.options.blank is None:
        reading.note(
            f"{absent:,} of {len(reports):,} pairs of site and time have no row, and are missing. "
            "If no row means no cases, set `blank` to zero."
        )
    return Block(
        "long", row_times, episodes, sites.names, *(a.reshape(shape) for a in (values, blanks))
    )


def refuse_repeats(
    table: Table,
    cells: np.ndarray,
    unused: list[int],
    reading: Reading,
    sites: Labels,
    times: np.ndarray | None = None,
) -> None:
    """Refuse two rows for one cell, unless they are groups that `where` lists to be added up."""
    groups = [table.labels(column).codes for column in where_columns(table, reading)]
    repeat = first_repeat(combine(cells, *groups))
    if repeat is None:
        reading.note("the groups that `where` lists were added up.")
        return
    first, second = repeat
    pair = table.keep(np.array(repeat))
    differing = [table.column_name(j) for j in unused[:100] if len(pair.labels(j).names) > 1]
    advice = "Remove one of them, or name another column with `site`, `time` or `episode`."
    if differing:
        advice = (
            f"They differ in {listing(differing)}: choose one group with `where`, or name that "
            "column with `site` as well or with `episode`."
        )
    when = "" if times is None else f" at {show_time(times[first])}"
    raise InputError(
        f"{table.row_name(first)} and {table.row_name(second)} both give a value for "
        f"{quote(sites.at(first))}{when}. {advice}"
    )
