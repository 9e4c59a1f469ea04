"""Look into an HDF5 file, the container of netCDF 4, before a library trips over its damage."""

import io
import re
import struct
from typing import Any

SIGNATURE = b"\x89HDF\r\n\x1a\n"

_HEAP_START = re.compile(b"GCOL\x01\0\0\0")
# A heap's header and each of its objects' headers end in a size.
_HEADER = struct.Struct("<H6xQ")


def root_attributes(content: bytes) -> dict[str, Any]:
    """The file's own attributes. Raises one of many exceptions if it is damaged.

    h5netcdf prints a traceback while cleaning up if it is the one to fail at the root.
    """
    import h5py

    for heap in _HEAP_START.finditer(content):
        _check_heap(content, heap.start())
    with h5py.File(io.BytesIO(content)) as file:
        return {
            k: v.decode(errors="replace") if isinstance(v, bytes) else v
            for k, v in file.attrs.items()
        }


def _check_heap(content: bytes, start: int) -> None:
    """Walk a heap of strings. The HDF5 library loops for ever on an object of no length."""
    end, position = start + _HEADER.unpack_from(content, start)[1], start + _HEADER.size
    while position + _HEADER.size <= end:
        index, size = _HEADER.unpack_from(content, position)
        # Object 0 is the free space, and its size includes its header.
        length = _HEADER.size + -(-size // 8) * 8 if index else size
        if length < _HEADER.size or position + length > end:
            raise ValueError("a heap of strings is broken")
        position += length
