"""A file's cells as text, and a view of them with named columns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, repeat

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from snmabayes.data.reading.limits import check_limit
from snmabayes.data.reading.words import choices, clean, matches, quote
from snmabayes.errors import InputError

TEXT = pa.large_string()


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

    def filled(self) -> np.ndarray:
        """Which cells are not empty, shape (height, width)."""
        return (pc.binary_length(self.cells).to_numpy() > 0).reshape(self.width, self.height).T


def strings(cells: pa.Array) -> list[str]:
    return cells.to_numpy(zero_copy_only=False).tolist()


def join_columns(columns: Iterable[pa.Array]) -> pa.Array:
    cells = pa.chunked_array(columns, TEXT).combine_chunks()
    return pc.utf8_trim_whitespace(cells.fill_null("") if cells.null_count else cells)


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
        return cls(merged[codes], list(places))

    def at(self, row: int) -> str:
        return self.names[self.codes[row]]

    def rows_with(self, names: Iterable[str]) -> np.ndarray:
        wanted = set(names)
        return np.array([name in wanted for name in self.names], dtype=bool)[self.codes]

    def first_row(self, name: str) -> int:
        return int(np.argmax(self.codes == self.names.index(name)))


def combine(*codes: np.ndarray) -> np.ndarray:
    """One code from 0 up for each distinct combination, in order of appearance."""
    joint = pd.factorize(codes[0])[0]
    for more in codes[1:]:
        joint = pd.factorize(joint * (int(more.max(initial=0)) + 1) + more)[0]
    return joint


def first_rows(codes: np.ndarray) -> np.ndarray:
    """The first row of each code, for codes that are numbered in order of appearance."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


@dataclass(frozen=True)
class Table:
    """Some rows of a grid under a header. A column is known by its position in the grid."""

    grid: Grid
    names: dict[int, str]
    rows: np.ndarray

    def __len__(self) -> int:
        return len(self.rows)

    def keep(self, rows: np.ndarray) -> "Table":
        return replace(self, rows=self.rows[rows])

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

    def labels(self, *columns: int, joiner: str = ", ") -> Labels:
        """One column's labels, or those of several joined."""
        if len(columns) == 1:
            encoded = self.cells(columns).dictionary_encode()
            names = [clean(name) for name in strings(encoded.dictionary)]
            return Labels.of(encoded.indices.to_numpy(), names)
        parts = [self.labels(column) for column in columns]
        codes = combine(*(part.codes for part in parts))
        names = [
            joiner.join(filter(None, (part.at(row) for part in parts))) for row in first_rows(codes)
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
