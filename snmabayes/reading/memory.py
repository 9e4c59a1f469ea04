"""The record of how a file was read, and the reading of a later file in the same way.

A record is JSON: the `options` that were given, what the file itself `settled`, and the
`label`, which says whether a row's date is the "start" or the "end" of its period, if known.
"""

import re
from dataclasses import replace
from typing import Any

import pandas as pd

from snmabayes.errors import InputError
from snmabayes.reading.options import Options, Reading, check_options
from snmabayes.reading.time.parse_label import is_date
from snmabayes.reading.words import fold, matches

# These are applied to a later file. The others only decide what that file leaves in doubt.
_APPLIED = ("time", "site", "value", "episode", "cumulative", "blank", "freq", "aggregate")
_HINTS = ("sheet", "encoding", "dayfirst", "decimal", "weeks")


def begin(name: str, like: Any, flags: dict[str, Any]) -> Reading:
    """Start a reading with the flags, and with the options of `like` wherever they are silent."""
    options = check_options(**flags)
    if like is not None and not hasattr(like, "reading"):
        raise InputError(f"`like` must be a fit, not {type(like).__name__}.")
    reading = Reading(name, options, given=_as_json(options))
    if like is None or not like.reading:
        return reading
    reading.before = like.reading
    known, given = like.reading["settled"] | like.reading["options"], reading.given
    chosen = dict(given)
    for option in (*_APPLIED, *_HINTS):
        if option not in known:
            continue
        if option not in given or _same(given[option], known[option]):
            reading.soft.add(option)
            chosen[option] = known[option] if option in _APPLIED else None
        elif option != "time" or option in like.reading["options"]:
            _name_conflict(option, given[option], known[option], reading)
    chosen["where"] = _where(reading, given.get("where", {}), known.get("where", {}))
    # A week that was left out as unfinished is wanted once it is whole.
    kept = [name for name in known.get("drop", ()) if not names_time(name)]
    chosen["drop"] = [*kept, *options.drop]
    reading.used_drops.update(known.get("drop", ()))
    reading.options = check_options(**chosen)
    return reading


def record(reading: Reading) -> dict[str, Any]:
    """The record brought up to date. An option that one file did not need is kept for the next."""
    before = reading.before.get("options", {})
    options = before | reading.given
    if "drop" in before:
        options["drop"] = list(dict.fromkeys([*before["drop"], *options["drop"]]))
    if "where" in before:
        given = reading.given.get("where", {})
        options["where"] = given | {
            column: kept
            for column, kept in before["where"].items()
            if not matches(column, [*given])
        }
    settled = reading.before.get("settled", {}) | reading.settled
    label = "start" if "period" in settled else None
    if "freq" in options:
        label = "end" if pd.Grouper(freq=options["freq"]).label == "right" else "start"
    return {"options": options, "settled": settled, "label": label}


def names_time(label: str) -> bool:
    return is_date(label) or bool(re.fullmatch(r"(19|20)\d\d(\d\d){0,2}", label))


def keep_to_columns(names: list[str], reading: Reading) -> None:
    """Set aside the remembered options that name a column which this file lacks."""
    options = reading.options
    for option in ("time", "site", "value", "episode"):
        wanted = getattr(options, option) or ()
        wanted = [wanted] if isinstance(wanted, str) else wanted
        if option in reading.soft and not all(matches(name, names) for name in wanted):
            reading.set_aside(option, "the file has no such column")
    gone = [c for c in options.where if not matches(c, names) and is_remembered(c, reading)]
    if gone:
        reading.note(f"the file has no column {gone[0]!r}, so the fit's `where` was not applied.")
        where = {column: kept for column, kept in options.where.items() if column not in gone}
        reading.options = replace(reading.options, where=where)


def is_remembered(column: str, reading: Reading) -> bool:
    """Whether `where` asks of this column what it asked for the fit."""
    return any(
        _same(column, name) and _same(list(reading.options.where[column]), kept)
        for name, kept in (reading.hint("where") or {}).items()
    )


def _where(reading: Reading, given: dict[str, Any], known: dict[str, Any]) -> dict[str, Any]:
    where = dict(given)
    for column, kept in known.items():
        if found := matches(column, list(given)):
            if not _same(asked := list(given.values())[found[0]], kept):
                _name_conflict("where", {column: asked}, {column: kept}, reading)
        elif not all(map(names_time, kept)):
            where[column] = kept
    return where


def _name_conflict(option: str, given: Any, known: Any, reading: Reading) -> None:
    reading.note(f"`{option}` is {given!r} here, but was {known!r} for the fit's own file.")


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, list):
        return sorted(map(fold, one)) == sorted(map(fold, other))
    return fold(str(one)) == fold(str(other))


def _as_json(options: Options) -> dict[str, Any]:
    given = {name: option for name, option in vars(options).items() if option not in (None, (), {})}
    given |= {name: list(option) for name, option in given.items() if isinstance(option, tuple)}
    if options.where:
        given["where"] = {column: list(kept) for column, kept in options.where.items()}
    return given | ({"freq": options.freq.freqstr} if options.freq else {})
