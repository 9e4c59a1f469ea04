"""The search that a request defines on one set of rows: its path, and the network on it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from snmabayes.arrays import Bools, Floats, Ints, mask_of
from snmabayes.execution import Workers
from snmabayes.model.declaration import Model
from snmabayes.model.design import Design
from snmabayes.model.regression import Regression
from snmabayes.selection.groups import search_in_groups
from snmabayes.selection.misfit import Misfit
from snmabayes.selection.path import Path, Ranker, eliminate
from snmabayes.selection.pilot import search_regression
from snmabayes.selection.request import Request
from snmabayes.selection.schedule import CAREFUL, SCHEDULES, AnalyticRanker
from snmabayes.selection.silence import stopped_sites
from snmabayes.selection.swaps import improve

# The bound takes a 0/1 cell that is all but certain for an informative one, and so misjudges
# what a site's removal costs. Up to this many cells, the last sites are ranked without it.
MOST_CAREFUL_CELLS, CAREFUL_SITES = 20_000, 20


@dataclass(frozen=True, eq=False)
class Search:
    """A request on one set of transitions.

    Attributes:
        regression: On every site that is not excluded.
        weights: (site,) each target's weight in the removal criterion.
        stopped: (site,) those that no longer report. They are chosen only of necessity.
    """

    request: Request
    model: Model
    regression: Regression
    weights: Floats
    stopped: Bools

    @classmethod
    def on(cls, design: Design, request: Request, tempering: float | None = None) -> "Search":
        """`tempering` is that of an earlier search on the same rows."""
        candidates = np.flatnonzero(~request.rules.excluded)
        regression = search_regression(design, candidates, request.tie_rank, tempering)
        weights = design.error_weights()
        if "weights" in request.settings:
            # Sites that never had a case have no level, and may be all that is weighted.
            weights = (
                weights * request.weights if (weights * request.weights).any() else request.weights
            )
            weights = weights / weights.mean()
        stopped = stopped_sites(design.panel, request.watched)
        return cls(request, design.model, regression, weights, stopped)

    def tiers(self, last: Ints | None = None) -> Ints:
        """(site,) for `eliminate`. Those that stopped go first, and the required or `last` last."""
        held = self.request.rules.required if last is None else mask_of(last, len(self.stopped))
        return np.where(held, 1, -self.stopped.astype(int))

    def walk(self, last: Ints | None = None, workers: Workers | None = None) -> Path:
        """The backward path. The required sites go last, or else those of `last`."""
        rules, everyone = self.request.rules, np.arange(len(self.request.sites))
        tier = self.tiers(last)
        walk, sites = partial(self._among, tier=tier), self.regression.sites
        if "groups" in self.request.settings:
            options = {
                name: self.request.settings[name] for name in ("groups", "survivors", "seed")
            }
            path = search_in_groups(walk, sites, tier, workers=workers, **options)
        else:
            path = walk(sites)
        excluded = everyone[rules.excluded][np.argsort(self.request.tie_rank[rules.excluded])]
        return replace(
            path,
            order=np.concatenate([path.order, excluded]),
            gamma=np.concatenate([path.gamma, np.full(len(excluded), np.nan)]),
            remaining=np.concatenate([path.remaining, np.full(len(excluded), len(everyone))]),
        )

    def first(self, order: Ints, k: int | None) -> Ints:
        """The first k sites of a ranking that the rules allow, with no swaps."""
        return order[self.request.rules.avoiding(self.stopped, order, k).first(order, k)[order]]

    def choose(self, order: Ints, k: int | None) -> Ints:
        """The best network that obeys the rules, starting from a path's order, and in it."""
        if not self.request.constrained:
            return order[:k]
        rules = self.request.rules.avoiding(self.stopped, order, k)
        sentinels = rules.first(order, k)
        if self.model.criterion == "fit" and (sentinels & ~rules.required).any():
            misfit = Misfit(self.regression, np.flatnonzero(sentinels), self.weights)
            sentinels = improve(misfit, rules, order, k, self.request.tie_rank)
        return order[sentinels[order]]

    def leading(self, path: Path, sentinels: Ints) -> Path:
        """`path` with a network at its head, ranked by a backward path of its own."""
        return path.headed_by(self._among(sentinels))

    def _among(self, sites: Ints, tier: Ints | None = None) -> Path:
        """The backward path with only these sites as inputs."""
        regression = self.regression.among(sites)
        settings, model, tie_rank = self.request.settings, self.model, self.request.tie_rank
        careful = (
            (model.family, model.criterion) == ("bernoulli", "fit")
            and model.approximation in ("auto", "quadrature")
            and (settings["schedule"], settings["backend"]) == ("fast", "analytic")
            and regression.targets.size <= MOST_CAREFUL_CELLS
        )
        if careful and len(sites) <= CAREFUL_SITES:
            ranker = AnalyticRanker(
                regression,
                CAREFUL,
                approximation="quadrature",
                criterion="fit",
                weights=self.weights,
            )
            return eliminate(ranker, CAREFUL.batch_size, tie_rank, tier)
        batch_size = SCHEDULES[settings["schedule"]].batch_size
        path = eliminate(self._ranker(regression), batch_size, tie_rank, tier)
        return path.headed_by(self._among(path.order[:CAREFUL_SITES], tier)) if careful else path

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
