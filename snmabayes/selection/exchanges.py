"""What each sentinel is worth, the best site to add, and the best to put in each one's place."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from snmabayes.arrays import Bools, Floats, Ints, mask_of
from snmabayes.model.regression import Regression
from snmabayes.selection.misfit import Misfit
from snmabayes.selection.path import weakest_first
from snmabayes.selection.rules import Rules
from snmabayes.selection.search import Search

# The most promising few are scored exactly, since the screening holds some links still.
ADDITIONS, REPLACEMENTS = 10, 3
# For a sentinel's place are screened this many sites that are like it, and as many that add most.
SHORTLIST = 200
# Without sentinels the intercept and seasons carry all, which their fitted priors do not allow.
WIDE_PRIOR = 1e4


def worth(regression: Regression, weights: Floats) -> Floats:
    """(input site,) the share of the error that each removes, beyond the sites before it.

    The error is the root of the misfit on the training rows. The whole of it is that of a
    forecast from the shared inputs alone, so the shares add up to what the network removes.
    """
    sites = regression.sites
    misfit = Misfit(regression, sites, weights, least_shared=WIDE_PRIOR)
    errors = np.sqrt(np.maximum([misfit(sites[:count]) for count in range(len(sites) + 1)], 0))
    return -np.diff(np.minimum.accumulate(errors)) / (errors[0] or 1.0)


class Exchanges:
    """Changes of one site to a network, as shares of its misfit on the training rows."""

    def __init__(self, search: Search, sentinels: Ints) -> None:
        self._misfit = Misfit(search.regression, sentinels, search.weights)
        self._sentinels, self._request = sentinels, search.request
        self._sites, self._stopped = search.request.sites, search.stopped
        self._inside = mask_of(sentinels, len(self._sites))
        self._value = self._misfit(sentinels)
        self._outside = np.setdiff1d(search.regression.sites, sentinels)

    def additions(self, rules: Rules) -> pd.DataFrame:
        """By site, best first: the `gain` from adding it."""
        sites, values = self._best(self._sentinels, rules.completing(self._inside), ADDITIONS)
        return pd.DataFrame({"gain": -self._rise(values)}, self._sites[sites].rename("site"))

    def swaps(self, rules: Rules) -> pd.DataFrame:
        """Best first: each sentinel to `remove`, the best site to `add`, and the `gain`."""
        found = []
        for sentinel in self._sentinels:
            rest = self._sentinels[self._sentinels != sentinel]
            sites, values = self._best(rest, self._in_place_of(sentinel, rules), REPLACEMENTS)
            if len(sites):
                found.append((*self._sites[[sentinel, sites[0]]], -self._rise(values[0])))
        table = pd.DataFrame(found, columns=["remove", "add", "gain"]).astype({"gain": float})
        return table.sort_values("gain", ascending=False, kind="stable", ignore_index=True)

    def stand_ins(self, rules: Rules) -> pd.DataFrame:
        """By sentinel: its `stand_in`, the `loss` with none, and the `loss_with_stand_in`.

        The stand-in is the site whose gain rises most once the sentinel is gone. The site
        with the highest gain would often be the same for all: the next one on the path.
        """
        names, losses = [], []
        for sentinel in self._sentinels:
            # Even a required site can fall silent.
            required = rules.required & (np.arange(len(self._sites)) != sentinel)
            allowed = self._in_place_of(sentinel, replace(rules, required=required))
            rest = self._sentinels[self._sentinels != sentinel]
            sites, values = self._best(rest, allowed, 1, self._merits[-1])
            names.append(self._sites[sites].tolist()[0] if len(sites) else None)
            losses.append([self._misfit(rest), values[0] if len(sites) else np.nan])
        index = self._sites[self._sentinels].rename("sentinel")
        table = pd.DataFrame(self._rise(np.array(losses)), index, ["loss", "loss_with_stand_in"])
        table.insert(0, "stand_in", pd.Series(names, index, dtype=object))
        return table

    @cached_property
    def _merits(self) -> Floats:
        """(sentinel + 1, site) its likeness to each sentinel, and last its gain beside them all."""
        merits, given = np.zeros((len(self._sentinels) + 1, len(self._sites))), self._sentinels
        if len(outside := self._outside):
            merits[:-1, outside] = self._misfit.likeness(given, outside)
            merits[-1, outside] = self._misfit.additions(given, outside)[1]
        return merits

    def _in_place_of(self, sentinel: int, rules: Rules) -> Bools:
        others = np.arange(len(self._sites)) != sentinel
        sites = np.flatnonzero(rules.completing(self._inside & others) & others & ~self._stopped)
        merits = self._merits[np.ix_(np.append(self._sentinels == sentinel, True), sites)]
        return mask_of(sites[np.argsort(-merits)[:, :SHORTLIST]], len(others))

    def _best(
        self, sentinels: Ints, allowed: Bools, count: int, usual: Floats | None = None
    ) -> tuple[Ints, Floats]:
        """The sites that gain most, beyond what is `usual`, and the misfit with each."""
        sites, tie_rank = np.flatnonzero(allowed & ~self._stopped), self._request.tie_rank
        if not len(sites):
            return sites, np.empty(0)
        gain = self._misfit.additions(sentinels, sites)[1] - (0 if usual is None else usual[sites])
        sites = sites[weakest_first(gain, tie_rank[sites])[::-1][:count]]
        values = np.array([self._misfit(np.append(sentinels, site)) for site in sites])
        order = weakest_first(values, -tie_rank[sites])
        return sites[order], values[order]

    def _rise(self, values: Floats) -> Floats:
        return (values - self._value) / (self._value or 1.0)
