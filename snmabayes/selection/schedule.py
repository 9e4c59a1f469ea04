"""How hard the analytic backend refits between removals, and how it scores the sites."""

from dataclasses import dataclass

import numpy as np

from snmabayes.analytic import estimation
from snmabayes.analytic.cross_validation import choose_tempering
from snmabayes.analytic.updates import Rule
from snmabayes.arrays import Floats, Ints
from snmabayes.data.design import Design
from snmabayes.data.gaps import column_means
from snmabayes.data.regression import Regression
from snmabayes.selection.path import Scores, weakest_first

# The search's tempering is cross-validated on this many of the most variable sites.
PILOT_SITES = 64


@dataclass(frozen=True)
class Schedule:
    """A search's effort. It does not depend on k, so every k lies on one path.

    Attributes:
        share: Of the remaining sites, the share removed in a round; at least one goes.
        first_steps, steps: The most steps before the first removal, and before later ones.
        converge: Whether stopping at that limit counts as a failure to converge.
    """

    rule: Rule
    share: float
    tolerance: float
    first_steps: int
    steps: int
    converge: bool

    def batch_size(self, remaining: int) -> int:
        return max(1, int(self.share * remaining))


SCHEDULES = {
    "fast": Schedule("mackay", share=0.1, tolerance=1e-2, first_steps=6, steps=2, converge=False),
    "paper": Schedule("em", share=0, tolerance=1e-3, first_steps=5000, steps=5000, converge=True),
}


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
        self._schedule, self._steps = schedule, schedule.first_steps
        self._weights = weights if criterion == "fit" else None

    @property
    def sites(self) -> Ints:
        return self._state.regression.sites

    @property
    def tempering(self) -> float:
        return self._state.regression.tempering

    def refit(self, *, batch: bool) -> Scores:
        schedule = self._schedule
        # Single removals are few and cheap, and decide the top of the ranking.
        steps = self._steps if batch else schedule.first_steps
        state, converged = estimation.iterate(
            self._state, schedule.rule, schedule.tolerance, steps - 1
        )
        state, statistics, _ = state.step(schedule.rule, self._weights)
        self._state, self._steps = state, schedule.steps
        score = state.hyper.gamma if self._weights is None else np.maximum(statistics.cost, 0)
        if batch and self._weights is not None:
            # Either of two twins is cheap to lose, but not both. The signal that a site
            # carries stays high for twins, so it keeps them out of one batch.
            signal = (statistics.energy * state.squares)[state.regression.site_columns].sum(axis=1)
            score = np.sqrt(score * signal)
        return Scores(score, state.hyper.gamma, converged or not schedule.converge)

    def keep(self, positions: Ints) -> None:
        self._state = self._state.keep(positions)


def search_regression(design: Design, candidates: Ints, tie_rank: Ints) -> Regression:
    """The regression on all candidate sites, with an "auto" tempering settled.

    The Bernoulli search is not tempered: its variational bound already shrinks the links.
    """
    tempering = None
    if design.model.tempering == "auto" and design.model.family == "gaussian":
        values = design.values[:, candidates]
        spread = column_means((values - column_means(values)) ** 2)
        pilot = candidates[weakest_first(spread, tie_rank[candidates])[-PILOT_SITES:]]
        tempering = choose_tempering(design.basis(pilot).regression(), design.error_weights())
    return design.basis(candidates).regression(tempering=tempering)
