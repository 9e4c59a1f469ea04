"""The Gaussian posterior of the coefficients, for either family."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from snmabayes.analytic.covariance import Covariance, weighted_gram
from snmabayes.analytic.stack import Covariances, covariance_of, runs_of
from snmabayes.arrays import Floats, Ints, alike
from snmabayes.model.regression import Hyperparameters, Regression


@dataclass(frozen=True, eq=False)
class Posterior:
    """Independent Normal(mean, inv(prior precision + X' diag(curvature) X)) per target.

    Covariances are rebuilt on request, because one per target can outgrow memory.

    Attributes:
        mean: (column, target).
        curvature: (row, 1) where the targets share it, else (row, target).
        converged: Whether the iteration that gave it reached its fixed point.
    """

    regression: Regression
    hyper: Hyperparameters
    mean: Floats
    curvature: Floats
    converged: bool = True

    @classmethod
    def gaussian(cls, regression: Regression, hyper: Hyperparameters) -> "Posterior":
        """Theorem 1, exactly: each target sees only the rows at which it was observed."""
        seen = ~np.isnan(regression.targets)
        precision = regression.tempering / hyper.noise
        complete, targets = seen.all(), regression.targets
        curvature = precision * (seen[:, :1] if complete else seen)
        mean = precision * regression.inputs.T @ (targets if complete else np.nan_to_num(targets))
        for block, covariance in _blocks(regression, hyper, curvature):
            mean[:, block] = covariance.gaussian_mean(mean[:, block])
        return cls(regression, hyper, mean, curvature)

    def covariances(self) -> Iterator[tuple[int, Floats]]:
        """Each target, in no set order, with its (column, column) covariance."""
        for block, covariance in _blocks(self.regression, self.hyper, self.curvature):
            for position, target in enumerate(np.arange(self.regression.n_targets)[block]):
                yield int(target), covariance.of(position)

    def variance(self, inputs: Floats) -> Floats:
        """(row, target) variance of `inputs @ coefficients`."""
        variance = np.empty((len(inputs), self.regression.n_targets))
        for block, covariance in _blocks(self.regression, self.hyper, self.curvature):
            variance[:, block] = covariance.variance(inputs)
        return variance


def _blocks(
    regression: Regression, hyper: Hyperparameters, curvature: Floats
) -> Iterator[tuple[Ints | slice, Covariances]]:
    """Targets that were seen at the same rows share a Gaussian covariance."""
    groups = alike(curvature.T)
    if 1 < len(groups) < regression.n_targets / 4:
        for block in groups:
            gram = weighted_gram(regression.inputs, curvature[:, block[0]])
            yield block, Covariance(regression, hyper, gram, block)
    else:
        for run in runs_of(regression, curvature):
            yield run, covariance_of(regression, hyper, curvature, run)
