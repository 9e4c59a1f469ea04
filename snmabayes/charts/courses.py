"""The course of every place: the recent past, the present and the steps ahead."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from snmabayes.arrays import Floats
from snmabayes.charts.chart import (
    BLUE,
    INK,
    MID_BLUE,
    ORANGE,
    PALE_BLUE,
    Axis,
    Band,
    Chart,
    Line,
    Mark,
    Points,
)
from snmabayes.display import printable
from snmabayes.errors import DataWarning
from snmabayes.fit.alerts import LEVELS, Alerts, times_of
from snmabayes.forecasting.forecast import unlabelled
from snmabayes.forecasting.thresholds import thresholds, with_totals
from snmabayes.forecasting.totals import totals_of
from snmabayes.panel.timeline import arrange

PAST_STEPS = 40


@dataclass(frozen=True, eq=False)
class Courses:
    """Arrays of shape (row, place): a row for each step up to `now`, then one for each horizon.

    Attributes:
        table: The alerts from the last origin.
        bands: (level, row, place) at LEVELS. A total that a few sites missed has a median alone.
            For a site of 0/1 data, each holds the chance of an event.
    """

    table: pd.DataFrame
    axis: Axis
    x: Floats
    now: int
    bands: Floats
    observed: np.ndarray
    limits: Floats
    events: np.ndarray

    @classmethod
    def of(cls, alerts: Alerts) -> "Courses":
        fit, forecast = alerts._fit, alerts.forecast
        history, places, weights = fit.design.panel, fit.places, fit.places.totals().to_numpy()
        part, clock = unlabelled(forecast, 0)
        events = np.arange(sum(weights.shape)) < len(weights) * part.events
        table = alerts.to_frame().tail(len(forecast.horizons) * len(events))
        timeline, times = arrange(forecast.origins, clock)[1], times_of(forecast.latest())[-1]
        clocked = clock.kind != "label"
        when = timeline.time / clock.step if clocked else timeline.position
        ago = np.round(when[-1] - when).astype(int)
        new = np.flatnonzero((timeline.episode == timeline.episode[-1]) & (ago <= PAST_STEPS))
        before = np.round(np.nan_to_num(times[0] - history.timeline.time) / clock.step).astype(int)
        series = history.index.nlevels == forecast.origins.nlevels == 1
        old = np.flatnonzero((before > 0) & (before <= PAST_STEPS) & series)
        now = max(ago[new].max(), before[old].max(initial=0))

        bands = np.full((len(LEVELS), now + len(times), len(events)), np.nan)
        observed = np.zeros(bands.shape[1:], bool)
        held, earlier = with_totals(history.values, places)[old], now - before[old]
        bands[1, earlier] = held
        part = part.take(new)
        totals = totals_of(part, weights)
        for band, score in zip(bands, special.ndtri(LEVELS), strict=True):
            sites = part.mean() if part.events else part.value(score)
            band[now - ago[new]] = np.hstack([sites, totals.value(score)])
        observed[now - ago[new]] = _complete(np.broadcast_to(part.is_known(), sites.shape), weights)
        # A reading that the fit holds stands in for an estimate, but not for a newer reading.
        better = _complete(~np.isnan(history.values[old]), weights) & ~observed[earlier]
        bands[:, earlier] = np.where(better, held, bands[:, earlier])
        observed[earlier] |= better
        for band, level in zip(bands, LEVELS, strict=True):
            ahead = table[[f"q{level:g}", "mean"]].to_numpy().T.reshape(2, len(times), -1)
            band[now:] = np.where(events, ahead[1], ahead[0])

        steps = np.append(np.arange(-now, 0), forecast.horizons)
        x = np.append(times[0] + clock.step * steps[:now], times)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)
            # The present goes first, so that a fallback reads the rows that it read for the alerts.
            found = thresholds(
                history, np.roll(x, -now), places, alerts._threshold, events=part.events
            )
        if not clocked:
            x = steps.astype(float)
        room = (x[-1] - x[0]) / 50 or clock.step
        label = "" if clock.dated else "Time" if clocked else "Steps from now"
        axis = Axis(label, x[0] - room, x[-1] + room, "date" if clock.dated else "number")
        return cls(table, axis, x, now, bands, observed, np.roll(found.values, now, 0), events)

    def chart(self, place: int, label: str = "") -> Chart:
        """Dots are observed. Lines and bands never are."""
        (low, middle, high), seen = self.bands[..., place], self.observed[:, place]
        row, limits = np.arange(len(self.x)), self.limits[:, place]
        past, ahead = ~seen & (row <= self.now), row >= self.now

        def only(where: np.ndarray, values: Floats) -> Floats:
            return np.where(where, values, np.nan)

        marks: list[Mark] = []
        up, name = Axis(label, -0.04, 1.04, "percent"), "Chance of an event"
        if not self.events[place]:
            floor = [0] if np.nanmin(self.bands[..., place]) >= 0 else []
            up, name = Axis.around(label, low, middle, high, limits, floor), "Estimate"
            marks += [
                Band(self.x, only(past, low), only(past, high), MID_BLUE, "90% range so far"),
                Band(self.x, only(ahead, low), only(ahead, high), PALE_BLUE, "90% range ahead"),
                Line(self.x, limits, ORANGE, "Threshold", dashed=True),
            ]
        marks += [
            Line(self.x, only(past | ahead, middle), BLUE, name),
            Points(self.x, only(seen, middle), INK, "Observed", 4.5),
        ]
        return Chart(printable(self.table["site"].iloc[place]), self.axis, up, marks)


def _complete(known: np.ndarray, weights: Floats) -> np.ndarray:
    """(row, place) from (row, site): a total is known if all its sites are."""
    return np.hstack([known, ~known @ weights == 0])
