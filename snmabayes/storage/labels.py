"""Row and site labels as JSON values, and back, with their types."""

import datetime
import zoneinfo
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from snmabayes.errors import InputError


def encode_index(index: pd.Index) -> list[dict[str, Any]]:
    """One record per level."""
    return [_encode_level(index.get_level_values(level)) for level in range(index.nlevels)]


def decode_index(levels: list[dict[str, Any]]) -> pd.Index:
    decoded = [_decode_level(level).rename(_decode(level["name"])) for level in levels]
    return decoded[0] if len(decoded) == 1 else pd.MultiIndex.from_arrays(decoded)


def _encode_level(level: pd.Index) -> dict[str, Any]:
    record: dict[str, Any] = {"name": _encode(level.name)}
    if isinstance(level, pd.CategoricalIndex):
        level = pd.Index(level.tolist())
    if isinstance(level, pd.DatetimeIndex):
        zone = None if level.tz is None else _zone(level)
        return record | {
            "kind": "date",
            "unit": level.unit,
            "zone": zone,
            "values": level.asi8.tolist(),
        }
    if isinstance(level, pd.PeriodIndex):
        return record | {"kind": "period", "unit": level.freqstr, "values": level.asi8.tolist()}
    if isinstance(level, pd.TimedeltaIndex):
        return record | {"kind": "duration", "unit": level.unit, "values": level.asi8.tolist()}
    return record | {"kind": "plain", "values": [_encode(label) for label in level]}


def _zone(dates: pd.DatetimeIndex) -> str:
    """A name under which any machine finds the same clock, for these dates and years beyond."""
    days = pd.date_range(dates.min().tz_convert("UTC"), periods=3000).append(
        dates.tz_convert("UTC")
    )
    wall = days.tz_convert(dates.tz).tz_localize(None)
    names = [str(dates.tz), str(dates.tz).rpartition("zoneinfo/")[2].rstrip("')")]
    names.append(str(datetime.timezone(dates[0].utcoffset())))
    for search in (lambda: names, lambda: sorted(zoneinfo.available_timezones())):
        for name in search():
            with suppress(KeyError, ValueError, OSError):
                if name != "tzlocal()" and days.tz_convert(name).tz_localize(None).equals(wall):
                    return name
    raise InputError(f"the time zone {dates.tz} cannot be saved; use tz_convert with a named zone")


def _decode_level(record: dict[str, Any]) -> pd.Index:
    kind, values = record["kind"], record["values"]
    if kind == "date":
        dates = pd.DatetimeIndex(np.array(values, dtype=f"datetime64[{record['unit']}]"))
        return dates.tz_localize("UTC").tz_convert(record["zone"]) if record["zone"] else dates
    if kind == "period":
        return pd.PeriodIndex.from_ordinals(values, freq=record["unit"])
    if kind == "duration":
        return pd.TimedeltaIndex(np.array(values, dtype=f"timedelta64[{record['unit']}]"))
    return pd.Index([_decode(label) for label in values], tupleize_cols=False)


def _encode(label: Any) -> Any:
    if isinstance(label, np.generic):
        label = label.item()
    if label is None or isinstance(label, str | int | float):
        return label
    if isinstance(label, tuple):
        return [_encode(part) for part in label]
    if isinstance(label, datetime.date):
        return {"time" if isinstance(label, datetime.datetime) else "day": label.isoformat()}
    raise InputError(f"the label {label!r} cannot be saved; use text, numbers or dates as labels")


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_decode, value))
    if isinstance(value, dict):
        return (
            pd.Timestamp(value["time"])
            if "time" in value
            else datetime.date.fromisoformat(value["day"])
        )
    return value
