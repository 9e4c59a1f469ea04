"""Variational EM for the logistic system.

Each target's posterior is Normal(mean, inv(prior precision + X' diag(curvature) X)). The
approximations differ in the curvature:

    tied        the bound, with one xi per row            one covariance
    shared      the bound, with one xi per cell           one covariance, from their mean
    jaakkola    the bound, with one xi per cell           a covariance per target
    quadrature  the expected curvature, with no bound     a covariance per target
"""

import operator
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from snmabayes.analytic import updates
from snmabayes.analytic.covariance import Covariance, weighted_gram
from snmabayes.analytic.logistic import bound_curvature, expected_sigmoid
from snmabayes.analytic.statistics import Statistics
from snmabayes.analytic.updates import Rule
from snmabayes.arrays import Floats, Ints
from snmabayes.data.regression import Hyperparameters, Regression

# On separable data the evidence rises with gamma for ever. No group may add more than
# this variance to the logit, averaged over rows.
MOST_LOGIT_VARIANCE = 400.0
# A Newton step moves no logit by more than this, plus its standard deviation.
TRUST = 2.0


@dataclass(frozen=True, eq=False)
class BernoulliState:
    """One iterate.

    Attributes:
        mean: (column, target).
        curvature: (row, 1) where the targets share a covariance, else (row, target).
        labels: (row, target) y - 1/2, and 0 where missing.
        power: (row, target) the tempering, and 0 where missing.
        pace: (target,) the share of the way that the quadrature's curvature last moved,
            signed by its direction.
    """

    regression: Regression
    approximation: str
    hyper: Hyperparameters
    mean: Floats
    curvature: Floats
    labels: Floats
    power: Floats
    pace: Floats

    @classmethod
    def start(cls, regression: Regression, approximation: str) -> "BernoulliState":
        inputs, targets = regression.inputs, regression.targets
        state = cls(
            regression=regression,
            approximation=approximation,
            hyper=updates.start(regression, regression.squares, signal=4.0, noise=1.0),
            mean=np.zeros((inputs.shape[1], regression.n_targets)),
            curvature=np.full((len(inputs), 1), regression.tempering / 4),
            labels=np.nan_to_num(targets - 0.5),
            power=regression.tempering * ~np.isnan(targets),
            pace=np.ones(regression.n_targets),
        )
        return state.under(approximation)

    def under(self, approximation: str) -> "BernoulliState":
        """This iterate as a warm start for an approximation at least as fine."""
        curvature = self.curvature
        if approximation in ("jaakkola", "quadrature"):
            curvature = curvature * (self.power > 0)
        return replace(self, approximation=approximation, curvature=curvature)

    def step(
        self, rule: Rule, weights: Floats | None = None
    ) -> tuple["BernoulliState", Statistics, float]:
        """One E-step and one M-step. Returns the next state, the statistics and the change."""
        regression, hyper = self.regression, self.hyper
        blocks = np.arange(regression.n_targets).reshape(self.curvature.shape[1], -1)
        means, curvatures, parts, changes = zip(
            *(
                self._improve(block, curvature, rule, None if weights is None else weights[block])
                for block, curvature in zip(blocks, self.curvature.T, strict=True)
            ),
            strict=True,
        )
        statistics, change = reduce(operator.add, parts), 0.0
        if rule != "fixed":
            information = regression.squares / len(regression.inputs)
            hyper, change = updates.update_prior(
                regression, hyper, statistics, rule, information, MOST_LOGIT_VARIANCE
            )
        curvature, pace = np.array(curvatures).T, self.pace
        if self.approximation == "quadrature":
            curvature, pace = _damped(self.curvature, curvature, pace)
        state = replace(self, hyper=hyper, mean=np.hstack(means), curvature=curvature, pace=pace)
        return state, statistics, max(change, *changes)

    def keep(self, positions: Ints) -> "BernoulliState":
        """Prune all input sites but those at `positions`, as a warm start."""
        return replace(
            self,
            regression=self.regression.keep(positions),
            hyper=self.hyper.keep(positions),
            mean=self.mean[self.regression.columns_kept(positions)],
        )

    def _improve(
        self, block: Ints, curvature: Floats, rule: Rule, weights: Floats | None
    ) -> tuple[Floats, Floats, Statistics, float]:
        """Move the mean and curvature of the targets that share one covariance."""
        inputs, span = self.regression.inputs, slice(block[0], block[-1] + 1)
        mean, labels, power = self.mean[:, span], self.labels[:, span], self.power[:, span]
        covariance = Covariance(
            self.regression, self.hyper, weighted_gram(inputs, curvature), block
        )
        logit, variance = inputs @ mean, covariance.variance(inputs)
        if self.approximation == "quadrature":
            probability, cells = expected_sigmoid(logit, variance)
            slope = labels + 0.5 - probability
        else:
            square = logit**2 + variance
            if self.approximation == "tied":
                square = square.mean(axis=1, keepdims=True)
            cells = bound_curvature(np.sqrt(square))
            slope = labels - cells * logit
        cells = cells * power

        # The exact line search on the quadratic that these cells define.
        gradient = inputs.T @ (power * slope) - covariance.prior_pull(mean)
        direction = covariance @ gradient
        moves = inputs @ direction
        rise = np.einsum("ct,ct->t", gradient, direction)
        bend = np.einsum("rt,rt,rt->t", cells, moves, moves)
        bend += np.einsum("ct,ct->t", direction, covariance.prior_pull(direction, centred=False))
        length = rise / np.maximum(bend, 1e-300)

        new = cells.mean(axis=1)
        change = max(
            np.sqrt(max(rise.mean() / len(mean), 0)),
            np.abs(new - curvature).sum() / max(curvature.sum(), 1.0),
        )
        if self.approximation == "quadrature":
            length /= np.maximum(np.max(np.abs(moves * length) / (TRUST + np.sqrt(variance)), 0), 1)
        moved = mean + length * direction
        # MacKay's update magnifies any lag of the mean behind the prior, and can then diverge.
        # The whole step has none: it is the mean that goes with this covariance.
        summarised = mean + direction if rule == "mackay" else moved
        return moved, new, covariance.statistics(summarised, weights), float(change)


def _damped(old: Floats, new: Floats, pace: Floats) -> tuple[Floats, Floats]:
    """Move each target's curvature part of the way, and less of it after turning back.

    On separable data more curvature means less variance, and so much less curvature next
    time: full steps would cycle.
    """
    direction = np.where((new - old).sum(axis=0) < 0, -1.0, 1.0)
    share = np.clip(np.abs(pace) * np.where(direction * pace < 0, 0.5, 1.2), 0.02, 1)
    return old + share * (new - old), direction * share
