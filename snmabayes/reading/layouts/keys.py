"""The episode and the time of each row of a table whose time runs down."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from snmabayes.errors import InputError, counted, listing
from snmabayes.reading.block import episode_codes
from snmabayes.reading.layouts.filters import asked_to_drop, in_total_row, is_total, settle_columns
from snmabayes.reading.numbers import is_mark
from snmabayes.reading.options import Reading
from snmabayes.reading.table import Labels, Table, first_rows
from snmabayes.reading.time.find_columns import TimeColumns
from snmabayes.reading.time.parse_label import is_date, parse_stamp
from snmabayes.reading.time.period_ends import whole_periods
from snmabayes.reading.time.row_times import row_times, time_labels
from snmabayes.reading.words import EPISODE, SUMMARY, words


class Dated(NamedTuple):
    table: Table
    times: np.ndarray
    episodes: Labels | None
    episode_codes: np.ndarray


def find_episode(table: Table, reading: Reading) -> int | None:
    if reading.options.episode is not None:
        return table.find(reading.options.episode, "episode")
    named = (
        j for j, name in table.names.items() if EPISODE.fullmatch(name.lower().replace("_", " "))
    )
    return next(named, None)


def without_dropped_episodes(table: Table, episode: int | None, reading: Reading) -> Table:
    if episode is None:
        return table
    labels = table.labels(episode)
    return table.keep(~labels.rows_with(asked_to_drop(labels.names, "the episode", reading)))


def episode_labels(table: Table, episode: int | None) -> Labels | None:
    if episode is None:
        return None
    labels = table.labels(episode)
    if "" in labels.names:
        raise InputError(f"{table.row_name(labels.first_row(''))} has no episode. Fill it in.")
    return labels


def date_rows(
    table: Table,
    timing: TimeColumns | None,
    episode: int | None,
    values: list[int],
    reading: Reading,
) -> Dated:
    """Leave out the rows that stand for no time, and date the rest.

    `values` are the columns whose figures would be lost with a row. A line list has none.
    """
    table = without_dropped_episodes(table, episode, reading)
    if timing is not None and len(table):
        table = _without_undated(table, timing, values, reading)
    if not len(table):
        raise InputError("no row with a time is left.")
    episodes = episode_labels(table, episode)
    episode_of = episode_codes(episodes, len(table))
    if timing is None:
        return Dated(table, _count_rows(table, episode_of), episodes, episode_of)
    settle_columns("time", table, timing.columns, reading)
    times = row_times(table, timing, time_labels(table, timing), episode_of, reading)
    if values and not (whole := whole_periods(table, timing, times, reading)).all():
        table, times = table.keep(whole), times[whole]
        episodes = episode_labels(table, episode)
    return Dated(table, times, episodes, episode_codes(episodes, len(table)))


def _count_rows(table: Table, episode_of: np.ndarray) -> np.ndarray:
    """Steps from 0 in each episode. An empty row is a step too, unless every other row is empty."""
    steps = table.rows - table.rows[first_rows(episode_of)][episode_of]
    return steps // max(int(np.gcd.reduce(steps)), 1)


def _without_undated(
    table: Table, timing: TimeColumns, values: list[int], reading: Reading
) -> Table:
    labels = time_labels(table, timing)
    gone = labels.rows_with(asked_to_drop(labels.names, "the time", reading))
    wordy = [name for name in labels.names if not name[-1:].isdigit() or not name[0].isdigit()]
    if totals := [name for name in wordy if is_total(name) or SUMMARY.fullmatch(words(name))]:
        reading.leave_out(f"the row {listing(totals)}")
        gone |= labels.rows_with(totals)
    if years := _year_totals(labels.names):
        reading.leave_out(f"the rows for whole years, {listing(years)}")
        gone |= labels.rows_with(years)
    undated = labels.rows_with(name for name in wordy if not name or is_mark(name)) & ~gone
    if undated.any():
        _refuse_numbers_without_time(table.keep(undated), values)
        first = table.row_name(int(undated.argmax()))
        reading.leave_out(f"{counted(int(undated.sum()), 'row')} without a time ({first})")
    return table.keep(~(gone | undated))


def _year_totals(labels: list[str]) -> list[str]:
    """Bare years that stand among several of their own months or weeks."""
    years = [label for label in labels if len(label) == 4 and label.isdecimal()]
    if not 0 < 2 * len(years) < len(labels):
        return []
    counts = Counter(stamp.year for stamp in map(parse_stamp, filter(is_date, labels)) if stamp)
    return [year for year in years if counts[int(year)] > 1]


def _refuse_numbers_without_time(undated: Table, values: list[int]) -> None:
    if not values:
        return
    figures = pc.match_substring_regex(undated.cells(values), r"\d")
    rows = figures.to_numpy(zero_copy_only=False).reshape(len(values), -1).any(axis=0)
    for row in np.flatnonzero(rows).tolist():
        if not in_total_row(undated, row):
            raise InputError(
                f"{undated.row_name(row)} has values but no time. Fill it in, or leave out such "
                "rows by giving what their time cell holds, such as '', to `drop`."
            )


def first_repeat(codes: np.ndarray) -> tuple[int, int] | None:
    """The first two rows that share a code, for codes numbered in order of appearance."""
    if codes.max() + 1 == len(codes):
        return None
    second = int(np.argmax(codes != np.arange(len(codes))))
    return int(codes[second]), second
