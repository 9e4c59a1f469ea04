"""Where each row of a panel stands in time, so that no lag crosses a gap or an episode's edge."""

from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from snmabayes.arrays import Floats, Ints
from snmabayes.errors import InputError

DAYS_PER_YEAR = 365.2425


@dataclass(frozen=True)
class Clock:
    """The kind of a time axis and its step: in days for dates, in working days for weekdays.

    Attributes:
        local: Dates with a time zone are read off the wall clock, on which a day has 24 hours.
    """

    kind: Literal["date", "weekday", "number", "label"]
    step: float = 1.0
    local: bool = False

    @property
    def dated(self) -> bool:
        return self.kind in ("date", "weekday")

    @property
    def months(self) -> int:
        """The step in calendar months, or 0 if it is no such step."""
        months = self.step * 12 / DAYS_PER_YEAR
        return round(months) if self.kind == "date" and abs(months - round(months)) <= 0.05 else 0

    def later(self, times: pd.Index, steps: int) -> pd.Index:
        """The times `steps` after `times`. Labels that are not times have no successor."""
        dates = as_dates(times)
        if dates is None or not self.dated:
            numeric = self.kind == "number" and pd.api.types.is_numeric_dtype(times)
            step = int(self.step) if self.step.is_integer() else self.step
            return times + steps * step if numeric else pd.Index([None] * len(times))
        if dates.tz is not None and (self.local or (self.step > 0.9 and dates.is_normalized)):
            return in_zone(self.later(dates.tz_localize(None), steps), dates.tz)
        if self.kind == "weekday":
            return dates + pd.offsets.BDay(steps)
        if not self.months:
            return dates + pd.Timedelta(days=self.step * steps).round("s")
        if dates.is_month_end.all():
            return dates + pd.offsets.MonthEnd(self.months * steps)
        return dates + pd.DateOffset(months=self.months * steps)


@dataclass(frozen=True, eq=False)
class Timeline:
    """Rows in order of episode, then time.

    Attributes:
        episode: (row,) code of the episode.
        position: (row,) steps since the episode's first row.
        time: (row,) days since 1970 for dates, the number for numbers, else NaN.
    """

    episode: Ints
    position: Ints
    time: Floats
    clock: Clock

    @cached_property
    def _keys(self) -> Ints:
        return (self.episode.astype(np.int64) << 40) + self.position

    def neighbour(self, steps: int) -> Ints:
        """For each row, the row `steps` later in its episode, or -1 where there is none."""
        wanted = self._keys + steps
        found = np.minimum(np.searchsorted(self._keys, wanted), len(wanted) - 1)
        return np.where(self._keys[found] == wanted, found, -1)

    def shift(self, values: Floats, steps: int) -> Floats:
        """The (row, site) values `steps` later, NaN where there is no such row."""
        rows = self.neighbour(steps)
        shifted = values[rows]
        shifted[rows < 0] = np.nan
        return shifted

    def accumulate(self, values: Floats) -> Floats:
        """Running sums from each episode's first row. A missing reading adds nothing."""
        starts = np.flatnonzero(np.diff(self.episode)) + 1
        return np.vstack([np.nancumsum(part, axis=0) for part in np.split(values, starts)])

    def fading(self, values: Floats, decay: float) -> Floats:
        """Running sums within each episode, in which a row keeps `decay` of its weight a step."""
        sums, steps = values.astype(float), np.maximum(np.diff(self.position), 1)
        for row, kept in enumerate(np.where(np.diff(self.episode), 0, decay**steps)):
            sums[row + 1] += kept * sums[row]
        return sums

    def gaps(self) -> Ints:
        """The rows that come more than one step after the row before."""
        return np.flatnonzero((np.diff(self.episode) == 0) & (np.diff(self.position) > 1)) + 1

    def take(self, rows: Ints) -> "Timeline":
        return Timeline(self.episode[rows], self.position[rows], self.time[rows], self.clock)

    def followed_by(self, later: "Timeline") -> "Timeline":
        """One episode made of this one and a later one on the same clock."""
        apart = _differences(np.array([self.time[-1], later.time[0]]), self.clock)[0]
        start = self.position[-1] + max(round(apart / self.clock.step), 1)
        position = np.concatenate([self.position, start + later.position])
        time = np.concatenate([self.time, later.time])
        return Timeline(np.zeros_like(position), position, time, self.clock)


def as_dates(times: pd.Index) -> pd.DatetimeIndex | None:
    """The labels as dates if they are dates, periods or ISO strings."""
    if isinstance(times, pd.DatetimeIndex):
        return times
    if isinstance(times, pd.PeriodIndex):
        return times.to_timestamp()
    if pd.api.types.is_numeric_dtype(times):
        return None
    if not times.astype(str).str.match(r"\d{4}-\d\d-\d\d").all():
        return None
    text, offset = times.astype(str), r"(?<=:\d\d)(Z|[+-]\d\d:?\d\d)$"
    # Offsets that change with the clocks name no zone: days are local, and hours universal.
    mixed = text.str.extract(offset, expand=False).nunique() > 1
    if mixed and (wall := text.str.replace(offset, "", regex=True)).str[10:].nunique() == 1:
        text, mixed = wall, False
    dates = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=mixed)
    return None if dates.hasnans else dates


def in_zone(dates: pd.DatetimeIndex, zone: tzinfo | None) -> pd.DatetimeIndex:
    """The same instants in `zone`, or the same wall-clock times where either side has none."""
    if dates.tz is not None and zone is not None:
        return dates.tz_convert(zone)
    first = np.ones(len(dates), dtype=bool)
    return dates.tz_localize(zone, ambiguous=first, nonexistent="shift_forward")


def arrange(index: pd.Index, expected: Clock | None = None) -> tuple[Ints, Timeline]:
    """Put rows in time order within each episode. Returns that order, and their timeline.

    `expected` is the clock of the training rows, whose step new rows must keep.
    """
    if index.nlevels > 2:
        raise InputError(f"rows must be indexed by time or (episode, time); got {index.names}")
    if any(index.get_level_values(level).hasnans for level in range(index.nlevels)):
        raise InputError("a row has no time or no episode label")
    if not index.is_unique:
        raise InputError(
            f"the time {index[index.duplicated()][0]} appears twice; "
            "index independent runs by (episode, time)"
        )
    episode = np.zeros(len(index), dtype=int)
    if index.nlevels == 2:
        episode = pd.factorize(index.get_level_values(0))[0]
    time, clock = _read_times(index.get_level_values(-1), expected)
    order = np.lexsort((np.nan_to_num(time), episode))
    episode, time = episode[order], time[order]
    inside = np.diff(episode) == 0
    if expected is not None and (expected.dated, expected.kind == "label") == (
        clock.dated,
        clock.kind == "label",
    ):
        clock = expected
    else:
        expected, clock = None, _infer_step(clock, time, inside)
    steps = np.where(inside, np.round(_differences(time, clock) / clock.step), 1)
    if expected is not None and clock.dated and (steps < 1).any():
        raise InputError(
            f"the row {index[order][np.argmax(steps < 1) + 1]} comes too soon after the one "
            f"before: the fit was made on steps of {clock.step:g} days; aggregate with freq="
        )
    elapsed = np.concatenate([[0], np.cumsum(np.clip(steps, 1, 2**30))]).astype(np.int64)
    position = elapsed - elapsed[np.searchsorted(episode, episode)]
    return order, Timeline(episode, position, time, clock)


def _read_times(times: pd.Index, expected: Clock | None) -> tuple[Floats, Clock]:
    if (dates := as_dates(times)) is not None:
        local = False
        if dates.tz is not None:
            # Where the clocks change at midnight, a few days start at one o'clock.
            daily = pd.Index(dates.time).value_counts(normalize=True).iloc[0] > 0.9
            local = bool(daily) if expected is None else expected.local
            dates = dates.tz_localize(None) if local else dates.tz_convert(None)
        days = (dates.to_numpy() - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
        return days, Clock("date", local=local)
    if isinstance(times, pd.TimedeltaIndex):
        return times.total_seconds().to_numpy(), Clock("number")
    if pd.api.types.is_numeric_dtype(times):
        return times.to_numpy(dtype=float), Clock("number")
    return np.full(len(times), np.nan), Clock("label")


def _infer_step(clock: Clock, time: Floats, inside: Floats) -> Clock:
    if clock.kind == "label" or not inside.any():
        return clock
    step = float(np.quantile(np.diff(time)[inside], 0.5, method="lower"))
    daily = clock.dated and step == 1 and len(time) > 15
    if daily and np.is_busday(time.astype("int64").astype("datetime64[D]")).all():
        return replace(clock, kind="weekday")
    return replace(clock, step=step)


def _differences(time: Floats, clock: Clock) -> Floats:
    if clock.kind == "label":
        return np.ones(len(time) - 1)
    if clock.kind == "weekday":
        days = time.astype("int64").astype("datetime64[D]")
        return np.busday_count(days[:-1], days[1:])
    return np.diff(time)
