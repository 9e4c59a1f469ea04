"""Constraints as arrays, and exact answers to "can this still become a network?".

The networks of k sites that meet the regions' limits are the bases of a matroid. So the
greedy choice gives the cheapest, and one exchange gives the cheapest that holds a given site.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from snmabayes.arrays import Bools, Floats, Ints
from snmabayes.errors import InputError, counted, listing

# Sums of costs such as 0.1 + 0.2 must not miss a budget of 0.3.
ROUNDING = 1 + 1e-12


@dataclass(frozen=True, eq=False)
class Rules:
    """A network is a (site,) mask. A `k` of None leaves its size to the budget.

    Attributes:
        region: (site,) positions in `regions`.
        at_least, at_most: (region,).
    """

    sites: pd.Index
    required: Bools
    excluded: Bools
    cost: Floats
    budget: float
    region: Ints
    regions: list[str]
    at_least: Ints
    at_most: Ints

    def check(self, k: int | None) -> None:
        """Refuse a size for which no network obeys the rules, naming the parts that conflict."""
        if conflict := self._regional_conflict() or self._conflict(k or self._smallest):
            raise InputError(f"the constraints conflict: {conflict}")

    def sizes(self) -> range:
        """Every k for which a network exists."""
        self.check(None)
        cheapest = self._completion(self.required, int(self._room.sum()))
        forced = self.required | self._completion(self.required, self._smallest)
        spent = self.cost[forced].sum() + np.cumsum(np.sort(self.cost[cheapest & ~forced]))
        more = int((spent <= self.budget * ROUNDING).sum())
        return range(self._smallest, self._smallest + more + 1)

    def broken_by(self, sentinels: Bools) -> list[str]:
        """What this network does against the rules."""
        count, names = self._count(sentinels), np.array(self.regions)
        faults = [
            f"{what} {listing(labels)}"
            for what, labels in (
                ("lacks the required", self.sites[self.required & ~sentinels]),
                ("holds the excluded", self.sites[self.excluded & sentinels]),
                ("has fewer than at_least in", names[count < self.at_least]),
                ("has more than at_most in", names[count > self.at_most]),
            )
            if len(labels)
        ]
        if (cost := self.cost[sentinels].sum()) > self.budget * ROUNDING:
            faults.append(f"costs {cost:g}, over the budget of {self.budget:g}")
        return faults

    def addable(self, chosen: Bools, k: int | None) -> Bools:
        """The sites with which `chosen` can still grow into a network that obeys the rules.

        `chosen` must itself be part of a network that meets the regions' limits.
        """
        rest = self._completion(chosen, k)
        count = self._count(chosen | rest)
        # What a newcomer saves by taking the place of the dearest site that can make way.
        saved = np.full(len(self.regions), -np.inf)
        np.maximum.at(saved, self.region[rest], self.cost[rest])
        elsewhere = 0.0 if k is None else saved[count > self.at_least].max(initial=-np.inf)
        saved = np.where(count < self.at_most, np.maximum(saved, elsewhere), saved)
        extra = np.where(rest, 0, self.cost - saved[self.region])
        total = self.cost[chosen | rest].sum() + extra
        return ~chosen & ~self.excluded & np.isfinite(total) & (total <= self.budget * ROUNDING)

    def completing(self, chosen: Bools) -> Bools:
        """The sites that, added to any `chosen`, give a network that obeys the rules."""
        count, lacking = self._count(chosen), self.required & ~chosen
        short = np.maximum(self.at_least - count, 0)
        beyond_repair = (chosen & self.excluded).any() or (count > self.at_most).any()
        return (
            ~(chosen | self.excluded | beyond_repair)
            & (count < self.at_most)[self.region]
            & (np.minimum(short, 1)[self.region] == short.sum())
            & (lacking == lacking.sum())
            & (self.cost[chosen].sum() + self.cost <= self.budget * ROUNDING)
        )

    def first(self, order: Ints, k: int | None) -> Bools:
        """Go down a ranking, and take each site that leaves the rules within reach."""
        chosen = self.required.copy()
        while (open_ := self.addable(chosen, k)[order]).any():
            chosen[order[open_.argmax()]] = True
        return chosen

    def avoiding(self, sites: Bools, order: Ints, k: int | None) -> "Rules":
        """With these sites excluded too, but for the best in `order` that no network can spare."""
        strict = replace(self, excluded=self.excluded | (sites & ~self.required))
        if not (strict._regional_conflict() or strict._conflict(k or self._smallest)):
            return strict
        needed = self.first(order[np.argsort(sites[order], kind="stable")], k or self._smallest)
        return replace(self, excluded=strict.excluded & ~needed)

    @property
    def _room(self) -> Ints:
        return np.minimum(self.at_most, self._count(~self.excluded))

    @property
    def _smallest(self) -> int:
        return max(int(np.maximum(self.at_least, self._count(self.required)).sum()), 1)

    def _count(self, sentinels: Bools) -> Ints:
        return np.bincount(self.region[sentinels], minlength=len(self.regions))

    def _completion(self, chosen: Bools, k: int | None) -> Bools:
        """The cheapest further sites that meet the regions' limits, and make k in all."""
        free = np.flatnonzero(~chosen & ~self.excluded)
        free = free[np.lexsort((self.cost[free], self.region[free]))]
        region = self.region[free]
        place = self._count(chosen)[region] + np.arange(len(free)) - np.searchsorted(region, region)
        needed = place < self.at_least[region]
        rest = np.zeros_like(chosen)
        rest[free[needed]] = True
        if k is not None:
            spare = free[~needed & (place < self.at_most[region])]
            spare = spare[np.argsort(self.cost[spare], kind="stable")]
            rest[spare[: max(k - chosen.sum() - needed.sum(), 0)]] = True
        return rest

    def _regional_conflict(self) -> str | None:
        available, required = self._count(~self.excluded), self._count(self.required)
        for place, name in enumerate(self.regions):
            least, most = self.at_least[place], self.at_most[place]
            if least > available[place]:
                barred = (self.excluded & (self.region == place)).any()
                return (
                    f"at_least asks for {least} in the region {name!r}, which has "
                    f"{counted(available[place], 'site')}{' not excluded' if barred else ''}"
                )
            if least > most:
                return f"at_least is {least} and at_most is {most} in the region {name!r}"
            if required[place] > most:
                labels = self.sites[self.required & (self.region == place)]
                return (
                    f"{counted(required[place], 'required site')} in the region {name!r} "
                    f"({listing(labels)}), where at_most allows {most}"
                )
        return None

    def _conflict(self, k: int) -> str | None:
        required, allowed = int(self.required.sum()), int((~self.excluded).sum())
        binding = (self.at_least > self._count(self.required)).any()
        if required > k:
            return f"{required} sites are required, but k is {k}; raise k, or require fewer"
        if self._smallest > k:
            both = " and the required sites take" if required else " takes"
            return f"at_least{both} {self._smallest} sentinels, but k is {k}; raise k"
        if allowed < k:
            return f"the exclusions leave {counted(allowed, 'site')}, too few for k = {k}"
        if (room := self._room.sum()) < k:
            both = " and the excluded sites leave" if self.excluded.any() else " leaves"
            return f"at_most{both} room for {counted(room, 'sentinel')}, too few for {k}"
        if (cost := self.cost[self.required].sum()) > self.budget * ROUNDING:
            return f"the required sites cost {cost:g}, over the budget of {self.budget:g}"
        cost += self.cost[self._completion(self.required, k)].sum()
        if cost > self.budget * ROUNDING:
            parts = {
                "required": required,
                "excluded": self.excluded.any(),
                "at_least": binding,
                "at_most": (self.at_most < np.minimum(self._count(~self.excluded), k)).any(),
            }
            under = ", ".join(name for name, there in parts.items() if there)
            return (
                f"the cheapest network of {counted(k, 'site')}"
                f"{f' under {under}' if under else ''} costs {cost:g}, "
                f"over the budget of {self.budget:g}; raise the budget"
                + (", or lower k" if k > self._smallest else "")
            )
        return None
