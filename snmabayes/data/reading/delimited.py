"""Text with separators: CSV, TSV and their relatives."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from snmabayes.data.reading.decoding import decode
from snmabayes.data.reading.limits import check_limit
from snmabayes.data.reading.options import Reading
from snmabayes.data.reading.table import TEXT, Grid, cells_of_rows, join_columns
from snmabayes.errors import InputError

# A tie goes to the earlier one: commas also stand inside the numbers and names of the others.
_SEPARATORS = "\t;|,"
_FIGURES = re.compile(r"\s*-?\d[\d.,/ -]*")


def read_delimited(data: bytes, reading: Reading) -> Grid:
    text = decode(data, reading)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text or text.isspace():
        raise InputError("the file is empty.")
    if re.match(r'\s*(<[!?]?[a-zA-Z]+[^,;\t\n]*>|\[\s*[{\[]|\{\s*")', text):
        raise InputError("this is a web page, XML or JSON, not a table. Export it as CSV.")
    if declared := re.match(r'"?sep=([^\w"\n])"?[,;\t]*(?=\n)', text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _find_separator(text)
    check_limit("cells in the file", text.count(separator))
    return _read_rectangle(text, separator) or _read_ragged(text, separator)


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _find_separator(text: str) -> str:
    lines = list(islice(filter(str.strip, _lines(text)), 60))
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


def _read_rectangle(text: str, separator: str) -> Grid | None:
    """The fast path, for one row on each line and the same number of cells in each."""
    if separator == " " or ('"' in text and f'{separator} "' in text):
        return None
    ending = "" if text.endswith("\n") else "\n"
    height = text.count("\n") + len(ending)
    try:
        width = len(next(csv.reader(_lines(text), delimiter=separator)))
        check_limit("cells in the file", height * width)
        names = list(map(str, range(max(width, 1))))
        data = (text + ending).encode()
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(
                column_names=names, use_threads=False, block_size=min(len(data) + 1, 1 << 26)
            ),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, TEXT), check_utf8=False),
        )
    except (pa.ArrowException, csv.Error):
        return None
    if table.num_rows != height or text.count('"') % 2:
        return None
    cells = join_columns(chunk for column in table.columns for chunk in column.chunks)
    return Grid(cells, height, np.arange(1, height + 1), separator=separator)


def _read_ragged(text: str, separator: str) -> Grid:
    # Two passes, so that the cells are never all Python strings at once.
    shapes = np.array([(number, len(row)) for number, row in _records(text, separator)])
    numbers, widths = shapes.T
    rows = (row for _, row in _records(text, separator))
    cells = cells_of_rows(rows, len(numbers), max(int(widths.max()), 1))
    return Grid(cells, len(numbers), numbers, widths, separator)


def _records(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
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
