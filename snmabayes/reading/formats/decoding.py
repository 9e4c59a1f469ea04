"""From text in any encoding to UTF-8."""

import codecs
import re
from contextlib import suppress

from snmabayes.errors import InputError, listing
from snmabayes.reading.options import Reading

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,30}[\x80-\xff][A-Za-z\x80-\xff]*")
# What another code page looks like when it is read as Western European.
_GARBLED = re.compile(
    r"[\ufffd\u0192\u02c6\u02dc\u00a4\u00a6\u00a8\u00ac\u00af\u00b8]|[a-z][À-ÞŸŠŽŒ]|[À-ÿ]{4}"
    r"|[^\W\d][\u2020-\u203a\u201a\u201e¡-©«-³µ-¹»-¿™][^\W\d]"
)


def to_utf8(data: bytes, reading: Reading) -> bytes:
    """Decode by the `encoding` option, a byte-order mark, UTF-8, or else a guess with a note."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    given = reading.use("encoding")
    if given and marked and not codecs.lookup(given).name.startswith(marked):
        raise InputError(f"the file is marked as {marked}, not {given}. Leave out `encoding`.")
    encoding = given or marked or _unmarked_utf16(data)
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
    return data


def _refuse_binary(data: bytes) -> None:
    if b"\x00" in data or data.startswith(b"%PDF"):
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
    # A detector shown the whole file sees mostly digits, so it is shown only the words in doubt.
    found = (match[0] for match in _FOREIGN_WORD.finditer(data))
    foreign = list(dict.fromkeys(word for word, _ in zip(found, range(5000), strict=False)))
    sample = b" ".join(foreign)
    encoding: str | None = "cp1252"
    if _GARBLED.search(sample.decode("cp1252", "replace")):
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_exclusion=["utf_16", "utf_16_be", "utf_16_le"]).best()
        encoding = best.encoding if best else None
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
