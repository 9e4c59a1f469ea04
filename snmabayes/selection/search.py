"""The search that a request defines on one set of rows: its path, and the network on it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from snmabayes.arrays import Bools, Floats, Ints
from snmabayes.execution import Workers
from snmabayes.model.declaration import Model
from snmabayes.model.design import Design
from snmabayes.model.regression import Regression
from snmabayes.selection.groups import search_in_groups
from snmabayes.selection.misfit import Misfit
from snmabayes.selection.path import Path, Ranker, eliminate
from snmabayes.selection.pilot import search_regression
from snmabayes.selection.request import Request
from snmabayes.selection.schedule import SCHEDULES, AnalyticRanker
from snmabayes.selection.swaps import improve


@dataclass(frozen=True, eq=False)
class Search:
    """A request on one set of transitions.

    Attributes:
        regression: On every site that is not excluded.
        weights: (site,) each target's weight in the removal criterion.
    """

    request: Request
    model: Model
    regression: Regression
    weights: Floats

    @classmethod
    def on(cls, design: Design, request: Request, tempering: float | None = None) -> "Search":
        """`tempering` is that of an earlier search on the same rows."""
        candidates = np.flatnonzero(~request.rules.excluded)
        if tempering is None:
            regression = search_regression(design, candidates, request.tie_rank)
        else:
            regression = design.basis(candidates).regression(tempering=tempering)
        weights = design.error_weights()
        if "weights" in request.settings:
            # Sites that never had a case have no level, and may be all that is weighted.
            weights = (
                weights * request.weights if (weights * request.weights).any() else request.weights
            )
            weights = weights / weights.mean()
        return cls(request, design.model, regression, weights)

    def walk(self, last: Ints | None = None, workers: Workers | None = None) -> Path:
        """The backward path. The required sites go last, or else those of `last`."""
        rules, everyone = self.request.rules, np.arange(len(self.request.sites))
        held = rules.required if last is None else np.isin(everyone, last)
        walk, sites = partial(self._among, held=held), self.regression.sites
        if "groups" in self.request.settings:
            options = {
                name: self.request.settings[name] for name in ("groups", "survivors", "seed")
            }
            path = search_in_groups(walk, sites, held, workers=workers, **options)
        else:
            path = walk(sites)
        excluded = everyone[rules.excluded][np.argsort(self.request.tie_rank[rules.excluded])]
        return replace(
            path,
            order=np.concatenate([path.order, excluded]),
            gamma=np.concatenate([path.gamma, np.full(len(excluded), np.nan)]),
            remaining=np.concatenate([path.remaining, np.full(len(excluded), len(everyone))]),
        )

    def first(self, order: Ints, k: int) -> Ints:
        """The first k sites of a ranking that the rules allow, with no swaps."""
        return order[self.request.rules.first(order, k)[order]]

    def choose(self, order: Ints, k: int | None) -> Ints:
        """The best network that obeys the rules, starting from a path's order, and in it."""
        if not self.request.constrained:
            return order[:k]
        rules = self.request.rules
        sentinels = rules.first(order, k)
        if self.model.criterion == "fit" and (sentinels & ~rules.required).any():
            misfit = Misfit(self.regression, np.flatnonzero(sentinels), self.weights)
            sentinels = improve(misfit, rules, order, k, self.request.tie_rank)
        return order[sentinels[order]]

    def leading(self, path: Path, sentinels: Ints) -> Path:
        """`path` with a network at its head, ranked by a backward path of its own."""
        head = self._among(sentinels)
        rest = ~np.isin(path.order, sentinels)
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
        batch_size = SCHEDULES[self.request.settings["schedule"]].batch_size
        return eliminate(self._ranker(regression), batch_size, self.request.tie_rank, held)

    def _ranker(self, regression: Regression) -> Ranker:
        settings, criterion = self.request.settings, self.model.criterion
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
