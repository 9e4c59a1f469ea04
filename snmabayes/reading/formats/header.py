"""Find the table among a file's titles, header rows, empty rows and footnotes."""

import re
from dataclasses import replace

import numpy as np

from snmabayes.errors import InputError, counted, listing, quote
from snmabayes.reading.formats.remarks import (
    is_data,
    leave_out_rows,
    refuse_second_table,
    without_remarks,
)
from snmabayes.reading.numbers import is_mark, is_number
from snmabayes.reading.options import Reading
from snmabayes.reading.table import Grid, Table
from snmabayes.reading.time.parse_label import is_date, parse_stamp
from snmabayes.reading.time.worded import without_words
from snmabayes.reading.words import clean, matches, time_unit

# The header is looked for in this many rows that are not empty.
_TOP = 200
_YEAR = re.compile(r"(19|20)\d\d")


def find_table(grid: Grid, reading: Reading, *, of_sites: bool) -> Table:
    filled = grid.filled()
    counts = filled.sum(axis=1, dtype=np.int32)
    rows = np.flatnonzero(counts)
    if not len(rows):
        raise InputError("the file is empty.")
    left = int(filled.any(axis=0).argmax())
    start = _header_start(grid, filled[rows[:_TOP], left:], rows, left)
    end = start + 1 if of_sites else _header_end(grid, rows, start, left)
    names, first, unwanted = _names(grid, rows, start, end, left, reading)
    leave_out_rows(grid, rows[:first], "above the header", reading)
    table = Table(grid, dict(enumerate(names)), rows[end:])
    refuse_second_table(table, counts, rows[first:end], left)
    table = without_remarks(table, counts, left, reading, of_sites=of_sites)
    _check_widths(grid, filled, table.rows, rows[start:end], names, reading)
    return table.without(
        j for j, name in enumerate(names) if not (name or filled[table.rows, j].any())
    ).without(unwanted)


def _is_wordy(cells: list[str]) -> bool:
    if cells[0] and not is_mark(cells[0]):
        return not any(is_data(cell) or is_mark(cell) for cell in cells if cell)
    # A row of units has dashes for the columns without one.
    return any(cell and not is_mark(cell) for cell in cells) and not any(map(is_data, cells))


def _runs_through_time(cells: list[str]) -> bool:
    """Whether a row ends like the header of a table with time across."""
    years = [int(cell) for cell in cells if _YEAR.fullmatch(cell)]
    if len(years) > 2 and set(np.diff(years)) in ({1}, {-1}):
        return True
    return 2 * sum(map(is_date, cells)) > max(len(list(filter(None, cells))), 2)


def _header_start(grid: Grid, filled: np.ndarray, rows: np.ndarray, left: int) -> int:
    """The first row that spans most of the columns in use, unless a plainer header follows."""
    in_use = int((filled[:, 1:].sum(axis=0) > 1).sum())
    beyond_first = filled[:, 1:].sum(axis=1)
    spans = beyond_first > in_use / 2 if beyond_first.any() else filled[:, 0]
    first = None
    for i in np.flatnonzero(spans)[:20]:
        cells = grid.row_start(rows[i], left)
        if cells[0].startswith("#") and cells[0] != "#" and not time_unit(cells[0]):
            continue
        first = i if first is None else first
        below = grid.row_start(rows[i + 1], left) if i + 1 < len(rows) else []
        if i == first and (partial := _partial_header(grid, rows, i, left)) is not None:
            return partial
        if is_data(cells[0]):
            break
        if _runs_through_time(cells) and not any(map(is_date, below)):
            return int(i)
        if sum(map(is_data, cells)) > 1:
            break
        # "Exported,2024-05-01" above a narrow table spans it as well as the header does.
        if _is_wordy(cells) and any(map(time_unit, cells[:4])) and below:
            above = (grid.row_start(row, left) for row in rows[first:i])
            return int(first if i - first < 3 and all(map(_is_wordy, above)) else i)
    return int(spans.argmax() if first is None else first)


def _partial_header(grid: Grid, rows: np.ndarray, full: int, left: int) -> int | None:
    """Of the rows above the first `full` one, one that names its time but not every column."""
    cells = grid.row_start(rows[full], left)
    for i in reversed(range(full)):
        names = grid.row_start(rows[i], left)
        if sum(map(bool, names)) < 2:
            break
        both = list(zip(names, cells, strict=True))
        dated = [name for name, cell in both if is_date(cell)]
        if len(dated) == 1 and time_unit(dated[0]):
            return i
        # Numbers below "Week" may head a table with time across, unless the row opens as data do.
        if not dated and any(time_unit(name) and is_number(cell) for name, cell in both):
            later = (grid.row_start(row, left)[0] for row in rows[full + 1 : _TOP])
            if is_number(cells[0]) or (cells[0] and cells[0] in later):
                return i
        # Only rows of data with empty cells may lie between.
        if not any(map(is_data, names)):
            break
    return None


def _header_end(grid: Grid, rows: np.ndarray, start: int, left: int) -> int:
    """Take in further rows of names or units, if data follows them."""
    top = [cell for cell in grid.row_start(rows[start], left)[1:] if cell]
    years = len(set(top)) < len(top) and all(map(_YEAR.fullmatch, top))
    for end in range(start + 1, min(start + 5, len(rows))):
        cells = grid.row_start(rows[end], left)
        if years and end == start + 1 and not is_data(cells[0]):
            continue
        if not _is_wordy(cells) or not (any(cells[1:]) or time_unit(cells[0])):
            return end
    return start + 1


def _names(
    grid: Grid, rows: np.ndarray, start: int, end: int, left: int, reading: Reading
) -> tuple[list[str], int, list[int]]:
    """The columns' names, the first row that went into them, and the columns of other measures."""
    block = {i: [clean(cell) for cell in grid.row(rows[i])] for i in range(max(start - 1, 0), end)}

    def merit(i: int) -> tuple[bool, int, bool, int]:
        timed = any(map(time_unit, block[i][left : left + 4]))
        # A title with many commas is wider than the rows of data.
        fits = (
            grid.widths is None
            or grid.widths[rows[i]] == grid.widths[rows[min(end, len(rows) - 1)]]
        )
        return fits, len(set(block[i][left + 1 :]) - {""}), timed, i if not timed else -i

    best = max(range(start, end), key=merit)
    names, taken = block[best], {best}
    pair = (best, best + 1) if best + 1 < end else (best - 1, best)
    unwanted: list[int] = []
    if pair[0] in block and (chosen := _measure(block[pair[0]], block[pair[1]], left, reading)):
        (names, unwanted), taken = chosen, set(pair)
    elif pair[0] in block and _is_two_level(block[pair[0]], block[pair[1]], left):
        names, taken = _join_levels(block[pair[0]], block[pair[1]], left), set(pair)
        reading.note(f"two header rows were joined into names such as {quote(names[-1])}.")
    for i in sorted(block, reverse=True):
        if not names[left] and block[i][left] and (i >= start or time_unit(block[i][left])):
            names = [*names[:left], block[i][left], *names[left + 1 :]]
    leave_out_rows(
        grid, rows[[i for i in range(start, end) if i not in taken]], "of header", reading
    )
    return names, min(start, *taken), unwanted


def _measure(
    upper: list[str], lower: list[str], left: int, reading: Reading
) -> tuple[list[str], list[int]] | None:
    """Where one header row repeats measures and `value` names one: the names, and those to go."""
    spread = [*upper[: left + 2]]
    for cell in upper[left + 2 :]:
        spread.append(cell or spread[-1])
    wanted = reading.options.value
    for measures, others in ((lower, spread), (spread, lower)):
        both = [j for j in range(left + 1, len(upper)) if "" != measures[j] != others[j] != ""]
        kinds = list(dict.fromkeys(measures[j] for j in both))
        labels = list(dict.fromkeys(others[j] for j in both))
        if wanted is not None and (found := matches(wanted, kinds)):
            kept = [j for j in both if measures[j] == kinds[found[0]]]
            if len(kept) == len(labels):
                reading.options = replace(reading.options, value=None)
                names = [other or measure for other, measure in zip(others, measures, strict=True)]
                return names, sorted(set(both) - set(kept))
        timed = without_words(labels) or 2 * sum(map(bool, map(parse_stamp, labels))) > len(labels)
        repeated = len(kinds) > 1 and len(both) == len(kinds) * len(labels) > len(kinds)
        worded = not (any(map(parse_stamp, kinds)) or without_words(kinds))
        if timed and repeated and worded and not any(map(time_unit, [*upper[:4], *lower[:4]])):
            raise InputError(f"each time has the measures {listing(kinds)}. Name one with `value`.")
    return None


def _is_two_level(upper: list[str], lower: list[str], left: int) -> bool:
    groups, names = (list(filter(None, row[left + 1 :])) for row in (upper, lower))
    if groups and names and all(map(_YEAR.fullmatch, groups)) and not any(map(is_date, names)):
        return len(groups) > 1 or len(set(names)) < len(names)
    repeats = len(set(names)) < len(names) and len(set(groups)) < len(names)
    return repeats and len(set(groups)) > 1 and len(set(names)) > 1


def _join_levels(upper: list[str], lower: list[str], left: int) -> list[str]:
    names, group = [], ""
    for j, (above, below) in enumerate(zip(upper, lower, strict=True)):
        group = above or group if j > left else ""
        names.append(f"{group} {below}" if group and below and group != below else below or above)
    return names


def _check_widths(
    grid: Grid,
    filled: np.ndarray,
    body: np.ndarray,
    header: np.ndarray,
    names: list[str],
    reading: Reading,
) -> None:
    if grid.widths is None:
        return
    width = int(grid.widths[header].max())
    if len(long := body[filled[body, width:].any(axis=1)]):
        raise InputError(
            f"row {grid.numbers[long[0]]} has {grid.widths[long[0]]} cells, but the header has "
            f"{width}. Put quotation marks round any cell with {grid.separator!r} in it."
        )
    named = max((j + 1 for j, name in enumerate(names) if name), default=0)
    if len(short := body[grid.widths[body] < named]):
        first = f"row {grid.numbers[short[0]]} has {grid.widths[short[0]]} of {named} cells"
        if grid.separator == " ":
            raise InputError(f"{first}. Write NA for a missing value.")
        reading.note(
            f"{counted(len(short), 'row')} stopped short ({first}). The last cells were taken as "
            "empty: check that the file is whole and that no cell was lost."
        )
