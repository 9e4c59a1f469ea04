"""Measure a workbook's sheets first: Calamine fills the whole rectangle up to the farthest cell."""

import io
import math
import re
import zipfile
from typing import IO
from xml.parsers import expat

from snmabayes.errors import counted
from snmabayes.reading.limits import check_limit
from snmabayes.reading.options import Reading


def check_sheets(data: bytes, reading: Reading) -> None:
    if not data.startswith(b"PK"):
        # In xls, a record at the head of each sheet gives its rows and columns.
        sizes = re.findall(rb"(?s)\0\x02\x0e\0..\0\0(..[\0\x01]\0).\0(.[\0\x01])\0\0", data)
        cells = sum(math.prod(int.from_bytes(n, "little") for n in size) for size in sizes)
        return check_limit("cells in the file", 4 * cells)
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_limit("bytes when unpacked", sum(member.file_size for member in archive.infolist()))
    for name in archive.namelist():
        if name == "content.xml":
            cells = _ods_cells(archive.open(name))
        elif re.fullmatch(r"xl/worksheets/[^/]+\.bin", name):
            cells = _xlsb_cells(archive.read(name))
        elif name.endswith(".xml") and b"sheetData" in (sheet := archive.read(name)):
            cells = _xlsx_cells(sheet)
            if errors := sheet.count(b' t="e"'):
                reading.note(
                    f"{counted(errors, 'cell')} with an error such as #N/A count as empty."
                )
        else:
            continue
        # A cell takes Calamine four times the memory that it takes here.
        check_limit("cells in the file", 4 * cells)


def _xlsx_cells(sheet: bytes) -> int:
    columns, height = set(), 0
    for cell in re.finditer(rb""" r=["']([A-Z]+)(\d+)["'][^>/]*>""", sheet):
        columns.add(cell[1])
        height = max(height, int(cell[2]))
    widths = (sum((c - 64) * 26**i for i, c in enumerate(name[::-1])) for name in columns)
    return height * max(widths, default=0)


def _ods_cells(content: IO[bytes]) -> int:
    """Over all sheets, which are loaded together. Empty cells at the ends take no memory."""
    sheets: list[tuple[int, int]] = []
    row = column = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column
        if tag == "table:table":
            sheets.append((row := 0, 0))
        elif tag == "table:table-row":
            row, column = row + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif tag.endswith("table-cell"):
            column += int(attributes.get("table:number-columns-repeated", 1))
            if any("value" in name or "formula" in name for name in attributes):
                sheets[-1] = row, max(sheets[-1][1], column)

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.ParseFile(content)
    return sum(height * width for height, width in sheets)


def _xlsb_cells(sheet: bytes) -> int:
    """Each record has a kind and a size, in bytes of seven bits. Kind 0 is a row, to 11 a cell."""
    at = row = height = width = 0
    head = re.compile(rb"([\x80-\xff]?[\x00-\x7f])([\x80-\xff]{0,3}[\x00-\x7f])")
    while match := head.match(sheet, at):
        kind, size = (
            sum((b & 127) << 7 * i for i, b in enumerate(part)) for part in match.groups()
        )
        place, at = (
            int.from_bytes(sheet[match.end() : match.end() + 4], "little") + 1,
            match.end() + size,
        )
        if kind == 0:
            row = place
        elif 2 <= kind <= 11:
            height, width = max(height, row), max(width, place)
    return height * width
