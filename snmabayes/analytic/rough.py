"""A cheap likeness of a covariance per target, which brings a fit near its end."""

from dataclasses import replace

import numpy as np

from snmabayes.analytic.covariance import Covariance, weighted_gram
from snmabayes.analytic.statistics import Statistics
from snmabayes.arrays import Floats
from snmabayes.model.regression import Hyperparameters, Regression


class Rough(Covariance):
    """One covariance, adjusted to each target's total of a (row, target) curvature.

    With c times the information, a coefficient of which the data had determined the share f
    has its variance divided by 1 + f (c - 1).
    """

    def __init__(self, regression: Regression, hyper: Hyperparameters, curvature: Floats) -> None:
        totals = curvature.sum(axis=0) + 1e-6
        self._times = totals / np.exp(np.log(totals).mean())
        common = curvature @ (1 / self._times) / len(totals)
        gram = weighted_gram(regression.inputs, common)
        super().__init__(regression, hyper, gram, np.arange(len(totals)))
        self._share = np.vecdot(self.matrix, gram).clip(0, 1 - 1e-6)
        self._narrowing = 1 + float(self._share.mean()) * (self._times - 1)

    def __matmul__(self, right: Floats) -> Floats:
        return super().__matmul__(right) / self._narrowing

    def variance(self, inputs: Floats) -> Floats:
        return super().variance(inputs) / self._narrowing.astype(inputs.dtype)

    def statistics(
        self, mean: Floats, weights: Floats | None = None, pull: Floats | None = None
    ) -> Statistics:
        found = super().statistics(mean, weights, pull)
        gain = self._times / (1 + self._share[:, None] * (self._times - 1))
        return replace(found, dof=found.dof * gain.mean(axis=1))
