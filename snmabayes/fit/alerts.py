"""`alerts`: where readings are likely to be above their threshold, now and ahead."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from snmabayes.arrays import Floats
from snmabayes.display import Displayed
from snmabayes.errors import ConvergenceWarning, DataWarning, counted, listing, warn
from snmabayes.execution import one_blas_thread
from snmabayes.execution.guards import overhear
from snmabayes.fit.fit import Fit, check_fit
from snmabayes.forecasting.alerts import PROBABILITY, chances, check_probability
from snmabayes.forecasting.forecast import Forecast, unlabelled, weighted
from snmabayes.forecasting.issuing import check_horizons
from snmabayes.forecasting.thresholds import Threshold, are_whole, thresholds
from snmabayes.panel.panel import PanelLike, show_row
from snmabayes.panel.timeline import arrange, as_dates

LEVELS = (0.05, 0.5, 0.95)


@dataclass(frozen=True, eq=False, repr=False)
class Alerts(Displayed):
    """The chance that each site, each region and the total is above its threshold.

    Attributes:
        forecast: That of the sites from every new row. The alerts are from its latest.
        probability: The chance from which an alert is raised.
        notes: What was odd about the new rows, and where a threshold had to fall back.
    """

    forecast: Forecast
    probability: float
    notes: tuple[str, ...]
    _table: pd.DataFrame
    _fit: Fit
    _threshold: Threshold
    # How many of the notes, from the first, cast doubt on the forecast itself.
    _doubts: int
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
    with _overheard() as doubts:
        frame = fit._read(recent)
        forecast = fit.forecast(frame, horizons=steps, use=use)
    with _overheard() as notes:
        table = _table(fit, forecast.latest(), threshold, probability)
    others = frame.columns.isin(fit.sites.difference(fit.sentinels, sort=False).map(str))
    unused = int(frame.loc[forecast.origins[-1:], others].notna().to_numpy().sum())
    if unused and use != "all":
        notes.append(
            f"the latest row also has a reading from {counted(unused, 'other site')}, where the "
            "alerts rest on estimates; use='all' (--use all) reads them"
        )
    return Alerts(forecast, probability, (*doubts, *notes), table, fit, threshold, len(doubts))


def times_of(forecast: Forecast) -> Floats:
    """(origin, horizon) the time that is forecast, as in `Timeline.time`."""
    clock, labels = unlabelled(forecast, 0)[1], forecast.origins.get_level_values(-1)
    ahead = clock.step * np.array(forecast.horizons)
    if clock.dated and (dates := as_dates(labels)) is not None:
        spans = [clock.later(dates, horizon) - dates for horizon in forecast.horizons]
        ahead = np.column_stack(spans) / np.timedelta64(1, "D")
    return arrange(forecast.origins, clock)[1].time[:, None] + ahead


def _table(fit: Fit, latest: Forecast, threshold: Threshold, probability: float) -> pd.DataFrame:
    panel, places, weights = fit.design.panel, fit.places, fit.places.totals()
    totals, whole, times = weighted(latest, weights), are_whole(panel.values), times_of(latest)
    events = fit.design.model.family == "bernoulli"
    found = thresholds(panel, times.ravel(), places, threshold, events=events)
    limits = found.values.reshape(*times.shape, -1)
    chance = [
        chances(unlabelled(latest, h)[0], unlabelled(totals, h)[0], limit, places, whole=whole)
        for h, limit in zip(latest.horizons, limits.swapaxes(0, 1), strict=True)
    ]
    parts = [each.to_frame(LEVELS) for each in (latest, totals)]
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
    for place, (name, values) in enumerate(columns.items(), list(table).index("site") + 1):
        table.insert(place, name, values)
    if "rate" in table:
        factors = pd.concat([places.to_rate(), places.to_rate(weights)])
        table["rate_threshold"] = table["threshold"] * np.resize(factors, len(table))
    _warn_of_fallbacks(table, dated=panel.timeline.clock.dated)
    if places.rates is None and not whole:
        warn(
            "the readings have fractions, and totals add them up; if they are rates or "
            "concentrations, select with rates=True (--rates), and otherwise with rates=False"
        )
    return table


def _warn_of_fallbacks(table: pd.DataFrame, *, dated: bool) -> None:
    def where(basis: str) -> str:
        found = table["basis"] == basis
        return "every place" if found.all() else listing(table["site"][found].unique())

    if (table["basis"] == "history").any():
        why = "fewer than two earlier years cover this season" if dated else "the rows are undated"
        warn(
            f"the threshold of {where('history')} is the 75th percentile of all earlier "
            f"readings, whatever the season, as {why}"
        )
    if (table["basis"] == "none").any():
        warn(
            f"no alert can be raised for {where('none')}, as no earlier reading says what is "
            "usual there; give a threshold"
        )


@contextmanager
def _overheard() -> Iterator[list[str]]:
    """Keep the text of the package's warnings, which still reach the caller."""
    texts: list[str] = []
    try:
        with overhear() as heard:
            yield texts
    finally:
        for text, category in dict.fromkeys(heard):
            texts += [text] * issubclass(category, DataWarning | ConvergenceWarning)
            warn(text, category)
