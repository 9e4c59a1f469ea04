"""Take the sites' columns from new data, and say what is odd about them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from snmabayes.arrays import Ints
from snmabayes.errors import InputError, listing, warn
from snmabayes.model.defaults import require_events
from snmabayes.model.design import Basis, Design
from snmabayes.model.terms import DEPLETION
from snmabayes.panel import continuity
from snmabayes.panel.names import nearest, respelled
from snmabayes.panel.panel import Panel, as_frame


def read_recent(data: Any, basis: Basis) -> tuple[pd.Index, Panel]:
    """The origins in time order, and the sentinels' rows, which end with them.

    Where the new rows continue the training series, its rows serve as their lags.
    """
    design, history = basis.design, basis.design.panel.watch(basis.sites)
    recent = new_rows(data, design, basis.sites, required=True)
    joined = recent.after(history)
    for note in doubts(recent, basis):
        warn(note)
    if design.transform.nonnegative and (negative := (recent.values < 0).any(axis=0)).any():
        warn(f"negative readings at {listing(recent.sites[negative])} are taken as 0")
    if design.model.seasons and not design.tells_season(recent.timeline):
        warn("the new rows are not indexed by time as the fit's were, so the season is unknown")
    if DEPLETION in design.terms and len(joined.timeline.gaps()):
        warn("the SIR term sums every earlier reading, and skipped rows count as no cases")
    return recent.index, joined


def labelled(data: Any, design: Design) -> pd.DataFrame:
    """New data as a table whose columns are spelled as the fit's, as text, and in its time zone."""
    if isinstance(data, pd.Series):
        data = data.to_frame().T
    frame, panel = as_frame(data), design.panel
    if isinstance(data, np.ndarray):
        if frame.shape[1] != len(panel.sites):
            raise InputError(
                f"an array has no labels, so it needs all {len(panel.sites)} sites' columns (NaN "
                f"will do for those unwatched); got {frame.shape[1]}. Or pass a DataFrame"
            )
        frame = frame.set_axis(panel.sites, axis="columns")
    if panel.timeline.clock.local and getattr(frame.index, "tz", None):
        frame = frame.tz_convert(getattr(panel.index, "tz", frame.index.tz))
    return respelled(frame, columns_of(design))


def new_rows(data: Any, design: Design, sites: Ints, *, required: bool = False) -> Panel:
    """A checked panel of exactly these sites. Unless `required`, those that are absent are NaN."""
    frame, wanted = labelled(data, design), design.panel.sites[sites].map(str)
    covariates = pd.Index(design.model.covariates, dtype=str)
    if required and len(absent := wanted.difference(frame.columns, sort=False)):
        raise InputError(
            f"the new data has no column for the sentinel {listing(absent)}; if it did not "
            "report, give it an empty column, or in a list a row with no value"
            + nearest(absent[0], frame.columns.difference(columns_of(design)))
        )
    frame = frame.loc[:, frame.columns.isin(wanted.append(covariates))]
    if frame.columns.is_unique:
        present = covariates.intersection(frame.columns) if required else covariates
        frame = frame.reindex(columns=wanted.append(present))
    panel = Panel.from_frame(frame, design.model.covariates, design.panel.timeline.clock)
    if design.model.family == "bernoulli":
        require_events(panel)
    return replace(panel, sites=design.panel.sites[sites])


def doubts(recent: Panel, basis: Basis) -> list[str]:
    """What suggests that rows of the sites of `basis` do not continue the training rows."""
    design, history = basis.design, basis.design.panel.watch(basis.sites)
    checks = (continuity.off_step, continuity.off_calendar, continuity.stray_year)
    notes = [check(recent, history) for check in checks]
    if design.model.family == "gaussian":
        notes.append(continuity.far_off(recent, history, nonnegative=design.transform.nonnegative))
    return list(filter(None, notes))


def with_zeros(frame: pd.DataFrame, basis: Basis) -> pd.DataFrame:
    """A list of cases omits a site that had none. A list of sentinels says nothing of others."""
    record: Mapping[str, Any] = frame.attrs.get("reading") or {"options": {}, "settled": {}}
    layout, blank = record["settled"].get("layout"), record["options"].get("blank")
    if layout != "line list" and (layout, blank) != ("long", "zero"):
        return frame
    panel = basis.design.panel
    sites = panel.sites.map(str)
    asked = sites if frame.columns.isin(sites.delete(basis.sites)).any() else sites[basis.sites]
    if not len(absent := asked.difference(frame.columns)) or len(absent) == len(asked):
        return frame
    if len(unknown := frame.columns.difference(columns_of(basis.design))) and any(
        nearest(site, unknown) for site in absent[:100]
    ):
        return frame
    warn(f"the new data has no row for {listing(absent)}, which is taken as no cases there")
    known = pd.DataFrame(panel.values, panel.index, sites)[absent].reindex(frame.index)
    filled = pd.concat([frame, known.fillna(0.0)], axis="columns")
    filled.attrs = frame.attrs
    return filled


def columns_of(design: Design) -> pd.Index:
    """The sites and the covariates, as text, since a file cannot tell the number 7 from "7"."""
    return pd.Index([*map(str, design.panel.sites.tolist()), *design.model.covariates], dtype=str)
