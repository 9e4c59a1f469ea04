"""`bulletin`: one self-contained page on the latest reports, for a reader who has a minute."""

from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from snmabayes.charts.chart import figure
from snmabayes.charts.courses import Courses
from snmabayes.charts.maps import Atlas
from snmabayes.charts.web import packed
from snmabayes.display import printable
from snmabayes.errors import InputError, counted
from snmabayes.execution import one_blas_thread
from snmabayes.fit.alerts import Alerts
from snmabayes.forecasting.thresholds import are_whole
from snmabayes.panel.panel import show_row
from snmabayes.panel.timeline import as_dates
from snmabayes.paths import PathLike, expanded
from snmabayes.reading.boundaries import Boundaries
from snmabayes.reporting.findings import step_name
from snmabayes.reporting.rendering import check_page, render
from snmabayes.storage.writing import atomic

# The total is rising, or falling, if it has moved by this share in about these days, and the
# chance that it has moved that way at all is at least SURE.
CHANGE, TREND_DAYS, SURE = 0.1, 14, 0.75
SMALL_CHARTS = 6


@dataclass(frozen=True)
class Trend:
    """The total now, against its `earlier` value `steps` before. `direction` is 1, -1 or 0."""

    direction: int
    chance: float
    steps: int
    earlier: float
    observed: bool


@one_blas_thread()
def bulletin(
    alerts: Alerts,
    path: PathLike,
    *,
    title: str = "Sentinel bulletin",
    boundaries: Boundaries | None = None,
) -> Path:
    """Write the latest alerts as one HTML file that needs no network, and return its path.

    Args:
        alerts: The result of `alerts(fit, recent)`. Of several episodes, the last is shown.
        title: The line above the headline. Name the disease and the unit in it.
        boundaries: GeoJSON of the sites' areas, in place of any that the fit holds.
    """
    if not isinstance(alerts, Alerts):
        raise InputError(
            f"the bulletin takes the result of alerts(fit, recent); got {type(alerts).__name__}"
        )
    check_page(path, "bulletin")
    with atomic(path) as scratch:
        context = _context(alerts, Atlas.of(alerts._fit.places.amended(boundaries=boundaries)))
        page = render("bulletin.html", {"title": title, **context}, chance=_chance)
        scratch.write_text(page, encoding="utf-8", newline="")
    return expanded(path)


def trend(alerts: Alerts, courses: Courses) -> Trend | None:
    """None if no total is known from about TREND_DAYS before, or from the step before."""
    clock, now = alerts._fit.design.panel.timeline.clock, courses.now
    totals, wanted = courses.bands[1, :, -1], max(round(TREND_DAYS / clock.step) * clock.dated, 1)
    known = [n for n in range(1, min(now, 2 * wanted) + 1) if not np.isnan(totals[now - n])]
    if not known:
        return None
    steps = min(known, key=lambda n: abs(n - wanted))
    earlier, change = totals[now - steps], totals[now] - totals[now - steps]
    # A count that stays the same has neither risen nor fallen.
    tie = 0.5 * np.sign(change) * _totals_are_whole(alerts)
    higher = alerts.forecast.latest().summed().exceedance(earlier + tie).to_numpy()[-1, 0, 0]
    chance = float(higher if change > 0 else 1 - higher)
    moved = chance >= SURE and abs(change) > CHANGE * abs(earlier)
    seen = bool(courses.observed[now - steps, -1])
    return Trend(int(np.sign(change) * moved), chance, steps, earlier, seen)


def _context(alerts: Alerts, atlas: Atlas) -> dict[str, Any]:
    fit, courses, horizons = alerts._fit, Courses.of(alerts), alerts.forecast.horizons
    n_sites, step, whole = len(fit.sites), step_name(fit), are_whole(fit.design.panel.values)
    records = courses.table.to_dict("records")
    n_places = len(records) // len(horizons)
    places = [
        now
        | {"place": i, "ahead": records[i + n_places :: n_places]}
        | {"whole": whole if i < n_sites else _totals_are_whole(alerts)}
        | {"observed": courses.observed[courses.now, i], "event": courses.events[i]}
        for i, now in enumerate(records[:n_places])
    ]
    sites, total = _by_concern(places[:n_sites]), places[-1]
    regions = _by_concern(places[n_sites:-1])
    binary = fit.design.model.family == "bernoulli"
    measure = "Average" if fit.places.rates else "Sites with an event" if binary else "Total"
    charts: dict[str, Any] = {
        "total": replace(courses.chart(-1, measure), title="All sites together"),
        "regions": [courses.chart(each["place"]) for each in regions[: 2 * SMALL_CHARTS]],
        "sites": [courses.chart(each["place"]) for each in sites[:SMALL_CHARTS]],
    }
    if n_sites > SMALL_CHARTS:
        order = sorted(range(n_sites), key=lambda site: str(fit.sites[site]).casefold())
        charts["explorer"] = {
            "names": [printable(fit.sites[site]) for site in order],
            "first": order.index(sites[SMALL_CHARTS]["place"]),
            "chart": charts["sites"][0],
            "data": packed([courses.chart(site) for site in order]),
        }
    if atlas.shown.any():
        what = "an event" if binary else "being above the threshold"
        seen = courses.observed[courses.now, :n_sites]
        charts["maps"] = []
        for first in range(0, min(len(records), 2 * n_places), n_places):
            rows = records[first : first + n_sites]
            chance = np.array([row["probability"] for row in rows])
            tips = [f"{printable(r['site'])}: {_chance(r['probability'])}" for r in rows]
            title = f"Chance of {what} {_when(rows[0]['horizon'], step)}"
            charts["maps"].append(atlas.chances(title, chance, seen & (first == 0), tips))
    return {
        "fit": fit,
        "alerts": alerts,
        "charts": charts,
        "omission": atlas.omission,
        "total": total,
        "regions": regions,
        "sites": sites,
        "silent": [s for s in fit.sentinels if not places[fit.sites.get_loc(s)]["observed"]],
        "trend": trend(alerts, courses),
        "bases": sorted(set(courses.table["basis"])),
        "binary": binary,
        "measure": measure,
        "step": step,
        "dated": _dated(total, step, fit.design.panel.timeline.clock.dated),
        "learned": show_row(fit.design.panel.index[-1]),
        "when": lambda horizon: _when(horizon, step),
        "number": _number,
        "version": version("snmabayes"),
    }


def _totals_are_whole(alerts: Alerts) -> bool:
    return are_whole(alerts._fit.design.panel.values) and not alerts._fit.places.rates


def _by_concern(places: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The likeliest to be above now come first, and among the certain, those furthest above."""
    keys = [(p["probability"], p["q0.5"] - p["threshold"]) for p in places]
    chance, excess = np.nan_to_num(np.reshape(keys, (-1, 2)), nan=-1).T
    return [places[i] for i in np.lexsort((-excess, -chance))]


def _dated(row: dict[str, Any], step: str, dated: bool) -> str:
    dates = as_dates(pd.Index([row["origin"]]))
    text = f"{step.capitalize()} {row['origin']}"
    if dated and dates is not None:
        date = dates[0]
        day = f"{date.day} {date:%B %Y}" + f", {date:%H:%M}" * (step == "hour")
        text = {"week": f"Week of {day}", "month": f"{date:%B %Y}"}.get(step, day)
    return f"{text}, in episode {row['episode']}" if "episode" in row else text


def _when(horizon: int, step: str) -> str:
    return {0: "now", 1: f"next {step}"}.get(horizon, f"in {counted(horizon, step)}")


def _number(value: float, whole: bool = False, *, rough: bool = False) -> str:
    """An estimate is `rough`: it shows three digits at most."""
    value = float(f"{value:.3g}") if rough else value
    return f"{value:z,.0f}" if np.isfinite(value) and (whole or value % 1 == 0) else figure(value)


def _chance(chance: float) -> str:
    """Rounded down, so that no chance shows as reaching the alert's when it does not."""
    if np.isnan(chance):
        return "no threshold"
    return "<1%" if chance < 0.01 else ">99%" if chance > 0.99 else f"{int(100 * chance + 1e-9)}%"
