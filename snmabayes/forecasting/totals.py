"""The distribution of sums over sites."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from snmabayes.arrays import Bools, Floats, Ints, runs
from snmabayes.calibration.spread import SCORES
from snmabayes.calibration.sums import SumCalibration
from snmabayes.forecasting.joined import Joined
from snmabayes.forecasting.predictive import Distribution, GaussianPredictive, Rows
from snmabayes.model.transform import Transform


@dataclass(frozen=True, eq=False)
class Totals(Distribution):
    """(origin, total) `known` + backward(location + spread * shape(normal score)).

    Attributes:
        known: The sum of the readings that are there.
        complete: Whether all are.
        shape: (total, score).
        loadings: (origin, factor, total) unit vectors. The first `n_factors` factors are those
            of the sites' draws, and the rest stand for silent sentinels and the level.
    """

    known: Floats
    complete: Bools
    location: Floats
    spread: Floats
    shape: Floats
    loadings: Floats
    n_factors: int
    transform: Transform

    def value(self, score: Floats, origins: Rows = slice(None)) -> Floats:
        scores = np.broadcast_to(score, (*np.shape(score)[:-1], len(self.shape)))
        errors = [np.interp(scores[..., i], SCORES, shape) for i, shape in enumerate(self.shape)]
        rest = self.location[origins] + self.spread[origins] * np.stack(errors, axis=-1)
        return self.known[origins] + self.transform.backward(rest)

    def is_known(self) -> Bools:
        return self.complete

    def mean(self) -> Floats:
        weights = np.exp(-(SCORES**2) / 2)
        return np.average([self.value(score) for score in SCORES], axis=0, weights=weights)

    def exceedance(self, threshold: Floats) -> Floats:
        rest, certain = threshold - self.known, self.spread == 0
        errors = (self.transform.forward(rest) - self.location) / np.where(certain, 1, self.spread)
        scores = [np.interp(errors[:, i], shape, SCORES) for i, shape in enumerate(self.shape)]
        chance = np.where(certain, errors < 0, special.ndtr(-np.stack(scores, axis=-1)))
        return np.where(self.transform.nonnegative & (rest < 0), 1.0, chance)

    def take(self, origins: Ints) -> "Totals":
        names = ("known", "complete", "location", "spread", "loadings")
        return replace(self, **{name: getattr(self, name)[origins] for name in names})

    def draws(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        common, (others,) = rng.standard_normal((count, self.n_factors)), rng.spawn(1)
        for origin, loadings in enumerate(self.loadings):
            shared, silent = np.split(loadings, [self.n_factors])
            scores = (common @ shared)[rng.permutation(count)]
            scores += others.standard_normal((count, len(silent))) @ silent
            # One draw from each stretch of equal probability, in the order of the scores.
            place = scores.argsort(axis=0).argsort(axis=0) + others.random(scores.shape)
            yield self.value(special.ndtri(place / count), origin)


@dataclass(frozen=True, eq=False)
class Summed(Distribution):
    """Totals that have no calibration, from joint draws of the sites."""

    sites: Distribution
    weights: Floats

    @cached_property
    def sample(self) -> Floats:
        return np.stack(list(self.draws(2000, np.random.default_rng(0))), axis=1)

    def mean(self) -> Floats:
        return self.sites.mean() @ self.weights

    def value(self, score: Floats, origins: Rows = slice(None)) -> Floats:
        return np.quantile(self.sample[:, origins], special.ndtr(score), 0, method="inverted_cdf")

    def exceedance(self, threshold: Floats) -> Floats:
        return (self.sample > threshold).mean(axis=0)

    def take(self, origins: Ints) -> "Summed":
        return Summed(self.sites.take(origins), self.weights)

    def draws(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        return (joint @ self.weights for joint in self.sites.draws(count, rng))


def totals_of(sites: Distribution, weights: Floats) -> Distribution:
    """The distribution of values @ weights, for (site, total) weights of 0 or more."""
    if isinstance(sites, Joined):
        return Joined([totals_of(part, weights) for part in sites.parts])
    if not isinstance(sites, GaussianPredictive) or sites.shape is None or sites.source is None:
        return Summed(sites, weights)
    record, transform = sites.source.record, sites.transform
    plain = replace(transform, scale=1.0)

    past = record.location + transform.offset.astype(record.location.dtype)
    usual = transform.backward(np.einsum("r,rs->s", record.weights, past) / record.weights.sum())
    adder = _Adder(weights, sites.source.factors, transform, usual, ~sites.source.unwatched)
    sums, parts = adder.add(past, record.spread, ~np.isnan(record.targets))
    actual = [
        np.where(np.isnan(values), 0, transform.backward(values + transform.offset)) @ weights
        for values in (record.targets[rows] for rows in runs(*past.shape))
    ]
    rows = record.weights[:, None] * parts.any(axis=1)
    calibration = SumCalibration.fit(
        sums, parts, plain.forward(np.vstack(actual)), rows, root=transform.root
    )

    known = np.full(sites.location.shape, np.nan) if sites.known is None else sites.known
    # As in the record, which is not widened.
    location = sites.location + (0 if sites.lowered is None else sites.lowered)
    location, parts = calibration.apply(*adder.add(location, sites.spread, np.isnan(known), sites))
    spread = np.linalg.norm(parts, axis=1)
    return Totals(
        known=np.nan_to_num(known) @ weights,
        complete=np.isnan(known) @ weights == 0,
        location=location,
        spread=spread,
        shape=calibration.shape,
        loadings=parts / np.maximum(spread, 1e-300)[:, None],
        n_factors=len(adder.factors),
        transform=plain,
    )


@dataclass(frozen=True, eq=False)
class _Adder:
    """Gives what `SumCalibration` takes: to first order, and as roots if the sites are.

    Attributes:
        usual: (site,) each one's recent level, by which the `watched` sites are scaled up.
    """

    weights: Floats
    factors: Floats
    transform: Transform
    usual: Floats
    watched: Bools

    def add(
        self,
        location: Floats,
        spread: Floats,
        counted: Bools,
        doubts: GaussianPredictive | None = None,
    ) -> tuple[Floats, Floats]:
        """Of the `counted` cells. The doubt about silent sentinels takes further factors."""
        weights, factors = self.weights, self.factors
        shares = self.usual[:, None] * weights / (self.usual[self.watched].sum() or 1.0)
        sums = np.empty((3, len(location), weights.shape[1]))
        slope = np.empty(location.shape, factors.dtype)
        for rows in runs(*location.shape):
            low, middle, high = (
                self.transform.backward(location[rows] + sign * spread[rows]) for sign in (-1, 0, 1)
            )
            scaled = (middle @ self.watched)[:, None] * (cells := counted[rows]) @ shares
            sums[:, rows] = cells * (high + low) / 2 @ weights, cells * middle @ weights, scaled
            slope[rows] = cells * (high - low) / 2 / np.maximum(spread[rows], 1e-30)
        gaps = [] if doubts is None else doubts.gaps
        extra = max((gap.root.shape[1] for gap in gaps), default=0)
        own = slope * (spread if doubts is None else np.sqrt(doubts.variance)).astype(slope.dtype)
        parts = np.zeros((len(location), len(factors) + extra, weights.shape[1]))
        for column, weight in enumerate(weights.T):
            inside = slice(None) if weight.all() else np.flatnonzero(weight)
            weighted = own[:, inside] * weight[inside].astype(own.dtype)
            parts[:, : len(factors), column] = weighted @ factors[:, inside].T
            for gap in gaps:
                effect = gap.effect(doubts.coefficients[:, inside])  # type: ignore[union-attr]
                moved = (slope[gap.rows][:, inside] * weight[inside]) @ effect.T
                parts[gap.rows, len(factors) : len(factors) + len(effect), column] = moved
        if not self.transform.root:
            # Only counts can be scaled up.
            sums[2] = sums[:2].mean(axis=0)
            return sums, parts
        sums = np.sqrt(sums)
        return sums, parts / (2 * np.maximum(sums[0], 1e-300)[:, None])
