"""Rows under the header that are not data: footnotes, comments and the header once more."""

import re

import numpy as np

from snmabayes.errors import InputError, counted, quote
from snmabayes.reading.numbers import is_mark, is_number
from snmabayes.reading.options import Reading
from snmabayes.reading.table import Grid, Table
from snmabayes.reading.time.parse_label import is_date
from snmabayes.reading.words import FOOTNOTE, TOTAL, clean, words

# More remarks than this among the data are data.
_MOST_REMARKS = 1000


def is_data(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def leave_out_rows(grid: Grid, rows: np.ndarray, place: str, reading: Reading) -> None:
    if len(rows):
        text = quote(next(filter(None, grid.row(rows[0]))))
        reading.leave_out(
            f"{counted(len(rows), 'row')} {place} (row {grid.numbers[rows[0]]}: {text})"
        )


def refuse_second_table(table: Table, counts: np.ndarray, header: np.ndarray, left: int) -> None:
    """Refuse another header, or the same one over the same rows. A new page is no new table.

    `counts` has the number of filled cells in each row of the grid.
    """
    if not len(table):
        return
    grid, firsts = table.grid, table.labels(left)
    heads = [grid.row_start(row, left) for row in header]
    opening = grid.row_start(table.rows[0], left)
    # Such a header is a row of data, which is refused for what it is.
    if any(is_date(name) and is_date(cell) for name, cell in zip(heads[-1], opening, strict=True)):
        return
    suspects = firsts.rows_with(head[0] for head in heads if head[0])
    suspects |= np.roll(counts < min(2, counts[header[-1]]), 1)[table.rows]
    suspects = np.flatnonzero(suspects)
    for i in suspects[counts[table.rows[suspects]] > 1][:_MOST_REMARKS]:
        cells = grid.row_start(table.rows[i], left)
        below = [grid.row_start(row, left) for row in table.rows[i + 1 : i + 1 + len(heads)]]
        if not (i and below and any(map(is_data, below[-1]))):
            continue
        if cells in heads:
            keyed = len(set(firsts.codes[:i])) == i or any(map(is_date, opening))
            second = keyed and _keys(opening) in map(_keys, below)
        else:
            numeric = [cell for cell, top in zip(cells, opening, strict=True) if is_number(top)]
            named = numeric and all(c and not (is_data(c) or is_mark(c)) for c in numeric[-3:])
            second = (named and len(numeric) > 1) or "" != cells[0] == heads[-1][0]
            # Under a title of its own, the first row once more.
            titled = counts[table.rows[i] - 1] == 1 and len(numeric) > 3 and not is_data(cells[0])
            second = second or (titled and _keys(cells) == _keys(opening))
        if second:
            raise InputError(
                f"{table.row_name(i)} starts a second table. Save each table as a file of its own."
            )


def _keys(cells: list[str]) -> list[str]:
    return [cells[0], *(c for c in cells[1:] if c and not (is_number(c) or is_mark(c)))]


def without_remarks(
    table: Table, counts: np.ndarray, left: int, reading: Reading, *, of_sites: bool
) -> Table:
    grid, names = table.grid, list(table.names.values())
    width = sum(map(bool, names))
    lone = (counts == 1) & (width > 1)
    # Where sites run down, a name alone on its row may be a site without values.
    sites_down = of_sites or sum(map(is_data, names[-30:])) > 1

    def is_remark(row: int, *, closing: bool) -> bool:
        cells = grid.row_start(row, left)
        text = next(filter(None, cells), "")
        if not text or is_data(text) or (is_mark(text) and not lone[row]):
            return False
        if FOOTNOTE.match(text):
            return ":" in text or sum(map(is_data, cells)) < max(min(width, len(cells)) - 1, 1)
        if width < 2 or any(map(is_data, cells)) or TOTAL.fullmatch(words(text)):
            return False
        if sites_down and (grid.widths is None or grid.widths[row] >= width):
            sentence = len(text.split()) > 5 or text.endswith((".", ":"))
            return closing and lone[row] and (sentence or _stands_apart(row, counts, lone))
        # A first word with a digit may be a mistyped time, which is not to pass as a remark.
        return not re.match(r"\S*\d", text) or (closing and " " in text)

    end = len(table)
    while end and is_remark(table.rows[end - 1], closing=True):
        end -= 1
    leave_out_rows(grid, table.rows[end:], "below the table", reading)
    table = table.keep(np.arange(end))
    if not end:
        return table

    firsts = table.labels(left)
    odd = (name for name in firsts.names if name == names[left] != "" or FOOTNOTE.match(name))
    kept = np.ones(end, dtype=bool)
    for i in np.flatnonzero(firsts.rows_with(odd) | lone[table.rows])[:_MOST_REMARKS]:
        row = table.rows[i]
        heading = firsts.at(i) == names[left] and not lone[row]
        again = heading and list(map(clean, grid.row(row))) == names
        kept[i] = not (again or is_remark(row, closing=False))
    leave_out_rows(grid, table.rows[~kept], "of remarks or repeated header", reading)
    return table.keep(kept)


def _stands_apart(row: int, counts: np.ndarray, lone: np.ndarray) -> bool:
    """Whether an empty row lies between this one and the last row of several cells."""
    while row and lone[row]:
        row -= 1
    return not counts[row]
