"""The netCDF file in which results are kept: a JSON header, numeric arrays and a checksum."""

import hashlib
import io
import json
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from snmabayes.arrays import Floats
from snmabayes.errors import InputError
from snmabayes.paths import PathLike, expanded
from snmabayes.storage import hdf5
from snmabayes.storage.scratch import uninterrupted
from snmabayes.storage.writing import atomic

# Raise it only with a migration from every earlier format, and a fixture of the new one.
FORMAT_VERSION = 2
LARGEST_UNPACKED = 8_000_000_000


def write_archive(
    path: PathLike, kind: str, header: Mapping[str, Any], arrays: Mapping[str, Floats | xr.Variable]
) -> None:
    """Write atomically. An array given as a Variable keeps its dimensions' names."""
    variables = {
        name: array
        if isinstance(array, xr.Variable)
        else xr.Variable([f"{name}_{axis}" for axis in range(np.ndim(array))], array)
        for name, array in arrays.items()
    }
    text = json.dumps(header)
    attrs = {
        "snmabayes_kind": kind,
        "format_version": FORMAT_VERSION,
        "package_version": version("snmabayes"),
        "header": text,
        "checksum": _checksum(text, {name: v.to_numpy() for name, v in variables.items()}),
    }
    packed = {name: {"zlib": True, "complevel": 1} for name, v in variables.items() if v.size > 999}
    content = io.BytesIO()
    # In memory, since the HDF5 library crashes on a full disk; and its callbacks swallow Ctrl-C.
    with uninterrupted():
        xr.Dataset(variables, attrs=attrs).to_netcdf(content, engine="h5netcdf", encoding=packed)
    with atomic(path) as scratch:
        scratch.write_bytes(content.getbuffer())


@dataclass(frozen=True, eq=False)
class Archive:
    """A whole file whose checksum is right. `kind` is "fit" or "validation".

    Attributes:
        version: The format that the file was written in.
    """

    path: PathLike
    kind: str
    header: dict[str, Any]
    arrays: dict[str, Floats]
    version: int

    @classmethod
    @uninterrupted()
    def read(cls, path: PathLike, kind: str | None = None) -> "Archive":
        """With `kind`, a file that holds another is refused."""
        content = _content(path)
        attrs = _attributes(path, content)
        found = str(attrs["snmabayes_kind"])
        if kind not in (None, found):
            raise InputError(f"{path} holds a {found}, but a {kind} is needed here")
        try:
            with xr.open_dataset(io.BytesIO(content), engine="h5netcdf") as dataset:
                if dataset.nbytes > LARGEST_UNPACKED:
                    raise ValueError(f"it would unpack to more than {LARGEST_UNPACKED:,} bytes")
                arrays = {str(name): array.to_numpy() for name, array in dataset.variables.items()}
            if _checksum(attrs["header"], arrays) != attrs["checksum"]:
                raise ValueError("its contents do not match its checksum")
            return cls(path, found, json.loads(attrs["header"]), arrays, attrs["format_version"])
        except Exception as error:
            raise _damaged(path, error) from error


def _content(path: PathLike) -> bytes:
    try:
        with expanded(path).open("rb") as file:
            signature = file.read(len(hdf5.SIGNATURE))
            if signature != hdf5.SIGNATURE:
                raise _foreign(path)
            return signature + file.read()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def _attributes(path: PathLike, content: bytes) -> dict[str, Any]:
    try:
        attrs = hdf5.root_attributes(content)
        found = int(np.ravel(attrs["format_version"])[0]) if "snmabayes_kind" in attrs else None
    except Exception as error:
        raise _damaged(path, error) from error
    if found is None:
        raise _foreign(path)
    if found > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {found}, from a newer snmabayes; this one, "
            f"{version('snmabayes')}, reads up to format {FORMAT_VERSION}. Upgrade to open it"
        )
    return attrs | {"format_version": found}


def _checksum(text: str, arrays: Mapping[str, Floats]) -> str:
    digest = hashlib.sha256(text.encode())
    for name in sorted(arrays):
        values = np.asarray(arrays[name], dtype="<f8")
        digest.update(f"{name}{values.shape}".encode())
        # NaN has many bit patterns, and a file need not keep them.
        digest.update(np.where(np.isnan(values), np.nan, values).tobytes())
    return digest.hexdigest()


def _foreign(path: PathLike) -> InputError:
    return InputError(f"{path} is not a file that snmabayes saved; `snmabayes run` writes fit.nc")


def _damaged(path: PathLike, error: Exception) -> InputError:
    return InputError(f"{path} is damaged ({error}); restore it from a copy, or make it again")
