"""A cheap likeness of a covariance per target, which takes most of a fit's steps."""

import operator
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from snmabayes.analytic.covariance import Covariance, weighted_gram
from snmabayes.analytic.linalg import MOST_SINGLE_SIGNAL
from snmabayes.analytic.pairs import Pairs
from snmabayes.analytic.stack import Covariances, covariance_of, runs_of
from snmabayes.analytic.statistics import Statistics
from snmabayes.arrays import Floats
from snmabayes.execution.guards import spread
from snmabayes.model.regression import Hyperparameters, Regression


class Rough(Covariance):
    """One covariance, adjusted to a (row, target) curvature.

    With c times the information, a coefficient of which the data had determined the share f
    has its variance divided by 1 + f (c - 1). A cell of curvature w, whose variance is u without
    its own reading, has the variance u / (1 + w u), and informs the other cells that much less.
    """

    def __init__(
        self, regression: Regression, hyper: Hyperparameters, curvature: Floats, pairs: Pairs
    ) -> None:
        self.hyper, self.curvature = hyper, curvature
        totals = curvature.sum(axis=0) + 1e-6
        times = totals / np.exp(np.log(totals).mean())
        common = curvature @ (1 / times) / len(totals)
        gram = weighted_gram(pairs.inputs, common)
        signal = gram.diagonal() @ regression.column_variance(hyper)
        if gram.dtype == np.float32 and not signal < MOST_SINGLE_SIGNAL:
            gram = weighted_gram(regression.inputs, common)
        super().__init__(regression, hyper, gram, np.arange(len(totals)))
        shares = np.vecdot(self.matrix, gram).clip(0, 1 - 1e-6)[:, None]
        share, apart = float(shares.mean()), super().variance(pairs.inputs)
        told, narrowing = curvature * apart, 1 + share * (times - 1)
        leverage = np.einsum("rt,rt->t", told, 1 / (told + narrowing))
        times = leverage * narrowing / (common @ apart + 1e-30)
        self._narrowing = 1 + share * (times - 1)
        self._variance = apart / (told + self._narrowing)
        self._gain = (times / (1 + shares * (times - 1))).mean(axis=1)

    def __matmul__(self, right: Floats) -> Floats:
        return super().__matmul__(right) / self._narrowing

    def variance(self, inputs: Floats) -> Floats:
        """It holds for the regression's own `inputs` alone."""
        return self._variance

    def statistics(
        self, mean: Floats, weights: Floats | None = None, pull: Floats | None = None
    ) -> Statistics:
        found = super().statistics(mean, weights, pull)
        return replace(found, dof=found.dof * self._gain)


@dataclass(frozen=True, eq=False)
class Anchored:
    """A `Rough` covariance, corrected by the true ones of one iterate.

    It is exact at that iterate, and near it errs only as the correction changes.

    Attributes:
        true: Runs of targets, with their covariances at that iterate.
        by_cell, by_column: The true variances and degrees of freedom there, over the rough ones.
        own_dof: (term, term) the true one there.
        diagonal: (column,) that of the rough covariance there.
    """

    rough: Rough
    true: list[tuple[slice, Covariances]]
    by_cell: Floats
    by_column: Floats
    own_dof: Floats
    diagonal: Floats

    @classmethod
    def at(
        cls, regression: Regression, hyper: Hyperparameters, curvature: Floats, pairs: Pairs
    ) -> "Anchored":
        mean = np.zeros((len(regression.groups), regression.n_targets))

        def solve(run: slice) -> tuple[Covariances, Floats, Statistics]:
            found = covariance_of(regression, hyper, curvature, run, pairs)
            return found, found.variance(pairs.inputs), found.statistics(mean[:, run])

        runs, rough = runs_of(regression, curvature), Rough(regression, hyper, curvature, pairs)
        true, variances, parts = zip(*spread(solve, runs, least=1), strict=True)
        statistics = reduce(operator.add, parts)
        return cls(
            rough=rough,
            true=list(zip(runs, true, strict=True)),
            by_cell=_ratio(np.hstack(variances), rough.variance(pairs.inputs)),
            by_column=_ratio(statistics.dof, rough.statistics(mean).dof),
            own_dof=statistics.own_dof,
            diagonal=rough.matrix.diagonal(),
        )

    def moved(
        self, regression: Regression, hyper: Hyperparameters, curvature: Floats, pairs: Pairs
    ) -> "Anchored":
        if hyper is self.rough.hyper and curvature is self.rough.curvature:
            return self
        return replace(self, rough=Rough(regression, hyper, curvature, pairs))

    def __matmul__(self, right: Floats) -> Floats:
        # A step that is too wide for a prior that has narrowed makes MacKay's update diverge.
        scale = np.sqrt(self.rough.matrix.diagonal() / self.diagonal)[:, None]
        scale = np.tile(scale, right.shape[1])
        scale[self.rough.own.cells] = 1
        right = scale * right
        return scale * np.hstack([covariance @ right[:, run] for run, covariance in self.true])

    def variance(self, inputs: Floats) -> Floats:
        return self.rough.variance(inputs) * self.by_cell

    def prior_pull(self, mean: Floats, *, centred: bool = True) -> Floats:
        return self.rough.prior_pull(mean, centred=centred)

    def statistics(self, mean: Floats, weights: Floats | None = None) -> Statistics:
        found = self.rough.statistics(mean, weights)
        return replace(found, dof=found.dof * self.by_column, own_dof=self.own_dof)


def _ratio(true: Floats, rough: Floats) -> Floats:
    return np.divide(true, rough, out=np.ones_like(rough), where=rough > 0)
