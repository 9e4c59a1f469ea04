"""Take the sentinels' columns from new data, and say what is odd about them."""

from typing import Any

import numpy as np
import pandas as pd

from snmabayes.arrays import Floats
from snmabayes.errors import InputError, listing, warn
from snmabayes.model.defaults import require_events
from snmabayes.model.design import Basis, Design
from snmabayes.model.terms import DEPLETION
from snmabayes.panel.panel import Panel, as_frame


def read_recent(data: Any, basis: Basis) -> tuple[pd.Index, Floats]:
    """The origins in time order, and the readings at each.

    Where the new rows continue the training series, its rows serve as their lags.
    """
    design, history = basis.design, basis.design.panel.watch(basis.sites)
    frame = _watched_columns(data, design, history.sites)
    recent = Panel.from_frame(frame, design.model.covariates, history.timeline.clock)
    if design.model.family == "bernoulli":
        require_events(recent)
    else:
        _warn_of_odd_values(recent, history, design.transform.nonnegative)
    if design.model.seasons and not design.tells_season(recent.timeline):
        warn("the new rows are not indexed by time as the fit's were, so the season is unknown")
    joined = recent.after(history)
    if DEPLETION in design.terms and len(joined.timeline.gaps()):
        warn("the SIR term sums every earlier reading, and skipped rows count as no cases")
    return recent.index, design.readings(joined, basis.sites)[-len(recent.index) :]


def _watched_columns(data: Any, design: Design, sentinels: pd.Index) -> pd.DataFrame:
    if isinstance(data, pd.Series):
        data = data.to_frame().T
    frame, sites = as_frame(data), design.panel.sites
    if isinstance(data, np.ndarray):
        if frame.shape[1] != len(sites):
            raise InputError(
                f"an array has no labels, so it needs all {len(sites)} sites' columns (NaN will "
                f"do for those unwatched); got {frame.shape[1]}. Or pass a DataFrame"
            )
        frame = frame.set_axis(sites, axis="columns")
    # Labels are compared as text, since a file cannot tell the number 7 from the name "7".
    names, wanted = frame.columns.map(str), list(sentinels.map(str))
    if absent := [name for name in wanted if name not in names]:
        raise InputError(
            f"the new data has no column for the sentinel {listing(absent)}; "
            "if it did not report, give it an empty column"
        )
    wanted += design.model.covariates
    return frame.iloc[:, np.concatenate([np.flatnonzero(names == name) for name in wanted])]


def _warn_of_odd_values(recent: Panel, history: Panel, nonnegative: bool) -> None:
    values = recent.values
    if nonnegative and (negative := (values < 0).any(axis=0)).any():
        warn(f"negative readings at {listing(recent.sites[negative])} are taken as 0")
        values = np.maximum(values, 0)
    low, high = np.fmin.reduce(history.values), np.fmax.reduce(history.values)
    far = (values > high + (high - low)) | (values < low - (high - low))
    if far.any():
        row, site = np.argwhere(far)[-1]
        warn(
            f"readings at {listing(recent.sites[far.any(axis=0)])} lie far outside the training "
            f"range, so forecasts from them are extrapolations: {values[row, site]:g} at row "
            f"{recent.index[row]}, against {low[site]:g} to {high[site]:g}"
        )
