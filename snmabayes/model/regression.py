"""The grouped regression that both backends solve: arrays only, no labels."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from snmabayes.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Hyperparameters:
    """The point estimates on which the posterior of the network is conditioned.

    Attributes:
        gamma: (input site,) prior variance of each site's links.
        shared: (shared group,) prior variance of the inputs that belong to no site.
        persistence: (term,) prior mean of a site's link to itself.
        noise: Variance of the Gaussian likelihood; 1 for the Bernoulli family.
    """

    gamma: Floats
    shared: Floats
    persistence: Floats
    noise: float = 1.0

    @property
    def variances(self) -> Floats:
        """(group,) `gamma` followed by `shared`."""
        return np.concatenate([self.gamma, self.shared])

    def with_variances(self, variances: Floats) -> "Hyperparameters":
        n_sites = len(self.gamma)
        return Hyperparameters(
            variances[:n_sites], variances[n_sites:], self.persistence, self.noise
        )

    def keep(self, positions: Ints) -> "Hyperparameters":
        return replace(self, gamma=self.gamma[positions])


@dataclass(frozen=True, eq=False)
class Regression:
    """targets ~ family(inputs @ coefficients) ** tempering, under the grouped ARD prior.

    A coefficient is Normal(0, variance of its column's group). With `own_variance` above 0,
    the links from a site to itself are Normal(persistence, gamma + own_variance) instead.
    With `pooling` above 0, each gamma is InverseGamma(a, a * g), where a is
    `pooling * n_targets / 2` and g is the harmonic mean of the fitted gammas.

    Attributes:
        inputs: (row, column), finite: `n_terms` columns for each input site in turn, and
            then the shared columns.
        targets: (row, target), NaN where not observed.
        sites: (input site,) which target each input site is.
        shared_groups: (shared column,) the group of each, counted from 0.
    """

    inputs: Floats
    targets: Floats
    sites: Ints
    n_terms: int
    shared_groups: Ints
    family: str
    tempering: float = 1.0
    pooling: float = 0.0
    own_variance: float = 0.0

    @property
    def n_targets(self) -> int:
        return self.targets.shape[1]

    @cached_property
    def site_columns(self) -> Ints:
        """(input site, term) the columns of each input site."""
        return np.arange(len(self.sites) * self.n_terms).reshape(-1, self.n_terms)

    @cached_property
    def groups(self) -> Ints:
        """(column,) each column's place in `gamma` followed by `shared`."""
        of_sites = np.repeat(np.arange(len(self.sites)), self.n_terms)
        return np.concatenate([of_sites, len(self.sites) + self.shared_groups])

    @cached_property
    def squares(self) -> Floats:
        """(column,) sums of squares."""
        return np.einsum("rc,rc->c", self.inputs, self.inputs)

    def column_variance(self, hyper: Hyperparameters) -> Floats:
        """(column,) prior variances, before any own link's extra."""
        return hyper.variances[self.groups]

    def prior(self, hyper: Hyperparameters) -> tuple[Floats, Floats]:
        """The prior mean and variance of every coefficient, each (column, target)."""
        variance = np.tile(self.column_variance(hyper)[:, None], self.n_targets)
        mean = np.zeros_like(variance)
        if self.own_variance:
            mean[self.site_columns, self.sites[:, None]] = hyper.persistence
            variance[self.site_columns, self.sites[:, None]] += self.own_variance
        return mean, variance

    def columns_kept(self, positions: Ints) -> Ints:
        """The columns that remain when only the input sites at `positions` do."""
        shared = np.arange(self.site_columns.size, self.inputs.shape[1])
        return np.concatenate([self.site_columns[positions].ravel(), shared])

    def keep(self, positions: Ints) -> "Regression":
        """The regression on the input sites at `positions`. Every target stays."""
        inputs = self.inputs.T[self.columns_kept(positions)].T
        return replace(self, inputs=inputs, sites=self.sites[positions])

    def among(self, sites: Ints) -> "Regression":
        """As `keep`, for the input sites that are these targets."""
        kept = np.isin(self.sites, sites)
        return self if kept.all() else self.keep(np.flatnonzero(kept))

    def take(self, rows: Ints) -> "Regression":
        return replace(self, inputs=self.inputs[rows], targets=self.targets[rows])
