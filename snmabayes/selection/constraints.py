"""What a network must obey, as the user states it: by label."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from snmabayes.arrays import Bools, Floats, Ints, mask_of
from snmabayes.errors import InputError, check_count, listing
from snmabayes.panel.panel import by_site
from snmabayes.selection.rules import Rules

BySite: TypeAlias = Mapping[Any, Any] | pd.Series
Limit: TypeAlias = int | Mapping[Any, int] | pd.Series


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Constraints:
    """Limits on which sites can be sentinels. Every site is still forecast.

    Attributes:
        required: Sites that must be sentinels.
        excluded: Sites that cannot be. They need no cost and no region.
        cost: Each site's cost, for `budget`.
        budget: The most that the sentinels may cost together, required ones included.
        region: Each site's region, for `at_least` and `at_most`.
        at_least, at_most: Sentinels per region: one number for every region, or a mapping
            that names some of them.
    """

    required: Iterable[Hashable] = ()
    excluded: Iterable[Hashable] = ()
    cost: BySite | None = None
    budget: float | None = None
    region: BySite | None = None
    at_least: Limit | None = None
    at_most: Limit | None = None

    def __post_init__(self) -> None:
        # Labels are kept as text, which is how they are matched and saved.
        for name in ("required", "excluded"):
            object.__setattr__(self, name, site_names(getattr(self, name)))
        if both := [name for name in self.required if name in self.excluded]:
            raise InputError(f"{listing(both)} is both required and excluded; drop it from one")
        if self.cost is not None:
            object.__setattr__(self, "cost", amounts(self.cost, "cost"))
        if self.budget is not None:
            object.__setattr__(self, "budget", _amount(self.budget, "the budget"))
        if self.region is not None:
            regions = _by_text(self.region, "region")
            named = {site: str(name) for site, name in regions.items() if not pd.isna(name)}
            object.__setattr__(self, "region", named)
        for name in ("at_least", "at_most"):
            object.__setattr__(self, name, _limit(getattr(self, name), name))
        if (self.cost is None) != (self.budget is None):
            raise InputError("cost and budget go together: give both, or neither")
        if (self.region is None) != (self.at_least is None and self.at_most is None):
            raise InputError("region goes together with at_least or at_most: give both, or neither")

    def to_dict(self) -> dict[str, Any]:
        """The fields that are set, as JSON values. `Constraints(**values)` is the inverse."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in values.items()
            if value not in (None, ())
        }

    def __repr__(self) -> str:
        parts = [
            f"{name}=<{len(value)} sites>" if name in ("cost", "region") else f"{name}={value!r}"
            for name, value in self.to_dict().items()
        ]
        return f"Constraints({', '.join(parts)})"


def bind(constraints: Constraints, sites: pd.Index) -> Rules:
    """The constraints as arrays over these sites."""
    required = mask_of(positions(constraints.required, sites, "required"), len(sites))
    excluded = mask_of(positions(constraints.excluded, sites, "excluded"), len(sites))
    cost, region, regions = np.zeros(len(sites)), np.zeros(len(sites), dtype=int), ["all"]
    if constraints.cost is not None:
        cost = _for_candidates(constraints.cost, sites, excluded, "cost").fillna(0).to_numpy(float)
    if constraints.region is not None:
        named = _for_candidates(constraints.region, sites, excluded, "region")
        codes, names = pd.factorize(named, sort=True)
        # An excluded site without a region is never counted, so any code will do.
        region, regions = np.maximum(codes, 0), list(names) or regions
    return Rules(
        sites=sites,
        required=required,
        excluded=excluded,
        cost=cost,
        budget=math.inf if constraints.budget is None else constraints.budget,
        region=region,
        regions=regions,
        at_least=_per_region(constraints.at_least, regions, "at_least", 0),
        at_most=_per_region(constraints.at_most, regions, "at_most", len(sites)),
    )


def site_names(labels: Any) -> tuple[str, ...]:
    """One label or several, as text and without repeats."""
    many = isinstance(labels, Iterable) and not isinstance(labels, str)
    return tuple(dict.fromkeys(map(str, labels if many else [labels])))


def positions(labels: Any, sites: pd.Index, what: str) -> Ints:
    """Where the labelled sites are. `what` names the option in the message."""
    names = pd.Index(site_names(labels), dtype=object)
    found = sites.map(str).get_indexer(names) if len(names) else np.zeros(0, dtype=np.intp)
    if (found < 0).any():
        raise InputError(
            f"{what} names {listing(names[found < 0])}, but there is no such site; "
            f"the sites are {listing(sites)}"
        )
    return found


def amounts(values: BySite, what: str) -> dict[str, float]:
    """Costs or weights by site. A missing value is as good as none given."""
    return {
        site: _amount(value, f"the {what} of {site!r}")
        for site, value in _by_text(values, what).items()
        if not (pd.api.types.is_scalar(value) and pd.isna(value))
    }


def _amount(value: Any, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{what} must be a finite number, 0 or more; got {value!r}")
    return float(value)


def _by_text(values: Any, what: str) -> dict[str, Any]:
    if not isinstance(values, Mapping | pd.Series):
        raise InputError(
            f"{what} must be a dict or a Series, by label; got {type(values).__name__}"
        )
    names = pd.Index([str(name) for name, _ in values.items()])
    if not names.is_unique:
        raise InputError(f"the {what} of {listing(names[names.duplicated()])} is given twice")
    return {str(name): value for name, value in values.items()}


def _limit(limit: Limit | None, what: str) -> int | dict[str, int] | None:
    if not isinstance(limit, Mapping | pd.Series):
        return None if limit is None else check_count(what, limit, least=0)
    return {
        region: check_count(f"{what} for {region!r}", count, least=0)
        for region, count in _by_text(limit, what).items()
    }


def _for_candidates(values: BySite, sites: pd.Index, excluded: Bools, what: str) -> pd.Series:
    matched = by_site(values, sites, what, default=np.nan)
    if (lacking := matched.isna().to_numpy() & ~excluded).any():
        raise InputError(
            f"no {what} is given for the site {listing(sites[lacking])}; give one, or exclude it"
        )
    return matched


def _per_region(limit: Limit | None, regions: list[str], what: str, default: int) -> Floats:
    if not isinstance(limit, Mapping):
        return np.full(len(regions), default if limit is None else limit)
    if unknown := [name for name in limit if name not in regions]:
        raise InputError(
            f"{what} names the region {listing(unknown)}, but no site is in it; "
            f"the regions are {listing(regions)}"
        )
    return np.array([limit.get(name, default) for name in regions])
