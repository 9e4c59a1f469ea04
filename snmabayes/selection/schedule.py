"""How hard the analytic backend refits between removals, and how it scores the sites."""

from dataclasses import dataclass, replace

import numpy as np

from snmabayes.analytic import estimation
from snmabayes.analytic.acceleration import accelerate
from snmabayes.analytic.bernoulli import BernoulliState
from snmabayes.analytic.covariance import weighted_gram
from snmabayes.analytic.linalg import whitener
from snmabayes.analytic.updates import Rule
from snmabayes.arrays import Floats, Ints
from snmabayes.model.regression import Regression
from snmabayes.selection.path import Scores, weakest_first

# A site stands in for weaker ones if their removal would multiply its precision by this.
STAND_IN_RATIO = 4.0
CHUNK_SITES = 200


@dataclass(frozen=True)
class Schedule:
    """A search's effort. It does not depend on k, so every k lies on one path.

    Attributes:
        share: Of the remaining sites, the share removed in a round; at least one goes.
        first_steps: The most steps before the first removal.
        batch_steps, single_steps: The most before a later removal of several sites, or of one.
        converge: Whether stopping at that limit counts as a failure to converge.
    """

    rule: Rule
    share: float
    tolerance: float
    first_steps: int
    batch_steps: int
    single_steps: int
    converge: bool

    def batch_size(self, remaining: int) -> int:
        return max(1, int(self.share * remaining))


SCHEDULES = {
    "fast": Schedule(
        "mackay", 0.1, 1e-2, first_steps=3, batch_steps=1, single_steps=2, converge=False
    ),
    "paper": Schedule(
        "em", 0, 1e-3, first_steps=5000, batch_steps=5000, single_steps=5000, converge=True
    ),
}
# For 0/1 data: the fixed points of "paper", reached by accelerated steps where those converge.
CAREFUL = replace(SCHEDULES["paper"], rule="mackay")


class AnalyticRanker:
    """Scores sites by EM, each refit starting from the last."""

    def __init__(
        self,
        regression: Regression,
        schedule: Schedule,
        *,
        approximation: str,
        criterion: str,
        weights: Floats,
    ) -> None:
        self._state = estimation.start(regression, approximation)
        self._schedule, self._warm = schedule, False
        self._weights = weights if criterion == "fit" else None

    @property
    def sites(self) -> Ints:
        return self._state.regression.sites

    @property
    def tempering(self) -> float:
        return self._state.regression.tempering

    def refit(self, *, batch: bool) -> Scores:
        schedule = self._schedule
        # On 0/1 data every step visits every cell, and a further one does not repay that.
        brisk = batch or self._state.regression.family == "bernoulli"
        later_steps = schedule.batch_steps if brisk else schedule.single_steps
        steps = later_steps if self._warm else schedule.first_steps
        state, converged = self._state, False
        if schedule is CAREFUL and isinstance(state, BernoulliState):
            quick, converged = accelerate(
                state, schedule.rule, schedule.tolerance, estimation.MOST_QUICK_STEPS
            )
            state = quick if converged else replace(state, pace=np.ones(state.mean.shape[1]))
        if not converged:
            state, converged = estimation.iterate(
                state, schedule.rule, schedule.tolerance, steps - 1
            )
        state, statistics, _ = state.step(schedule.rule, self._weights)
        self._state, self._warm = state, True
        score = state.hyper.gamma if self._weights is None else np.maximum(statistics.cost, 0)
        if batch and self._weights is not None:
            score = _defer_stand_ins(state, score, 2 * schedule.batch_size(len(score)))
        return Scores(score, state.hyper.gamma, converged or not schedule.converge)

    def keep(self, positions: Ints) -> None:
        self._state = self._state.keep(positions)


def _defer_stand_ins(state: estimation.State, cost: Floats, pool_size: int) -> Floats:
    """Raise the cost of each weak site that is only cheap because a weaker one covers for it.

    Either of two twins costs nothing to lose, but they must not go in the same batch.
    """
    regression, curvature = state.regression, state.curvature.mean(axis=1)
    pool = weakest_first(cost, np.arange(len(cost)))[:pool_size]
    prior, cost, ceiling = regression.column_variance(state.hyper), cost.copy(), cost[pool].max()
    # Twins have similar costs, so they are neighbours in the pool and share a chunk.
    for chunk in np.array_split(pool, -(-len(pool) // CHUNK_SITES)):
        columns = regression.site_columns[chunk[::-1], 0]
        gram = weighted_gram(regression.inputs[:, columns], curvature)
        # A site's precision with the weaker ones gone, over its precision with them there.
        root = whitener(gram, 1 / prior[columns])
        ratio = np.einsum("ab,ab->b", root, root) / root.diagonal() ** 2
        cost[chunk[::-1][ratio > STAND_IN_RATIO]] += ceiling
    return cost
