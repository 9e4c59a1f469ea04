"""The block trick: one small covariance for all the targets that share a curvature."""

import numpy as np

from snmabayes.analytic.linalg import inverse, whitener
from snmabayes.analytic.statistics import OwnLinks, Statistics, removal_cost
from snmabayes.arrays import Floats, Ints
from snmabayes.model.regression import Hyperparameters, Regression


class Covariance:
    """Sigma = inv(diag(1 / gamma) + gram) of Theorem 1, for a block of targets.

    `gram` is X' diag(curvature) X, and sets the precision. A target that is also an input has a
    wider prior on its own links, which adds `reach @ own_covariance @ reach'` to its Sigma.
    """

    def __init__(
        self, regression: Regression, hyper: Hyperparameters, gram: Floats, block: Ints
    ) -> None:
        self.gram, self.n_targets = gram, len(block)
        # With stand-ins, the block answers for all targets.
        self._count = regression.n_targets if block[-1] >= regression.n_targets else len(block)
        self.site_columns = regression.site_columns
        self.prior = regression.column_variance(hyper)
        self.own = own = OwnLinks.within(regression, hyper, block)
        self.root = whitener(gram, 1 / self.prior)
        self.matrix = inverse(self.root)
        # (link, term, column), and (link, term, term) twice.
        self.reach = self.matrix[own.columns] / self.prior[own.columns][..., None]
        self.own_information = self.reach @ gram[own.columns].mT
        self.own_covariance = own.covariance(self.own_information)

    def __matmul__(self, right: Floats) -> Floats:
        """Each target's Sigma times its own column of a (column, target) array."""
        product = self.matrix @ right
        if len(targets := self.own.targets):
            inner = self.own_covariance @ (self.reach @ right.T[targets, :, None])
            product[:, targets] += (inner.mT @ self.reach)[:, 0].T
        return product

    def of(self, target: int) -> Floats:
        """(column, column) Sigma of the target at this position in the block."""
        mine = self.own.targets == target
        reach = self.reach[mine]
        return self.matrix + (reach.mT @ self.own_covariance[mine] @ reach).sum(axis=0)

    def variance(self, inputs: Floats) -> Floats:
        """(row, target) x' Sigma x, in the precision of `inputs`. It may be a read-only view."""
        whitened = inputs @ self.root.T.astype(inputs.dtype, copy=False)
        common = np.einsum("rc,rc->r", whitened, whitened)[:, None]
        variance = np.broadcast_to(common, (len(inputs), self.n_targets))
        if len(targets := self.own.targets):
            reach = np.linalg.cholesky(self.own_covariance).mT @ self.reach
            through = inputs @ reach.reshape(-1, len(self.prior)).T.astype(inputs.dtype)
            through = through.reshape(len(inputs), *self.own.columns.shape)
            variance = variance.copy()
            variance[:, targets] += np.einsum("rla,rla->rl", through, through)
        return variance

    def prior_pull(self, mean: Floats, *, centred: bool = True) -> Floats:
        """(column, target) the prior's precision times `mean`, less the prior mean if centred."""
        return self.own.pull(mean, self.prior, centred=centred)

    def gaussian_mean(self, cross: Floats) -> Floats:
        """(column, target) mu of Theorem 1, from cross = X' diag(curvature) Y."""
        if not len((own := self.own).targets):
            return self @ cross
        cross = cross.copy()
        cross[:, own.targets] -= (own.mean @ self.gram[own.columns]).T
        mean = self @ cross
        mean[own.cells] += own.mean
        return mean

    def statistics(
        self, mean: Floats, weights: Floats | None = None, pull: Floats | None = None
    ) -> Statistics:
        """Summarise the posterior with this (column, target) mean. `weights` asks for costs."""
        own, pull = self.own, self.prior_pull(mean) if pull is None else pull
        # diag(Sigma gram) is 1 - diag(Sigma) / gamma, without its cancellation at small gamma.
        dof = self._count * np.vecdot(self.matrix, self.gram).astype(float)
        if len(own.targets):
            hat = -self.reach
            exact = self.own_information * self.prior[own.columns][..., None]
            np.put_along_axis(hat, own.columns[:, None, :], exact, axis=2)
            dof -= (hat * (self.own_covariance @ hat)).sum(axis=(0, 1)) / self.prior
        return Statistics(
            energy=np.vecdot(pull, pull) * self.prior**2,
            dof=np.maximum(dof, 0),
            own_shift=own.extra * pull[own.cells].sum(axis=0),
            own_dof=own.dof(self.own_covariance),
            cost=np.zeros(len(self.site_columns)) if weights is None else self._cost(mean, weights),
        )

    def _cost(self, mean: Floats, weights: Floats) -> Floats:
        own, columns = self.own, self.site_columns
        blocks = self.matrix[columns[:, :, None], columns[:, None, :]]
        links = mean[: columns.size].reshape(*columns.shape, -1) * np.sqrt(weights)
        links[own.sites, :, own.targets] = 0
        cost = removal_cost(links @ links.mT, blocks)
        reach = np.take_along_axis(self.reach, own.columns[:, None, :], axis=2)
        widened = blocks[own.sites] + reach.mT @ self.own_covariance @ reach
        cost[own.sites] += weights[own.targets] * own.cost(mean[own.cells], widened)
        return cost


def weighted_gram(inputs: Floats, curvature: Floats) -> Floats:
    """X' diag(curvature) X, for a (row,) curvature, in the precision of X."""
    scaled = inputs * np.sqrt(curvature, dtype=inputs.dtype)[:, None]
    return scaled.T @ scaled
