"""The layout with a row for each site and a column for each time."""

import re
from dataclasses import replace

import numpy as np

from snmabayes.errors import InputError, listing, quote
from snmabayes.reading.block import Block, episode_codes, show_time
from snmabayes.reading.layouts.filters import (
    is_total,
    settle_columns,
    where_columns,
)
from snmabayes.reading.layouts.keys import (
    episode_labels,
    find_episode,
    first_repeat,
    without_dropped_episodes,
)
from snmabayes.reading.layouts.long import place, refuse_repeats, without_dropped_sites
from snmabayes.reading.layouts.names import numbered, told_apart
from snmabayes.reading.layouts.roles import find_site, is_label_column
from snmabayes.reading.limits import check_panel_size
from snmabayes.reading.numbers import read_numbers
from snmabayes.reading.options import Reading
from snmabayes.reading.table import Labels, Table, combine
from snmabayes.reading.time.parse_column import FIRST_YEAR, LAST_YEAR, is_coded_date, read_times
from snmabayes.reading.time.parse_label import is_date, parse_stamp
from snmabayes.reading.time.row_times import unwrap, whole_days
from snmabayes.reading.time.worded import without_words
from snmabayes.reading.words import time_unit


def dated_columns(table: Table) -> list[int]:
    """The columns whose names are plainly dates, if they are not outnumbered by coded sites."""
    figured = [j for j, name in table.names.items() if any(map(str.isdecimal, name[:12]))]
    some = figured[:: max(len(figured) // 20, 1)]
    if 2 * sum(is_date(table.names[column]) for column in some) <= len(some):
        return []
    return [column for column in figured if is_date(table.names[column])]


def numbered_columns(table: Table, texts: list[int], reading: Reading) -> list[int]:
    """The columns named by years, week numbers or months, in a table with no time column."""
    first = next(iter(table.names))
    if not (reading.options.site or is_label_column(table, first, texts) or not table.names[first]):
        return []
    stamps = {j: s for j, name in table.names.items() if j != first and (s := parse_stamp(name))}
    columns = [
        column
        for column, stamp in stamps.items()
        if stamp.kind != "number"
        or FIRST_YEAR <= stamp.year <= LAST_YEAR
        or is_coded_date(stamp.year)
        or 0 <= stamp.year < len(stamps) + 53
    ]
    return columns if 2 * len(columns) > len(stamps) else []


def plain_header(table: Table) -> Table:
    """Take the words off the header's times if all have the same, as in cases_2020 or 01週."""
    parts = {j: re.fullmatch(r"(\D+?)[ _.-]*(\d{4}.*)", name) for j, name in table.names.items()}
    found = {j: m for j, m in parts.items() if m and parse_stamp(m[2]) and not parse_stamp(m[0])}
    if len(found) > 1 and len({match[1] for match in found.values()}) == 1:
        return replace(table, names=table.names | {j: match[2] for j, match in found.items()})
    # Clinic 1 and Clinic 2 are sites, if the rows are numbered too.
    firsts = table.labels(next(iter(table.names))).names
    if len(firsts) > 1 and len({re.sub(r"\d+", "0", name) for name in firsts}) == 1:
        return table
    plain = without_words(list(table.names.values()))
    return replace(table, names={j: plain.get(name, name) for j, name in table.names.items()})


def read_across(table: Table, columns: list[int], texts: list[int], reading: Reading) -> Block:
    for option in ("time", "value"):
        if getattr(reading.options, option) not in (None, ()) and option not in reading.soft:
            raise InputError(f"time runs across the header, so `{option}` does not apply.")
    episode, filtered = find_episode(table, reading), where_columns(table, reading)
    rest = sorted(set(table.names) - {*columns, episode})
    times = _header_times(table, columns, rest, reading)

    episode_of = (
        np.zeros(len(table), dtype=np.int64) if episode is None else table.labels(episode).codes
    )
    candidates = [j for j in rest if j < columns[0] and is_label_column(table, j, texts)]
    unfiltered = [column for column in candidates if column not in filtered]
    named = find_site(table, unfiltered or candidates or rest[:1], episode_of, reading)
    if not named:
        raise InputError("time runs across the header, but no column names the sites.")
    settle_columns("site", table, named, reading)
    unused = [column for column in rest if column not in named + filtered]
    if totals := [table.names[column] for column in unused if is_total(table.names[column])]:
        reading.leave_out(f"the total column {listing(totals)}")
    if others := [table.column_name(j) for j in unused if table.names[j] not in totals]:
        reading.leave_out(f"the column {listing(others)}", asked=bool(reading.options.site))

    table = without_dropped_episodes(table, episode, reading)
    table = without_dropped_sites(table, named, reading, cases=False)
    sites, episodes = table.labels(*named), episode_labels(table, episode)
    episode_of = episode_codes(episodes, len(table))
    sites = told_apart(table, sites, episode_of, [j for j in unused if j < columns[0]], reading)
    if not ({*candidates} - {*named} or filtered or episodes or reading.options.aggregate):
        names = numbered([sites.at(row) for row in range(len(table))], reading)
        sites = Labels.of(np.arange(len(table)), names)
    shape = (int(episode_of.max()) + 1, len(sites.names))
    check_panel_size(shape[0] * len(times), shape[1])
    cells = episode_of * shape[1] + sites.codes
    if repeats := first_repeat(combine(cells)) is not None:
        refuse_repeats(table, cells, unused, reading, sites)
    numbers = read_numbers(table, columns, reading)
    values, blank = place(numbers, cells, shape[0] * shape[1], reading, repeats=repeats)

    def time_down(array: np.ndarray) -> np.ndarray:
        return array.reshape(*shape, len(times)).transpose(0, 2, 1).reshape(-1, shape[1])

    if episodes is not None:
        episodes = Labels(np.repeat(np.arange(shape[0]), len(times)), episodes.names)
    row_times = np.tile(times, shape[0])
    return Block(
        "time across", row_times, episodes, sites.names, time_down(values), time_down(blank)
    )


def _header_times(
    table: Table, columns: list[int], rest: list[int], reading: Reading
) -> np.ndarray:
    for column in rest:
        name = table.column_name(column)
        among = columns[0] < column < columns[-1]
        beside = column in (columns[0] - 1, columns[-1] + 1) and column != next(iter(table.names))
        if not is_total(name) and (
            among or (beside and (name[0].isdigit() or not table.names[column]))
        ):
            raise InputError(
                f"{quote(name)} stands among the times of the header, but is not one. "
                "Mend it, or leave it out with `drop`."
            )
    labels = [table.names[column] for column in columns]
    corner = next(iter(table.names.values()))
    times = read_times(labels, corner, lambda i: f"column {columns[i] + 1} of the header", reading)
    together = np.zeros(len(times), dtype=np.int64)
    unit = "week" if "52" in labels else time_unit(corner, loosely=True)
    times = whole_days(unwrap(times, together, labels[0], unit, reading))
    if repeat := first_repeat(combine(times.view(np.int64))):
        first, second = (columns[i] + 1 for i in repeat)
        when = show_time(times[repeat[0]])
        raise InputError(f"columns {first} and {second} are both for {when}. Remove one.")
    return times
