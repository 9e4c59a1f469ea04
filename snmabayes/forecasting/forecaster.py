"""Fit the model on a given set of sentinels, at one horizon, and predict from it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import special

from snmabayes.analytic.cross_validation import choose_tempering, out_of_fold
from snmabayes.analytic.estimation import MOST_STEPS, estimate
from snmabayes.analytic.logistic import LEAST_PROBABILITY
from snmabayes.analytic.posterior import Posterior
from snmabayes.arrays import Bools, Floats
from snmabayes.calibration import recency
from snmabayes.calibration.drift import drift_rate, mean_square
from snmabayes.calibration.events import Correction, left_out_logits
from snmabayes.calibration.record import Record
from snmabayes.calibration.spread import Calibration
from snmabayes.errors import ConvergenceWarning, warn
from snmabayes.forecasting.predictive import BernoulliPredictive, GaussianPredictive, Predictive
from snmabayes.model.design import Basis
from snmabayes.model.imputation import Gap, gap_variance

# In the calibration of a single series, a residual's weight halves over this share of it.
HALF_LIFE = 0.3
# With more targets' cells than this, what follows the posterior is in single precision.
MOST_DOUBLE_CELLS = 1_000_000


@dataclass(frozen=True, eq=False)
class Forecaster:
    """A posterior, and what is learned from its residuals afterwards.

    Each horizon has a regression of its own: iterating one step would need every site.

    Attributes:
        recency: The share of the recent rows' estimate in the links of unwatched sites.
        drift: See `drift_rate`. With None the spread never departs from the calibration's.
        others: Those of other horizons on the same sentinels, as far as they have been fitted.
    """

    basis: Basis
    posterior: Posterior
    horizon: int = 1
    calibration: Calibration | None = None
    recency: float = 0.0
    drift: float | None = None
    others: dict[int, "Forecaster"] = field(default_factory=dict, init=False)

    @classmethod
    def fit(cls, basis: Basis, horizon: int = 1) -> "Forecaster":
        design, regression = basis.design, basis.regression(horizon)
        if design.model.tempering == "auto":
            tempering = choose_tempering(regression, design.error_weights())
            regression = replace(regression, tempering=tempering)
        posterior = estimate(regression, design.model.approximation)
        if not posterior.converged:
            warn(
                f"the fit on {len(basis.sites)} sentinels did not converge in {MOST_STEPS} steps, "
                "so its gammas are approximate; more rows, fewer terms or some pooling help",
                ConvergenceWarning,
            )
        plain = cls(basis, posterior, horizon)
        calibrated = design.model.calibration and regression.family == "gaussian"
        return plain._calibrated() if calibrated else plain

    def at(self, horizon: int) -> "Forecaster":
        if horizon != self.horizon and horizon not in self.others:
            self.others[horizon] = Forecaster.fit(self.basis, horizon)
        return self.others.get(horizon, self)

    @cached_property
    def unwatched(self) -> Bools:
        return ~self.basis.watched

    @cached_property
    def coefficients(self) -> Floats:
        """(column, site) the links that forecasts use."""
        mean = self.posterior.mean
        if not self.recency:
            return mean
        links = recency.recent_links(self.posterior.regression, self._complete_targets())
        links -= mean
        links *= self.recency * self.unwatched
        links += mean
        return links

    @property
    def correction(self) -> Correction | None:
        """Of the logits of 0/1 data, if they are calibrated."""
        model = self.basis.design.model
        return self._events[0] if model.calibration and model.family == "bernoulli" else None

    @cached_property
    def _events(self) -> tuple[Correction, Floats]:
        design = self.basis.design
        watched, origins = design.panel.watch(self.basis.sites), design.origins(self.horizon)
        return Correction.fit(self.posterior, self._scored(), watched, origins)

    @cached_property
    def record(self) -> Record:
        regression = self.posterior.regression
        if regression.family == "bernoulli":
            logits = self._events[1] if self.correction else left_out_logits(self.posterior)
            fitted = np.clip(special.expit(logits), LEAST_PROBABILITY, 1 - LEAST_PROBABILITY)
            return self._record(fitted, fitted * (1 - fitted))
        location, leverage = out_of_fold(regression, self.posterior.hyper, self._precision)
        if self.recency:
            location += self.recency * self._to_recent(location)
        location = self._floored(location)
        return self._record(location, self._variance(np.abs(location), leverage))

    @cached_property
    def usual(self) -> float:
        """The mean square of the sentinels' standardised errors in training."""
        record = self.record.at(self.basis.sites)
        return mean_square(record.errors(), record.cell_weights())

    @property
    def factors(self) -> Floats:
        """(factor, site) F, where F'F is the correlation between sites' errors."""
        if self.posterior.regression.family == "bernoulli":
            return self.record.loadings
        return self.record.factors() if self.calibration else np.empty((0, len(self.unwatched)))

    def predict(self, readings: Floats) -> Predictive:
        """The forecast from each row of `Design.readings`, taken by itself."""
        basis, links, transform = self.basis, self.coefficients, self.basis.design.transform
        inputs, gaps = basis.inputs(readings), basis.gaps(readings)
        location = (inputs.astype(links.dtype, copy=False) @ links).astype(float, copy=False)
        variance = _link_variance(self.posterior, inputs, gaps)
        if basis.design.model.family == "bernoulli":
            return BernoulliPredictive(location, variance, gaps, links, self)
        if self.calibration:
            location = self._floored(location)
        level = np.sqrt(location**2 + gap_variance(gaps, links, len(inputs)))
        return GaussianPredictive(
            location=location + transform.offset,
            variance=self._variance(level, variance / self.posterior.hyper.noise),
            gaps=gaps,
            coefficients=links,
            source=self,
            transform=transform,
            shape=self.calibration.shape if self.calibration else None,
        )

    @property
    def _precision(self) -> type[np.floating]:
        model, cells = self.basis.design.model, self.posterior.regression.targets.size
        ordinary = model.scale or model.family == "bernoulli"
        return np.float32 if ordinary and cells > MOST_DOUBLE_CELLS else np.float64

    def _calibrated(self) -> "Forecaster":
        design, regression = self.basis.design, self.posterior.regression
        location, leverage = out_of_fold(regression, self.posterior.hyper, self._precision)
        residuals = np.subtract(regression.targets, location, dtype=self._precision)
        weights, share = self._row_weights().astype(self._precision)[:, None], 0.0
        if design.transform.root:
            # An error in a root counts for more, in cases, the higher the level.
            least = 0.1 * float(np.nanstd(residuals)) or 1.0
            offset = (design.transform.offset + least).astype(self._precision)
            weights = weights * (self._floored(location) + offset)
        if series := design.panel.index.nlevels == 1:
            change = self._to_recent(location)
            share = recency.share_of_recent(residuals, change, weights * self.unwatched)
            location += share * change
            del change
        location = self._floored(location)
        level, residuals[:] = np.abs(location), self._scored()
        residuals -= location
        calibration = Calibration.fit(
            residuals, level, leverage, weights, root=design.transform.root
        )
        del residuals, weights
        if self.horizon == 0 and self.unwatched.any():
            # A sentinel's present is in doubt only when it is silent, and its gap says how much.
            calibration.site_factor[self.basis.sites] = 1e-3
        record = self._record(location, calibration.variance(level, leverage))
        drift = drift_rate(record, self.unwatched) if series else 0.0
        fitted = replace(self, calibration=calibration, recency=share, drift=drift)
        vars(fitted)["record"] = record
        return fitted

    def _scored(self) -> Floats:
        """The targets that test the forecaster. In the present, those are not the sentinels."""
        targets = self.posterior.regression.targets
        if self.horizon or not self.unwatched.any():
            return targets
        return np.where(self.unwatched, targets, np.nan)

    def _record(self, location: Floats, variance: Floats) -> Record:
        design, kind = self.basis.design, self._precision
        return Record(
            origins=design.origins(self.horizon),
            n_rows=len(design.values),
            weights=self._row_weights(),
            location=location.astype(kind, copy=False),
            spread=np.sqrt(variance, dtype=kind),
            targets=self._scored(),
        )

    def _row_weights(self) -> Floats:
        age = np.linspace(1, 0, len(self.posterior.regression.inputs))
        return 0.5 ** (age / HALF_LIFE * (self.basis.design.panel.index.nlevels == 1))

    def _variance(self, level: Floats, leverage: Floats) -> Floats:
        if self.calibration is None:
            return self.posterior.hyper.noise * (1 + leverage)
        return self.calibration.variance(level, leverage)

    def _floored(self, location: Floats) -> Floats:
        transform = self.basis.design.transform
        least = -transform.offset.astype(location.dtype)
        return np.maximum(location, least) if transform.nonnegative else location

    def _complete_targets(self) -> Floats:
        """The targets, with the posterior's mean where one is missing."""
        regression = self.posterior.regression
        targets = regression.targets
        if (missing := np.isnan(targets)).any():
            targets = np.where(missing, regression.inputs @ self.posterior.mean, targets)
        return targets.astype(self._precision, copy=False)

    def _to_recent(self, location: Floats) -> Floats:
        """(row, site) from the posterior's out-of-fold means to those of the recent estimate."""
        change = recency.recent_out_of_fold(self.posterior.regression, self._complete_targets())
        change -= location
        change *= self.unwatched
        return change


def _link_variance(posterior: Posterior, inputs: Floats, gaps: list[Gap]) -> Floats:
    """(row, target) x' Sigma x, averaged over what the missing inputs may have been."""
    identity = np.eye(inputs.shape[1])
    parts = [inputs, *(gap.effect(identity) for gap in gaps)]
    ends = np.cumsum([len(part) for part in parts[:-1]], dtype=int)
    variance, *extras = np.split(posterior.variance(np.vstack(parts)), ends)
    for gap, extra in zip(gaps, extras, strict=True):
        variance[gap.rows] += extra.sum(axis=0)
    return variance
