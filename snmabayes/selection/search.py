"""The search that a plan defines on one set of rows: its path, and the network on it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from snmabayes.arrays import Bools, Floats, Ints
from snmabayes.data.design import Design
from snmabayes.data.regression import Regression
from snmabayes.execution import Workers
from snmabayes.model import Model
from snmabayes.selection.groups import search_in_groups
from snmabayes.selection.misfit import Misfit
from snmabayes.selection.path import Path, Ranker, eliminate
from snmabayes.selection.pilot import search_regression
from snmabayes.selection.plan import Plan
from snmabayes.selection.schedule import SCHEDULES, AnalyticRanker
from snmabayes.selection.swaps import improve


@dataclass(frozen=True, eq=False)
class Search:
    """A plan on one set of transitions.

    Attributes:
        regression: On every site that is not excluded.
        weights: (site,) each target's weight in the removal criterion.
    """

    plan: Plan
    model: Model
    regression: Regression
    weights: Floats

    @classmethod
    def on(cls, design: Design, plan: Plan, tempering: float | None = None) -> "Search":
        """`tempering` is that of an earlier search on the same rows."""
        candidates = np.flatnonzero(~plan.rules.excluded)
        if tempering is None:
            regression = search_regression(design, candidates, plan.tie_rank)
        else:
            regression = design.basis(candidates).regression(tempering=tempering)
        weights = design.error_weights()
        if "weights" in plan.settings:
            # Sites that never had a case have no level, and may be all that is weighted.
            weights = weights * plan.weights if (weights * plan.weights).any() else plan.weights
            weights = weights / weights.mean()
        return cls(plan, design.model, regression, weights)

    def walk(self, last: Ints | None = None, workers: Workers | None = None) -> Path:
        """The backward path. The required sites go last, or else those of `last`."""
        rules, everyone = self.plan.rules, np.arange(len(self.plan.sites))
        held = rules.required if last is None else np.isin(everyone, last)
        walk, sites = partial(self._among, held=held), self.regression.sites
        if "groups" in self.plan.settings:
            options = {name: self.plan.settings[name] for name in ("groups", "survivors", "seed")}
            path = search_in_groups(walk, sites, held, workers=workers, **options)
        else:
            path = walk(sites)
        excluded = everyone[rules.excluded][np.argsort(self.plan.tie_rank[rules.excluded])]
        return replace(
            path,
            order=np.concatenate([path.order, excluded]),
            gamma=np.concatenate([path.gamma, np.full(len(excluded), np.nan)]),
            remaining=np.concatenate([path.remaining, np.full(len(excluded), len(everyone))]),
        )

    def first(self, order: Ints, k: int) -> Ints:
        """The first k sites of a ranking that the rules allow, with no swaps."""
        return order[self.plan.rules.first(order, k)[order]]

    def choose(self, order: Ints, k: int | None) -> Ints:
        """The best network that obeys the rules, starting from a path's order, and in it."""
        if not self.plan.constrained:
            return order[:k]
        rules = self.plan.rules
        network = rules.first(order, k)
        if self.model.criterion == "fit" and (network & ~rules.required).any():
            misfit = Misfit(self.regression, np.flatnonzero(network), self.weights)
            network = improve(misfit, rules, order, k, self.plan.tie_rank)
        return order[network[order]]

    def leading(self, path: Path, network: Ints) -> Path:
        """`path` with a network at its head, ranked by a backward path of its own."""
        head = self._among(network)
        rest = ~np.isin(path.order, network)
        remaining = np.concatenate([head.remaining, path.remaining[rest]])
        return Path(
            order=np.concatenate([head.order, path.order[rest]]),
            gamma=np.concatenate([head.gamma, path.gamma[rest]]),
            remaining=np.maximum(remaining, np.arange(1, len(remaining) + 1)),
            tempering=path.tempering,
            converged=path.converged and head.converged,
        )

    def _among(self, sites: Ints, held: Bools | None = None) -> Path:
        """The backward path with only these sites as inputs."""
        regression = self.regression
        if len(sites) < len(regression.sites):
            regression = regression.keep(np.flatnonzero(np.isin(regression.sites, sites)))
        batch_size = SCHEDULES[self.plan.settings["schedule"]].batch_size
        return eliminate(self._ranker(regression), batch_size, self.plan.tie_rank, held)

    def _ranker(self, regression: Regression) -> Ranker:
        settings, criterion = self.plan.settings, self.model.criterion
        if settings["backend"] == "analytic":
            return AnalyticRanker(
                regression,
                SCHEDULES[settings["schedule"]],
                approximation=self.model.approximation,
                criterion=criterion,
                weights=self.weights,
            )
        from snmabayes.selection.sampled import SampledRanker

        backend, seed = settings["backend"], settings["seed"]
        return SampledRanker(
            regression, backend, criterion=criterion, weights=self.weights, seed=seed
        )
