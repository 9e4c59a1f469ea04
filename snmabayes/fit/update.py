"""Fit again on new and revised rows, with the same sentinels or with some replaced."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from snmabayes.arrays import Ints, mask_of
from snmabayes.errors import InputError, counted, listing, quote, warn
from snmabayes.fit.file import Stored
from snmabayes.fit.notes import training_notes
from snmabayes.forecasting.forecaster import Forecaster
from snmabayes.forecasting.recent import columns_of, doubts, new_rows
from snmabayes.model.design import Design
from snmabayes.panel.continuity import off_calendar
from snmabayes.panel.names import nearest, position
from snmabayes.panel.panel import Panel, show_row
from snmabayes.selection.exchanges import Exchanges
from snmabayes.selection.request import Request
from snmabayes.selection.search import Search
from snmabayes.selection.silence import stopped_sites

# One missing row is a late report.
SILENT_ROWS = 2
MOST_NAMED = 3


def updated(
    fit: Stored, frame: pd.DataFrame | None, swaps: Mapping[Hashable, Hashable]
) -> dict[str, Any]:
    """The fields of the fit that change. `frame` is `labelled`."""
    old, sentinels = fit.design, fit.forecaster.basis.sites
    panel, notes = (old.panel, []) if frame is None else _merged(fit, frame)
    auto = dict.fromkeys(set(fit.auto) - {"family"}, "auto")
    design = Design(panel, replace(old.model, **auto))  # type: ignore[arg-type]
    before, after = old.model.to_dict(), design.model.to_dict()
    if changed := [f"{name} is {after[name]}" for name in after if after[name] != before[name]]:
        notes.append(f"with these rows, the model's {' and '.join(changed)}")

    path, settings, names = fit.path, dict(fit.settings), panel.sites.map(str)
    watched = {*settings.get("watched", ()), *names[sentinels]}
    if swaps:
        sentinels = _swapped(panel, sentinels, swaps)
        notes += _follow_swaps(settings, panel.sites, fit.forecaster.basis.sites, sentinels)
    request = Request(panel.sites, settings | {"watched": sorted(watched | {*names[sentinels]})})
    silent = _silent(panel, sentinels, request)
    if swaps or silent:
        search = Search.on(design, request, path.tempering)
        notes += _stand_ins(search, sentinels, silent) if silent else []
    if swaps:
        # The sites that left go to the end, so that a larger k does not bring them back.
        left = np.isin(path.order, np.setdiff1d(fit.forecaster.basis.sites, sentinels))
        ranks = np.argsort(left, kind="stable")
        path = replace(path, order=path.order[ranks], gamma=path.gamma[ranks])
        path = search.leading(path, sentinels)

    standing = training_notes(panel, design, request.watched)
    for note in [*notes, *(note for note in standing if note not in fit.notes)]:
        warn(note)
    attrs = {} if frame is None else frame.attrs
    return {
        "design": design,
        "path": path,
        "forecaster": Forecaster.fit(design.basis(path.order[: len(sentinels)])),
        "settings": request.settings,
        "notes": (*attrs.get("notes", ()), *notes, *standing),
        "reading": attrs.get("reading", fit.reading),
    }


def _merged(fit: Stored, frame: pd.DataFrame) -> tuple[Panel, list[str]]:
    """The fit's panel with these rows, and notes on what they revise or leave in doubt."""
    design, old, notes = fit.design, fit.design.panel, []
    columns = columns_of(design)
    if len(unknown := frame.columns.difference(columns, sort=False)):
        hint = nearest(unknown[0], columns.difference(frame.columns))
        if len(unknown) == frame.columns.nunique():
            raise InputError(f"none of {listing(unknown)} is a site of the fit{hint}")
        notes.append(f"left out {listing(unknown)}, as a new site needs a new selection{hint}")
    new = new_rows(frame, design, np.arange(len(old.sites)))
    reporting = np.flatnonzero(~np.isnan(new.values).all(axis=0))
    sites = np.intersect1d(fit.forecaster.basis.sites, reporting)
    if len(sites := sites if len(sites) else reporting):
        notes += doubts(new.watch(sites), design.basis(sites))
    if fault := off_calendar(new, old):
        raise InputError(fault)
    panel = old.merged(new)
    # The same rows in the same order, but without the new readings.
    blank = replace(new, values=new.values * np.nan, covariates=new.covariates * np.nan)
    was, now = old.merged(blank).to_frame().to_numpy(), panel.to_frame().to_numpy()
    rows, places = np.nonzero(~np.isnan(was) & ~np.isclose(now, was, rtol=1e-9, atol=0))
    if len(rows):
        largest = np.argsort(-np.abs(now - was)[rows, places], kind="stable")[:MOST_NAMED]
        named = ", ".join(
            f"{quote(columns[j])} at {show_row(panel.index[i])} from {was[i, j]:g} to {now[i, j]:g}"
            for i, j in zip(rows[largest], places[largest], strict=True)
        )
        if len(rows) > MOST_NAMED:
            where = f"at {listing(columns[np.unique(places)])}"
            named = f"{where}, from {show_row(panel.index[rows[0]])} on; the largest are {named}"
        notes.append(f"revised {counted(len(rows), 'reading')}: {named}")
    return panel, notes


def _swapped(panel: Panel, sentinels: Ints, swaps: Mapping[Hashable, Hashable]) -> Ints:
    result = sentinels.copy()
    for leaving, joining in swaps.items():
        old, new = position(leaving, panel.sites), position(joining, panel.sites)
        if old not in result or old not in sentinels:
            named = listing(panel.sites[sentinels], 20)
            raise InputError(f"{quote(leaving)} cannot be replaced: the sentinels are {named}")
        if new in result:
            raise InputError(f"{quote(joining)} is a sentinel already; name another site")
        if np.isnan(panel.values[:, new]).all():
            raise InputError(f"{quote(joining)} has no reading to learn from; give its rows too")
        result[result == old] = new
    return result


def _follow_swaps(settings: dict[str, Any], sites: pd.Index, old: Ints, new: Ints) -> list[str]:
    """Mark the sentinels as given. The fit keeps its constraints only if they obey them."""
    names = sites.map(str)
    pairs = [f"{names[a]} by {names[b]}" for a, b in zip(old, new, strict=True) if a != b]
    settings.pop("size_by_budget", None)
    settings |= {"network": list(names[new]), "reason": f"Replaced {', '.join(pairs)}."}
    if constraints := settings.get("constraints"):
        left = set(names[old]) - set(names[new])
        required = [site for site in constraints.get("required", ()) if site not in left]
        settings["constraints"] = constraints | {"required": required}
    faults = Request(sites, settings).rules.broken_by(mask_of(new, len(sites)))
    if not faults:
        return []
    del settings["constraints"]
    return [f"the network {' and '.join(faults)}, so the fit no longer keeps its constraints"]


def _silent(panel: Panel, sentinels: Ints, request: Request) -> dict[int, str]:
    """By sentinel that has gone silent, the label of its last row."""
    stopped, silent = stopped_sites(panel, request.watched), {}
    for site in sentinels:
        rows = np.flatnonzero(~np.isnan(panel.values[:, site]))
        lately = len(rows) and len(panel.index) - 1 - rows[-1] >= SILENT_ROWS
        if len(rows) and (stopped[site] or (lately and panel.index.nlevels == 1)):
            silent[site] = show_row(panel.index[rows[-1]])
    return silent


def _stand_ins(search: Search, sentinels: Ints, silent: Mapping[int, str]) -> list[str]:
    table, notes = Exchanges(search, sentinels).stand_ins(search.request.rules), []
    for site, last in silent.items():
        name = search.request.sites[site]
        advice = "no site that reports can take its place under the constraints"
        if (other := table["stand_in"][name]) is not None:
            advice = f'its best stand-in is {quote(other)}: update with --replace "{name}={other}"'
        notes.append(f"the sentinel {quote(name)} has not reported since {last}; {advice}")
    return notes
