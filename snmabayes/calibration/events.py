"""What 0/1 targets have in common: one logistic regression over all of them.

The posterior gives each target links of its own, from few events. This corrects its logit by
features whose coefficients all targets share, and so are learned from every event.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from snmabayes.analytic.logistic import moderated_sigmoid, moderation
from snmabayes.analytic.posterior import Posterior
from snmabayes.arrays import Floats, Ints
from snmabayes.calibration.spread import MOST_CELLS
from snmabayes.panel.panel import Panel
from snmabayes.panel.timeline import DAYS_PER_YEAR, Timeline

# Weights, in cells, of the beliefs that a site and a time have the overall rate of events.
SITE_PRIOR, TIME_PRIOR = 10.0, 20.0
# What is left of a row's weight a step later, in each moving share of sentinels with an event.
DECAYS = (0.0, 0.5)
# The prior precision of the correction, and the share of it that is applied.
PENALTY, SHARE = 5.0, 0.75


@dataclass(frozen=True, eq=False)
class Rates:
    """How often the (origin, site) `targets` were 1, by site and by the origin's time."""

    targets: Floats
    timeline: Timeline

    def by_site(self, left_out: Floats | float = np.nan) -> Floats:
        seen = (~np.isnan(self.targets)).sum(axis=0) - ~np.isnan(left_out)
        events = np.nansum(self.targets, axis=0) - np.nan_to_num(left_out)
        return self._logit(events, seen, SITE_PRIOR)

    def by_time(self, timeline: Timeline | None = None) -> Floats:
        """(row,) around each row's time; for the training rows, in the other episodes or years."""
        cells = np.stack([np.nansum(self.targets, 1), (~np.isnan(self.targets)).sum(1)], axis=1)
        run, moment = _moments(self.timeline)
        within = pd.DataFrame(cells).groupby([run, moment]).sum()
        overall, wanted = within.groupby(level=1).sum(), _moments(timeline or self.timeline)[1]
        near = np.zeros((len(wanted), 2))
        for apart in range(-3, 4):
            found = overall.reindex(wanted + apart, fill_value=0).to_numpy()
            if timeline is None:
                own = pd.MultiIndex.from_arrays([run, wanted + apart])
                found = found - within.reindex(own, fill_value=0).to_numpy()
            near += np.exp(-(apart**2) / 2) * found
        return self._logit(near[:, 0], near[:, 1], TIME_PRIOR)

    def _logit(self, events: Floats, seen: Floats, prior: float) -> Floats:
        overall = (np.nansum(self.targets) + 0.5) / (np.count_nonzero(self.targets >= 0) + 1)
        return special.logit((events + prior * overall) / (seen + prior))


@dataclass(frozen=True, eq=False)
class Correction:
    """logit += coefficients @ (the logit, the site's rate, 1, the time's rate, the activities)."""

    rates: Rates
    coefficients: Floats

    @classmethod
    def fit(
        cls, posterior: Posterior, targets: Floats, watched: Panel, origins: Ints
    ) -> tuple["Correction", Floats]:
        """Also gives the (origin, site) corrected logits, each without its own target."""
        from scipy import optimize

        rates = Rates(targets, watched.timeline.take(origins))
        logit = left_out_logits(posterior)
        features = _features(logit, rates.by_site(targets), rates.by_time(), watched, origins)
        seen = ~np.isnan(targets)
        seen[:, np.arange(seen.shape[1]) % -(-seen.size // MOST_CELLS) > 0] = False
        inputs = np.column_stack([np.broadcast_to(part, seen.shape)[seen] for part in features])
        events = targets[seen]

        def loss(change: Floats) -> tuple[float, Floats]:
            moved = inputs[:, 0] + inputs @ change
            value = np.logaddexp(0, moved).sum() - events @ moved + PENALTY * change @ change / 2
            return value, (special.expit(moved) - events) @ inputs + PENALTY * change

        found = optimize.minimize(loss, np.zeros(len(features)), jac=True, method="BFGS").x
        return cls(rates, SHARE * found), _corrected(features, SHARE * found)

    def apply(self, logit: Floats, watched: Panel, rows: Ints) -> Floats:
        """To the (row, site) logits from these rows of the sentinels' readings."""
        by_time = self.rates.by_time(watched.timeline.take(rows))
        features = _features(logit, self.rates.by_site(), by_time, watched, rows)
        return _corrected(features, self.coefficients)


def left_out_logits(posterior: Posterior) -> Floats:
    """(origin, site) the moderated logit, with the cell's own term taken out of the posterior."""
    regression = posterior.regression
    mean, variance = regression.inputs @ posterior.mean, posterior.variance(regression.inputs)
    error = np.nan_to_num(regression.targets - moderated_sigmoid(mean, variance))
    variance /= np.maximum(1 - posterior.curvature * variance, 0.05)
    return (mean - regression.tempering * error * variance) / moderation(variance)


def _features(
    logit: Floats, by_site: Floats, by_time: Floats, watched: Panel, rows: Ints
) -> list[Floats]:
    cells = np.stack([np.nansum(watched.values, 1), (~np.isnan(watched.values)).sum(1)], axis=1)
    by_row = [np.ones(len(rows)), by_time]
    for decay in DECAYS:
        events, seen = watched.timeline.fading(cells, decay)[rows].T
        # Where no sentinel has reported, the share is the usual one at that time.
        by_row.append(special.logit((events + special.expit(by_time)) / (seen + 1)))
    return [logit, by_site, *(column[:, None] for column in by_row)]


def _corrected(features: list[Floats], coefficients: Floats) -> Floats:
    return features[0] + sum(c * part for c, part in zip(coefficients, features, strict=True))


def _moments(timeline: Timeline) -> tuple[Ints, Ints]:
    """(row,) each row's episode or year, and its step in that: by the calendar if it has one."""
    clock, run = timeline.clock, timeline.episode
    if clock.kind == "label":
        return run, timeline.position
    if not clock.dated:
        return run, np.round(timeline.time / clock.step).astype(int)
    year, day = np.divmod(timeline.time, DAYS_PER_YEAR)
    return run if np.ptp(run) else year.astype(int), np.round(day / max(clock.step, 7)).astype(int)
