"""The Gaussian E-step in the row-by-row dual, for more columns than rows.

The (column, target) mean is never formed, so memory is linear in the number of sites. Inputs and
targets are whitened by K = X Gamma X' + noise I, after which every number is of ordinary size
however ill-conditioned K is. That lets the largest products run in single precision.
Sites are taken in runs that stay in the cache, and many runs are spread over the cores.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from snmabayes.analytic.linalg import times_lower, whitener
from snmabayes.analytic.statistics import OwnLinks, Statistics, removal_cost
from snmabayes.arrays import Floats, Ints, runs
from snmabayes.execution.guards import spread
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
    """What the posterior owes to the inputs and the hyperparameters, for a block of targets.

    `precision` is that of the products whose cost is columns times rows squared.
    """

    def __init__(
        self, regression: Regression, hyper: Hyperparameters, precision: type, block: Ints
    ) -> None:
        self._prior, self._gamma = regression.column_variance(hyper), hyper.gamma[:, None, None]
        self._noise, self._precision = hyper.noise / regression.tempering, precision
        self._n_targets, columns = regression.n_targets, regression.site_columns
        # (column, row): the inputs in units of their links' prior, and then whitened.
        inputs: Floats = np.empty(regression.inputs.shape[::-1])
        self._inputs = inputs
        given, unit = regression.inputs.T, np.sqrt(self._prior)[:, None]
        gram = self._scatter(lambda run: np.multiply(given[run], unit[run], out=inputs[run]), unit)
        self._root = whitener(gram, self._noise)
        self._by_site = inputs[: columns.size].reshape(*columns.shape, -1)
        self._shared = inputs[columns.size :, None]
        self._hat = self._forms(self._by_site, self._whiten)
        self._forms(self._shared, self._whiten)

        self._own = own = OwnLinks.within(regression, hyper, block)
        self._unit = np.sqrt(self._gamma[own.sites])
        self._own_information = self._hat[own.sites] / self._unit**2
        self._own_covariance = own.covariance(self._own_information)

    def expectation(
        self, targets: Floats, weights: Floats | None = None
    ) -> tuple[Statistics, Residuals]:
        """The statistics and the residuals. `weights` asks for costs."""
        own, remainder = self._own, np.empty(targets.shape[::-1])
        others = np.delete(np.arange(len(remainder)), own.targets)
        surprise = -self._own_information @ own.mean[:, None]

        def plain(run: slice) -> Floats:
            remainder[others[run]] = left = times_lower(targets.T[others[run]], self._root)
            return left

        def with_own_link(run: slice) -> Floats:
            """The link's extra part is estimated first. Given it, the targets share Sigma."""
            inputs, unit = self._own_inputs(run), self._unit[run]
            left = times_lower(targets.T[own.targets[run]], self._root)
            surprise[run] += np.vecdot(inputs, left[:, None])[..., None] / unit
            extra = own.mean[:, None] + self._own_covariance[run] @ surprise[run]
            left -= ((extra / unit).mT @ inputs)[:, 0]
            remainder[own.targets[run]] = left
            return left

        scatter = self._scatter(plain, others) + self._scatter(with_own_link, own.sites)
        shift = self._own_covariance @ surprise
        dof = self._n_targets * np.vecdot(self._inputs, self._inputs)
        if len(own.sites):
            dof -= self._diagonal(self._scatter(self._doubt, own.sites))
        statistics = Statistics(
            energy=np.maximum(self._prior * self._diagonal(scatter), 0),
            dof=np.maximum(dof, 0),
            own_shift=shift.sum(axis=0)[:, 0],
            own_dof=own.dof(self._own_covariance),
            cost=np.zeros(len(self._hat))
            if weights is None
            else self._cost(remainder, shift, weights),
        )
        return statistics, Residuals(remainder, scatter, self._noise * self._root)

    def variance(self) -> Floats:
        """(row, target) x' Sigma x at the training rows."""
        common = self._noise * (1 - self._noise * np.einsum("ar,ar->r", self._root, self._root))
        variance = np.tile(np.maximum(common, 0)[:, None], self._n_targets)
        for run in self._runs(self._own.sites):
            through = (self._doubt(run) @ self._root).reshape(-1, *self._by_site.shape[1:])
            variance[:, self._own.targets[run]] += self._noise**2 * (through**2).sum(axis=1).T
        return variance

    def _cost(self, remainder: Floats, shift: Floats, weights: Floats) -> Floats:
        own, gamma, root = self._own, self._gamma, np.sqrt(weights)[:, None]
        weighted = self._scatter(
            lambda run: np.multiply(remainder[run], root[run], dtype=self._precision), root
        )
        scatter = gamma * self._quadratic(self._by_site, weighted)
        # At the posterior mean, both parts of an own link pull equally against their priors.
        link = gamma[own.sites] * shift / own.extra
        scatter[own.sites] -= weights[own.targets, None, None] * (link @ link.mT)
        # Sigma_ii / gamma, kept positive where the data pins a site down to rounding error.
        reach = (1 + 1e-12) * np.eye(len(own.mean)) - self._hat
        cost, own_reach = removal_cost(scatter, gamma * reach), reach[own.sites]
        widened = gamma[own.sites] * own_reach + own_reach @ self._own_covariance @ own_reach
        mean = (link + shift)[..., 0] + own.mean
        cost[own.sites] += weights[own.targets] * own.cost(mean, widened)
        return cost

    def _own_inputs(self, run: slice) -> Floats:
        sites = self._own.sites
        return self._by_site[run if len(sites) == len(self._by_site) else sites[run]]

    def _doubt(self, run: slice) -> Floats:
        """(link and term, row) a root of the covariance that the own links' extra parts add."""
        root = np.linalg.cholesky(self._own_covariance[run]).mT / self._unit[run]
        return (root @ self._own_inputs(run)).astype(self._precision).reshape(-1, len(self._root))

    def _whiten(self, groups: Floats) -> tuple[Floats, Floats]:
        flat = groups.reshape(-1, len(self._root))
        flat[:] = times_lower(flat, self._root)
        return groups, groups

    def _diagonal(self, symmetric: Floats) -> Floats:
        """(column,) x' A x."""
        return self._quadratic(self._inputs[:, None], symmetric).ravel()

    def _quadratic(self, groups: Floats, symmetric: Floats) -> Floats:
        """(group, term, term) x' A x, for the (term, row) inputs x of each group."""
        half = (np.tril(symmetric) - np.diag(symmetric.diagonal()) / 2).astype(self._precision)

        def sides(part: Floats) -> tuple[Floats, Floats]:
            part = part.astype(self._precision, copy=False)
            return times_lower(part.reshape(-1, len(half)), half).reshape(part.shape), part

        forms = self._forms(groups, sides)
        return forms + forms.mT

    def _forms(self, groups: Floats, sides: Callable[[Floats], tuple[Floats, Floats]]) -> Floats:
        """(group, term, term) the inner products of the two sides that each group is given."""

        def of(run: slice) -> Floats:
            left, right = sides(groups[run])
            return np.vecdot(left[:, :, None], right[:, None])

        return np.concatenate([*spread(of, self._runs(groups) or [slice(0)])], dtype=float)

    def _scatter(self, part: Callable[[slice], Floats], items: Floats) -> Floats:
        """(row, row) the sum of A' A over the parts A that runs of the items give."""
        squares = spread(lambda run: (found := part(run)).T @ found, self._runs(items))
        return reduce(np.add, squares, np.zeros((self._inputs.shape[1],) * 2))

    def _runs(self, items: Floats) -> list[slice]:
        rows = self._inputs.shape[1]
        return runs(len(items), 2 * rows, least=rows)
