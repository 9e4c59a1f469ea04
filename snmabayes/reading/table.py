"""A file's cells as text, and a view of them with named columns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice, repeat

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from snmabayes.errors import InputError, quote
from snmabayes.reading.limits import check_limit
from snmabayes.reading.words import choices, clean, matches

TEXT = pa.large_string()
# Scans go in pieces of this length, whose temporary arrays stay in the cache.
CHUNK = 1 << 16


@dataclass(frozen=True)
class Grid:
    """Every cell, trimmed, in one array that runs down each column in turn.

    One array keeps the work per cell in Arrow, however many columns there are.
    """

    cells: pa.Array
    height: int
    # The number of each row as the user's editor shows it.
    numbers: np.ndarray
    # How many cells each row had before it was padded, if they differ.
    widths: np.ndarray | None = None
    separator: str | None = None
    # Whether fractions were stored as numbers, so that 1.234 cannot be a thousand and more.
    typed: bool = False

    @property
    def width(self) -> int:
        return len(self.cells) // max(self.height, 1)

    def row(self, i: int) -> list[str]:
        return strings(self.cells.take(i + self.height * np.arange(self.width)))

    def row_start(self, i: int, left: int) -> list[str]:
        """Enough of a row, from the column `left` on, to tell what kind of row it is."""
        columns = np.arange(left, min(left + 30, self.width))
        return strings(self.cells.take(i + self.height * columns))

    def filled(self) -> np.ndarray:
        """Which cells are not empty, shape (height, width)."""
        edges = raw(self.cells)[1]
        return (edges[1:] > edges[:-1]).reshape(self.width, self.height).T


def strings(cells: pa.Array) -> list[str]:
    return cells.to_numpy(zero_copy_only=False).tolist()


def raw(cells: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """The bytes of all the cells, and the offset at which each starts and the last one ends."""
    _, offsets, characters = cells.buffers()
    edges = np.frombuffer(offsets, np.int64, len(cells) + 1, 8 * cells.offset)
    return np.frombuffer(characters or b"", np.uint8), edges


def join_columns(columns: Iterable[pa.Array]) -> pa.Array:
    cells = pa.chunked_array(columns, TEXT).combine_chunks()
    cells = cells.fill_null("") if cells.null_count else cells
    return pc.utf8_trim_whitespace(cells) if len(cells) < 1000 or _may_be_padded(cells) else cells


def _may_be_padded(cells: pa.Array) -> bool:
    """Looking at each cell's two ends is much cheaper than trimming it."""
    characters, edges = raw(cells)
    if not len(characters):
        return False
    for start in range(0, len(edges), CHUNK):
        some = edges[start : start + CHUNK]
        first, last = characters.take(some, mode="clip"), characters.take(some - 1, mode="clip")
        # In UTF-8 the wider spaces start with C2, E2 or E3, and end with 80 to 8A, A0 or AF.
        starts = (first <= 0x20) | (first == 0xC2) | (first == 0xE2) | (first == 0xE3)
        ends = (last <= 0x20) | ((last >= 0x80) & (last <= 0x8A)) | (last == 0xA0) | (last == 0xAF)
        if starts.any() or ends.any():
            return True
    return False


def cells_of_rows(rows: Iterable[Sequence[str]], height: int, width: int) -> pa.Array:
    """Pad rows to one width and turn them to run down the columns."""
    check_limit("cells in the file", height * width)
    padded = chain.from_iterable(chain(row, repeat("", width - len(row))) for row in rows)
    parts = []
    while part := list(islice(padded, 1 << 20)):
        parts.append(pa.array(part, TEXT))
    return join_columns(parts).take(np.arange(height * width).reshape(height, width).T.ravel())


@dataclass(frozen=True)
class Labels:
    """A column as its distinct labels, in order of appearance, and each row's place among them."""

    codes: np.ndarray
    names: list[str]

    @classmethod
    def of(cls, codes: np.ndarray, names: Sequence[str]) -> "Labels":
        """Merge the names that are equal."""
        places: dict[str, int] = {}
        merged = np.array([places.setdefault(name, len(places)) for name in names], dtype=np.int64)
        return cls(codes if len(places) == len(names) else merged[codes], list(places))

    def at(self, row: int) -> str:
        return self.names[self.codes[row]]

    def rows_with(self, names: Iterable[str]) -> np.ndarray:
        wanted = set(names)
        if not wanted.intersection(self.names):
            return np.zeros(len(self.codes), dtype=bool)
        return np.array([name in wanted for name in self.names], dtype=bool)[self.codes]

    def first_row(self, name: str) -> int:
        return int(np.argmax(self.codes == self.names.index(name)))


def combine(*codes: np.ndarray) -> np.ndarray:
    """One code from 0 up for each distinct combination, in order of appearance."""
    joint = pd.factorize(codes[0])[0]
    for more in codes[1:]:
        joint = pd.factorize(joint * (int(more.max(initial=0)) + 1) + more)[0]
    return joint


def count_distinct(*codes: np.ndarray) -> int:
    """How many combinations there are of codes that run from 0 up."""
    if len(codes) == 1:
        return int(codes[0].max()) + 1
    *others, last = codes
    first = others[0] if len(others) == 1 else combine(*others)
    rows, columns = int(first.max()) + 1, int(last.max()) + 1
    if rows * columns > 20 * len(last):
        return int(combine(first, last).max()) + 1
    seen = np.zeros(rows * columns, dtype=bool)
    for start in range(0, len(last), CHUNK):
        some = slice(start, start + CHUNK)
        seen[first[some].astype(np.int64) * columns + last[some]] = True
    return int(np.count_nonzero(seen))


def first_rows(codes: np.ndarray) -> np.ndarray:
    """The first row of each code, for codes that are numbered in order of appearance."""
    return np.searchsorted(np.maximum.accumulate(codes), np.arange(codes.max(initial=-1) + 1))


@dataclass(frozen=True)
class Table:
    """Some rows of a grid under a header. A column is known by its position in the grid."""

    grid: Grid
    names: dict[int, str]
    rows: np.ndarray
    # The labels that have been found for these rows.
    _labels: dict[tuple[int, ...], Labels] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.rows)

    def keep(self, rows: np.ndarray) -> "Table":
        """The rows of a mask, or those at some positions in rising order."""
        if len(rows) == len(self) and (rows.dtype != bool or rows.all()):
            return self
        return Table(self.grid, self.names, self.rows[rows])

    def without(self, columns: Iterable[int]) -> "Table":
        gone = set(columns)
        return replace(self, names={j: name for j, name in self.names.items() if j not in gone})

    def cells(self, columns: Sequence[int]) -> pa.Array:
        """The cells of these columns, one column after another."""
        starts = np.asarray(columns, dtype=np.int64) * self.grid.height
        if len(self) > 100 and self.rows[-1] - self.rows[0] + 1 == len(self):
            runs = [self.grid.cells.slice(start, len(self)) for start in starts + self.rows[0]]
            return runs[0] if len(runs) == 1 else pa.chunked_array(runs, TEXT).combine_chunks()
        return self.grid.cells.take((starts[:, None] + self.rows).ravel())

    def sample(self, size: int) -> "Table":
        """At most `size` rows, from the first to the last."""
        spread = np.linspace(0, len(self) - 1, min(size, len(self)))
        return self.keep(spread.round().astype(np.int64))

    def labels(self, *columns: int) -> Labels:
        """One column's labels, or those of several joined."""
        if columns not in self._labels:
            self._labels[columns] = self._find_labels(columns)
        return self._labels[columns]

    def _find_labels(self, columns: tuple[int, ...]) -> Labels:
        if len(columns) == 1:
            encoded = self.cells(columns).dictionary_encode()
            names = [clean(name) for name in strings(encoded.dictionary)]
            return Labels.of(encoded.indices.to_numpy(), names)
        parts = [self.labels(column) for column in columns]
        codes = combine(*(part.codes for part in parts))
        names = [
            ", ".join(filter(None, (part.at(row) for part in parts))) for row in first_rows(codes)
        ]
        return Labels.of(codes, names)

    def row_name(self, row: int) -> str:
        return f"row {self.grid.numbers[self.rows[row]]}"

    def column_name(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def find(self, name: str, option: str) -> int:
        """The column that an option names."""
        names = list(map(self.column_name, self.names))
        found = matches(name, names)
        if not found:
            raise InputError(f"`{option}` names no column: {quote(name)}. {choices(name, names)}")
        if len(found) > 1:
            raise InputError(f"`{option}` names {len(found)} columns: {quote(name)}. Rename them.")
        return list(self.names)[found[0]]
