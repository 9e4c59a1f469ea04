"""Local search for the best network that obeys the rules.

The backward path knows nothing of costs or regions, so it is only one of the starts.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from snmabayes.arrays import Bools, Floats, Ints
from snmabayes.selection.misfit import Misfit
from snmabayes.selection.path import weakest_first
from snmabayes.selection.rules import Rules

# Of the sites that could take a place, at most this many are tried.
MOST_CANDIDATES = 150
# A move must lower the misfit by this share.
LEAST_GAIN = 1e-4
# This many, divided by the number of sentinels, are forced in to leave a local optimum.
FORCED = 48


def improve(misfit: Misfit, rules: Rules, order: Ints, k: int | None, tie_rank: Ints) -> Bools:
    """The best network found from three starts: `order`, most gain, and most gain per cost."""
    start = rules.first(order, k)
    local = _Local(misfit, rules, _by_promise(misfit, rules, order, start, tie_rank), k, tie_rank)
    best = local.descend(start)
    for thrifty in local.manners:
        best = local.better(best, local.descend(local.fill(rules.required, thrifty)))
    # Under a budget, a dear site may only fit in if several others make way at once.
    outsiders = local.ranked(best, rules.addable(rules.required, k) & ~best, thrifty=False)
    for site in outsiders[: FORCED // best.sum()]:
        required = rules.required.copy()
        required[site] = True
        forced = replace(local, rules=replace(rules, required=required))
        found = forced.descend(forced.fill(required, local.manners[-1]))
        best = local.better(best, local.descend(found))
    return best


@dataclass(frozen=True, eq=False)
class _Local:
    """The moves. `order` says which candidates to try when there are too many."""

    misfit: Misfit
    rules: Rules
    order: Ints
    k: int | None
    tie_rank: Ints
    values: dict[bytes, float] = field(default_factory=dict)
    rankings: dict[bytes, Ints] = field(default_factory=dict)

    @property
    def manners(self) -> tuple[bool, ...]:
        return (False, True) if np.isfinite(self.rules.budget) else (False,)

    def value(self, sentinels: Bools) -> float:
        if (key := sentinels.tobytes()) not in self.values:
            self.values[key] = self.misfit(np.flatnonzero(sentinels))
        return self.values[key]

    def better(self, old: Bools, new: Bools) -> Bools:
        return new if self.value(new) < self.value(old) - LEAST_GAIN * abs(self.value(old)) else old

    def ranked(self, chosen: Bools, allowed: Bools, thrifty: bool) -> Ints:
        """The allowed sites by what they add to `chosen`, per cost if `thrifty`; best first."""
        if (key := chosen.tobytes() + allowed.tobytes() + bytes([thrifty])) not in self.rankings:
            sites = self.order[allowed[self.order]][:MOST_CANDIDATES]
            if len(sites) > 1:
                gain = self.misfit.additions(np.flatnonzero(chosen), sites)[1]
                merit = _per_cost(gain, self.rules, sites) if thrifty else gain
                sites = sites[weakest_first(merit, self.tie_rank[sites])[::-1]]
            self.rankings[key] = sites
        return self.rankings[key]

    def fill(self, chosen: Bools, thrifty: bool, without: int | None = None) -> Bools:
        """Add the best site until none fits. The first to be added is not `without`."""
        chosen = chosen.copy()
        while (allowed := self.rules.addable(chosen, self.k)).any():
            if without is not None and allowed.sum() > 1:
                allowed[without], without = False, None
            chosen[self.ranked(chosen, allowed, thrifty)[0]] = True
        return chosen

    def descend(self, sentinels: Bools) -> Bools:
        """Drop one sentinel and fill its place, for as long as that helps."""
        while True:
            before = sentinels
            for site in self.order[(sentinels & ~self.rules.required)[self.order]][::-1]:
                # With the size fixed there is one place, and cost is no reason to fill it worse.
                for thrifty in self.manners if self.k is None else (False,):
                    if sentinels[site]:
                        rest = sentinels & (np.arange(len(sentinels)) != site)
                        sentinels = self.better(sentinels, self.fill(rest, thrifty, site))
            if sentinels is before:
                return sentinels


def _per_cost(gain: Floats, rules: Rules, sites: Ints) -> Floats:
    return gain / np.maximum(rules.cost[sites], 1e-9 * rules.budget or 1.0)


def _by_promise(misfit: Misfit, rules: Rules, order: Ints, start: Bools, tie_rank: Ints) -> Ints:
    """The candidates, by their best place on the path, in gain, or in gain per cost."""
    order = order[~rules.excluded[order]]
    place = np.arange(len(order))
    if len(outside := np.flatnonzero(~start[order])) > MOST_CANDIDATES:
        gain = misfit.additions(np.flatnonzero(start), order[outside])[1]
        thrift = [_per_cost(gain, rules, order[outside])] if np.isfinite(rules.budget) else []
        for merit in (gain, *thrift):
            best = outside[weakest_first(merit, tie_rank[order[outside]])[::-1]]
            place[best] = np.minimum(place[best], np.arange(len(best)))
    return order[np.argsort(place, kind="stable")]
