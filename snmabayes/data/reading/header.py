"""Find the table among a file's titles, header rows, empty rows and footnotes."""

import re

import numpy as np

from snmabayes.data.reading.figures import is_figure, is_mark
from snmabayes.data.reading.options import Reading
from snmabayes.data.reading.stamps import is_date
from snmabayes.data.reading.table import Grid, Table, strings
from snmabayes.data.reading.words import FOOTNOTE, TOTAL, clean, count, quote, time_unit, words
from snmabayes.errors import InputError

# The header is looked for in this many rows that are not empty, judging each by its first cells.
_TOP = 200
_FIRST_CELLS = 30
_YEAR = re.compile(r"(19|20)\d\d")


def find_table(grid: Grid, reading: Reading, *, of_sites: bool) -> Table:
    filled = grid.filled()
    rows = np.flatnonzero(filled.any(axis=1))
    if not len(rows):
        raise InputError("the file is empty.")
    left = int(filled.any(axis=0).argmax())
    start = _header_start(grid, filled[rows[:_TOP], left:], rows, left)
    end = start + 1 if of_sites else _header_end(grid, rows, start, left)
    names, first = _names(grid, rows, start, end, left, reading)
    _leave_out(grid, rows[:first], "above the header", reading)
    body = _without_notes(grid, filled, rows[end:], names, left, reading, of_sites=of_sites)
    used = filled[body].any(axis=0)
    _check_widths(grid, filled, body, rows[start:end], names, reading)
    return Table(grid, {j: name for j, name in enumerate(names) if name or used[j]}, body)


def _start_of(grid: Grid, row: int, left: int) -> list[str]:
    columns = np.arange(left, min(left + _FIRST_CELLS, grid.width))
    return strings(grid.cells.take(row + grid.height * columns))


def _is_data(cell: str) -> bool:
    return is_figure(cell) or is_date(cell)


def _is_wordy(cells: list[str]) -> bool:
    return not any(_is_data(cell) or is_mark(cell) for cell in cells if cell)


def _header_start(grid: Grid, filled: np.ndarray, rows: np.ndarray, left: int) -> int:
    """The first row that spans most of the columns in use, unless a plainer header follows."""
    in_use = int((filled[:, 1:].sum(axis=0) > 1).sum())
    beyond_first = filled[:, 1:].sum(axis=1)
    spans = beyond_first > in_use / 2 if beyond_first.any() else filled[:, 0]
    first = None
    for i in np.flatnonzero(spans)[:20]:
        cells = _start_of(grid, rows[i], left)
        if cells[0].startswith("#") and not time_unit(cells[0]):
            continue
        first = i if first is None else first
        if _is_data(cells[0]) or sum(map(_is_data, cells)) > 1:
            break
        # "Exported,2024-05-01" above a narrow table spans it as well as the header does.
        if _is_wordy(cells) and any(map(time_unit, cells[:4])) and i + 1 < len(rows):
            above = (_start_of(grid, row, left) for row in rows[first:i])
            return int(first if i - first < 3 and all(map(_is_wordy, above)) else i)
    return int(spans.argmax() if first is None else first)


def _header_end(grid: Grid, rows: np.ndarray, start: int, left: int) -> int:
    """Take in further rows of names or units, if data follows them."""
    top = [cell for cell in _start_of(grid, rows[start], left)[1:] if cell]
    years = len(set(top)) < len(top) and all(map(_YEAR.fullmatch, top))
    for end in range(start + 1, min(start + 5, len(rows))):
        cells = _start_of(grid, rows[end], left)
        if years and end == start + 1 and not _is_data(cells[0]):
            continue
        if not _is_wordy(cells) or not (any(cells[1:]) or time_unit(cells[0])):
            return end
    return start + 1


def _names(
    grid: Grid, rows: np.ndarray, start: int, end: int, left: int, reading: Reading
) -> tuple[list[str], int]:
    """The columns' names, and the first row that went into them."""
    block = {i: [clean(cell) for cell in grid.row(rows[i])] for i in range(max(start - 1, 0), end)}

    def merit(i: int) -> tuple[int, bool, int]:
        timed = any(map(time_unit, block[i][left : left + 4]))
        return len(set(block[i][left + 1 :]) - {""}), timed, i if not timed else -i

    best = max(range(start, end), key=merit)
    names, taken = block[best], {best}
    pair = (best, best + 1) if best + 1 < end else (best - 1, best)
    if pair[0] in block and _is_two_level(block[pair[0]], block[pair[1]], left):
        names, taken = _join_levels(block[pair[0]], block[pair[1]], left), set(pair)
        reading.note(f"two header rows were joined into names such as {quote(names[-1])}.")
    for i in sorted(block, reverse=True):
        if not names[left] and block[i][left] and (i >= start or time_unit(block[i][left])):
            names = [*names[:left], block[i][left], *names[left + 1 :]]
    _leave_out(grid, rows[[i for i in range(start, end) if i not in taken]], "of header", reading)
    return names, min(start, *taken)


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


def _without_notes(
    grid: Grid,
    filled: np.ndarray,
    body: np.ndarray,
    names: list[str],
    left: int,
    reading: Reading,
    *,
    of_sites: bool,
) -> np.ndarray:
    """The rows of the body that are data: not footnotes, comments or the header once more."""
    width = sum(map(bool, names))
    # Where sites run down, a name alone on its row may be a site without values.
    sites_down = of_sites or sum(map(_is_data, names[-_FIRST_CELLS:])) > 1

    def is_note(row: int, *, closing: bool) -> bool:
        cells = _start_of(grid, row, left)
        text = next(filter(None, cells), "")
        if _is_data(text) or is_mark(text) or not text:
            return False
        if FOOTNOTE.match(text):
            return ":" in text or sum(map(_is_data, cells)) < max(width - 1, 1)
        if width < 2 or any(map(_is_data, cells)) or TOTAL.fullmatch(words(text)):
            return False
        cut_short = grid.widths is not None and grid.widths[row] < width
        if sites_down and not cut_short:
            sentence = len(text.split()) > 5 or text.endswith((".", ":"))
            return closing and filled[row].sum() == 1 and (sentence or row > first_break)
        return not text[0].isdigit() or " " in text if closing else not re.match(r"\S*\d", text)

    lone = np.flatnonzero(filled[body].sum(axis=1) == 1) if width > 1 else body[:0]
    full = np.delete(body, lone)
    breaks = body[:-1][np.diff(body) > 1]
    first_break = min(breaks[breaks >= full.max(initial=-1)], default=grid.height)
    end = len(body)
    while end and is_note(body[end - 1], closing=True):
        end -= 1
    _leave_out(grid, body[end:], "below the table", reading)
    body = body[:end]

    firsts = Table(grid, {}, body).labels(left)
    odd = [name for name in firsts.names if name == names[left] != "" or FOOTNOTE.match(name)]
    suspects = np.union1d(body[firsts.rows_with(odd)], body[lone[lone < end]])[:1000]
    header = names[left : left + _FIRST_CELLS]
    inside = [
        row
        for row in suspects
        if is_note(row, closing=False) or list(map(clean, _start_of(grid, row, left))) == header
    ]
    for row in inside:
        cells = list(map(clean, grid.row(row)))
        if filled[row].sum() == width > 1 and cells != names and cells[left] == names[left]:
            raise InputError(f"row {grid.numbers[row]} starts a second table. Keep only one.")
    _leave_out(grid, np.array(inside, dtype=int), "of remarks or repeated header", reading)
    return np.setdiff1d(body, inside, assume_unique=True) if inside else body


def _leave_out(grid: Grid, rows: np.ndarray, place: str, reading: Reading) -> None:
    if len(rows):
        text = quote(next(filter(None, grid.row(rows[0]))))
        first = f"row {grid.numbers[rows[0]]}: {text}"
        reading.leave_out(f"{count(len(rows), 'row')} {place} ({first})")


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
            f"{count(len(short), 'row')} stopped short ({first}). The last cells were taken as "
            "empty: check that the file is whole and that no cell was lost."
        )
