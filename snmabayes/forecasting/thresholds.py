"""What counts as above normal: for each site, each region and the total, at each time."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from snmabayes.arrays import Floats, column_means
from snmabayes.errors import InputError, listing, warn
from snmabayes.panel.panel import Panel, by_site
from snmabayes.panel.places import Places
from snmabayes.panel.timeline import DAYS_PER_YEAR

Threshold: TypeAlias = float | str | Mapping[Any, float] | pd.Series | None

# The endemic channel: this quantile of the readings within these days of the same date, in the
# latest earlier years that have any. It is never below LEAST cases.
LEVEL, DAYS, FEWEST_YEARS, MOST_YEARS, LEAST = 0.75, 17.5, 2, 5, 5
# A past total is known if the sites that reported usually make up this share of it.
KNOWN_SHARE = 0.75


@dataclass(frozen=True, eq=False)
class Thresholds:
    """Arrays of shape (time, place). The places are the sites, then `Places.totals`' columns.

    Attributes:
        values: NaN where there is no earlier reading to go by.
        basis: "season" for the endemic channel, "history" for the same quantile of all earlier
            readings, "given", "event" for a site of 0/1 data, or "none".
        base_rate: The share of those earlier readings that lie above the threshold.
    """

    values: Floats
    basis: np.ndarray
    base_rate: Floats


def thresholds(
    history: Panel, times: Floats, places: Places, given: Threshold = None, *, events: bool = False
) -> Thresholds:
    """The thresholds at `times`, which are as in `Timeline.time`.

    The channel reads earlier years only, and its fallback the rows before the first of `times`,
    or all rows of episodes. A column `threshold` of the sites table is the default for `given`.
    """
    past, timeline = with_totals(history.values, places), history.timeline
    before = ~(timeline.time >= times[0]) | timeline.episode.any()
    plain = _quantile(past[before])
    floor = np.ones(past.shape[1]) if events else LEAST * _one_case(past[before], places)
    fixed = _given(given, places)
    names = np.where(np.isnan(fixed), "", "given")
    if events:
        if (fixed[: len(history.sites)] >= 1).any():
            raise InputError("a reading of 0 or 1 is never above 1; leave the threshold out")
        open_sites = np.flatnonzero(np.isnan(fixed[: len(history.sites)]))
        fixed[open_sites], names[open_sites] = 0, "event"
    rows = []
    for time in times:
        same, seasonal = _same_season(past, history, time)
        usual = np.maximum(np.where(seasonal, _quantile(same), plain), floor)
        values = np.where(np.isnan(fixed), usual, fixed)
        basis = np.select(
            [names != "", seasonal, ~np.isnan(plain)], [names, "season", "history"], "none"
        )
        rate = _share_above(same, values)
        rate[~seasonal] = _share_above(past[:, ~seasonal][before], values[~seasonal])
        rows.append((values, basis, rate))
    return Thresholds(*map(np.array, zip(*rows, strict=True)))


def with_totals(values: Floats, places: Places) -> Floats:
    """(row, place). A total is scaled up for a few missing sites, and is NaN if many are."""
    weights, seen = places.totals().to_numpy(), ~np.isnan(values)
    usual = (column_means(np.abs(values)) + 1e-12)[:, None] * weights
    share = 1 - ~seen @ usual / usual.sum(axis=0)
    totals = np.nan_to_num(values) @ weights / np.where(share >= KNOWN_SHARE, share, np.nan)
    return np.hstack([values, totals])


def are_whole(values: Floats) -> bool:
    return not np.nansum(values % 1)


def _same_season(past: Floats, history: Panel, time: float) -> tuple[Floats, np.ndarray]:
    """The (row, place) readings of the channel, and by place whether they span enough years."""
    clock, age = history.timeline.clock, time - history.timeline.time
    years = np.round(age / DAYS_PER_YEAR)
    near = (years >= 1) & (np.abs(age - years * DAYS_PER_YEAR) <= max(DAYS, clock.step / 2))
    parts, found = [past[:0]], np.zeros(past.shape[1])
    for year in np.unique(years[near & clock.dated]):
        parts.append(np.where(found < MOST_YEARS, past[near & (years == year)], np.nan))
        found += ~np.isnan(parts[-1]).all(axis=0)
    return np.vstack(parts), found >= FEWEST_YEARS


def _quantile(values: Floats) -> Floats:
    """As `np.nanquantile` at LEVEL, which is far slower and warns of empty columns."""
    ordered = np.sort(np.vstack([values, np.full(values.shape[1], np.nan)]), axis=0)
    place = LEVEL * np.maximum((~np.isnan(values)).sum(axis=0) - 1, 0)
    low, high = (ordered[end(place).astype(int), range(len(place))] for end in (np.floor, np.ceil))
    return low + place % 1 * (high - low)


def _share_above(values: Floats, limits: Floats) -> Floats:
    return (values > limits).sum(axis=0) / np.maximum((~np.isnan(values)).sum(axis=0), 1)


def _one_case(past: Floats, places: Places) -> Floats:
    """(place,) 1 in counts. In other units, the least step from zero of a place that is often 0."""
    if are_whole(past[:, : len(places.table)]):
        return np.ones(past.shape[1])
    least = np.where(past > 0, past, np.inf).min(axis=0, initial=np.inf)
    sparse = (past == 0).sum(axis=0) > (1 - LEVEL) * (~np.isnan(past)).sum(axis=0)
    return np.where(sparse & np.isfinite(least), least, -np.inf)


def _given(given: Any, places: Places) -> Floats:
    """(place,) the user's thresholds, NaN where there is none. They add up as readings do."""
    table = places.table
    given = table.get("threshold") if given is None else given
    if isinstance(given, str):
        given = None if given == "season" else _read(given, places)
    if given is None or (isinstance(given, Real) and np.isfinite(float(given))):
        limits = pd.Series(given, table.index, dtype=float)
    elif isinstance(given, Mapping | pd.Series):
        written = by_site(given, table.index, "threshold", default=np.nan)
        limits = pd.to_numeric(written, errors="coerce").astype(float)
        if (wrong := written.notna() & ~np.isfinite(limits)).any():
            raise InputError(f"the threshold of site {listing(table.index[wrong])} is no number")
        if len(lacking := table.index[limits.isna()]):
            warn(f"no threshold is given for {listing(lacking)}, so they keep the default")
    else:
        raise InputError(f"threshold must be a number, a rate, a column or by site; got {given!r}")
    weights = places.totals()
    totals = (limits.fillna(0) @ weights).where(limits.isna() @ weights == 0)
    return np.concatenate([limits, totals])


def _read(text: str, places: Places) -> float | pd.Series:
    if text in places.table:
        return places.table[text]
    match = re.fullmatch(r"(-?\d*\.?\d+(?:e\d+)?)(?: *(?:/|per) *(10*(?:[, ]000)*))?", text)
    if not match:
        raise InputError(
            f"the threshold {text!r} is no number such as 20, no rate such as 20/100000, and no "
            f"column of the table of sites, which has {listing(places.table.columns) or 'none'}"
        )
    if not match[2]:
        return float(match[1])
    if places.rates:
        raise InputError(f"the panel holds rates, so give the threshold {text!r} as a plain number")
    people = places.people(f"the threshold {text!r}")
    return float(match[1]) * people / int(re.sub(r"\D", "", match[2]))
