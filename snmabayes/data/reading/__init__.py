"""Read a panel from a file."""

from typing import Any

import pandas as pd

from snmabayes.errors import InputError

__all__ = ["read_panel"]


def read_panel(source: Any, **options: Any) -> pd.DataFrame:
    """Read a clean wide CSV: time down, sites across, with or without an episode column."""
    if given := [name for name, option in options.items() if option is not None]:
        raise InputError(f"{source}: only a clean wide CSV is read, with no {given[0]} option.")
    try:
        table = pd.read_csv(source)
        keys = ["episode", "time"] if table.columns[0] == "episode" else ["time"]
        table.columns = [*keys, *table.columns[len(keys) :]]
        if not pd.api.types.is_numeric_dtype(table["time"]):
            table["time"] = pd.to_datetime(table["time"], format="ISO8601")
        panel = table.set_index(keys).astype(float)
    except (OSError, ValueError) as error:
        raise InputError(f"{source}: {error}") from error
    panel.attrs["notes"] = ()
    return panel
