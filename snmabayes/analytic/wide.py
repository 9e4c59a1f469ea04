"""The logistic system with one covariance, in the dual, for a search with more columns than rows.

A Newton step is a weighted linear fit to working targets, so the Gaussian dual takes it. The
state holds logits and no links, and memory is linear in the number of sites.
"""

from dataclasses import dataclass, replace

import numpy as np

from snmabayes.analytic.bernoulli import BernoulliState, new_prior, starting_prior
from snmabayes.analytic.covariance import Covariance, weighted_gram
from snmabayes.analytic.dual import Dual
from snmabayes.analytic.events import Events
from snmabayes.analytic.pairs import Pairs
from snmabayes.analytic.statistics import Statistics
from snmabayes.analytic.updates import Rule
from snmabayes.arrays import Floats, Ints
from snmabayes.model.regression import Hyperparameters, Regression

# A row with no observed target keeps this much weight, so that its working target is finite.
LEAST_CURVATURE = 1e-12


@dataclass(frozen=True, eq=False)
class WideState:
    """One iterate of the "tied" or "shared" approximation.

    Attributes:
        logit: (row, target) its posterior mean.
        curvature: (row, 1).
    """

    regression: Regression
    approximation: str
    hyper: Hyperparameters
    events: Events
    logit: Floats
    curvature: Floats

    @classmethod
    def start(
        cls, regression: Regression, approximation: str, precision: type = np.float64
    ) -> "WideState":
        events = Events.of(regression.targets, precision)
        curvature = np.full((len(events.labels), 1), regression.tempering / 4)
        logit, hyper = np.zeros_like(events.labels), starting_prior(regression)
        return cls(regression, approximation, hyper, events, logit, curvature)

    def step(
        self, rule: Rule, weights: Floats | None = None
    ) -> tuple["WideState", Statistics, float]:
        """One E-step and one M-step. Returns the next state, the statistics and the change."""
        regression, precision = self.regression, self.events.precision
        root = np.sqrt(self.curvature)
        weighted = replace(regression, inputs=root * regression.inputs, tempering=1.0)
        solver = Dual(weighted, self.hyper, precision.type, np.arange(regression.n_targets))
        variance = (solver.variance() / self.curvature).astype(precision)
        slope, cells = self.events.expand(self.approximation, self.logit, variance)
        step = regression.tempering * slope / root
        statistics, residuals = solver.expectation(root * self.logit + step, weights)
        move = (step - residuals.values()) / root

        # The prior is left out of this line search, which can only shorten the step.
        cells, squares = regression.tempering * cells, move**2
        assumed, actual = (self.curvature * squares).sum(axis=0), (cells * squares).sum(axis=0)
        length = assumed / np.maximum(np.maximum(actual, assumed), 1e-300)
        curvature = np.maximum(cells.mean(axis=1, keepdims=True, dtype=float), LEAST_CURVATURE)
        hyper, change = new_prior(regression, self.hyper, statistics, rule)
        bent = np.abs(curvature - self.curvature).sum() / max(self.curvature.sum(), 1)
        change = max(change, bent, np.sqrt(assumed.mean() / len(move)))
        logit = (self.logit + length * move).astype(precision)
        return replace(self, hyper=hyper, logit=logit, curvature=curvature), statistics, change

    def keep(self, positions: Ints) -> "WideState | BernoulliState":
        """Prune all input sites but those at `positions`, and leave the dual once they are few."""
        regression, hyper = self.regression.keep(positions), self.hyper.keep(positions)
        inputs, curvature = regression.inputs, self.curvature
        if inputs.shape[1] > len(inputs):
            return replace(self, regression=regression, hyper=hyper)
        gram, block = weighted_gram(inputs, curvature[:, 0]), np.arange(regression.n_targets)
        covariance = Covariance(regression, hyper, gram, block)
        slope, _ = self.events.expand(self.approximation, self.logit, covariance.variance(inputs))
        cross = inputs.T @ (curvature * self.logit + regression.tempering * slope)
        mean = covariance.gaussian_mean(cross)
        pairs = Pairs(inputs.astype(self.events.precision, order="C"))
        return BernoulliState(
            regression, self.approximation, hyper, self.events, pairs, mean, curvature, pace=None
        )
