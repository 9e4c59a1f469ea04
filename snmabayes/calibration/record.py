"""A forecaster's track record on its training rows, and how its errors move together."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from snmabayes.arrays import Floats, Ints

# Standardised errors are cut here, so that one wild row cannot set a correlation.
LARGEST_ERROR = 5.0
LARGEST_LOADING = 0.95
# A longer record is folded into this many factors, which keeps correlations to about 0.03.
MOST_FACTORS = 1024


@dataclass(frozen=True, eq=False)
class Record:
    """(origin, site) forecasts of training rows on the model's scale, each made without its row.

    Attributes:
        origins: Their rows among the `n_rows` training rows.
        weights: (origin,) recent rows count for more.
        location, spread: For 0/1 data, the probability and the sd of an event.
    """

    origins: Ints
    n_rows: int
    weights: Floats
    location: Floats
    spread: Floats
    targets: Floats

    def at(self, sites: Ints) -> "Record":
        parts = ("location", "spread", "targets")
        return replace(self, **{name: getattr(self, name)[:, sites] for name in parts})

    def cell_weights(self) -> Floats:
        """(origin, site). An error counts for more where the level is high."""
        return self.weights[:, None] * (np.abs(self.location) + self.spread)

    def errors(self) -> Floats:
        """(origin, site) in units of the spread, and NaN where nothing was observed."""
        errors = np.subtract(self.targets, self.location, dtype=self.location.dtype)
        errors /= self.spread
        return np.clip(errors, -LARGEST_ERROR, LARGEST_ERROR, out=errors)

    def factors(self) -> Floats:
        """(factor, site) F, where F'F is the correlation between the sites' errors.

        A factor is an origin's row, so that F'G is their correlation with another horizon's.
        """
        size = min(self.n_rows, MOST_FACTORS)
        signs = np.random.default_rng(0).choice([-1.0, 1.0], self.n_rows)[self.origins]
        weights = self.weights * (np.abs(self.location).mean(axis=1) + self.spread.mean())
        errors = self.errors()
        errors[np.isnan(errors)] = 0
        errors *= (signs * np.sqrt(weights / weights.max())).astype(errors.dtype)[:, None]
        factors = np.zeros((size, errors.shape[1]), errors.dtype)
        for origin, row in zip(self.origins, errors, strict=True):
            factors[origin % size] += row
        factors /= np.maximum(np.sqrt(np.einsum("fs,fs->s", factors, factors)), 1e-30)
        return factors

    @cached_property
    def loadings(self) -> Floats:
        """(1, site) of one latent factor that gives the covariance of 0/1 errors.

        To first order, a latent correlation r gives two events the covariance r * phi_i * phi_j,
        where phi is the normal density at each one's threshold.
        """
        errors = np.nan_to_num(self.targets - self.location)
        density = np.exp(-(special.ndtri(self.location) ** 2) / 2) / np.sqrt(2 * np.pi)
        density *= ~np.isnan(self.targets)
        with_others = (errors * (errors.sum(axis=1, keepdims=True) - errors)).sum(axis=0)
        loadings, with_itself = np.full(errors.shape[1], 0.3), np.square(density).sum(axis=0)
        for _ in range(30):
            implied = (density @ loadings) @ density - with_itself * loadings
            matched = with_others / np.maximum(implied, 1e-12)
            loadings = (loadings + np.clip(matched, 0, LARGEST_LOADING)) / 2
        return loadings[None, :]


def path_weights(records: list[Record], *, events: bool) -> Floats:
    """(horizon, stream) L, where L L' correlates a site's own errors at these horizons."""
    factors = np.stack([record.factors().ravel() for record in records]).astype(float)
    products = factors @ factors.T
    size = np.sqrt(np.maximum(products.diagonal(), 1e-30))
    correlation = products / np.outer(size, size)
    if events:
        # The correlation of two events understates that of the normal scores behind them.
        correlation = np.sin(np.pi / 2 * correlation)
    np.fill_diagonal(correlation, 1)
    values, vectors = np.linalg.eigh(correlation)
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return root / np.linalg.norm(root, axis=1, keepdims=True)
