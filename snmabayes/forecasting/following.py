"""Forecasts along a stretch of rows, which learn from what has come in since training."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from snmabayes.arrays import Floats, Ints
from snmabayes.calibration import drift
from snmabayes.calibration.reports import Memory
from snmabayes.forecasting.forecaster import Forecaster
from snmabayes.forecasting.predictive import BernoulliPredictive, Predictive
from snmabayes.model.design import Basis
from snmabayes.panel.panel import Panel
from snmabayes.panel.timeline import Timeline

# A report's standardised error is cut here, so that a mistyped one cannot carry the forecast off.
LARGEST_SURPRISE = 4.0


@dataclass(frozen=True, eq=False)
class Arrived:
    """What is known at each origin: its own row and earlier ones.

    Attributes:
        watched: The sentinels' rows, with any earlier ones that serve as lags.
        origins: Ascending rows of `watched`.
        reports: (row, site) the readings of every site, NaN where there is none; or None.
        delay: How many steps late the reports of unwatched sites come in.
    """

    basis: Basis
    watched: Panel
    origins: Ints
    reports: Floats | None = None
    delay: int = 0

    @cached_property
    def readings(self) -> Floats:
        return self.basis.design.readings(self.watched, self.basis.sites)

    @cached_property
    def steps_away(self) -> Floats:
        return drift.steps_away(self.watched.timeline, self.basis.design.panel.timeline)

    def forecast(self, forecaster: Forecaster) -> Predictive:
        """From each origin, at the forecaster's horizon."""
        first = self.origins[0]
        if self.reports is not None:
            first = min(first, np.isnan(self.reports).all(axis=1).argmin())
        # The errors of a few earlier forecasts are known by the first origin.
        rows = np.arange(max(first - forecaster.horizon, 0), self.origins[-1] + 1)
        timeline, part = self.watched.timeline.take(rows), forecaster.predict(self.readings[rows])
        if isinstance(part, BernoulliPredictive) and forecaster.correction:
            logit = forecaster.correction.apply(part.location / part.moderation, self.watched, rows)
            part = replace(part, location=logit * part.moderation)
        if forecaster.drift is not None:
            part = self._widened(forecaster, part, rows)
        result = part.take(self.origins - rows[0])
        if self.reports is not None:
            reports = np.where(forecaster.unwatched, self.reports[rows], np.nan)
            result = self._informed(
                forecaster, result, _errors(forecaster, part, reports, timeline), rows
            )
        if forecaster.horizon:
            return result
        known = np.full(result.location.shape, np.nan)
        if self.reports is not None and not self.delay:
            known = self.reports[self.origins]
        known[:, self.basis.sites] = self.watched.values[self.origins]
        return replace(result, known=known)

    def links_moved(self, forecaster: Forecaster) -> Floats:
        """(row,) how badly the sentinels estimate one another, as a multiple of their usual."""
        basis, calibration = self.basis, forecaster.calibration
        new = (self.steps_away > 0) & (np.arange(len(self.readings)) >= self.origins[0])
        if calibration is None or len(basis.sites) < 2 or not new.any():
            return np.ones(len(new))
        columns = np.arange(len(basis.sites)) * len(basis.design.terms)
        training = basis.training_readings[basis.design.origins()]
        values = [basis.inputs(readings)[:, columns] for readings in (training, self.readings[new])]
        *residuals, recent = drift.from_the_others(*values)
        errors, weights = [], []
        for readings, value, residual in zip(
            (training, self.readings[new]), values, residuals, strict=True
        ):
            level = np.abs(value - residual)
            spread = np.sqrt(
                calibration.variance(level, 0, basis.sites) / calibration.site_factor[basis.sites]
            )
            errors.append(np.where(np.isnan(readings[:, columns]), np.nan, residual / spread))
            weights.append(level + spread)
        unit = np.sqrt(np.nansum(recent * errors[0] ** 2, axis=0) / recent.sum()) + 1e-12
        usual = drift.mean_square(errors[0] / unit, recent * weights[0])
        moved = np.ones(len(new))
        timeline = self.watched.timeline.take(np.flatnonzero(new))
        moved[new] = drift.LINKS.read(errors[1] / unit, weights[1], usual, timeline)
        return moved

    def _widened(self, forecaster: Forecaster, part: Predictive, rows: Ints) -> Predictive:
        """Allow for links that have moved or may have, and for a rough season."""
        away, horizon = self.steps_away[rows], forecaster.horizon
        growth = np.minimum((forecaster.drift or 0) * (away + horizon), drift.MOST_GROWTH)
        rough = self._roughness(forecaster, part, rows) if horizon and away.any() else 1.0
        # A rough season also spoils the sentinels' estimates of one another, so the larger counts.
        moved = self.links_moved(forecaster)[rows] / np.maximum(rough, 1) ** 2
        moved = np.sqrt(np.clip(moved, *drift.LINKS.limits))
        factor = np.where(forecaster.unwatched, (moved * (1 + growth * (away > 0)))[:, None], 1)
        location, variance = part.location, part.variance * factor
        if self.basis.design.transform.root:
            # Links can move either way, so this doubt must not raise the mean of the square.
            location = np.sqrt(np.maximum(location**2 - (variance - part.variance), 0))
        variance *= np.reshape(rough, (-1, 1))
        return replace(part, location=location, variance=variance, lowered=part.location - location)

    def _roughness(self, forecaster: Forecaster, part: Predictive, rows: Ints) -> Floats:
        """(row,) the sentinels' own recent squared errors, as a multiple of their usual."""
        away, sites, horizon = self.steps_away[rows], self.basis.sites, forecaster.horizon
        timeline, values = self.watched.timeline.take(rows), self.watched.values[rows]
        silent = np.isnan(values).all(axis=1, keepdims=True)
        location, spread = (
            timeline.shift(np.where(silent, np.nan, array[:, sites]), -horizon)
            for array in (part.location, np.sqrt(part.variance + part.gap_variance))
        )
        transform = self.basis.design.transform
        errors = np.where(
            away[:, None] > 0, (transform.forward(values) - location) / spread, np.nan
        )
        weights = np.abs(location - transform.offset[sites]) + spread
        season = drift.SEASON.read(errors, weights, forecaster.usual, timeline)
        return np.clip(season, *drift.SEASON.limits)

    def _informed(
        self, forecaster: Forecaster, part: Predictive, errors: Floats, rows: Ints
    ) -> Predictive:
        """Shift and narrow the forecast of each site that has reported."""
        if np.isnan(errors).all():
            return part
        timeline = self.watched.timeline.take(rows)
        memory = Memory.fit(
            forecaster.record, self.basis.design.panel.timeline, forecaster.unwatched
        )
        arrived, ahead = timeline.shift(errors, -self.delay), forecaster.horizon + self.delay
        shift, left = memory.follow(arrived, timeline, ahead, self.origins - rows[0])
        if not isinstance(part, BernoulliPredictive):
            location = part.location + shift * np.sqrt(part.variance)
            if self.basis.design.transform.nonnegative:
                location = np.maximum(location, 0)
            return replace(part, location=location, variance=part.variance * left)
        chance = part.probability
        moved = chance + shift * np.sqrt(chance * (1 - chance))
        moved = special.logit(np.clip(moved, chance / 10, 1 - (1 - chance) / 10))
        return replace(part, location=np.where(shift == 0, part.location, moved * part.moderation))


def _errors(
    forecaster: Forecaster, part: Predictive, reports: Floats, timeline: Timeline
) -> Floats:
    """(row, site) each report less its forecast, in units of that forecast's spread."""
    if isinstance(part, BernoulliPredictive):
        location = np.clip(part.probability, 1e-6, 1 - 1e-6)
        spread = np.sqrt(location * (1 - location))
    else:
        location, spread = part.location, np.sqrt(part.variance + part.gap_variance)
        reports = forecaster.basis.design.transform.forward(reports)
    location, spread = (timeline.shift(array, -forecaster.horizon) for array in (location, spread))
    return np.clip((reports - location) / spread, -LARGEST_SURPRISE, LARGEST_SURPRISE)
