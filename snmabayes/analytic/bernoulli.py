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
from functools import partial, reduce

import numpy as np

from snmabayes.analytic import updates
from snmabayes.analytic.events import Events
from snmabayes.analytic.logistic import curvature_growth
from snmabayes.analytic.pairs import Pairs
from snmabayes.analytic.rough import Anchored, Rough
from snmabayes.analytic.stack import Covariances, covariance_of, runs_of
from snmabayes.analytic.statistics import Statistics
from snmabayes.analytic.updates import Rule
from snmabayes.arrays import Floats, Ints
from snmabayes.execution.guards import spread
from snmabayes.model.regression import Hyperparameters, Regression

PER_TARGET = ("jaakkola", "quadrature")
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
        pace: (target,) the share of the way that the quadrature's curvature last moved,
            signed by its direction; None to move all the way.
        rough: Whether a `Rough` covariance stands in for one per target, or an `Anchored` one.
    """

    regression: Regression
    approximation: str
    hyper: Hyperparameters
    events: Events
    pairs: Pairs
    mean: Floats
    curvature: Floats
    pace: Floats | None
    rough: bool | Anchored = False

    @classmethod
    def start(
        cls, regression: Regression, approximation: str, precision: type = np.float64
    ) -> "BernoulliState":
        state = cls(
            regression=regression,
            approximation=approximation,
            hyper=starting_prior(regression),
            events=Events.of(regression.targets, precision),
            pairs=Pairs(regression.inputs.astype(precision, order="C", copy=False)),
            mean=np.zeros((regression.inputs.shape[1], regression.n_targets)),
            curvature=np.full((len(regression.inputs), 1), regression.tempering / 4),
            pace=np.ones(regression.n_targets),
        )
        return state.under(approximation)

    def under(self, approximation: str) -> "BernoulliState":
        """This iterate as a warm start for an approximation at least as fine."""
        curvature, events = self.curvature, self.events
        if approximation in PER_TARGET:
            seen = np.ones_like(events.labels) if events.seen is None else events.seen
            curvature = curvature.astype(events.precision) * seen
        return replace(self, approximation=approximation, curvature=curvature)

    def anchored(self) -> "BernoulliState":
        """This iterate, whose next step is exact, and whose later ones are rough."""
        return replace(
            self, rough=Anchored.at(self.regression, self.hyper, self.curvature, self.pairs)
        )

    def step(
        self, rule: Rule, weights: Floats | None = None
    ) -> tuple["BernoulliState", Statistics, float]:
        """One E-step and one M-step. Returns the next state, the statistics and the change."""
        regression, hyper = self.regression, self.hyper
        runs = [slice(None)] if self.rough else runs_of(regression, self.curvature)
        found = spread(partial(self._improve, rule=rule, weights=weights), runs, least=1)
        means, curvatures, parts, rises = zip(*found, strict=True)
        statistics, curvature, pace = reduce(operator.add, parts), np.hstack(curvatures), self.pace
        # Each covariance answers for the targets that share it.
        rise = np.concatenate(rises).reshape(curvature.shape[1], -1).mean(axis=1)
        bent = np.abs(curvature - self.curvature).sum(axis=0)
        hyper, moved = new_prior(regression, hyper, statistics, rule)
        change = max(
            moved,
            np.sqrt(max(rise.max() / len(self.mean), 0)),
            np.max(bent / np.maximum(self.curvature.sum(axis=0), 1)),
        )
        if self.approximation == "quadrature" and pace is not None:
            curvature, pace = _damped(self.curvature, curvature, pace)
        state = replace(self, hyper=hyper, mean=np.hstack(means), curvature=curvature, pace=pace)
        return state, statistics, float(change)

    def keep(self, positions: Ints) -> "BernoulliState":
        """Prune all input sites but those at `positions`, as a warm start."""
        columns = self.regression.columns_kept(positions)
        return replace(
            self,
            regression=self.regression.keep(positions),
            hyper=self.hyper.keep(positions),
            pairs=Pairs(self.pairs.inputs.take(columns, axis=1)),
            mean=self.mean[columns],
        )

    def _improve(
        self, run: slice, rule: Rule, weights: Floats | None
    ) -> tuple[Floats, Floats, Statistics, Floats]:
        """For a run of targets: the mean, the curvature, the statistics, and each one's gain."""
        covariance, mean = self._covariance(run), self.mean[:, run]
        cells, direction, length, rise = self._newton(run, covariance)
        whole, mean = mean + direction, mean + length * direction
        weights = None if weights is None else weights[run]
        # MacKay's update magnifies any lag of the mean behind the prior, and can then diverge.
        # The whole step has none: it is the mean that goes with this covariance.
        statistics = covariance.statistics(whole if rule == "mackay" else mean, weights)
        if self.curvature.shape[1] == 1:
            cells = np.einsum("rt->r", cells)[:, None] / cells.shape[1]
        return mean, self.regression.tempering * cells, statistics, rise

    def _covariance(self, run: slice) -> Covariances | Anchored:
        given = self.regression, self.hyper, self.curvature
        if isinstance(self.rough, Anchored):
            return self.rough.moved(*given, self.pairs)
        return Rough(*given, self.pairs) if self.rough else covariance_of(*given, run, self.pairs)

    def _newton(
        self, run: slice, covariance: Covariances | Anchored
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Each cell's curvature; the step that the covariance gives, its best length and gain."""
        tempering, inputs, mean = self.regression.tempering, self.pairs.inputs, self.mean[:, run]
        logit, variance = inputs @ mean.astype(inputs.dtype), covariance.variance(inputs)
        rough = isinstance(covariance, Rough)
        slope, cells = self.events.expand(self.approximation, logit, variance, run, rough=rough)
        gradient = tempering * (inputs.T @ slope) - covariance.prior_pull(mean)
        direction = covariance @ gradient
        if rough:
            # Along its own mean a target's curvature is least, and unlike the other targets'.
            along = np.einsum("ct,ct->t", mean, covariance.prior_pull(mean, centred=False))
            along += tempering * np.einsum("rt,rt,rt->t", cells, logit, logit)
            direction += mean * np.einsum("ct,ct->t", gradient, mean) / np.maximum(along, 1e-300)
        # The exact line search on the quadratic that these cells define.
        moves = np.matmul(inputs, direction.astype(inputs.dtype), out=slope)
        squared_moves = moves * moves
        rise = np.einsum("ct,ct->t", gradient, direction)
        bend = np.einsum("ct,ct->t", direction, covariance.prior_pull(direction, centred=False))
        bend += tempering * np.einsum("rt,rt->t", cells, squared_moves)
        length = rise / np.maximum(bend, 1e-300)
        if self.approximation == "quadrature":
            if squared_moves.max() * length.max() ** 2 > TRUST**2:
                reach = np.sqrt(np.max(squared_moves / (TRUST + np.sqrt(variance)) ** 2, axis=0))
                length /= np.maximum(reach * length, 1)
            # A curvature that lags behind the mean makes a target with few events swing.
            moves *= length.astype(moves.dtype)
            cells *= curvature_growth(logit, variance, moves)
        return cells, direction, length, rise


def starting_prior(regression: Regression) -> Hyperparameters:
    return updates.start(regression, signal=4.0, noise=1.0)


def new_prior(
    regression: Regression, hyper: Hyperparameters, statistics: Statistics, rule: Rule
) -> tuple[Hyperparameters, float]:
    """The M-step, and how far it moved."""
    if rule == "fixed":
        return hyper, 0.0
    information = regression.squares / len(regression.inputs)
    return updates.update_prior(
        regression, hyper, statistics, rule, information, MOST_LOGIT_VARIANCE
    )


def _damped(old: Floats, new: Floats, pace: Floats) -> tuple[Floats, Floats]:
    """Move each target's curvature part of the way, and less of it after turning back.

    On separable data more curvature means less variance, and so much less curvature next
    time: full steps would cycle.
    """
    direction = np.where((new - old).sum(axis=0) < 0, -1.0, 1.0)
    share = np.clip(np.abs(pace) * np.where(direction * pace < 0, 0.5, 1.2), 0.02, 1)
    return old + share * (new - old), direction * share
