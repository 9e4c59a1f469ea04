"""Save and load a validation."""

import pandas as pd

from snmabayes.arrays import Floats
from snmabayes.data.archive import Archive, write_archive
from snmabayes.paths import PathLike
from snmabayes.validation.result import Validation

_TABLES = ("table", "links", "hyperparameters", "inclusion")


def save_validation(validation: Validation, path: PathLike) -> None:
    """Numeric columns become arrays, and text goes into the header."""
    arrays: dict[str, Floats] = {}
    tables = {}
    for name in _TABLES:
        table = getattr(validation, name)
        numbers = table.select_dtypes("number")
        arrays |= {f"{name}_{column}": numbers[column].to_numpy() for column in numbers}
        tables[name] = [[c, None if c in numbers else table[c].tolist()] for c in table]
    header = {
        "tables": tables,
        "sentinels": validation.sentinels,
        "digest": validation.fingerprint,
        "settings": dict(validation.settings),
        "notes": validation.notes,
    }
    write_archive(path, "validation", header, arrays)


def load_validation(path: PathLike) -> Validation:
    """Read what `Validation.save` wrote, and refuse any other file."""
    return unpack_validation(Archive.read(path, "validation"))


def unpack_validation(archive: Archive) -> Validation:
    header, arrays = archive.header, archive.arrays
    tables = {
        name: pd.DataFrame(
            {
                column: arrays[f"{name}_{column}"] if text is None else pd.Series(text, dtype=str)
                for column, text in header["tables"][name]
            }
        )
        for name in _TABLES
    }
    return Validation(
        **tables,
        sentinels=tuple(header["sentinels"]),
        fingerprint=header["digest"],
        settings=header["settings"],
        notes=tuple(header["notes"]),
    )
