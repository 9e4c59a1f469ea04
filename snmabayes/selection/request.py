"""The options of a selection, checked against the sites."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from snmabayes.arrays import Bools, Floats, Ints
from snmabayes.errors import InputError, check_choice, check_count, warn
from snmabayes.model.declaration import Model
from snmabayes.panel.panel import by_site
from snmabayes.selection.constraints import BySite, Constraints, amounts, bind
from snmabayes.selection.groups import group_settings
from snmabayes.selection.rules import Rules
from snmabayes.selection.schedule import SCHEDULES


def check_model(model: Model | None) -> Model:
    if model is not None and not isinstance(model, Model):
        raise InputError(f"model must be a Model, such as Model.paper(); got {model!r}")
    return model or Model()


@dataclass(frozen=True, eq=False)
class Request:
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
    ) -> "Request":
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
        request = cls(sites, settings)
        if not request.weights.any():
            raise InputError("every weight is 0; give at least one site a positive weight")
        request.rules.check(None)
        if groups is None:
            return request
        if backend != "analytic":
            raise InputError(
                f"groups suits large problems and backend={backend!r} small ones; leave one out"
            )
        rules = request.rules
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
    def watched(self) -> Bools:
        """(site,) the sentinels of a plan whose rows go on past those of the other sites."""
        return self.sites.map(str).isin(self.settings.get("watched", ()))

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
