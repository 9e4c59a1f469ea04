"""Sources whose columns have names and types already: DataFrames, Parquet and netCDF."""

import io
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.types import infer_dtype

from snmabayes.errors import InputError, listing, quote
from snmabayes.reading.formats.workbook import refusing_damage
from snmabayes.reading.limits import check_limit
from snmabayes.reading.memory import keep_to_columns
from snmabayes.reading.options import Reading
from snmabayes.reading.table import TEXT, Grid, Table, join_columns
from snmabayes.reading.words import EPISODE, choices, clean, matches, time_unit
from snmabayes.storage.hdf5 import root_attributes

_FRACTIONS = ("floating", "decimal", "mixed-integer-float", "mixed", "mixed-integer")


def from_frame(frame: pd.DataFrame) -> Table:
    """Write a frame's cells as text, which keeps every float exactly."""
    check_limit("cells in the file", frame.size)
    levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    if frame.index.name is None and frame.index.equals(pd.RangeIndex(len(frame))):
        levels = []
    named = [*((level.name, level) for level in levels), *frame.items()]
    cells = join_columns(_texts(column) for _, column in named)
    typed = any(infer_dtype(column) in _FRACTIONS for _, column in named)
    grid = Grid(cells, len(frame), np.arange(1, len(frame) + 1), typed=typed)
    names = {j: clean(_name(name).strip()) for j, (name, _) in enumerate(named)}
    return Table(grid, names, np.arange(len(frame)))


def _name(name: Any) -> str:
    if isinstance(name, tuple):
        return " ".join(map(_name, name))
    if isinstance(name, bytes):
        return name.decode(errors="replace")
    return "" if name is None else str(name)


def _texts(column: Any) -> pa.Array:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub":
        numbers = column.to_numpy()
        native = numbers.astype(numbers.dtype.newbyteorder("="), copy=False)
        return pa.array(native, from_pandas=True).cast(TEXT)
    try:
        codes, distinct = pd.factorize(column)
    except TypeError as error:
        raise InputError(f"column {quote(column.name)} holds lists, not single values.") from error
    return pa.array([*map(_name, distinct), ""], TEXT).take(codes % (len(distinct) + 1))


def read_parquet(data: bytes) -> Table:
    import pyarrow.parquet

    with refusing_damage("Parquet file"):
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        check_limit("cells in the file", about.num_rows * about.num_columns)
        sizes = (about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        check_limit("bytes when unpacked", sum(sizes))
        return from_frame(file.read(use_threads=False).to_pandas(use_threads=False))


def read_netcdf(data: bytes, reading: Reading, *, of_sites: bool) -> Table:
    import h5py
    import xarray as xr

    engine = "scipy" if data.startswith(b"CDF") else "h5netcdf"
    if engine == "h5netcdf":
        with refusing_damage("netCDF file"):
            root_attributes(data)
            # xarray loads the coordinates as it opens a file.
            with h5py.File(io.BytesIO(data)) as file:
                sizes = (getattr(part, "size", 0) or 0 for part in file.values())
                check_limit("cells in the file", sum(sizes))
    with (
        refusing_damage("netCDF file"),
        xr.open_dataset(io.BytesIO(data), engine=engine, decode_timedelta=False) as dataset,
    ):
        check_limit("cells in the file", sum(array.size for array in dataset.variables.values()))
        if not of_sites:
            return from_frame(_wide_frame(dataset, reading))
        if len(dataset.sizes) != 1:
            raise InputError(f"a table of sites has one dimension, not {listing(dataset.sizes)}.")
        return from_frame(dataset.to_dataframe())


def _pick(wanted: str, names: list[Any], option: str, kind: str) -> Any:
    labels = list(map(_name, names))
    if found := matches(wanted, labels):
        return names[found[0]]
    raise InputError(f"`{option}` names no {kind}: {quote(wanted)}. {choices(wanted, labels)}")


def _variable(dataset: Any, reading: Reading) -> Any:
    if reading.options.value is not None:
        return dataset[_pick(reading.options.value, list(dataset.data_vars), "value", "variable")]
    bounds = {array.attrs.get("bounds") for array in dataset.variables.values()}
    arrays = [a for a in dataset.values() if a.dtype.kind in "fiub" and a.name not in bounds]
    names = [array.name for array in arrays if array.ndim > 1] or [array.name for array in arrays]
    if not names:
        raise InputError("the file has no variable of numbers over time and site.")
    if len(names) > 1:
        raise InputError(f"{listing(names, 12)} could each be the values. Name one with `value`.")
    return dataset[names[0]]


def _wide_frame(dataset: Any, reading: Reading) -> pd.DataFrame:
    """Time down and sites across. The options that name dimensions are spent here."""
    keep_to_columns(list(map(_name, [*dataset.variables, *dataset.dims])), reading)
    options, array = reading.options, _variable(dataset, reading)
    for name, kept in options.where.items():
        dim = _pick(name, list(array.dims), "where", "dimension")
        labels = array[dim].to_numpy().tolist()
        if len(kept) != 1:
            raise InputError(f"`where` takes one value for the netCDF dimension {quote(dim)}.")
        array = array.isel({dim: labels.index(_pick(kept[0], labels, "where", "value"))})
    dims = list(array.dims)
    times = [_pick(name, dims, "time", "dimension") for name in options.time] or [
        dim for dim in dims if array[dim].dtype.kind == "M" or time_unit(str(dim))
    ]
    episodes = [dim for dim in dims if EPISODE.fullmatch(str(dim))]
    if options.episode is not None:
        episodes = [_pick(options.episode, dims, "episode", "dimension")]
    sites = [dim for dim in dims if dim not in times + episodes]
    if len(times) != 1 or len(sites) > 1 or times == episodes:
        raise InputError(
            f"{quote(array.name)} has the dimensions {listing(dims)}, not one of time and one of "
            "sites. Name them with `time` and `episode`, and fix any other with `where`."
        )
    along = [name for name, a in dataset.variables.items() if list(a.dims) == sites]
    naming = [_pick(name, [*sites, *along], "site", "coordinate") for name in options.site] or [
        name for name in along if sites[0] not in along and dataset[name].dtype.kind in "OSU"
    ][:1]
    parts = [dataset[name].to_numpy().tolist() for name in naming or sites] or [[array.name]]
    names = [", ".join(map(_name, part)) for part in zip(*parts, strict=True)]
    keys = [*episodes, *times]
    index = pd.MultiIndex.from_product([array[dim].to_numpy() for dim in keys], names=keys)
    values = array.transpose(*keys, *sites).to_numpy().reshape(len(index), len(names))
    episode = str(episodes[0]) if episodes else None
    reading.options = replace(
        options, time=(str(times[0]),), site=(), value=None, episode=episode, where={}
    )
    return pd.DataFrame(values.astype(values.dtype.newbyteorder("=")), index, names)
