"""A covariance per target, for targets whose curvatures differ, as one stack of matrices."""

import numpy as np

from snmabayes.analytic.covariance import Covariance, weighted_gram
from snmabayes.analytic.linalg import MOST_SINGLE_SIGNAL, inverse, whitener
from snmabayes.analytic.pairs import Pairs
from snmabayes.analytic.statistics import OwnLinks, Statistics, removal_cost
from snmabayes.arrays import Floats, Ints
from snmabayes.model.regression import Hyperparameters, Regression

# A stack holds about this many numbers.
STACK_SIZE = 3_000_000
# Fewer targets than this do not repay forming the products of columns.
LEAST_STACK = 16


class Stack:
    """Each target's Sigma of Theorem 1, under a (row, target) curvature.

    It answers as a `Covariance` does.
    """

    def __init__(
        self,
        regression: Regression,
        hyper: Hyperparameters,
        curvature: Floats,
        block: Ints,
        pairs: Pairs | None = None,
    ) -> None:
        self.site_columns = regression.site_columns
        self.prior = regression.column_variance(hyper)
        self.own = own = OwnLinks.within(regression, hyper, block)
        # (column, target), and then (target, column, column) twice.
        self.prior_precision = np.tile(1 / self.prior[:, None], len(block))
        self.prior_precision[own.cells] = 1 / own.variance
        signal = (regression.inputs**2 @ self.prior) @ curvature
        precision = curvature.dtype if signal.max() < MOST_SINGLE_SIGNAL else float
        if pairs is None or pairs.inputs.dtype != precision:
            pairs = Pairs(regression.inputs.astype(precision, copy=False))
        self._pairs, self.grams = pairs, pairs.grams(curvature.astype(precision, copy=False))
        self.matrices = inverse(whitener(self.grams, self.prior_precision.T))

    def __matmul__(self, right: Floats) -> Floats:
        columns = np.ascontiguousarray(right.T, self.matrices.dtype)[..., None]
        return (self.matrices @ columns)[..., 0].T.astype(float)

    def of(self, target: int) -> Floats:
        return self.matrices[target]

    def variance(self, inputs: Floats) -> Floats:
        pairs = self._pairs
        if inputs is not pairs.inputs:
            pairs = Pairs(inputs.astype(self.matrices.dtype, copy=False))
        return pairs.forms(self.matrices).clip(0, np.inf).astype(inputs.dtype, copy=False)

    def prior_pull(self, mean: Floats, *, centred: bool = True) -> Floats:
        return self.own.pull(mean, self.prior, centred=centred)

    def gaussian_mean(self, cross: Floats) -> Floats:
        return self @ (cross - self.prior_pull(np.zeros_like(cross)))

    def statistics(self, mean: Floats, weights: Floats | None = None) -> Statistics:
        own, pull = self.own, self.prior_pull(mean)
        determined = np.einsum("tab,tab->at", self.matrices, self.grams)
        rows = own.targets[:, None], own.columns
        own_determined = self.matrices[rows] @ self.grams[rows].mT
        return Statistics(
            energy=np.einsum("ct,ct->c", pull, pull) * self.prior**2,
            dof=np.maximum((determined * self.prior_precision).sum(axis=1) * self.prior, 0),
            own_shift=own.extra * pull[own.cells].sum(axis=0),
            own_dof=(own_determined * (own.extra / own.variance)[..., None]).sum(axis=0),
            cost=np.zeros(len(self.site_columns)) if weights is None else self._cost(mean, weights),
        )

    def _cost(self, mean: Floats, weights: Floats) -> Floats:
        own, columns = self.own, self.site_columns
        # (target, site, term, term), and (target, site, term).
        blocks = self.matrices[:, columns[:, :, None], columns[:, None, :]]
        links = mean.T[:, columns]
        cost = removal_cost(links[..., :, None] * links[..., None, :], blocks)
        cost[own.targets, own.sites] = own.cost(mean[own.cells], blocks[own.targets, own.sites])
        return weights @ cost


Covariances = Covariance | Stack


def runs_of(regression: Regression, curvature: Floats) -> list[slice]:
    """The runs of targets that get a `covariance_of` each, under a (row, 1 or target) curvature."""
    count, targets = curvature.shape[1], regression.n_targets
    if count == 1:
        return [slice(0, targets)]
    most = min(STACK_SIZE // regression.inputs.shape[1] ** 2, targets)
    if most >= min(LEAST_STACK, targets):
        # Two halves can have a core each.
        halves = targets >= 4 * LEAST_STACK and curvature.size * len(regression.groups) > STACK_SIZE
        count = max(-(-targets // most), 1 + halves)
    return [slice(run[0], run[-1] + 1) for run in np.array_split(np.arange(targets), count)]


def covariance_of(
    regression: Regression,
    hyper: Hyperparameters,
    curvature: Floats,
    run: slice,
    pairs: Pairs | None = None,
) -> Covariances:
    block = np.arange(run.start, run.stop)
    if curvature.shape[1] > 1 and len(block) > 1:
        return Stack(regression, hyper, curvature[:, run], block, pairs)
    gram = weighted_gram(regression.inputs, curvature[:, run.start])
    return Covariance(regression, hyper, gram, block)
