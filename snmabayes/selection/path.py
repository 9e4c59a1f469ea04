"""The backward path: remove the weakest sites in rounds, down to the last one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from snmabayes.arrays import Floats, Ints
from snmabayes.progress import progress_bar


@dataclass(frozen=True, eq=False)
class Scores:
    """Of each site still in the model: the criterion (low goes first), and its gamma."""

    score: Floats
    gamma: Floats
    converged: bool = True


class Ranker(Protocol):
    """A backend as the search sees it: a model on the sites that remain."""

    @property
    def sites(self) -> Ints: ...

    @property
    def tempering(self) -> float: ...

    def refit(self, *, batch: bool) -> Scores:
        """Fit again and score each site. `batch` says that several will go at once."""

    def keep(self, positions: Ints) -> None:
        """Prune all sites but those at these positions of `sites`."""


@dataclass(frozen=True, eq=False)
class Path:
    """The outcome of a search. The first k of `order` are the sentinels for any k.

    Under constraints that holds only for the k that was asked for. The excluded sites come
    last, with a gamma of NaN.

    Attributes:
        order: Positions of the sites in the panel, from the last survivor to the first removed.
        gamma: In that order, each site's gamma when it was removed.
        remaining: In that order, how many sites were in the model when it was removed.
        tempering: The power of the likelihood during the search.
        converged: False if a refit that had to converge stopped short.
    """

    order: Ints
    gamma: Floats
    remaining: Ints
    tempering: float
    converged: bool

    def headed_by(self, head: "Path") -> "Path":
        """A path among some of the sites, followed by the others in their order here."""
        rest = ~np.isin(self.order, head.order)
        remaining = np.concatenate([head.remaining, self.remaining[rest]])
        return Path(
            order=np.concatenate([head.order, self.order[rest]]),
            gamma=np.concatenate([head.gamma, self.gamma[rest]]),
            remaining=np.maximum(remaining, np.arange(1, len(remaining) + 1)),
            tempering=self.tempering,
            converged=self.converged and head.converged,
        )


def eliminate(
    ranker: Ranker,
    batch_size: Callable[[int], int],
    tie_rank: Ints,
    tier: Ints | None = None,
    *,
    until: int = 0,
) -> Path:
    """Algorithm 1, run to the end. Of equal sites, the one with the higher `tie_rank` goes.

    A site of a higher `tier` stays in the model until all those of a lower one have gone. The
    last `until` sites are ranked without a refit.
    """
    removed: list[tuple[int, float, int]] = []
    converged = True
    with progress_bar("Removing sites", len(ranker.sites)) as advance:
        while True:
            sites = ranker.sites
            count = batch_size(len(sites))
            scores = ranker.refit(batch=count > 1)
            converged &= scores.converged
            weakest = weakest_first(scores.score, tie_rank[sites])
            if tier is not None:
                weakest = weakest[np.argsort(tier[sites[weakest]], kind="stable")]
            count = len(sites) if len(sites) - count <= until else count
            removed += [(sites[i], scores.gamma[i], len(sites)) for i in weakest[:count]]
            advance(count)
            if count == len(sites):
                break
            ranker.keep(np.sort(weakest[count:]))
    order, gamma, remaining = (np.array(column[::-1]) for column in zip(*removed, strict=True))
    return Path(order, gamma, remaining, ranker.tempering, converged)


def weakest_first(score: Floats, tie_rank: Ints) -> Ints:
    """Positions by rising score. Scores that differ only by rounding error are ties."""
    order = np.argsort(score)
    ascending = score[order]
    distinct = np.diff(ascending) > 1e-7 * np.abs(ascending[1:])
    return order[np.lexsort((-tie_rank[order], np.cumsum(np.concatenate([[0], distinct]))))]
