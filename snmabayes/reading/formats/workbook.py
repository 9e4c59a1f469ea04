"""Spreadsheets: xlsx, and whatever else Calamine opens."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from snmabayes.errors import InputError, listing, quote
from snmabayes.reading.formats.sheet_sizes import check_sheets
from snmabayes.reading.options import Reading
from snmabayes.reading.table import Grid, cells_of_rows
from snmabayes.reading.words import choices, matches

Rows = list[list[Any]]


def is_workbook(data: bytes) -> bool:
    if data.startswith(b"PK\x03\x04"):
        return b"xl/workbook." in data or b"opendocument.spreadsheet" in data
    return data.startswith(b"\xd0\xcf\x11\xe0")


@contextmanager
def refusing_damage(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into an `InputError`."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, ImportError):
        raise
    except BaseException as error:  # A panic in Rust is not an Exception.
        raise InputError(
            f"the {kind} is damaged, cut short or locked ({quote(error)}). Save or fetch it again."
        ) from error


def read_workbook(data: bytes, reading: Reading) -> Grid:
    from python_calamine import CalamineWorkbook

    with refusing_damage("workbook"):
        check_sheets(data, reading)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        rows = _choose_sheet(book, reading)
    if not any(rows):
        raise InputError("the sheet is empty. Name another with `sheet`.")
    typed = any(isinstance(cell, float) and cell % 1 for row in rows for cell in row)
    texts = ([_text(cell) for cell in row] for row in rows)
    cells = cells_of_rows(texts, len(rows), max(map(len, rows)))
    return Grid(cells, len(rows), np.arange(1, len(rows) + 1), typed=typed)


def _choose_sheet(book: Any, reading: Reading) -> Rows:
    names, wanted = book.sheet_names, reading.use("sheet")
    if wanted is not None:
        if not (found := _find_sheet(wanted, names)):
            raise InputError(f"there is no sheet {quote(wanted)}. {choices(str(wanted), names)}")
        return _rows(book, names[found[0]])
    sheets = {name: rows for name in names if any(rows := _rows(book, name))}
    tables = [name for name, rows in sheets.items() if _holds_numbers(rows)] or list(sheets)
    if (hint := reading.hint("sheet")) is not None and tables:
        known = [names[i] for i in _find_sheet(hint, names)]
        if known and known[0] in tables:
            return sheets[known[0]]
        reading.set_aside("sheet", "the file has no such sheet of figures")
    if len(tables) > 1:
        raise InputError(f"the sheets {listing(tables, 12)} all hold data. Name one with `sheet`.")
    if others := [name for name in sheets if name not in tables]:
        reading.leave_out(f"the sheets without figures, {listing(others)}")
    return sheets[tables[0]] if tables else []


def _find_sheet(wanted: str | int, names: list[str]) -> list[int]:
    found = [] if isinstance(wanted, int) else matches(wanted, names)
    return found or [i for i in range(len(names)) if str(i) == str(wanted)]


def _holds_numbers(rows: Rows) -> bool:
    """Whether two rows, or two cells of one row, start with a digit: more than a cover's date."""
    figures = (cell for row in rows if sum(cell != "" for cell in row) > 1 for cell in row)
    found = (cell for cell in figures if str(cell)[:1].isdigit())
    return next(found, None) is not None and next(found, None) is not None


def _rows(book: Any, name: str) -> Rows:
    sheet = book.get_sheet_by_name(name)
    rows = sheet.to_python(skip_empty_area=False)
    # A label merged down several rows belongs to each. A merged number must not be counted twice.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
        for row in rows[top + 1 : bottom + 1]:
            if left < len(row) and not isinstance(rows[top][left], int | float):
                row[left] = rows[top][left]
    return rows


def _text(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
