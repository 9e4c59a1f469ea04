"""The options of a selection, and the search that they define on any set of rows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from snmabayes.arrays import Bools, Floats, Ints
from snmabayes.data.design import Design
from snmabayes.data.panel import by_site
from snmabayes.data.regression import Regression
from snmabayes.errors import InputError, check_choice, check_count, warn
from snmabayes.execution import Workers
from snmabayes.model import Model
from snmabayes.selection.constraints import BySite, Constraints, amounts, bind
from snmabayes.selection.groups import group_settings, search_in_groups
from snmabayes.selection.misfit import Misfit
from snmabayes.selection.path import Path, Ranker, search
from snmabayes.selection.pilot import search_regression
from snmabayes.selection.rules import Rules
from snmabayes.selection.schedule import SCHEDULES, AnalyticRanker
from snmabayes.selection.swaps import improve


def check_model(model: Model | None) -> Model:
    if model is not None and not isinstance(model, Model):
        raise InputError(f"model must be a Model, such as Model.paper(); got {model!r}")
    return model or Model()


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything that a selection is told, apart from the data, the model and k.

    Attributes:
        settings: The options as JSON values, as `Fit.settings` keeps them.
    """

    sites: pd.Index
    settings: Mapping[str, Any]

    @classmethod
    def checked(
        cls,
        sites: pd.Index,
        model: Model,
        *,
        constraints: Constraints | None = None,
        weights: BySite | None = None,
        schedule: str = "fast",
        backend: str = "analytic",
        groups: int | None = None,
        seed: int = 0,
    ) -> "Plan":
        """Refuse options that are wrong, or that conflict for every k."""
        check_choice("schedule", schedule, tuple(SCHEDULES))
        check_choice("backend", backend, ("analytic", "mcmc", "advi"))
        seed = check_count("seed", seed, least=0)
        settings: dict[str, Any] = {"schedule": schedule, "backend": backend, "seed": seed}
        if constraints is not None and not isinstance(constraints, Constraints):
            raise InputError(f"constraints must be a Constraints(...); got {constraints!r}")
        if constraints is not None and constraints.to_dict():
            settings["constraints"] = constraints.to_dict()
        if weights is not None:
            if model.criterion == "gamma":
                raise InputError(
                    "weights do not apply with criterion='gamma', which takes no account of "
                    "errors; leave them out, or set criterion='fit' in the model"
                )
            settings["weights"] = amounts(weights, "weight")
        plan = cls(sites, settings)
        if not plan.weights.any():
            raise InputError("every weight is 0; give at least one site a positive weight")
        plan.rules.check(None)
        if groups is None:
            return plan
        if backend != "analytic":
            raise InputError(
                f"groups suits large problems and backend={backend!r} small ones; leave one out"
            )
        rules = plan.rules
        return cls(sites, settings | group_settings(groups, rules.required, rules.excluded))

    @property
    def constrained(self) -> bool:
        return bool(self.settings.get("constraints"))

    @cached_property
    def rules(self) -> Rules:
        return bind(Constraints(**self.settings.get("constraints") or {}), self.sites)

    @cached_property
    def weights(self) -> Floats:
        """(site,) how much each target's error matters to the user."""
        if not self.settings.get("weights"):
            return np.ones(len(self.sites))
        return by_site(self.settings["weights"], self.sites, "weight", default=1.0).to_numpy(float)

    @cached_property
    def tie_rank(self) -> Ints:
        """Ties go by label, so that the order of the columns decides nothing."""
        return np.argsort(self.sites.map(str).argsort())

    def check_size(self, k: object) -> int:
        size = check_count(f"k, for {len(self.sites)} sites,", k, most=len(self.sites))
        self.rules.check(size)
        if size > (survivors := self.settings.get("survivors", size)):
            warn(
                f"k = {size} is more than the {survivors} survivors of group testing, so the "
                "later sentinels rest on their groups alone; leave out groups for a full search",
                UserWarning,
            )
        return size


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
        return search(self._ranker(regression), batch_size, self.plan.tie_rank, held)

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
