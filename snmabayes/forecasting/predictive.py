"""The predictive distribution at one horizon: arrays of shape (origin, site).

Each site's forecast is an increasing function of a standard normal score. Quantiles take
fixed scores, and joint draws take correlated ones.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np
from scipy import special

from snmabayes.analytic.logistic import moderated_sigmoid, moderation
from snmabayes.arrays import Bools, Floats, Ints
from snmabayes.calibration.record import Record
from snmabayes.calibration.spread import SCORES
from snmabayes.model.imputation import Gap, gap_variance
from snmabayes.model.transform import Transform

Rows = int | slice


class Distribution(ABC):
    """All that a `Forecast` asks of one horizon."""

    @property
    def events(self) -> bool:
        """Whether the values are 0 and 1."""
        return False

    def is_known(self) -> Bools:
        """Where the value was read and not estimated. It broadcasts to (origin, site)."""
        return np.array(False)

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
        """For each origin in turn, (draw, site) joint draws.

        Every horizon is given the same random numbers, and must use them so that draws are paths.
        """


class Source(Protocol):
    """The forecaster, as far as joint draws need it."""

    @property
    def record(self) -> Record: ...

    @property
    def unwatched(self) -> Bools: ...

    @property
    def factors(self) -> Floats:
        """(factor, site) F, where F'F is the correlation between sites' errors."""


@dataclass(frozen=True, eq=False)
class Predictive(Distribution):
    """What the two families share.

    Attributes:
        location: The linear predictor's mean.
        variance: Its variance had every input been known; with the noise, if Gaussian.
        gaps: The doubt about missing inputs.
        coefficients: (column, site), which carry that doubt to the forecast.
        source: None if the sites are independent.
        known: The readings that are there, and NaN elsewhere; None if there are none.
        lowered: What was taken off the location so that a wider variance keeps the mean; or None.
        path: (stream,) how a site's own error is mixed from those that the horizons share.
    """

    location: Floats
    variance: Floats
    gaps: list[Gap]
    coefficients: Floats
    source: Source | None
    known: Floats | None = field(default=None, kw_only=True)
    lowered: Floats | None = field(default=None, kw_only=True)
    path: Floats = field(default_factory=lambda: np.ones(1), kw_only=True)

    @property
    @abstractmethod
    def error_variance(self) -> Floats:
        """The variance of the outcome's latent error, with every input known."""

    @cached_property
    def gap_variance(self) -> Floats:
        return gap_variance(self.gaps, self.coefficients, len(self.location))

    def take(self, origins: Ints) -> Self:
        gaps = [replace(gap, rows=np.flatnonzero(np.isin(origins, gap.rows))) for gap in self.gaps]
        arrays = {n: getattr(self, n) for n in ("location", "variance", "known", "lowered")}
        return replace(
            self, gaps=gaps, **{n: a[origins] for n, a in arrays.items() if a is not None}
        )

    def draws(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        shape = (count, self.location.shape[1])
        factors = np.empty((0, shape[1])) if self.source is None else self.source.factors
        scores = rng.standard_normal((count, len(factors))).astype(factors.dtype) @ factors
        unique = np.sqrt(np.maximum(1 - np.einsum("fs,fs->s", factors, factors), 0))
        doubts, *streams = rng.spawn(1 + len(self.path))
        for share, stream in zip(self.path, streams, strict=True):
            if unique.max() > 0.01:
                scores = scores + share * unique * stream.standard_normal(shape)
        gap_at = {row: gap for gap in self.gaps for row in gap.rows}
        for origin, variance in enumerate(self.error_variance):
            # Shuffled afresh, one set of scores serves every origin.
            score = scores[rng.permutation(count)]
            if origin in gap_at:
                effect = gap_at[origin].effect(self.coefficients)
                error = np.sqrt(variance) * score
                error += doubts.standard_normal((count, len(effect))) @ effect
                score = error / np.sqrt(variance + self.gap_variance[origin])
            yield self.value(score, origin)

    def is_known(self) -> Bools:
        return super().is_known() if self.known is None else ~np.isnan(self.known)

    def _or_known(self, values: Floats, origins: Rows = slice(None)) -> Floats:
        if self.known is None:
            return values
        return np.where(np.isnan(self.known[origins]), values, self.known[origins])

    def _or_certain(self, probability: Floats, threshold: Floats) -> Floats:
        if self.known is None:
            return probability
        return np.where(np.isnan(self.known), probability, self.known > threshold)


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
        values = self.transform.backward(self.location[origins] + self.spread[origins] * error)
        return self._or_known(values, origins)

    def mean(self) -> Floats:
        transform, location, spread = self.transform, self.location, self.spread
        if self.shape is None and not transform.nonnegative:
            return self._or_known(transform.backward(location))
        errors, weights = SCORES if self.shape is None else self.shape, np.exp(-(SCORES**2) / 2)
        # The moments of the tabulated errors, from each one upward: those below give zero.
        moments = weights / weights.sum() * errors ** np.arange(3)[:, None]
        moments = np.pad(np.cumsum(moments[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))
        first = np.searchsorted(errors, -location / spread) if transform.nonnegative else 0
        mass, mean, square = moments[:, first]
        if not transform.root:
            return self._or_known(transform.scale * (location * mass + spread * mean))
        total = location * (location * mass + 2 * spread * mean) + spread**2 * square
        return self._or_known(transform.scale**2 * np.maximum(total, 0))

    def exceedance(self, threshold: Floats) -> Floats:
        score = (self.transform.forward(threshold) - self.location) / self.spread
        if self.shape is not None:
            score = np.interp(score, self.shape, SCORES)
        chance = np.where(self.transform.nonnegative & (threshold < 0), 1.0, special.ndtr(-score))
        return self._or_certain(chance, threshold)


@dataclass(frozen=True, eq=False)
class BernoulliPredictive(Predictive):
    """An event with the probability of the paper's moderated sigmoid."""

    @property
    def error_variance(self) -> Floats:
        return self.variance + 8 / np.pi

    @property
    def events(self) -> bool:
        return True

    @property
    def moderation(self) -> Floats:
        """The location over the logit of the probability."""
        return moderation(self.variance + self.gap_variance)

    @cached_property
    def probability(self) -> Floats:
        return self._or_known(moderated_sigmoid(self.location, self.variance + self.gap_variance))

    def mean(self) -> Floats:
        return self.probability

    def value(self, score: Floats, origins: Rows = slice(None)) -> Floats:
        return (special.ndtr(-score) < self.probability[origins]).astype(float)

    def exceedance(self, threshold: Floats) -> Floats:
        return np.where(threshold < 0, 1.0, np.where(threshold < 1, self.probability, 0.0))
