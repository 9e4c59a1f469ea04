"""Text with separators: CSV, TSV and their relatives."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from snmabayes.errors import InputError
from snmabayes.reading.formats.decoding import to_utf8
from snmabayes.reading.limits import check_limit
from snmabayes.reading.options import Reading
from snmabayes.reading.table import CHUNK, TEXT, Grid, cells_of_rows, join_columns

# A tie goes to the earlier one: commas also stand inside the numbers and names of the others.
_SEPARATORS = "\t;|,"
_FIGURES = re.compile(r"\s*-?\d[\d.,/ -]*")


def read_delimited(data: bytes, reading: Reading) -> Grid:
    text = to_utf8(data, reading)
    if b"\r" in text:
        text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not text or text.isspace():
        raise InputError("the file is empty.")
    if re.match(rb'(?i)\s*(<(!doctype|\?xml|html|table|head|meta)|\[\s*[{\[]|\{\s*")', text):
        raise InputError("this is a web page, XML or JSON, not a table. Export it as CSV.")
    if declared := re.match(rb'"?sep=([,;|:\t])"?[,;\t]*(?=\n)', text):
        separator, text = declared[1].decode(), text[declared.end() :]
    else:
        separator = _find_separator(text)
    return _read_rectangle(text, separator) or _read_ragged(text, separator)


def _lines(text: bytes) -> Iterator[str]:
    return map(bytes.decode, io.BytesIO(text))


def _count(text: bytes, character: str) -> int:
    # Several times as fast as bytes.count.
    codes = np.frombuffer(text, dtype=np.uint8)
    pieces = (codes[start : start + CHUNK] for start in range(0, len(codes), CHUNK))
    return sum(int(np.count_nonzero(piece == ord(character))) for piece in pieces)


def _find_separator(text: bytes) -> str:
    lines = list(islice(filter(str.strip, _lines(text)), 60))
    start = "".join(lines)
    present = [separator for separator in _SEPARATORS if separator in start]
    if present == [","] and "," in lines[-1] and "," in lines[len(lines) // 2]:
        return ","
    lines = [re.sub(r'"[^"]*"', "0", line) if '"' in line else line for line in lines]

    def score(separator: str) -> int:
        counts = [line.count(separator) for line in lines]
        scores: Counter[int] = Counter()
        for line, number in zip(lines, counts, strict=True):
            if number:
                # Sentences have commas too, so lines with a figure in them count for more.
                cells = line.split(separator, 20)[:20]
                scores[number] += 3 if any(map(_FIGURES.fullmatch, cells)) else 1
        return max(scores.values(), default=0)

    best = max(_SEPARATORS, key=score)
    if score(best) > 1 or len(lines) == 1:
        return best
    widths = {len(line.split()) for line in lines if not line.startswith("#")}
    return " " if len(widths) == 1 and widths != {1} else best if score(best) else ","


def _read_rectangle(text: bytes, separator: str) -> Grid | None:
    """The fast path, for one row on each line and the same number of cells in each."""
    quoted = b'"' in text
    if separator == " " or (
        quoted and (f'{separator} "'.encode() in text or _count(text, '"') % 2)
    ):
        return None
    text = text if text.endswith(b"\n") else text + b"\n"
    height = _count(text, "\n")
    try:
        width = max(len(next(csv.reader(_lines(text), delimiter=separator))), 1)
        check_limit("cells in the file", height * width)
        names = list(map(str, range(width)))
        # Small blocks stay in the cache, but each costs some work for every column.
        block = min(max(1 << 20, 4000 * width), 1 << 28)
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=block),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, TEXT), check_utf8=False),
        )
    except (pa.ArrowException, csv.Error):
        return None
    if table.num_rows != height:
        return None
    cells = join_columns(chunk for column in table.columns for chunk in column.chunks)
    return Grid(cells, height, np.arange(1, height + 1), separator=separator)


def _read_ragged(text: bytes, separator: str) -> Grid:
    check_limit("cells in the file", _count(text, separator) + _count(text, "\n"))
    # Two passes, so that the cells are never all Python strings at once.
    shapes = ((number, len(row)) for number, row in _records(text, separator))
    numbers, widths = np.fromiter(shapes, dtype=(np.int64, 2)).T
    rows = (row for _, row in _records(text, separator))
    cells = cells_of_rows(rows, len(numbers), max(int(widths.max()), 1))
    return Grid(cells, len(numbers), numbers, widths, separator)


def _records(text: bytes, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines = (line.strip() + "\n" for line in _lines(text)) if separator == " " else _lines(text)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            if reader.line_num > number and any(_swallows_rows(cell, separator) for cell in row):
                raise csv.Error
            yield number, row
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"row {number} opens a quotation mark that is not closed, or has a huge cell. Mend it."
        ) from error


def _swallows_rows(cell: str, separator: str) -> bool:
    """Whether the later lines of a cell look like rows of data rather than a wrapped sentence."""
    return any(
        separator in line and any(map(_FIGURES.fullmatch, line.split(separator)))
        for line in cell.split("\n")[1:]
    )
