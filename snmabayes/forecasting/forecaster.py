"""Fit the model on a given set of sentinels, at one horizon, and predict from it."""

from dataclasses import dataclass, replace

import numpy as np

from snmabayes.analytic.cross_validation import choose_tempering, out_of_fold
from snmabayes.analytic.estimation import MOST_STEPS, estimate
from snmabayes.analytic.logistic import moderated_sigmoid
from snmabayes.analytic.posterior import Posterior
from snmabayes.arrays import Floats
from snmabayes.errors import ConvergenceWarning, warn
from snmabayes.forecasting.calibration import Calibration
from snmabayes.forecasting.dependence import factors_of_errors, factors_of_events
from snmabayes.forecasting.predictive import BernoulliPredictive, GaussianPredictive, Predictive
from snmabayes.model.design import Basis, Design
from snmabayes.model.imputation import Gap, gap_variance

# In the calibration of a single series, a residual's weight halves over this share of it.
HALF_LIFE = 0.3


@dataclass(frozen=True, eq=False)
class Forecaster:
    """A posterior, and what is learned from its residuals afterwards.

    Each horizon has a regression of its own: iterating one step would need every site.

    Attributes:
        factors: (factor, site), see `Predictive`.
    """

    basis: Basis
    posterior: Posterior
    calibration: Calibration | None
    factors: Floats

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
        if regression.family == "bernoulli":
            inputs = regression.inputs
            fitted = moderated_sigmoid(inputs @ posterior.mean, posterior.variance(inputs))
            return cls(basis, posterior, None, factors_of_events(regression.targets, fitted))
        if design.model.calibration:
            return cls(basis, posterior, *_calibrate(design, posterior))
        return cls(basis, posterior, None, np.empty((0, regression.n_targets)))

    def predict(self, readings: Floats) -> Predictive:
        """The forecast from each row of `Design.readings`."""
        basis, posterior, design = self.basis, self.posterior, self.basis.design
        inputs, gaps = basis.inputs(readings), basis.gaps(readings)
        location, variance = inputs @ posterior.mean, _link_variance(posterior, inputs, gaps)
        if design.model.family == "bernoulli":
            return BernoulliPredictive(location, variance, gaps, posterior.mean, self.factors)
        noise, calibration = posterior.hyper.noise, self.calibration
        if calibration is None:
            variance = variance + noise
        else:
            location = _floored(design, location)
            level = np.sqrt(location**2 + gap_variance(gaps, posterior.mean, len(inputs)))
            variance = calibration.variance(level, variance / noise)
        return GaussianPredictive(
            location=location + design.transform.offset,
            variance=variance,
            gaps=gaps,
            coefficients=posterior.mean,
            factors=self.factors,
            transform=design.transform,
            shape=None if calibration is None else calibration.shape,
        )


def _link_variance(posterior: Posterior, inputs: Floats, gaps: list[Gap]) -> Floats:
    """(row, target) x' Sigma x, averaged over what the missing inputs may have been."""
    identity = np.eye(inputs.shape[1])
    parts = [inputs, *(gap.effect(identity) for gap in gaps)]
    ends = np.cumsum([len(part) for part in parts[:-1]], dtype=int)
    variance, *extras = np.split(posterior.variance(np.vstack(parts)), ends)
    for gap, extra in zip(gaps, extras, strict=True):
        variance[gap.rows] += extra.sum(axis=0)
    return variance


def _floored(design: Design, location: Floats) -> Floats:
    transform = design.transform
    return np.maximum(location, -transform.offset) if transform.nonnegative else location


def _calibrate(design: Design, posterior: Posterior) -> tuple[Calibration, Floats]:
    location, leverage = out_of_fold(posterior.regression, posterior.hyper)
    location = _floored(design, location)
    residuals, level = posterior.regression.targets - location, np.abs(location)
    weights = np.ones_like(residuals)
    if design.panel.index.nlevels == 1:
        weights *= 0.5 ** (np.linspace(1, 0, len(weights))[:, None] / HALF_LIFE)
    if design.transform.root:
        # An error in a root counts for more, in cases, the higher the level.
        weights *= location + design.transform.offset + (0.1 * np.nanstd(residuals) or 1.0)
    calibration = Calibration.fit(residuals, level, leverage, weights)
    errors = residuals / np.sqrt(calibration.variance(level, leverage))
    return calibration, factors_of_errors(errors, weights.mean(axis=1))
