"""The Gaussian E-step in the row-by-row dual, for more columns than rows.

The (column, target) mean is never formed, so memory is linear in the number of sites. Inputs and
targets are whitened by K = X Gamma X' + noise I, after which every number is of ordinary size
however ill-conditioned K is. That lets the largest products run in single precision.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from snmabayes.analytic.linalg import times_lower, whitener
from snmabayes.analytic.statistics import OwnLinks, Statistics, removal_cost
from snmabayes.arrays import Floats, runs
from snmabayes.model.regression import Hyperparameters, Regression


@dataclass(frozen=True, eq=False)
class Residuals:
    """The targets less their posterior mean, which is `(whitened @ back).T`.

    Attributes:
        whitened: (target, row).
        scatter: (row, row) whitened' whitened.
    """

    whitened: Floats
    scatter: Floats
    back: Floats

    def values(self) -> Floats:
        return self.back.T @ self.whitened.T

    def sum_of_squares(self) -> float:
        return float(np.vdot(self.scatter @ self.back, self.back))


class Dual:
    """What the posterior owes to the inputs and the hyperparameters, whatever the targets.

    `precision` is that of the products whose cost is columns times rows squared.
    """

    def __init__(
        self, regression: Regression, hyper: Hyperparameters, precision: type = np.float64
    ) -> None:
        self._prior, self._gamma = regression.column_variance(hyper), hyper.gamma[:, None, None]
        self._noise, self._precision = hyper.noise / regression.tempering, precision
        self._n_targets, columns = regression.n_targets, regression.site_columns
        # (column, row): the inputs in units of their links' prior, and then whitened.
        inputs = (regression.inputs * np.sqrt(self._prior)).T
        self._root = whitener(inputs.T @ inputs + self._noise * np.eye(inputs.shape[1]))
        self._inputs = times_lower(inputs, self._root)
        self._by_site = self._inputs[: columns.size].reshape(*columns.shape, -1)
        self._hat = self._by_site @ self._by_site.mT

        self._own = own = OwnLinks.within(regression, hyper, np.arange(regression.n_targets))
        self._unit = np.sqrt(self._gamma[own.sites])
        self._own_information = self._hat[own.sites] / self._unit**2
        self._own_covariance = own.covariance(self._own_information)

    def expectation(
        self, targets: Floats, weights: Floats | None = None
    ) -> tuple[Statistics, Residuals]:
        """The statistics and the residuals. `weights` asks for costs."""
        own, remainder = self._own, times_lower(targets.T, self._root)
        # The extra part of each own link is estimated first. Given it, the targets share Sigma.
        surprise = self._own_products(remainder) - self._own_information @ own.mean[:, None]
        shift = self._own_covariance @ surprise
        extra = own.mean[:, None] + shift
        for run in self._own_runs():
            explained = (extra[run] / self._unit[run]).mT @ self._by_site[own.sites[run]]
            remainder[own.targets[run]] -= explained[:, 0]
        residuals = Residuals(remainder, remainder.T @ remainder, self._noise * self._root)

        columns = self._inputs[:, None]
        energy = self._prior * self._forms(columns, residuals.scatter).ravel()
        dof = self._n_targets * np.einsum("cr,cr->c", self._inputs, self._inputs)
        if len(own.sites):
            doubts = (self._doubt(run).reshape(-1, len(targets)) for run in self._own_runs())
            dof -= self._forms(columns, reduce(np.add, (d.T @ d for d in doubts))).ravel()
        statistics = Statistics(
            energy=np.maximum(energy, 0),
            dof=np.maximum(dof, 0),
            own_shift=shift.sum(axis=0)[:, 0],
            own_dof=own.dof(self._own_covariance),
            cost=np.zeros(len(self._hat))
            if weights is None
            else self._cost(remainder, extra, weights),
        )
        return statistics, residuals

    def variance(self) -> Floats:
        """(row, target) x' Sigma x at the training rows."""
        common = self._noise * (1 - self._noise * np.einsum("ar,ar->r", self._root, self._root))
        variance = np.tile(np.maximum(common, 0)[:, None], self._n_targets)
        for run in self._own_runs():
            doubt = self._doubt(run)
            through = (doubt.reshape(-1, len(common)) @ self._root).reshape(doubt.shape)
            variance[:, self._own.targets[run]] += self._noise**2 * (through**2).sum(axis=1).T
        return variance

    def _cost(self, remainder: Floats, extra: Floats, weights: Floats) -> Floats:
        own, gamma = self._own, self._gamma
        weighted = np.multiply(remainder, np.sqrt(weights)[:, None], dtype=self._precision)
        scatter = gamma * self._forms(self._by_site, weighted.T @ weighted)
        link = gamma[own.sites] * self._own_products(remainder)
        scatter[own.sites] -= weights[own.targets, None, None] * (link @ link.mT)
        # Sigma_ii / gamma, kept positive where the data pins a site down to rounding error.
        reach = (1 + 1e-12) * np.eye(len(own.mean)) - self._hat
        cost, own_reach = removal_cost(scatter, gamma * reach), reach[own.sites]
        widened = gamma[own.sites] * own_reach + own_reach @ self._own_covariance @ own_reach
        cost[own.sites] += weights[own.targets] * own.cost((link + extra)[..., 0], widened)
        return cost

    def _own_runs(self) -> list[slice]:
        return runs(len(self._own.sites), self._by_site[0].size)

    def _own_products(self, remainder: Floats) -> Floats:
        """(link, term, 1) each site's inputs times its own target."""
        own, products = self._own, np.empty((*self._own.columns.shape, 1))
        for run in self._own_runs():
            products[run] = self._by_site[own.sites[run]] @ remainder[own.targets[run], :, None]
        return products / self._unit

    def _doubt(self, run: slice) -> Floats:
        """(link, term, row) a root of the covariance that the own links' extra parts add."""
        root = np.linalg.cholesky(self._own_covariance[run]).mT / self._unit[run]
        return (root @ self._by_site[self._own.sites[run]]).astype(self._precision)

    def _forms(self, groups: Floats, symmetric: Floats) -> Floats:
        """(group, term, term) x' A x, for the (term, row) inputs x of each group."""
        half = (np.tril(symmetric) - np.diag(symmetric.diagonal()) / 2).astype(self._precision)
        forms = np.empty((len(groups), groups.shape[1], groups.shape[1]))
        for run in runs(len(groups), groups[0].size):
            group: Floats = groups[run].astype(self._precision, copy=False)
            product = times_lower(group.reshape(-1, len(half)), half)
            forms[run] = product.reshape(group.shape) @ group.mT
        return forms + forms.mT
