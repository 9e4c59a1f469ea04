"""A checked panel: the one place where a user's table becomes arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import time, tzinfo
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snmabayes.arrays import Floats, Ints
from snmabayes.errors import InputError, listing
from snmabayes.panel.timeline import Clock, Timeline, arrange, as_dates, in_zone
from snmabayes.reading import read_panel

PanelLike = pd.DataFrame | xr.DataArray | Floats | str | PathLike[str]

# Squares of squares of larger values overflow.
LARGEST_VALUE = 1e60


@dataclass(frozen=True, eq=False)
class Panel:
    """Readings in time order, NaN where missing.

    Attributes:
        values: (row, site).
        covariates: (row, covariate).
    """

    values: Floats
    covariates: Floats
    index: pd.Index
    sites: pd.Index
    timeline: Timeline

    @classmethod
    def from_frame(
        cls, frame: pd.DataFrame, covariates: Sequence[str] = (), clock: Clock | None = None
    ) -> "Panel":
        """Check a table whose columns are sites, but for the named covariates."""
        if frame.empty:
            raise InputError(f"the data has {len(frame)} rows and {frame.shape[1]} sites")
        names = frame.columns.map(str)
        if not names.is_unique:
            raise InputError(f"duplicate site names: {listing(names[names.duplicated()].unique())}")
        if absent := [name for name in covariates if name not in names]:
            raise InputError(f"the data has no column for the covariate {listing(absent)}")
        order, timeline = arrange(frame.index, clock)
        numbers, is_site = _numbers(frame), ~names.isin(covariates)
        return cls(
            values=(numbers[:, is_site] if covariates else numbers)[order],
            covariates=numbers[:, names.get_indexer(list(covariates))][order],
            index=frame.index[order],
            sites=frame.columns[is_site],
            timeline=timeline,
        )

    def take(self, rows: Ints) -> "Panel":
        """The given rows, which must stay in order."""
        timeline = self.timeline.take(rows)
        return Panel(
            self.values[rows], self.covariates[rows], self.index[rows], self.sites, timeline
        )

    def watch(self, sites: Ints) -> "Panel":
        """The sites at these positions."""
        return replace(self, values=self.values.take(sites, axis=1), sites=self.sites[sites])

    def bridged(self) -> "Panel":
        """With each gap between two of a site's readings in one episode filled by the earlier."""
        if not np.isnan(self.values).any():
            return self
        episodes = pd.DataFrame(self.values).groupby(self.timeline.episode)
        return replace(self, values=episodes.ffill().where(episodes.bfill().notna()).to_numpy())

    def after(self, history: "Panel") -> "Panel":
        """This series, preceded by the rows of `history` that come before its first.

        Panels with episodes, or on different clocks, are not joined.
        """
        mine, theirs = self.timeline, history.timeline
        if self.index.nlevels > 1 or history.index.nlevels > 1 or mine.clock != theirs.clock:
            return self
        earlier = np.flatnonzero(theirs.time < mine.time[0] - mine.clock.step / 2)
        if not len(earlier):
            return self
        history = history.take(earlier)
        return Panel(
            np.vstack([history.values, self.values]),
            np.vstack([history.covariates, self.covariates]),
            history.index.astype(object).append(self.index.astype(object)),
            self.sites,
            history.timeline.followed_by(mine),
        )

    def merged(self, new: "Panel") -> "Panel":
        """With the rows of a panel of the same sites. Its readings win, but its gaps erase none."""
        old, later = self.to_frame(), new.to_frame()
        if old.index.nlevels != later.index.nlevels or self.timeline.clock != new.timeline.clock:
            raise InputError(
                f"the new rows are not indexed as the fit's are: {show_row(new.index[-1])} "
                f"against {show_row(self.index[-1])}"
            )
        if self.timeline.clock.dated and not _alike(old.index, later.index):
            zone = as_dates(old.index.get_level_values(-1)).tz  # type: ignore[union-attr]
            for frame in (old, later):
                frame.index = _dated(frame.index, zone, self.timeline.clock)
        index = old.index.append(later.index[~later.index.isin(old.index)])
        later, old = later.reindex(index).to_numpy(), old.reindex(index).to_numpy()
        order, timeline = arrange(index, self.timeline.clock)
        values, covariates = np.hsplit(
            np.where(np.isnan(later), old, later)[order], [len(self.sites)]
        )
        index = index[order].set_names(self.index.names)
        return Panel(values, covariates, index, self.sites, timeline)

    def to_frame(self) -> pd.DataFrame:
        """The sites and then the covariates, with columns numbered from 0."""
        return pd.DataFrame(np.hstack([self.values, self.covariates]), self.index)


def show_row(label: object) -> str:
    """A row's label as messages give it."""
    if isinstance(label, tuple):
        return ", ".join(map(show_row, label))
    midnight = isinstance(label, pd.Timestamp) and label.time() == time()
    return f"{label:%Y-%m-%d}" if midnight else str(label)


def as_frame(data: Any) -> pd.DataFrame:
    """Any accepted form of a panel as a DataFrame, time down and sites across."""
    if isinstance(data, str | PathLike):
        return read_panel(data)
    if isinstance(data, xr.DataArray):
        data = _from_xarray(data)
    if isinstance(data, pd.DataFrame):
        if data.columns.nlevels > 1:
            raise InputError("each site needs one label, but the columns have several levels")
        return data
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), np.nan)
    if not isinstance(data, np.ndarray):
        raise InputError(
            f"expected a DataFrame, an array, a DataArray or a path; got {type(data).__name__}"
        )
    if data.ndim != 2:
        raise InputError(f"expected an array of shape (time, site); got {data.shape}")
    return pd.DataFrame(data)


def by_site(
    values: Mapping[Any, Any] | pd.Series, sites: pd.Index, what: str, *, default: Any = None
) -> pd.Series:
    """One value per site, matched by label as text. Without a default, every site needs one."""
    given, names = pd.Series(values).rename(index=str), sites.map(str)
    if not given.index.is_unique:
        raise InputError(
            f"the {what} of {listing(given.index[given.index.duplicated()])} is given twice"
        )
    if len(unknown := given.index.difference(names)):
        raise InputError(f"a {what} is given for {listing(unknown)}, but there is no such site")
    matched = given.reindex(names).set_axis(sites)
    if default is None and matched.isna().any():
        raise InputError(f"no {what} is given for the site {listing(sites[matched.isna()])}")
    return matched if default is None else matched.fillna(default)


def _alike(one: pd.Index, other: pd.Index) -> bool:
    mine, theirs = one.get_level_values(-1), other.get_level_values(-1)
    return bool(mine.dtype == theirs.dtype and mine.inferred_type == theirs.inferred_type)


def _dated(index: pd.Index, zone: tzinfo | None, clock: Clock) -> pd.Index:
    dates = pd.DatetimeIndex(as_dates(index.get_level_values(-1)))
    dates = in_zone(dates if dates.tz or clock.local else dates.tz_localize("UTC"), zone)
    if index.nlevels == 1:
        return dates
    return pd.MultiIndex.from_arrays([index.get_level_values(0), dates])


def _from_xarray(array: xr.DataArray) -> pd.DataFrame:
    if set(array.dims) == {"episode", "time", "site"}:
        array = array.stack(row=("episode", "time"))
    if array.ndim != 2:
        raise InputError(
            f"expected dimensions (time, site) or (episode, time, site); got {array.dims}"
        )
    if "site" in array.dims:
        array = array.transpose(..., "site")
    elif str(array.dims[1]) in ("time", "date") or array[array.dims[1]].dtype.kind == "M":
        array = array.T
    return array.to_pandas()


def _numbers(frame: pd.DataFrame) -> Floats:
    frame = frame.copy(deep=False)
    for site, dtype in zip(frame.columns.tolist(), frame.dtypes.tolist(), strict=True):
        if dtype.kind in "mMc":
            raise InputError(
                f"the column {site!r} holds {dtype} values, not readings; "
                "if it is the time, make it the index"
            )
        if dtype.kind not in "biuf":
            numbers = pd.to_numeric(frame[site].astype(object), errors="coerce")
            text = frame[site][numbers.isna() & frame[site].notna()]
            if len(text):
                raise InputError(
                    f"site {site!r} has the text {text.iloc[0]!r} among its numbers, at row "
                    f"{text.index[0]}; mend it, or read the file with read_panel"
                )
            frame[site] = numbers
    values = frame.to_numpy(dtype=float, na_value=np.nan)
    if (wild := (values > LARGEST_VALUE) | (values < -LARGEST_VALUE)).any():
        row, column = np.argwhere(wild)[0]
        what = "an infinite value" if np.isinf(values[row, column]) else "too large a value"
        raise InputError(
            f"site {frame.columns[column]!r} has {what}, {values[row, column]}, at row "
            f"{frame.index[row]}; use NaN for a missing reading"
        )
    return values
