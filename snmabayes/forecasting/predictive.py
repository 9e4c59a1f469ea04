"""The predictive distribution at one horizon: arrays of shape (origin, site).

Each site's forecast is an increasing function of a standard normal score. Quantiles take
fixed scores, and joint draws take correlated ones.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from snmabayes.analytic.logistic import moderated_sigmoid
from snmabayes.arrays import Floats, Ints
from snmabayes.forecasting.calibration import SCORES
from snmabayes.model.imputation import Gap, gap_variance
from snmabayes.model.transform import Transform

Rows = int | slice


class Distribution(ABC):
    """All that a `Forecast` asks of one horizon."""

    @abstractmethod
    def mean(self) -> Floats: ...

    @abstractmethod
    def value(self, score: Floats, origins: Rows = slice(None)) -> Floats:
        """The forecast, in the data's units, at a standard normal score."""

    @abstractmethod
    def exceedance(self, threshold: Floats) -> Floats:
        """The probability of a value above `threshold`, which is (site,)."""

    @abstractmethod
    def take(self, origins: Ints) -> "Distribution":
        """The forecasts from these origins alone."""

    @abstractmethod
    def draws(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        """For each origin in turn, (draw, site) joint draws."""


@dataclass(frozen=True, eq=False)
class Predictive(Distribution):
    """What the two families share.

    Attributes:
        location: The linear predictor's mean.
        variance: Its variance had every input been known; with the noise, if Gaussian.
        gaps: The doubt about missing inputs.
        coefficients: (column, site), which carry that doubt to the forecast.
        factors: (factor, site) F, where F'F is the correlation between sites' errors.
    """

    location: Floats
    variance: Floats
    gaps: list[Gap]
    coefficients: Floats
    factors: Floats

    @property
    @abstractmethod
    def error_variance(self) -> Floats:
        """The variance of the outcome's latent error, with every input known."""

    @cached_property
    def gap_variance(self) -> Floats:
        return gap_variance(self.gaps, self.coefficients, len(self.location))

    def take(self, origins: Ints) -> Self:
        gaps = [replace(gap, rows=np.flatnonzero(np.isin(origins, gap.rows))) for gap in self.gaps]
        return replace(
            self, location=self.location[origins], variance=self.variance[origins], gaps=gaps
        )

    def draws(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        gap_at = {row: gap for gap in self.gaps for row in gap.rows}
        unique = np.sqrt(np.maximum(1 - np.square(self.factors).sum(axis=0), 0))
        for origin, variance in enumerate(self.error_variance):
            score = rng.standard_normal((count, len(self.factors))) @ self.factors
            score += unique * rng.standard_normal(score.shape)
            if origin in gap_at:
                effect = gap_at[origin].effect(self.coefficients)
                error = np.sqrt(variance) * score
                error += rng.standard_normal((count, len(effect))) @ effect
                score = error / np.sqrt(variance + self.gap_variance[origin])
            yield self.value(score, origin)


@dataclass(frozen=True, eq=False)
class GaussianPredictive(Predictive):
    """Normal on the model's scale, or of the calibrated `shape`, tabulated at SCORES."""

    transform: Transform
    shape: Floats | None

    @property
    def error_variance(self) -> Floats:
        return self.variance

    @cached_property
    def spread(self) -> Floats:
        return np.sqrt(self.variance + self.gap_variance)

    def value(self, score: Floats, origins: Rows = slice(None)) -> Floats:
        error = score if self.shape is None else np.interp(score, SCORES, self.shape)
        return self.transform.backward(self.location[origins] + self.spread[origins] * error)

    def mean(self) -> Floats:
        if self.shape is None and not self.transform.nonnegative:
            return self.transform.backward(self.location)
        weights = np.exp(-(SCORES**2) / 2)
        return sum(w * self.value(s) for s, w in zip(SCORES, weights, strict=True)) / weights.sum()

    def exceedance(self, threshold: Floats) -> Floats:
        score = (self.transform.forward(threshold) - self.location) / self.spread
        if self.shape is not None:
            score = np.interp(score, self.shape, SCORES)
        return np.where(self.transform.nonnegative & (threshold < 0), 1.0, special.ndtr(-score))


@dataclass(frozen=True, eq=False)
class BernoulliPredictive(Predictive):
    """An event with the probability of the paper's moderated sigmoid."""

    @property
    def error_variance(self) -> Floats:
        return self.variance + 8 / np.pi

    @cached_property
    def probability(self) -> Floats:
        return moderated_sigmoid(self.location, self.variance + self.gap_variance)

    def mean(self) -> Floats:
        return self.probability

    def value(self, score: Floats, origins: Rows = slice(None)) -> Floats:
        return (special.ndtr(-score) < self.probability[origins]).astype(float)

    def exceedance(self, threshold: Floats) -> Floats:
        return np.where(threshold < 0, 1.0, np.where(threshold < 1, self.probability, 0.0))
