"""`alerts`: where readings are likely to be above their threshold, now and ahead."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from snmabayes.display import Displayed
from snmabayes.errors import counted, listing, warn
from snmabayes.execution import one_blas_thread
from snmabayes.fit.fit import Fit, check_fit
from snmabayes.forecasting.alerts import PROBABILITY, chances, check_probability
from snmabayes.forecasting.forecast import Forecast, unlabelled, weighted
from snmabayes.forecasting.issuing import check_horizons
from snmabayes.forecasting.thresholds import Threshold, are_whole, thresholds
from snmabayes.panel.panel import PanelLike, show_row
from snmabayes.panel.timeline import DAYS_PER_YEAR, arrange


@dataclass(frozen=True, eq=False, repr=False)
class Alerts(Displayed):
    """The chance that each site, each region and the total is above its threshold.

    Attributes:
        forecast: That of the sites from every new row. The alerts are from its latest.
        probability: The chance from which an alert is raised.
        notes: What a reader should know about the thresholds.
    """

    forecast: Forecast
    probability: float
    notes: tuple[str, ...]
    _table: pd.DataFrame
    _fit: Fit
    _most_rows = 20

    def to_frame(self) -> pd.DataFrame:
        """One row for each horizon and place, whose `level` is "site", "region" or "total".

        It has the `threshold`, its `basis`, the `probability` of a value above it, the `alert`,
        and the columns of `Forecast.to_frame`.
        """
        return self._table.copy()

    def _parts(self) -> list[str | pd.DataFrame]:
        table = self._table
        raised = table[table["alert"]].sort_values(["horizon", "probability"], ascending=[1, 0])
        sites = table[table["level"] == "site"].groupby("horizon")["alert"]
        now, *ahead = sites.sum().items()
        counts = [f"{now[1]} now", *(f"{n} in {counted(h, 'step')}" for h, n in ahead)]
        headline = (
            f"From {show_row(table['origin'].iloc[-1])}, the sites with a chance of at least "
            f"{self.probability:.0%} of being above their threshold: {', '.join(counts)}, "
            f"of {sites.size().iloc[0]}."
        )
        keys = [name for name in ("episode", "horizon", "site") if name in table]
        shown = raised.set_index(keys)[["level", "q0.5", "threshold", "probability", "observed"]]
        shown = shown.rename(columns={"q0.5": "median"}).round(2)
        return [headline, *([shown] if len(shown) else []), *(f"Note: {n}." for n in self.notes)]


@one_blas_thread()
def alerts(
    fit: Fit,
    recent: PanelLike,
    *,
    horizons: int | Iterable[int] = 1,
    threshold: Threshold = None,
    probability: float = PROBABILITY,
    use: Literal["sentinels", "all"] = "sentinels",
) -> Alerts:
    """Say which places are likely to be above their threshold, from the latest row of `recent`.

    Args:
        recent, horizons, use: As for `Fit.forecast`. The present is always included.
        threshold: A number for every site, a rate such as "20/100000", the name of a column of
            the table of sites, a value by site, or "season". The default is that table's column
            `threshold`, or else "season": the 75th percentile of the same weeks in earlier years.
        probability: The chance from which an alert is raised.
    """
    check_fit(fit)
    probability, steps = check_probability(probability), [0, *check_horizons(horizons)]
    forecast = fit.forecast(recent, horizons=steps, use=use)
    return alerts_from(fit, forecast, threshold, probability)


def alerts_from(fit: Fit, forecast: Forecast, threshold: Threshold, probability: float) -> Alerts:
    """The alerts from the latest origin of a forecast that holds the present."""
    panel, places, latest = fit.design.panel, fit.places, forecast.latest()
    clock, weights = panel.timeline.clock, places.totals()
    totals, whole = weighted(latest, weights), are_whole(panel.values)
    step = clock.months * DAYS_PER_YEAR / 12 or clock.step
    times = arrange(latest.origins, clock)[1].time[:, None] + step * np.array(latest.horizons)
    events = fit.design.model.family == "bernoulli"
    found = thresholds(panel, times.ravel(), places, threshold, events=events)
    limits = found.values.reshape(*times.shape, -1)
    chance = [
        chances(unlabelled(latest, h)[0], unlabelled(totals, h)[0], limit, places, whole=whole)
        for h, limit in zip(latest.horizons, limits.swapaxes(0, 1), strict=True)
    ]

    parts = [each.to_frame((0.05, 0.5, 0.95)) for each in (latest, totals)]
    rows = [np.arange(len(part)).reshape(times.size, -1) for part in parts]
    order = np.hstack([rows[0], len(parts[0]) + rows[1]]).ravel()
    table = pd.concat(parts).iloc[order].reset_index(drop=True)
    levels = ["site"] * len(fit.sites) + ["region"] * (weights.shape[1] - 1) + ["total"]
    probabilities = np.stack(chance, axis=1).ravel()
    columns = {
        "level": np.resize(levels, len(table)),
        "threshold": limits.ravel(),
        "probability": probabilities,
        "alert": probabilities >= probability,
        "basis": found.basis.ravel(),
    }
    first = table.columns.get_loc("site") + 1
    for place, (name, values) in enumerate(columns.items(), first):
        table.insert(place, name, values)
    if "rate" in table:
        factors = np.concatenate([places.to_rate(), places.to_rate(weights)])
        table["rate_threshold"] = table["threshold"] * np.resize(factors, len(table))
    notes = _notes(table, dated=clock.dated)
    for note in notes:
        warn(note)
    return Alerts(forecast, probability, notes, table, fit)


def _notes(table: pd.DataFrame, *, dated: bool) -> tuple[str, ...]:
    def where(basis: str) -> str:
        found = table["basis"] == basis
        names = table["site"][found].unique()
        return "every place" if (found | (table["basis"] == "event")).all() else listing(names)

    notes = []
    if (table["basis"] == "history").any():
        why = (
            "fewer than two earlier years cover this season" if dated else "the rows have no dates"
        )
        notes.append(
            f"the threshold of {where('history')} is the 75th percentile of all earlier "
            f"readings, whatever the season, as {why}"
        )
    if (table["basis"] == "none").any():
        notes.append(
            f"no alert can be raised for {where('none')}, as no earlier reading says what is "
            "usual there; give a threshold"
        )
    return tuple(notes)
