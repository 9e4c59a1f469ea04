"""Fan charts: forecasts along time, beside what was then observed."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from snmabayes.arrays import Floats, Ints
from snmabayes.charts.chart import (
    BLUE,
    INK,
    MID_BLUE,
    PALE_BLUE,
    Axis,
    Band,
    Chart,
    Line,
    Mark,
    Points,
)
from snmabayes.display import printable
from snmabayes.errors import check_choice
from snmabayes.forecasting.forecast import Forecast, places_of, unlabelled, weighted
from snmabayes.forecasting.joined import Joined
from snmabayes.forecasting.predictive import Distribution
from snmabayes.forecasting.tables import look_up
from snmabayes.forecasting.thresholds import with_totals
from snmabayes.panel.timeline import Clock, as_dates
from snmabayes.selection.constraints import positions

LEVELS = (0.05, 0.25, 0.75, 0.95)


@dataclass(frozen=True, eq=False)
class Fans:
    """A forecast at one horizon, and the (origin, site) values that followed.

    Attributes:
        most, episodes: How many origins and episodes are shown at most: the last ones.
    """

    forecast: Forecast
    observed: Floats
    horizon: int = 1
    most: int | None = None
    episodes: int = 6

    @classmethod
    def against(cls, forecast: Forecast, panel: pd.DataFrame | None, horizon: int) -> "Fans":
        """Look up in a panel what followed each origin."""
        check_choice("horizon", horizon, forecast.horizons)
        origins, sites, clock = forecast.origins, forecast.sites, unlabelled(forecast, horizon)[1]
        if panel is None:
            return cls(forecast, np.full((len(origins), len(sites)), np.nan), horizon)
        return cls(forecast, look_up(panel, origins, horizon, sites, clock), horizon)

    @property
    def distribution(self) -> Distribution:
        return unlabelled(self.forecast, self.horizon)[0]

    @property
    def clock(self) -> Clock:
        return unlabelled(self.forecast, self.horizon)[1]

    @cached_property
    def rows(self) -> Ints:
        """The origins that are shown."""
        origins = self.forecast.origins
        most = self.most or len(origins)
        if origins.nlevels == 1:
            return np.arange(len(origins))[-most:]
        episode, names = pd.factorize(origins.get_level_values(0).map(str))
        order = list(range(len(names)))
        if isinstance(self.distribution, Joined):
            # A backtest's episodes come fold by fold. This order puts "9" before "10".
            order.sort(key=lambda place: re.sub(r"\d+", lambda n: n[0].zfill(20), names[place]))
        parts = [np.flatnonzero(episode == place) for place in order[-self.episodes :]]
        while len(parts) > 1 and sum(map(len, parts)) > most:
            parts.pop(0)
        return np.concatenate(parts)[-most:]

    @cached_property
    def time(self) -> tuple[Axis, Floats]:
        """The axis, and each shown origin's place on it: that of the time it forecasts."""
        origins, clock = self.forecast.origins[self.rows], self.clock
        x = np.arange(len(origins), dtype=float)
        if origins.nlevels == 2:
            episode, names = pd.factorize(origins.get_level_values(0))
            x += episode
            ticks = [(x[episode == i].mean(), printable(name)) for i, name in enumerate(names)]
            return Axis("Episode", -1, x[-1] + 1, ticks=ticks), x
        later = clock.later(origins, self.horizon)
        if clock.dated and (dates := as_dates(later)) is not None:
            x = dates.tz_localize(None).to_numpy("datetime64[s]").astype(float) / 86400
            return Axis("", x[0] - clock.step, x[-1] + clock.step, "date"), x
        if pd.api.types.is_numeric_dtype(later):
            x = later.to_numpy(float)
            return Axis("Time", x[0] - clock.step, x[-1] + clock.step), x
        ticks = [(x[i], printable(origins[i])) for i in {len(x) // 6, len(x) // 2, 5 * len(x) // 6}]
        return Axis("Forecast made at", -1, len(x), ticks=sorted(ticks)), x

    @cached_property
    def breaks(self) -> Ints:
        """The shown origins that start an episode, or follow a gap."""
        steps = np.diff(self.time[1])
        if self.forecast.origins.nlevels == 2:
            return np.flatnonzero(steps > 1) + 1
        # Three days is only a weekend to a clock of working days.
        longest = 3.5 if self.clock.kind == "weekday" else 1.5
        return (
            np.flatnonzero(steps > longest * np.median(steps)) + 1 if len(steps) else self.rows[:0]
        )

    @cached_property
    def mean(self) -> Floats:
        """(origin, site), of all origins."""
        return self.forecast.mean.sel(horizon=self.horizon).to_numpy()

    @cached_property
    def quantiles(self) -> Floats | None:
        """(level, shown origin, site); None for 0/1 data, where the mean says everything."""
        if self.distribution.events:
            return None
        return self.forecast.quantile(LEVELS).sel(horizon=self.horizon).to_numpy()[:, self.rows]

    @cached_property
    def scored(self) -> bool:
        return not np.isnan(self.observed).all()

    def site(self, site: Hashable) -> Chart:
        (column,) = positions([site], self.forecast.sites, "site")
        return self.column(column)

    def column(self, column: int) -> Chart:
        """The chart of the site at this position."""
        bands = None if self.quantiles is None else self.quantiles[..., column]
        mean, observed = self.mean[self.rows, column], self.observed[self.rows, column]
        label = "Chance of an event" if bands is None else ""
        return self._chart(printable(self.forecast.sites[column]), label, mean, bands, observed)

    def total(self) -> Chart:
        """Of the sites that have any reading, or of all. `with_totals` allows for missing ones."""
        counted = ~np.isnan(self.observed).all(axis=0) | (not self.scored)
        places = places_of(self.forecast)
        places = replace(places, table=places.table[counted])
        weights = places.weights().reindex(self.forecast.sites, fill_value=0.0)
        observed = with_totals(self.observed[:, counted], places)[:, -1:]
        summed = replace(self, forecast=weighted(self.forecast, weights), observed=observed)
        chart = summed.column(0)
        label = "Mean rate" if places.rates else "Total"
        label = "Sites with an event" if self.distribution.events else label
        return replace(chart, title="All sites together", y=replace(chart.y, label=label))

    def _chart(
        self, title: str, label: str, mean: Floats, bands: Floats | None, observed: Floats
    ) -> Chart:
        def broken(values: Floats) -> Floats:
            return np.insert(values, self.breaks, np.nan)

        across, x = self.time
        marks: list[Mark] = []
        up = Axis(label, -0.04, 1.04, "percent")
        if bands is not None:
            up = Axis.around(label, bands, mean, observed, [0] if np.min(bands) >= 0 else [])
            marks += [
                Band(broken(x), broken(bands[0]), broken(bands[3]), PALE_BLUE, "90% range"),
                Band(broken(x), broken(bands[1]), broken(bands[2]), MID_BLUE, "50% range"),
            ]
        marks.append(Line(broken(x), broken(mean), BLUE, "Forecast"))
        if self.scored:
            marks.append(Points(x, observed, INK, "Observed", 2.5 if len(x) > 90 else 4.5))
        return Chart(title, across, up, marks)
