"""From text in any encoding to UTF-8."""

import codecs
import re
from contextlib import suppress
from itertools import islice

from snmabayes.errors import InputError, counted, listing
from snmabayes.reading.formats.code_pages import likeliest_encoding
from snmabayes.reading.options import Reading

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# The second byte of an East Asian character may be a letter or a bracket.
_FOREIGN_WORD = re.compile(rb"[@-~]{0,30}[\x80-\xff][@-\xff]*")
_NOT_TEXT = re.compile(rb"[\x01-\x08\x10-\x1a]")


def to_utf8(data: bytes, reading: Reading) -> bytes:
    """Decode by the `encoding` option, a byte-order mark, UTF-8, or else a guess with a note."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    given = reading.use("encoding")
    if given and marked and not codecs.lookup(given).name.startswith(marked):
        raise InputError(f"the file is marked as {marked}, not {given}. Leave out `encoding`.")
    encoding = given or marked or _unmarked_utf16(data)
    # One byte is found many times as fast as three.
    if not encoding and b"\x1b" in data and b"\x1b$B" in data:
        encoding = "iso2022_jp"
    try:
        if encoding:
            data = data.decode(encoding).encode()
        elif not data.isascii():
            data.decode()
    except UnicodeError as error:
        if encoding or _is_mostly_utf8(data):
            row = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"row {row} is not valid {encoding or 'utf-8'}. "
                "Mend it, or name the file's encoding with `encoding`."
            ) from error
        _refuse_binary(data)
        data = _guess(data, reading).encode()
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\x00")
    _refuse_binary(data)
    return _without_nul(data, reading) if b"\x00" in data else data


def _without_nul(data: bytes, reading: Reading) -> bytes:
    """A lone NUL is dropped. In a number, or in a run, it may stand where data was lost."""
    lost = re.search(rb"\x00\x00|[\d.]\x00[\d.]", data)
    row = data.count(b"\n", 0, lost.start() if lost else data.index(0)) + 1
    if lost:
        raise InputError(f"row {row} is damaged by a NUL byte. Mend it, or fetch the file again.")
    reading.leave_out(f"{counted(data.count(0), 'NUL byte')} (row {row}, which is worth a look)")
    return data.replace(b"\x00", b"")


def _refuse_binary(data: bytes) -> None:
    if data.startswith(b"%PDF") or (b"\x00" in data and _NOT_TEXT.search(data)):
        raise InputError(
            "this is not a CSV, TSV, workbook, Parquet or netCDF file, or it is damaged. "
            "If it is text, name its encoding with `encoding`."
        )


def _unmarked_utf16(data: bytes) -> str | None:
    start = data[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > min(even, odd) * 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_mostly_utf8(data: bytes) -> bool:
    text = data.decode("utf-8", "replace")
    bad = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - bad >= bad


def _guess(data: bytes, reading: Reading) -> str:
    if reading.hint("encoding"):
        with suppress(UnicodeError):
            return data.decode(reading.hint("encoding"))
    found = (match[0] for match in islice(_FOREIGN_WORD.finditer(data), 5000))
    foreign = [word for word in dict.fromkeys(found) if len(word) < 200]
    encoding = likeliest_encoding(foreign[:: len(foreign) // 50 + 1])
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError as error:
        raise InputError("the text's encoding is unclear. Name it with `encoding`.") from error
    reading.settled["encoding"] = encoding
    examples = listing((word.decode(encoding or "utf-8", "replace") for word in foreign[:3]), 3)
    reading.note(
        f"the text is not UTF-8 and was read as {encoding}. "
        f"If names such as {examples} look wrong, set `encoding`."
    )
    return text
