"""Calibration after the posterior: spread and shape from out-of-fold residuals.

It is no part of the probabilistic model. `Model(calibration=False)` turns it off.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from snmabayes.arrays import Floats
from snmabayes.data.gaps import column_means

# The normal scores at which the shape is tabulated.
SCORES = np.linspace(-4, 4, 81)
# Weights, in rows and in residuals, of the prior beliefs that a site is like the others
# and that errors follow a Student t.
SITE_PRIOR, SHAPE_PRIOR = 20.0, 30.0
TAIL_DEGREES = 5
SWEEPS = 10


@dataclass(frozen=True, eq=False)
class Calibration:
    """error = sqrt(variance) * shape(normal score), on the model's scale.

    The variance is `site_factor * (1 + leverage)` times a sum, with non-negative
    `coefficients`, of 1, `site_variance`, the forecast's level, and its square. A sum cannot
    explode far from the training range, as a product of powers does.
    """

    coefficients: Floats
    site_variance: Floats
    site_factor: Floats
    shape: Floats

    @classmethod
    def fit(
        cls, residuals: Floats, level: Floats, leverage: Floats, weights: Floats
    ) -> "Calibration":
        """All arguments are (row, site). A NaN residual was not observed."""
        seen = ~np.isnan(residuals)
        weights = seen * weights / weights[seen].mean()
        squares = residuals**2 / (1 + leverage)
        typical = max(float(np.nanmean(squares)), 1e-20)
        site_variance = np.where(seen.any(axis=0), column_means(squares), typical)
        # Without a floor, long runs of exact zeros would drive a variance to nothing.
        squares = np.nan_to_num(squares) + 1e-3 * site_variance + 1e-9 * typical
        features = _features(site_variance, level)
        coefficients = np.array([typical / 4 / (np.mean(f) or 1.0) for f in features])
        site_factor = np.ones(len(site_variance))
        # Multiplicative updates of the weighted Gaussian likelihood keep every part positive.
        for _ in range(SWEEPS):
            for _ in range(2):
                base = _combine(coefficients, features)
                expected = weights / base
                found = expected * squares / (base * site_factor)
                coefficients *= [
                    ((found * f).sum() + 1e-300) / ((expected * f).sum() + 1e-300) for f in features
                ]
            ratio = weights * squares / _combine(coefficients, features)
            site_factor = (ratio.sum(axis=0) + SITE_PRIOR) / (weights.sum(axis=0) + SITE_PRIOR)
        spread = np.sqrt(_combine(coefficients, features) * site_factor * (1 + leverage))
        shape = _shape((residuals / spread)[seen], weights[seen])
        return cls(coefficients, site_variance, site_factor, shape)

    def variance(self, level: Floats, leverage: Floats) -> Floats:
        base = _combine(self.coefficients, _features(self.site_variance, level))
        return base * self.site_factor * (1 + leverage)


def _features(site_variance: Floats, level: Floats) -> list[Floats]:
    return [np.ones(1), site_variance, level, level**2]


def _combine(coefficients: Floats, features: list[Floats]) -> Floats:
    return np.asarray(sum(c * f for c, f in zip(coefficients, features, strict=True)))


def _shape(errors: Floats, weights: Floats) -> Floats:
    """Weighted quantiles of standardised errors at SCORES, with a Student t's tails."""
    levels = special.ndtr(SCORES)
    prior = special.stdtrit(TAIL_DEGREES, levels) * np.sqrt(1 - 2 / TAIL_DEGREES)
    errors = np.concatenate([errors, prior])
    weights = np.concatenate([weights, SHAPE_PRIOR * np.gradient(levels)])
    order = np.argsort(errors)
    below = np.cumsum(weights[order]) - weights[order] / 2
    return np.interp(levels, below / weights.sum(), errors[order])
