"""From a path, a stream or a DataFrame to a table, whatever the format and packing."""

import bz2
import gzip
import io
import lzma
import os
import sys
import zipfile
import zlib
from typing import IO, Any, TypeAlias

import pandas as pd

from snmabayes.errors import InputError, listing
from snmabayes.paths import expanded
from snmabayes.reading.formats.delimited import read_delimited
from snmabayes.reading.formats.header import find_table
from snmabayes.reading.formats.typed import from_frame, read_netcdf, read_parquet
from snmabayes.reading.formats.workbook import is_workbook, read_workbook
from snmabayes.reading.limits import LIMITS, check_limit
from snmabayes.reading.options import Reading
from snmabayes.reading.table import Table

Source: TypeAlias = str | os.PathLike[str] | IO[bytes] | IO[str] | pd.DataFrame

_PACKERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)


def source_name(source: Source) -> str:
    if isinstance(source, str | os.PathLike):
        return "standard input" if str(source) == "-" else os.fspath(source)
    name = None if isinstance(source, pd.DataFrame) else getattr(source, "name", None)
    return name if isinstance(name, str) else "the data"


def read_table(source: Source, reading: Reading, *, of_sites: bool = False) -> Table:
    """Read the one table in a source. The format is told by the content, not by the name."""
    if isinstance(source, pd.DataFrame):
        table = from_frame(source)
    else:
        data = _unpack(_read_bytes(source))
        if data.startswith(b"PAR1"):
            table = read_parquet(data)
        elif data.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02")):
            table = read_netcdf(data, reading, of_sites=of_sites)
        else:
            grid = (read_workbook if is_workbook(data) else read_delimited)(data, reading)
            table = find_table(grid, reading, of_sites=of_sites)
    reading.refuse_unused("sheet", "encoding")
    if table.grid.typed and reading.options.decimal == ",":
        raise InputError("the numbers are not stored as text, so `decimal` does not apply.")
    if not (len(table) and table.names):
        raise InputError("there are no rows of data under the header.")
    return table


def _read_bytes(source: Any) -> bytes:
    try:
        if isinstance(source, str | os.PathLike) and str(source) != "-":
            path = expanded(source)
            check_limit("bytes", path.stat().st_size)
            with path.open("rb") as file:
                return file.read() if path.is_file() else _read_at_most(file)
        stream = sys.stdin if isinstance(source, str | os.PathLike) else source
        if not hasattr(stream, "read"):
            kind = type(source).__name__
            raise InputError(f"expected a path, an open file or a DataFrame, not {kind}.")
        if stream is sys.stdin and stream.isatty():
            raise InputError("nothing is piped in. Pipe a file, or give its path.")
        return _read_at_most(getattr(stream, "buffer", stream) if stream is sys.stdin else stream)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        if "://" in str(source):
            raise InputError("addresses are not fetched. Download the file first.") from error
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be read: {reason}.") from error


def _read_at_most(stream: IO[Any], limit: str = "bytes") -> bytes:
    parts, size = [], 0
    while part := stream.read(min(1 << 24, LIMITS[limit] + 1)):
        parts.append(part.encode() if isinstance(part, str) else part)
        size += len(parts[-1])
        check_limit(limit, size)
    return b"".join(parts)


def _unpack(data: bytes) -> bytes:
    try:
        for magic, unpacker in _PACKERS.items():
            if data.startswith(magic):
                data = _read_at_most(unpacker(io.BytesIO(data)), "bytes when unpacked")
                break
        if data.startswith(b"PK\x03\x04") and not is_workbook(data):
            data = _only_member(zipfile.ZipFile(io.BytesIO(data)))
    except InputError:
        raise
    except (*_DAMAGE, zipfile.BadZipFile) as error:
        raise InputError(f"the file is damaged or cut short ({error}). Fetch it again.") from error
    if not data:
        raise InputError("the file is empty.")
    return data


def _only_member(archive: zipfile.ZipFile) -> bytes:
    members = [
        member
        for member in archive.infolist()
        if not member.filename.endswith("/") and not member.filename.startswith("__MACOSX/")
    ]
    if len(members) != 1:
        names = listing(member.filename for member in members)
        raise InputError(f"the archive holds {names or 'nothing'}. Unpack it and give one file.")
    check_limit("bytes when unpacked", members[0].file_size)
    return _read_at_most(archive.open(members[0]), "bytes when unpacked")
