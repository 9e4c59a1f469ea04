"""Whether new rows continue a panel: in their step, on the calendar, and in their units.

Both panels hold the same sites. Each function gives a sentence for what is in doubt, or None.
"""

import numpy as np
import pandas as pd

from snmabayes.arrays import Floats
from snmabayes.errors import InputError, counted, listing
from snmabayes.panel.panel import Panel, show_row
from snmabayes.panel.timeline import Clock, as_dates

# Steps by which a date may miss the calendar. A day in a week is more.
LEEWAY = 0.125
# Days. A mistyped year moves a row by more, even within a run of weeks.
NEARLY_A_YEAR = 350
# Readings must leave all that the training rows lead one to expect by this factor.
FAR_OFF = 3.0
# Over more steps than this, the last training row says little of a new one.
NEAR_STEPS = 8


def off_step(new: Panel, history: Panel) -> str | None:
    """Rows that are further apart than the fit's. If they cannot be its rows, they are refused."""
    clock, read = history.timeline.clock, ~np.isnan(new.values).all(axis=1)
    if not _comparable(new, history) or not _is_even(history):
        return None
    inside = np.diff(new.timeline.episode[read]) == 0
    apart = np.diff(_in_steps(new)[read])[inside]
    if not len(apart) or (least := apart.min()) < 1.5:
        return None
    found = f"the new rows are {least:.3g} or more of the fit's steps of {describe(clock)} apart"
    if _misses(apart).all():
        raise InputError(f"{found}; give rows of {describe(clock)}, or make a fit on these")
    if len(apart) == 1:
        return None
    return f"{found}; each is taken as the reading of one step, and not as the sum of several"


def off_calendar(new: Panel, history: Panel) -> str | None:
    """Rows that fall between the fit's dates, such as Saturdays for a fit on Sundays."""
    if not _comparable(new, history) or not _is_even(history) or new.index.nlevels > 1:
        return None
    if not (wrong := _misses(_in_steps(new) - _in_steps(history)[-1])).any():
        return None
    mine, theirs = (_with_weekday(rows.index[-1:]) for rows in (new.take(wrong), history))
    return (
        f"the row {mine} is not on the fit's calendar, which goes on from {theirs} in steps of "
        f"{describe(history.timeline.clock)}; is it mistyped, or are periods named by another day?"
    )


def stray_year(new: Panel, history: Panel) -> str | None:
    """A row a year after all that is known, or rows long past that are not the fit's own."""
    clock = history.timeline.clock
    if not (_comparable(new, history) and clock.dated and new.index.nlevels == 1):
        return None
    new = new.take(np.flatnonzero(~np.isnan(new.values).all(axis=1)))
    time, end = new.timeline.time, history.timeline.time.max()
    year = max(NEARLY_A_YEAR, 3 * clock.step)
    last = f"the fit's rows end at {show_row(history.index[-1])}"
    if (leap := time - np.maximum(np.append(end, time[:-1]), end) > year).any():
        return (
            f"the row {show_row(new.index[leap][0])} comes about a year or more after the one "
            f"before, and {last}; is the year mistyped? If not, update the fit"
        )
    known = _known(new, history)
    for run in np.split(np.arange(len(time)), np.flatnonzero(np.diff(time) > year / 2) + 1):
        if not len(run) or time[run[-1]] > end - year / 2:
            continue
        both = ~np.isnan(known[run] + new.values[run])
        same = np.isclose(known[run], new.values[run]).sum()
        if same < both.sum() / 2 or time[run[-1]] < history.timeline.time.min() - year / 2:
            return (
                f"the row {show_row(new.index[run[-1]])} is long past, as {last}, and its "
                "readings are not those that the fit holds; is the year mistyped?"
            )
    return None


def far_off(new: Panel, history: Panel, *, nonnegative: bool) -> str | None:
    """Readings that look like another quantity: rates for counts, say, or running totals."""
    values = np.maximum(new.values, 0) if nonnegative else new.values
    low, high = np.fmin.reduce(history.values), np.fmax.reduce(history.values)
    if (far := (values > high + (high - low)) | (values < low - (high - low))).any():
        row, site = np.argwhere(far)[-1]
        return (
            f"readings at {listing(new.sites[far.any(axis=0)])} lie far outside the training "
            f"range, so forecasts from them are extrapolations: {values[row, site]:g} at row "
            f"{show_row(new.index[row])}, against {low[site]:g} to {high[site]:g}"
        )
    found = _jump(new, history) if nonnegative and _comparable(new, history) else None
    if not found and not (history.values % 1 > 0).any():
        fractions = values[values % 1 > 0]
        if len(fractions) > np.count_nonzero(np.abs(values) > 0) / 2:
            found = (
                f"the new readings have fractions, such as {fractions[-1]:g}, and the fit's none"
            )
    return found and f"{found}; are they of the same column, in the same units, for whole periods?"


def describe(clock: Clock) -> str:
    """The step in words."""
    if clock.months:
        return counted(clock.months, "month")
    unit = {"date": " day", "weekday": " working day"}.get(clock.kind, "")
    return f"{clock.step:g}{unit}{'s' if unit and clock.step != 1 else ''}"


def _jump(new: Panel, history: Panel) -> str | None:
    """Compare sums over sites: where both panels hold a row, at the seam, and at the last row."""
    if new.index.nlevels > 1 or history.index.nlevels > 1:
        return None
    known = _known(new, history)
    both = ~np.isnan(known + new.values)
    mine, theirs = new.values[both].sum(), known[both].sum()
    several = both.any(axis=1).sum() > 1
    if several and mine * theirs > 0 and max(mine / theirs, theirs / mine) > FAR_OFF:
        return f"the new rows sum to {mine:g} where the fit's own sum to {theirs:g}"
    joined = new.after(history)
    joined = joined.take(np.flatnonzero(~np.isnan(joined.values).all(axis=1)))
    later = np.flatnonzero(joined.timeline.time > history.timeline.time[-1])
    for row in {*later[:1], *later[-1:]} - {0}:
        pair = np.maximum(joined.values[row - 1 : row + 1], 0)
        sites = ~np.isnan(pair).any(axis=0)
        (before, now), sums = pair[:, sites].sum(axis=1), history.values[:, sites].sum(axis=1)
        if not (sums > 0).any():
            continue
        # Among a few cases, any ratio is chance.
        floor = sums[sums > 0].min()
        sums = np.maximum(sums, 0) + floor
        expected = sums
        if (steps := int(np.diff(joined.timeline.position)[row - 1])) <= NEAR_STEPS:
            expected = (before + floor) * history.timeline.shift(sums, steps) / sums
        low, high = np.fmin.reduce(expected), np.fmax.reduce(expected)
        if now + floor < low / FAR_OFF or now + floor > high * FAR_OFF:
            return (
                f"the readings sum to {now:g} at row {show_row(joined.index[row])}, after "
                f"{before:g} at {show_row(joined.index[row - 1])}, a change far beyond any in "
                "the training rows"
            )
    return None


def _known(new: Panel, history: Panel) -> Floats:
    """(row, site) what `history` holds at the times of `new`."""
    times, step = history.timeline.time, history.timeline.clock.step
    order = np.argsort(times)
    rows = order[np.searchsorted(times[order], new.timeline.time - step / 2) % len(times)]
    there = np.abs(times[rows] - new.timeline.time) < step / 2
    return np.where(there[:, None], history.values[rows], np.nan)


def _comparable(new: Panel, history: Panel) -> bool:
    return new.timeline.clock == history.timeline.clock and new.timeline.clock.kind != "label"


def _in_steps(panel: Panel) -> Floats:
    """(row,) the time in steps. Months are counted, so that a month's end is not its successor."""
    time, clock = panel.timeline.time, panel.timeline.clock
    days = np.floor(time).astype("int64").astype("datetime64[D]")
    if clock.kind == "weekday":
        return np.busday_count(np.datetime64("1970-01-01"), days) + 0.5 * ~np.is_busday(days)
    if not clock.months:
        return time / clock.step
    months = days.astype("datetime64[M]")
    part = np.minimum((days - months).astype(int), 27) / 54
    return months.astype(int) / clock.months + part


def _misses(steps: Floats) -> Floats:
    return np.abs(steps - np.round(steps)) > LEEWAY


def _is_even(panel: Panel) -> bool:
    """Whether the latest rows keep to one calendar. If not, nothing is asked of new ones."""
    steps = _in_steps(panel)[panel.timeline.episode == panel.timeline.episode[-1]][-30:]
    return not _misses(steps - steps[-1]).any()


def _with_weekday(index: pd.Index) -> str:
    dates = as_dates(index.get_level_values(-1))
    return show_row(index[0]) + ("" if dates is None else f" (a {dates.day_name()[0]})")
