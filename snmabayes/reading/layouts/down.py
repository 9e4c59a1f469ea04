"""Tables whose time runs down: tell the wide layout from the long, and read the wide one."""

import re
from collections import Counter

import numpy as np

from snmabayes.errors import InputError, listing, quote
from snmabayes.reading.block import Block, show_time
from snmabayes.reading.layouts.filters import where_columns
from snmabayes.reading.layouts.keys import date_rows, find_episode, first_repeat
from snmabayes.reading.layouts.long import place, read_long
from snmabayes.reading.layouts.names import missing_names, numbered
from snmabayes.reading.layouts.roles import has_leading_zeros
from snmabayes.reading.numbers import is_number, read_numbers, text_columns
from snmabayes.reading.options import Reading
from snmabayes.reading.table import Labels, Table, combine, count_distinct, first_rows
from snmabayes.reading.time.find_columns import TimeColumns, find_time_columns
from snmabayes.reading.time.parse_label import is_date
from snmabayes.reading.time.row_times import time_labels, whole_days
from snmabayes.reading.words import CODE, REMARK, RUN, SITE, words


def survey(table: Table, reading: Reading) -> tuple[TimeColumns | None, list[int]]:
    """The time columns, if there are any, and the columns of text."""
    options = reading.options
    named = [table.find(name, "site") for name in options.site]
    named += [] if options.value is None else [table.find(options.value, "value")]
    episode = find_episode(table, reading)
    named += [] if episode is None else [episode]
    if len(set(named)) < len(named) or {table.find(n, "time") for n in options.time} & set(named):
        raise InputError("`time`, `site`, `value` and `episode` must name different columns.")
    texts = text_columns(table, list(table.names))
    free = table.without(named)
    return find_time_columns(free, [j for j in texts if j in free.names], reading), texts


def read_down(
    table: Table, timing: TimeColumns | None, texts: list[int], reading: Reading
) -> Block:
    options = reading.options
    episode = find_episode(table, reading)
    timed = [*timing.columns, *timing.spare] if timing else []
    _refuse_headless(table, timing)
    filtered = where_columns(table, reading)
    rest = [column for column in table.names if column not in {*timed, episode}]
    if timing is None:
        if options.site or options.value is not None:
            raise InputError(f"none of {_all_names(table)} is the time. Name it with `time`.")
        return _read_wide(table, None, episode, rest, texts, reading)
    if timing.spare:
        names = listing(map(table.column_name, timing.spare))
        reading.leave_out(f"the further time column {names}", asked=bool(options.time))
    keys = [time_labels(table, timing).codes]
    if episode is None:
        episode = _season(table, [column for column in rest if column not in filtered], keys[0])
        rest = [column for column in rest if column != episode]
    keys += [] if episode is None else [table.labels(episode).codes]
    if options.site or options.value is not None or _looks_long(table, keys, rest, texts):
        return read_long(table, timing, episode, rest, texts, reading)
    return _read_wide(table, timing, episode, rest, texts, reading)


def _season(table: Table, columns: list[int], times: np.ndarray) -> int | None:
    """A column of seasons or runs, if the times start again in each. Dates need none."""
    if times.max() + 1 == len(times):
        return None
    runs = (column for column in columns if RUN.fullmatch(words(table.names[column])))
    return next(
        (j for j in runs if count_distinct(times, table.labels(j).codes) > count_distinct(times)),
        None,
    )


def _all_names(table: Table) -> str:
    return listing(map(table.column_name, table.names), 12)


def _refuse_headless(table: Table, timing: TimeColumns | None) -> None:
    names = list(table.names.values())
    if timing and is_date(table.names[timing.columns[0]]):
        evidence = table.names[timing.columns[0]]
    elif all(map(is_number, names)) and (
        len(set(names)) < len(names) or not all(map(str.isdecimal, names))
    ):
        evidence = names[0]
    else:
        return
    raise InputError(
        f"the first row holds data ({quote(evidence)}), not names. "
        "Add a row that names the columns."
    )


def _looks_long(table: Table, keys: list[np.ndarray], rest: list[int], texts: list[int]) -> bool:
    """Whether rows are told apart by a site as well as by their time."""
    repeats = len(table) - count_distinct(*keys)

    def names_sites(column: int) -> bool:
        name = words(table.names[column])
        if column not in texts:
            # Codes look like a site's numbers, so only the name and the repeats speak for them.
            if name in ("site", "location", "fips"):
                return True
            if SITE.fullmatch(name):
                labels = table.labels(column).names
                one_code = len(labels) == 1 < len(table) and labels[0] not in ("", "0")
                return repeats > 0 or one_code or has_leading_zeros(table, column)
            if 2 * repeats < len(table) or len(rest) > 4:
                return False
            return bool(CODE.search(name)) or has_leading_zeros(table, column)
        if SITE.fullmatch(name) or (SITE.search(name) and len(rest) < 4):
            return True
        if len(rest) == 1:
            return repeats > 0 or len(table.labels(column).names) < len(table)
        return repeats > 0 and not REMARK.search(name) and len(table.labels(column).names) > 1

    return any(names_sites(j) for j in rest[:100] if len(rest) < 100 or j in texts)


def _read_wide(
    table: Table,
    timing: TimeColumns | None,
    episode: int | None,
    rest: list[int],
    texts: list[int],
    reading: Reading,
) -> Block:
    columns = _site_columns(table, timing, rest, texts, reading)
    table, times, episodes, episode_of = date_rows(table, timing, episode, columns, reading)
    times = whole_days(times, episode_of)
    rows = combine(episode_of, times.view(np.int64))
    if (repeat := first_repeat(rows)) and not reading.options.aggregate:
        first, second = repeat
        raise InputError(
            f"{table.row_name(first)} and {table.row_name(second)} are both for "
            f"{show_time(times[first])}. Remove one, name the column that tells them apart "
            "with `site`, `episode` or `where`, or set `aggregate` to sum or mean."
        )
    sites = numbered([table.names[column] for column in columns], reading)
    if twice := [site for site, number in Counter(sites).items() if number > 1]:
        raise InputError(f"duplicate site names: {listing(twice)}. Give each column its own name.")
    numbers = read_numbers(table, columns, reading)
    if repeat:
        firsts = first_rows(rows)
        numbers, times = place(numbers, rows, len(firsts), reading, repeats=True), times[firsts]
        episodes = episodes and Labels(episode_of[firsts], episodes.names)
    if timing is None:
        counts = len(table) > 4 and (np.diff(numbers.values[:, 0]) == 1).all()
        reading.note(
            "no column is the time, so rows were taken as steps and the first column, "
            f"{quote(sites[0])}, as a site{', though it only counts the rows' if counts else ''}. "
            "If it is the time, name it with `time`."
        )
    return Block("wide", times, episodes, sites, *numbers)


def _site_columns(
    table: Table, timing: TimeColumns | None, rest: list[int], texts: list[int], reading: Reading
) -> list[int]:
    """The columns of numbers. Any other must be plainly no site, since a typo looks the same."""
    filtered, worded = where_columns(table, reading), set(texts)
    marks = missing_names([table.names[column] for column in rest], reading)
    sites, others = [], []
    for column in rest:
        name = table.names[column]
        if column in filtered:
            continue
        named = name and not _numbers_rows(table, column)
        unused = REMARK.fullmatch(name.lower()) and table.labels(column).names == [""]
        if name in marks:
            others.append(name)
            continue
        if named and column not in worded and not unused:
            sites.append(column)
            continue
        labels = table.labels(column).names
        constant = len(labels) == 1 < len(table)
        # Without a time, a nameless column of names may be the sites of a table with time across.
        harmless = constant or REMARK.search(words(name)) or (timing and not name)
        if column in worded and not (
            harmless or (timing and _words_the_time(table, column, timing))
        ):
            example = next(label for label in labels if label and not is_number(label))
            raise InputError(
                f"column {quote(table.column_name(column))} holds text such as {quote(example)}, "
                "not numbers or dates. "
                "Name it with `time`, `site` or `episode`, or leave it out with `drop`."
            )
        if column not in worded and not _numbers_rows(table, column) and labels != [""]:
            raise InputError(
                f"column {column + 1} has numbers but no name. Name it, or leave it out by giving "
                f"{quote(table.column_name(column))} to `drop`."
            )
        others.append(table.column_name(column))
    if others:
        reading.leave_out(f"the column {listing(others)}, not being a site's numbers")
    if not sites:
        raise InputError(f"none of the columns {_all_names(table)} holds a site's numbers.")
    return sites


def _words_the_time(table: Table, column: int, timing: TimeColumns) -> bool:
    """Whether each label is its own and has its row's year in it, as "Spring 2019" has."""
    labels, times = table.labels(column), time_labels(table, timing)
    years = (re.search(r"(19|20)\d\d", times.at(row)) for row in range(len(table)))
    holds = [bool(year and year[0] in labels.at(row)) for row, year in enumerate(years)]
    return len(labels.names) == len(table) and sum(holds) > 0.9 * len(holds)


def _numbers_rows(table: Table, column: int) -> bool:
    """Whether this is the first column, named like row numbers and different in every row."""
    names = ("", "Unnamed: 0", "id", "ID", "Id", "_id", "row", "No", "No.", "Nr", "Nr.", "#")
    if column != next(iter(table.names)) or table.names[column] not in names:
        return False
    return len(table.labels(column).names) == len(table)
