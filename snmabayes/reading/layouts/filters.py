"""Rows and columns that are left out: by `where`, by `drop`, or because they are totals."""

from collections.abc import Sequence

import numpy as np

from snmabayes.errors import InputError, counted, listing, quote
from snmabayes.reading.memory import is_remembered, names_time
from snmabayes.reading.options import Reading
from snmabayes.reading.table import Table, strings
from snmabayes.reading.words import MAYBE_TOTAL, TOTAL, choices, matches, words


def apply_where(table: Table, reading: Reading) -> Table:
    for name, wanted in reading.options.where.items():
        labels = table.labels(table.find(name, "where"))
        if not wanted:
            raise InputError(f"`where` gives no value for {quote(name)}.")
        found = {value: matches(value, labels.names) for value in wanted}
        kept = [labels.names[i] for places in found.values() for i in places]
        absent = [value for value in wanted if not found[value]]
        if absent and is_remembered(name, reading) and (kept or all(map(names_time, wanted))):
            reading.note(f"no row has {listing(absent)} in column {quote(name)}, as `where` asks.")
            kept = kept or labels.names
        elif absent:
            raise InputError(
                f"no row is left with {quote(absent[0])} in column {quote(name)}, as `where` asks"
                f"{' for the fit' * is_remembered(name, reading)}. "
                + choices(absent[0], labels.names)
            )
        rows = labels.rows_with(kept)
        if not rows.all():
            others = counted(int((~rows).sum()), "row")
            reading.leave_out(f"{others} with another {quote(name)}", asked=True)
        table = table.keep(rows)
    return table


def where_columns(table: Table, reading: Reading) -> list[int]:
    return [table.find(name, "where") for name in reading.options.where]


def settle_columns(option: str, table: Table, columns: Sequence[int], reading: Reading) -> None:
    """Record the columns that were found, which a file of one row may not show."""
    names = [table.names[column] for column in columns]
    if names and all(names):
        reading.settled[option] = names


def asked_to_drop(labels: Sequence[str], what: str, reading: Reading) -> list[str]:
    """Those of the labels that `drop` names."""
    dropped = []
    for name in reading.options.drop:
        if found := matches(name, labels):
            reading.used_drops.add(name)
            dropped += [labels[i] for i in found]
    if dropped:
        reading.leave_out(f"{what} {listing(dropped)}", asked=True)
    return dropped


def drop_columns(table: Table, reading: Reading) -> Table:
    names = {column: table.column_name(column) for column in table.names}
    dropped = set(asked_to_drop(list(names.values()), "the column", reading))
    table = table.without(column for column, name in names.items() if name in dropped)
    if not table.names:
        raise InputError("`drop` leaves no column.")
    return table


def refuse_unused_drops(sites: Sequence[str], reading: Reading) -> None:
    for name in reading.options.drop:
        if name not in reading.used_drops:
            raise InputError(
                f"`drop` names no site, column, time or episode: {quote(name)}. "
                + choices(name, sites)
            )


def is_total(label: str) -> bool:
    text = words(label)
    return bool(TOTAL.search(text) or MAYBE_TOTAL.fullmatch(text))


def in_total_row(table: Table, row: int) -> bool:
    """Whether one of the row's first cells calls it a total."""
    cells = table.keep(np.array([row])).cells(list(table.names)[:20])
    return any(map(is_total, strings(cells)))


def without_nameless(table: Table, site: list[int], reading: Reading) -> Table:
    """Leave out the totals that have no site, and refuse any other row without one."""
    nameless = table.labels(*site).rows_with([""])
    rows = np.flatnonzero(nameless).tolist()
    for row in rows:
        if not in_total_row(table, row):
            raise InputError(
                f"{table.row_name(row)} has no site. Fill it in, name other columns with `site`, "
                "or leave out such rows by giving '' to `drop`."
            )
    if rows:
        reading.leave_out(
            f"{counted(len(rows), 'total')} without a site ({table.row_name(rows[0])})"
        )
    if nameless.all():
        raise InputError("no site is left. Check `drop` and `site`.")
    return table.keep(~nameless)


def total_sites(sites: Sequence[str], values: np.ndarray, reading: Reading) -> np.ndarray:
    """Which sites are labelled as totals. If every one is, the word is only part of their names."""
    totals = np.array([is_total(site) for site in sites], dtype=bool)
    if totals.sum() * 2 > len(sites):
        totals &= [len(words(site).split()) == 1 for site in sites]
    if totals.all() or not totals.any():
        return np.zeros(len(sites), dtype=bool)
    sums = np.nansum(np.abs(values), axis=0)
    for i in np.flatnonzero(totals).tolist():
        totals[i] = bool(TOTAL.search(words(sites[i]))) or sums[i] >= sums[~totals].max()
    if totals.any():
        reading.leave_out(f"the total {listing(np.array(sites, dtype=object)[totals])}")
    return totals
