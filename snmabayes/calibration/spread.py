"""The spread and shape of a forecast's errors, from out-of-fold residuals."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from snmabayes.arrays import Floats, Ints, column_means, runs

# The normal scores at which the shape is tabulated.
SCORES = np.linspace(-4, 4, 81)
# Weights, in rows and in residuals, of the prior beliefs that a site is like the others
# and that errors follow a Student t.
SITE_PRIOR, SHAPE_PRIOR = 20.0, 30.0
TAIL_DEGREES = 5
SWEEPS = 10
# Of a larger panel, every so many sites stand for all in what the sites share.
MOST_CELLS = 400_000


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
        weights = seen * weights
        weights /= weights.sum() / seen.sum()
        by_size = np.argsort(-weights.sum(axis=0), kind="stable")
        some = np.sort(by_size[:: -(-residuals.size // MOST_CELLS)])
        parts = _fit_variance(residuals**2 / (1 + leverage), level, weights, some)
        unshaped = cls(*parts, shape=SCORES)
        errors = residuals[:, some] / np.sqrt(
            unshaped.variance(level[:, some], leverage[:, some], some)
        )
        return replace(unshaped, shape=shape_of(errors, weights[:, some]))

    def variance(
        self, level: Floats, leverage: Floats | float, sites: Ints | slice = slice(None)
    ) -> Floats:
        base = _combine(self.coefficients, self.site_variance[sites], level)
        return base * self.site_factor[sites] * (1 + leverage)


def _fit_variance(
    squares: Floats, level: Floats, weights: Floats, some: Ints
) -> tuple[Floats, Floats, Floats]:
    """The coefficients, site variances and site factors that fit squared errors."""
    typical = max(float(np.nanmean(squares)), 1e-20)
    site_variance = np.where(np.isnan(squares).all(axis=0), typical, column_means(squares))
    # Without a floor, long runs of exact zeros would drive a variance to nothing.
    squares = np.nan_to_num(squares) + 1e-3 * site_variance + 1e-9 * typical
    means = np.array([1, site_variance.mean(), level.mean(), np.mean(level**2)])
    coefficients = typical / 4 / np.where(means > 0, means, 1.0)
    # A constant falls slowly under these updates, and would swamp the smallest sites.
    coefficients[0] = np.exp(np.log(site_variance + 1e-9 * typical).mean()) / 4
    cells = _Cells(weights, weights * squares, level, site_variance)
    sample = _Cells(*(array[..., some] for array in vars(cells).values()))
    site_factor = np.ones(len(some))
    # Multiplicative updates of the weighted Gaussian likelihood keep every part positive.
    for _ in range(SWEEPS):
        for _ in range(2):
            coefficients *= sample.excess_by_feature(coefficients, site_factor)
        site_factor = sample.site_factor(coefficients)
    return coefficients, site_variance, cells.site_factor(coefficients)


@dataclass(frozen=True, eq=False)
class _Cells:
    """(row, site) weights, weighted squared errors and levels, summed a few rows at a time."""

    weights: Floats
    squares: Floats
    level: Floats
    site_variance: Floats

    def excess_by_feature(self, coefficients: Floats, site_factor: Floats) -> Floats:
        """The ratio of found to expected squares, as each of the four features weighs them."""
        found, expected = np.full(4, 1e-300), np.full(4, 1e-300)
        for rows in runs(len(self.level), 4 * len(site_factor)):
            level = self.level[rows]
            precision = 1 / _combine(coefficients, self.site_variance, level)
            expected += self._totals(self.weights[rows] * precision, level)
            found += self._totals(self.squares[rows] * precision / site_factor * precision, level)
        return found / expected

    def site_factor(self, coefficients: Floats) -> Floats:
        excess = np.zeros_like(self.site_variance)
        for rows in runs(len(self.level), 4 * len(excess)):
            base = _combine(coefficients, self.site_variance, self.level[rows])
            excess += (self.squares[rows] / base).sum(axis=0)
        return (excess + SITE_PRIOR) / (self.weights.sum(axis=0) + SITE_PRIOR)

    def _totals(self, values: Floats, level: Floats) -> Floats:
        by_site, raised = values.sum(axis=0), values * level
        return np.array(
            [by_site.sum(), by_site @ self.site_variance, raised.sum(), (raised * level).sum()]
        )


def _combine(coefficients: Floats, site_variance: Floats, level: Floats) -> Floats:
    constant, by_site, linear, square = coefficients
    return (linear + square * level) * level + (constant + by_site * site_variance)


def shape_of(errors: Floats, weights: Floats) -> Floats:
    """Weighted quantiles of standardised errors at SCORES, with a Student t's tails."""
    errors, weights = errors[~np.isnan(errors)], weights[~np.isnan(errors)]
    levels = special.ndtr(SCORES)
    prior = special.stdtrit(TAIL_DEGREES, levels) * np.sqrt(1 - 2 / TAIL_DEGREES)
    errors = np.concatenate([errors, prior])
    weights = np.concatenate([weights, SHAPE_PRIOR * np.gradient(levels)])
    weights = weights[np.argsort(errors)]
    errors.sort()
    below = np.cumsum(weights)
    below -= weights / 2
    return np.interp(levels * weights.sum(), below, errors)
