"""The spread and shape of a forecast's errors, from out-of-fold residuals."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from snmabayes.arrays import Floats, Ints, runs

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
    `coefficients`, of 1, `site_variance`, the forecast's level, its square, and `site_variance`
    times the `activity`: the root mean square of the row's levels. Under a root the last takes the
    place of the second, since counts fall quiet together. A sum cannot explode far from the
    training range, as a product of powers does.
    """

    coefficients: Floats
    site_variance: Floats
    site_factor: Floats
    shape: Floats

    @classmethod
    def fit(
        cls, residuals: Floats, level: Floats, leverage: Floats, weights: Floats, *, root: bool
    ) -> "Calibration":
        """All arguments are (row, site). A NaN residual was not observed."""
        seen = ~np.isnan(residuals)
        weights = seen * weights
        weights /= weights.sum() / seen.sum()
        some = some_sites(weights)
        parts = _fit_variance(residuals**2 / (1 + leverage), level, weights, some, root)
        unshaped = cls(*parts, shape=SCORES)
        variance = unshaped.variance(level[:, some], leverage[:, some], some, _activity(level))
        errors = residuals[:, some] / np.sqrt(variance)
        return replace(unshaped, shape=shape_of(errors, weights[:, some]))

    def variance(
        self,
        level: Floats,
        leverage: Floats | float,
        sites: Ints | slice = slice(None),
        activity: Floats | None = None,
    ) -> Floats:
        activity = _activity(level) if activity is None else activity
        base = _combine(self.coefficients, self.site_variance[sites], level, activity)
        base *= self.site_factor[sites].astype(base.dtype)
        return base * (1 + leverage)


def some_sites(weights: Floats) -> Ints:
    """Sites of every size that stand for all, by their (row, site) weights."""
    by_size = np.argsort(-weights.sum(axis=0), kind="stable")
    return np.sort(by_size[:: -(-weights.size // MOST_CELLS)])


def _fit_variance(
    squares: Floats, level: Floats, weights: Floats, some: Ints, root: bool
) -> tuple[Floats, Floats, Floats]:
    """The coefficients, site variances and site factors that fit `squares`, which is used up."""
    seen = (~(missing := np.isnan(squares))).sum(axis=0)
    squares[missing] = 0
    sums = squares.sum(axis=0, dtype=float)
    typical = max(sums.sum() / seen.sum(), 1e-20)
    site_variance = np.where(seen, sums / np.maximum(seen, 1), typical)
    # Without a floor, long runs of exact zeros would drive a variance to nothing.
    squares += 1e-3 * site_variance + 1e-9 * typical
    squares *= weights
    activity = _activity(level)
    means = np.array([1, site_variance.mean(), level.mean(), np.square(activity).mean()])
    means = np.append(means, means[1] * means[2])
    coefficients = typical / 4 / np.where(means > 0, means, 1.0)
    # A constant falls slowly under these updates, and would swamp the smallest sites.
    coefficients[0] = np.exp(np.log(site_variance + 1e-9 * typical).mean()) / 4
    coefficients[1 if root else 4] = 0
    by_site = weights, squares, level, site_variance
    cells = _Cells(*by_site, activity=activity)
    sample = _Cells(*(array[..., some].astype(float) for array in by_site), activity=activity)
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
    activity: Floats = field(kw_only=True)

    def excess_by_feature(self, coefficients: Floats, site_factor: Floats) -> Floats:
        """The ratio of found to expected squares, as each of the five features weighs them."""
        found, expected = np.full(5, 1e-300), np.full(5, 1e-300)
        for rows in runs(len(self.level), 4 * len(site_factor)):
            precision = 1 / self._variance(coefficients, rows)
            expected += self._totals(self.weights[rows] * precision, rows)
            found += self._totals(self.squares[rows] * precision / site_factor * precision, rows)
        return found / expected

    def site_factor(self, coefficients: Floats) -> Floats:
        excess = np.zeros_like(self.site_variance)
        for rows in runs(len(self.level), 4 * len(excess)):
            excess += (self.squares[rows] / self._variance(coefficients, rows)).sum(axis=0)
        return (excess + SITE_PRIOR) / (self.weights.sum(axis=0) + SITE_PRIOR)

    def _variance(self, coefficients: Floats, rows: slice) -> Floats:
        return _combine(coefficients, self.site_variance, self.level[rows], self.activity[rows])

    def _totals(self, values: Floats, rows: slice) -> Floats:
        by_row, raised = values @ self.site_variance, values * self.level[rows]
        squared, active = np.vdot(raised, self.level[rows]), by_row @ self.activity[rows, 0]
        return np.array([values.sum(), by_row.sum(), raised.sum(), squared, active])


def _activity(level: Floats) -> Floats:
    return np.sqrt(np.vecdot(level, level) / level.shape[1])[:, None]


def _combine(
    coefficients: Floats, site_variance: Floats, level: Floats, activity: Floats
) -> Floats:
    """In the precision of `level`."""
    constant, by_site, linear, square, active = coefficients.tolist()
    variance = (linear + square * level) * level + constant
    variance += (by_site + active * activity) * site_variance.astype(level.dtype, copy=False)
    return variance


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
