"""Numbers as they are written: decimal and thousands marks, blanks and missing-value marks."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from snmabayes.errors import InputError, counted, listing, quote
from snmabayes.reading.options import Reading
from snmabayes.reading.table import TEXT, Table, raw, strings

# The patterns run in both Python and Arrow, on text in lower case.
_DASH = "[-\u2010-\u2015\u2212]{1,3}"
_NO_VALUE = r"na|nan|n/a|#n/a|<na>|null|none|nat"
_MISSING = (
    rf"{_NO_VALUE}|n\.? ?[adrc]\.?|[ns]/[dir]|k\. ?a\.|x+|\.+|…|\*+|\?+|:(?: [a-z]+)?|/|·|\\n"
    r"|#[a-z/0]+[!?]|#nv|\[[a-z]\]|missing|unknown|not (?:available|reported|applicable)|no data"
)
_SUPPRESSED = r"(?:[<>]=?|[≤≥]) ?\d+(?:[.,]\d+)?\*?|[01] ?(?:-|to) ?\d|suppressed|censored"
_FLAG = r"(?:[*†‡]+| ?[(\[][a-z]{1,2}[)\]]| [bdep]{1,2}| ?%| ?[€$£])$|^[€$£] ?"
_SPACE = "[ '\u00a0\u2009\u202f\u2019]"


def _written_with(decimal: str, thousands: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:{thousands}|{_SPACE})\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    return rf"[-+]?(?:(?:\d+|{grouped})(?:{decimal}\d*)?|{decimal}\d+)(?:e[-+]?\d+)?"


_NUMBER = {".": _written_with(r"\.", ","), ",": _written_with(",", r"\.")}
_MARK = re.compile(f"{_DASH}|{_MISSING}|{_SUPPRESSED}")
_FIGURE = re.compile(f"{_NUMBER['.']}|{_NUMBER[',']}|true|false|[-+]?inf(?:inity)?", re.ASCII)
_USUAL_BLANKS = pa.array(["", "NA", "NaN", "nan"], TEXT)
_MISSING_CODES = (-99, -999, -9999, -99999)


class Numbers(NamedTuple):
    """Both of shape (rows, columns). A blank is an empty cell or a dash, and NaN in `values`."""

    values: np.ndarray
    blank: np.ndarray


def is_number(cell: str) -> bool:
    return cell.isdecimal() or bool(
        _FIGURE.fullmatch(re.sub(_FLAG, "", cell.lower()).replace("\u2212", "-"))
    )


def is_mark(cell: str) -> bool:
    """Whether the cell stands for a number that is not there."""
    return bool(_MARK.fullmatch(cell.lower()))


def text_columns(table: Table, columns: Sequence[int]) -> list[int]:
    """The columns in which text outnumbers figures. A stray word leaves a column numeric."""
    sample = table.sample(max(9, min(200, 4000 // max(len(columns), 1))))
    encoded = sample.cells(columns).dictionary_encode()
    plain = _is(encoded.dictionary, r"-?\d+(?:\.\d+)?")
    votes = np.where(plain, -1, 0)
    for i, cell in zip(
        np.flatnonzero(~plain), strings(encoded.dictionary.filter(pa.array(~plain))), strict=True
    ):
        votes[i] = -1 if is_number(cell) else 0 if not cell or is_mark(cell) else 1
    totals = votes[encoded.indices.to_numpy()].reshape(len(columns), len(sample)).sum(axis=1)
    return [column for column, total in zip(columns, totals, strict=True) if total > 0]


def read_numbers(table: Table, columns: Sequence[int], reading: Reading) -> Numbers:
    """Read columns that share one way of writing numbers."""
    cells, reading.settled["separator"] = table.cells(columns), table.grid.separator
    values, blank = _read_plain(cells, reading) or _read_any(cells, table, columns, reading)
    if len(infinite := np.flatnonzero(np.isinf(values))):
        place = _place(table, columns, infinite[0])
        raise InputError(f"{place} is infinite. Mend the cell, or leave it empty.")
    return Numbers(*(array.reshape(len(columns), len(table)).T for array in (values, blank)))


def without_missing_codes(values: np.ndarray, reading: Reading) -> np.ndarray:
    """Take -999 and its like as missing, if nothing else is negative."""
    negative = values[values < 0]
    if not (len(negative) and np.isin(negative, _MISSING_CODES).all()):
        return values
    reading.note(f"{negative[0]:.0f} was read as missing in {counted(len(negative), 'cell')}.")
    return np.where(values < 0, np.nan, values)


def _is(cells: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(cells, f"^(?:{pattern})$").to_numpy(zero_copy_only=False)


def _place(table: Table, columns: Sequence[int], position: int) -> str:
    column, row = divmod(int(position), len(table))
    return f"{table.row_name(row)}, column {quote(table.column_name(columns[column]))}"


def _read_plain(cells: pa.Array, reading: Reading) -> tuple[np.ndarray, np.ndarray] | None:
    """The fast path, for numbers as programs write them."""
    characters, edges = raw(cells)
    characters, blank = characters[edges[0] : edges[-1]], edges[1:] == edges[:-1]
    if (points := characters == ord(".")).any():
        # A point is surely a decimal one if some number has other than three digits after it.
        first = int(np.searchsorted(edges, edges[0] + points.argmax(), side="right")) - 1
        near = cells.slice(first, 2000)
        sure = _is(near, r"-?(?:\d*\.(?:\d{1,2}|\d{4,})|0\.\d+)").any()
        if reading.options.decimal == "," or not sure:
            return None
        reading.settle("decimal", ".")
    if blank.any() or (characters > ord("9")).any():
        cells = pc.if_else(pc.is_in(cells, _USUAL_BLANKS), pa.scalar(None, TEXT), cells)
    try:
        return cells.cast(pa.float64()).to_numpy(zero_copy_only=False), blank
    except pa.ArrowInvalid:
        return None


def _read_any(
    cells: pa.Array, table: Table, columns: Sequence[int], reading: Reading
) -> tuple[np.ndarray, np.ndarray]:
    encoded = cells.dictionary_encode()
    codes, written = encoded.indices.to_numpy(), encoded.dictionary
    lower = pc.utf8_lower(written)

    def first(among: np.ndarray) -> str:
        position = int(among[codes].argmax())
        return f"{quote(cells[position].as_py())} in {_place(table, columns, position)}"

    def tell(among: np.ndarray, what: str) -> None:
        if among.any():
            marks = listing(strings(written.filter(pa.array(among))), 3)
            reading.note(f"{counted(int(among[codes].sum()), 'cell')} ({marks}): {what}")

    dash, missing, suppressed = (_is(lower, mark) for mark in (_DASH, _MISSING, _SUPPRESSED))
    blank = dash | _is(lower, "")
    wanted = ~(blank | missing | suppressed)
    bare = pc.replace_substring_regex(lower, _FLAG, "")
    flagged = wanted & pc.not_equal(bare, lower).to_numpy(zero_copy_only=False)
    for word, figure in (("\u2212", "-"), ("^true$", "1"), ("^false$", "0")):
        bare = pc.replace_substring_regex(bare, word, figure)
    fits = {mark: wanted & _is(bare, pattern) for mark, pattern in _NUMBER.items()}
    if (unread := wanted & ~fits["."] & ~fits[","]).any():
        kind = "infinite" if "inf" in bare.filter(pa.array(unread))[0].as_py() else "not a number"
        raise InputError(
            f"{first(unread)} is {kind}. "
            "Mend the cell, or leave out its column or site with `drop`."
        )
    only = {".": fits["."] & ~fits[","], ",": fits[","] & ~fits["."]}
    decimal = reading.options.decimal or max(only, key=lambda mark: only[mark][codes].sum())
    if (misfit := wanted & ~fits[decimal]).any():
        raise InputError(
            f"{first(misfit)} does not fit {decimal!r} as the decimal mark, which "
            f"{'`decimal` sets' if reading.options.decimal else 'other cells use'}. Mend the cell."
        )
    doubtful = wanted & _is(bare, ".*[.,].*")
    if doubtful.any() and not reading.options.decimal and not only[decimal].any():
        decimal = _settle(bare, doubtful, first(doubtful), table, reading)
    if doubtful.any():
        reading.settle("decimal", decimal)
    digits = pc.replace_substring_regex(bare.filter(pa.array(wanted)), f"[^-+e0-9{decimal}]", "")
    values = np.full(len(written), np.nan)
    try:
        values[wanted] = pc.replace_substring(digits, ",", ".").cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid as error:
        raise InputError(f"a number has two decimal marks ({error}). Mend the cell.") from error
    tell(missing & ~_is(lower, _NO_VALUE), "read as missing.")
    tell(suppressed, "suppressed, and read as missing.")
    tell(flagged, "read without the sign or flag beside the number.")
    if reading.options.blank is None:
        tell(dash, "read as missing. If a dash means no cases, set `blank` to zero.")
    return values[codes], blank[codes]


def _settle(
    bare: pa.Array, doubtful: np.ndarray, example: str, table: Table, reading: Reading
) -> str:
    """Choose the decimal mark when every number with a mark looks like 1.234 or 1,234."""
    marks = {mark for mark in ".," if _is(bare.filter(pa.array(doubtful)), f".*[{mark}].*").any()}
    mark = min(marks)
    other = "." if mark == "," else ","
    separator = table.grid.separator
    # Another separator means another program, which may write numbers in another way.
    alike = reading.hint("separator") == separator or "decimal" in reading.given
    if reading.hint("decimal") and alike and not table.grid.typed:
        return str(reading.hint("decimal"))
    ungrouped = _is(bare, r"-?\d{4,}").any()
    # Whole numbers below 1000 beside them are what counts with thousands marks look like.
    counts = not ungrouped and _is(bare, r"-?[1-9]\d{0,2}").any()
    usual = "," if separator == ";" else "."
    if marks == {"."} and (table.grid.typed or ungrouped or (usual == "." and not counts)):
        return "."
    if len(marks) == 1 and mark != usual and (counts or (separator == "," and not ungrouped)):
        decimal, role = other, "thousands"
    elif len(marks) == 1 and mark == usual and not counts:
        decimal, role = mark, "decimal"
    else:
        raise InputError(
            f"{example} could have a decimal or a thousands mark. Set `decimal` to '.' or ','."
        )
    reading.note(f"{example} was read with {mark!r} as a {role} mark. If not so, set `decimal`.")
    return decimal
