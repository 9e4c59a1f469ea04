"""Parallel group testing (section 3.4 of the paper): screen in groups, then one backward pass.

Nothing here depends on k, so every k still lies on one path.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from snmabayes.arrays import Bools, Floats, Ints
from snmabayes.errors import InputError, check_count, counted
from snmabayes.execution import Workers, run_each
from snmabayes.selection.path import Path

# Each site is in this many groups. A third cost half as much again, and kept no better sites.
OVERLAP = 2
# With fewer, some group would hold every site.
LEAST_GROUPS = 2 * OVERLAP
# Half of the sites survive, up to this many: twice the largest k that "auto" tries.
ENOUGH_SURVIVORS = 400


def group_settings(groups: object, required: Bools, excluded: Bools) -> dict[str, Any]:
    """The number of groups, and of the sites that reach the last pass, required ones included."""
    if isinstance(groups, Iterable) and not isinstance(groups, str):
        raise InputError(
            "groups is a number of random groups to screen the sites in; "
            "for groups of your own, use Constraints(region=...)"
        )
    free = int((~required & ~excluded).sum())
    if free < LEAST_GROUPS:
        raise InputError(
            f"groups needs at least {LEAST_GROUPS} sites that are neither required nor excluded, "
            f"and there are {free}; leave it out"
        )
    name = f"groups, for {counted(free, 'site')} to choose among,"
    count = check_count(name, groups, least=LEAST_GROUPS, most=free - free % OVERLAP)
    # A last pass smaller than one group would lose sites and save little.
    survivors = max(min(-(-free // 2), ENOUGH_SURVIVORS), -(-free * OVERLAP // count))
    return {"groups": count, "survivors": survivors + int(required.sum())}


def deal(sites: Ints, count: int, seed: int) -> list[Ints]:
    """`count` groups from `OVERLAP` shuffles, each of which deals every site once."""
    rng = np.random.default_rng(seed)
    shares = map(len, np.array_split(np.arange(count), OVERLAP))
    return [group for share in shares for group in np.array_split(rng.permutation(sites), share)]


def pool(groups: list[Ints], paths: list[Path], n_sites: int) -> tuple[Floats, Floats]:
    """(site,) means over a site's groups: of its place, from 0 (best) to 1, and of its gamma.

    Places compare across groups. Gammas do so less well, since each group has its own noise
    and, under pooling, its own centre.
    """
    place, gamma = np.zeros(n_sites), np.zeros(n_sites)
    for group, path in zip(groups, paths, strict=True):
        dealt = np.isin(path.order, group)
        place[path.order[dealt]] += (np.arange(len(group)) + 0.5) / len(group)
        gamma[path.order[dealt]] += path.gamma[dealt]
    return place / OVERLAP, gamma / OVERLAP


def search_in_groups(
    walk: Callable[[Ints], Path],
    sites: Ints,
    tier: Ints,
    *,
    groups: int,
    survivors: int,
    seed: int,
    workers: Workers | None,
) -> Path:
    """The survivors' path, followed by the other sites in the order of their pooled places.

    Args:
        walk: The backward path among some sites, with every site as a target.
        sites: The candidates, in the order of ties, so that the order of columns decides nothing.
        tier: (site,) those above 0 join every group and survive, so that others are judged by
            what they add to them. Those below 0 come last.
    """
    free, always = sites[tier[sites] <= 0], sites[tier[sites] > 0]
    dealt = deal(free, groups, seed)
    tasks = [np.concatenate([always, group]) for group in dealt]
    paths = run_each(walk, tasks, "Testing groups", workers)
    place, gamma = pool(dealt, paths, len(tier))
    ranked = np.concatenate([always, free[np.lexsort((place[free].round(12), -tier[free]))]])
    last, rest = walk(ranked[:survivors]), ranked[survivors:]
    return Path(
        order=np.concatenate([last.order, rest]),
        gamma=np.concatenate([last.gamma, gamma[rest]]),
        remaining=np.concatenate([last.remaining, np.full(len(rest), len(sites))]),
        tempering=last.tempering,
        converged=all(path.converged for path in (last, *paths)),
    )
