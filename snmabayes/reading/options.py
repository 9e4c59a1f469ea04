"""The reading options, checked once, and the record of what one reading did with them."""

import codecs
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from snmabayes.errors import InputError

# What a file must hold for each of these options to mean anything.
_APPLIES_TO = {
    "sheet": "workbooks",
    "encoding": "text files",
    "dayfirst": "dates written like 01/02/2024",
    "weeks": "weeks with a year, such as 2024-W05",
}


@dataclass(frozen=True)
class Options:
    time: tuple[str, ...] = ()
    site: tuple[str, ...] = ()
    value: str | None = None
    episode: str | None = None
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    drop: tuple[str, ...] = ()
    cumulative: bool | None = None
    blank: str | None = None
    freq: pd.offsets.BaseOffset | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    aggregate: str | None = None
    weeks: str | None = None


def check_options(**given: Any) -> Options:
    """Turn the options as the user gave them into their one internal form."""
    given = {name: option for name, option in given.items() if option is not None}
    for name, option in given.items():
        match name:
            case "time" | "site" | "drop":
                given[name] = _names(option)
            case "value" | "episode":
                _require(isinstance(option, str | int), name, option, "one column name")
                given[name] = str(option)
            case "where":
                _require(isinstance(option, Mapping), name, option, "a dict like {'age': 'all'}")
                given[name] = {str(column): _names(kept) for column, kept in option.items()}
            case "cumulative" | "dayfirst":
                _require(isinstance(option, bool | np.bool_), name, option, "True or False")
                given[name] = bool(option)
            case "blank":
                _require(str(option) in ("missing", "zero"), name, option, "'missing' or 'zero'")
            case "decimal":
                _require(str(option) in (".", ","), name, option, "'.' or ','")
            case "aggregate":
                _require(str(option) in ("sum", "mean"), name, option, "'sum' or 'mean'")
            case "weeks":
                _require(str(option).upper() in ("ISO", "MMWR"), name, option, "'ISO' or 'MMWR'")
                given[name] = option.upper()
            case "sheet":
                _require(isinstance(option, str | int), name, option, "a name or a position")
            case "encoding":
                _require(_is_encoding(option), name, option, "a text encoding such as cp1252")
            case "freq":
                given[name] = _frequency(option)
            case _:
                raise TypeError(f"{name!r} is not a reading option")
    return Options(**given)


def _require(holds: bool, name: str, option: Any, expected: str) -> None:
    if not holds:
        raise InputError(f"`{name}` must be {expected}, not {option!r}.")


def _names(option: Any) -> tuple[str, ...]:
    several = isinstance(option, Iterable) and not isinstance(option, str)
    return tuple(dict.fromkeys(map(str, option if several else [option])))


def _is_encoding(name: Any) -> bool:
    try:
        return isinstance(codecs.lookup(name).decode(b"")[0], str)
    except (LookupError, TypeError, ValueError):
        return False


def _frequency(option: Any) -> pd.offsets.BaseOffset:
    # pandas 3 refuses these spellings of the month, quarter and year ends; pandas 2 warns.
    name = {"M": "ME", "Q": "QE", "Y": "YE"}.get(str(option), option)
    try:
        offset = pd.tseries.frequencies.to_offset(name)
    except (TypeError, ValueError, OverflowError):
        offset = None
    usable = offset is not None and offset.n > 0
    _require(usable, "freq", option, "a pandas frequency such as D, W-SUN or MS")
    return offset


@dataclass
class Reading:
    """One reading of one file: its options, and what there is to tell the user about it."""

    name: str
    options: Options
    notes: list[str] = field(default_factory=list)
    # What was left out, and whether the user asked for that.
    dropped: dict[str, bool] = field(default_factory=dict)
    used_options: set[str] = field(default_factory=set)
    used_drops: set[str] = field(default_factory=set)
    # For the record: the options as they were given, and what the file settled by itself.
    given: dict[str, Any] = field(default_factory=dict)
    settled: dict[str, Any] = field(default_factory=dict)
    # The record of an earlier file, those of its options that give way to this file, repeated or
    # not, and those that did.
    before: dict[str, Any] = field(default_factory=dict)
    soft: set[str] = field(default_factory=set)
    unheeded: set[str] = field(default_factory=set)
    # For a file that has no flags: the edit that does the work of each option.
    by_hand: Mapping[str, str] = field(default_factory=dict)

    def hint(self, name: str) -> Any:
        """What was given or settled for the earlier file, or None."""
        return self.before.get("options", {}).get(name, self.before.get("settled", {}).get(name))

    def settle(self, name: str, found: Any) -> Any:
        """Record what the file shows, and say so if the earlier file was different."""
        if self.hint(name) not in (None, found) and getattr(self.options, name, None) is None:
            self.note(
                f"`{name}` is plainly {found!r} here, but was {self.hint(name)!r} for the fit."
            )
        self.settled[name] = found
        return found

    def set_aside(self, option: str, why: str) -> None:
        if option in self.before["options"]:
            self.note(f"{why}, so the fit's `{option}` ({self.hint(option)!r}) was not applied.")
        self.options = replace(self.options, **{option: getattr(Options(), option)})
        self.unheeded.add(option)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def leave_out(self, what: str, *, asked: bool = False) -> None:
        self.dropped[what] = asked

    def use(self, option: str) -> Any:
        """Return an option that applies to some files only, and record that it applies here."""
        self.used_options.add(option)
        return getattr(self.options, option)

    def refuse_unused(self, *options: str) -> None:
        for option in options:
            if getattr(self.options, option) is not None and option not in self.used_options:
                raise InputError(f"`{option}` applies only to {_APPLIES_TO[option]}. Leave it out.")

    def messages(self) -> tuple[str, ...]:
        unasked = [what for what, asked in self.dropped.items() if not asked]
        notices = [f"left out {'; '.join(unasked)}."] if unasked else []
        return tuple(map(self._for_user, [*notices, *self.notes]))

    def _for_user(self, text: str) -> str:
        for option, edit in self.by_hand.items():
            if f"`{option}`" in text and getattr(self.options, option) in (None, ()):
                text += f" No flag sets `{option}` for this file: on the command line, {edit}."
        return f"{self.name}: {text}"

    @contextmanager
    def naming_errors(self) -> Iterator[None]:
        """Put the file's name before every `InputError`."""
        try:
            yield
        except InputError as error:
            error.args = (self._for_user(str(error)),)
            raise
