"""The careful searches that a selection is held against, and about what they cost."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from snmabayes.arrays import Ints
from snmabayes.fit.fit import Fit
from snmabayes.mcmc import cost
from snmabayes.selection.path import eliminate
from snmabayes.selection.request import Request
from snmabayes.selection.sampled import MOST_SECONDS, SampledRanker
from snmabayes.selection.search import Search

# About how many EM steps a removal takes to converge.
STEPS = {"gaussian": 15, "bernoulli": 35}


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one search found.

    Attributes:
        order: Every site: the `k` sentinels, and then the others from the last removed.
        candidates: How many of them it started from.
    """

    order: Ints
    k: int
    candidates: int
    converged: bool

    @property
    def sentinels(self) -> Ints:
        return self.order[: self.k]


def search_again(fit: Fit, converged: int, sampled: int, seed: int) -> dict[str, Outcome]:
    """The fit's outcome, and those of careful searches with its model and options.

    The converged search starts from the last `converged` sites of the fit's path. MCMC's
    starts from the last `sampled` of the converged one's, and is left out if that is 0.
    """
    settings = {name: value for name, value in fit.settings.items() if name != "groups"}
    search = Search.on(fit.design, Request(fit.sites, fit.settings), fit.path.tempering)
    # The path of given sentinels ranks the others only by what they add to them.
    order = search.walk().order if "network" in settings else fit.path.order
    path, gaussian = fit.path, search.regression.family == "gaussian"
    if not _is_converged(fit):
        path = replace(
            search,
            request=Request(fit.sites, settings | {"schedule": "paper", "backend": "analytic"}),
            model=search.model if gaussian else replace(search.model, approximation="quadrature"),
            regression=search.regression.among(order[:converged]),
        ).walk()

    def outcome(head: Ints, settled: bool) -> Outcome:
        whole = _headed(order, head)
        sentinels = search.choose(whole, None if "size_by_budget" in settings else fit.k)
        return Outcome(_headed(whole, sentinels), len(sentinels), len(head), settled)

    found = {
        "fit": Outcome(fit.path.order, fit.k, len(search.regression.sites), fit.path.converged),
        "converged": outcome(path.order[:converged], path.converged),
    }
    if sampled:
        found["mcmc"] = outcome(*_by_mcmc(search, path.order[:sampled], fit.k, seed))
    return found


def converged_reach(fit: Fit, candidates: int, seconds: float) -> tuple[int, float]:
    """The most sites that the converged search can start from in this time, and its time."""
    if _is_converged(fit):
        return candidates, 0.0
    regression = fit.forecaster.posterior.regression
    (rows, columns), targets = regression.inputs.shape, regression.n_targets

    def removal(size: int) -> float:
        width = columns + (size - fit.k) * regression.n_terms
        if regression.family == "gaussian":
            step = 2e-3 + 1e-10 * width**2 * (min(width, rows) + 2 * targets)
        else:
            step = 2e-3 + rows * targets * (1.1e-7 + 2.7e-10 * width**2)
        return STEPS[regression.family] * step

    # The path goes on below k, and the held-out folds refit each set.
    fixed = sum(map(removal, range(1, fit.k + 1))) + 5 * removal(fit.k)
    return _reach(removal, fit.k, candidates, seconds, fixed)


def sampled_reach(fit: Fit, candidates: int, seconds: float) -> tuple[int, float]:
    """The same for MCMC's search."""

    def removal(size: int) -> float:
        regression = fit.design.basis(fit.path.order[:size]).regression()
        effort = cost.search_effort(regression)
        each = cost.full_seconds(regression, effort)
        allowed = cost.fits_in_memory(regression, effort) and each * size / 2 <= MOST_SECONDS
        return each if allowed else np.inf

    return _reach(removal, fit.k, candidates, seconds, 0.0)


def _is_converged(fit: Fit) -> bool:
    """Whether the fit's own path is that of the converged search, on the rows that it holds."""
    model, settings = fit.design.model, fit.settings
    return (
        (settings["schedule"], settings["backend"]) == ("paper", "analytic")
        and (model.family == "gaussian" or model.approximation == "quadrature")
        and not {"groups", "network", "watched", "constraints"} & set(settings)
    )


def _reach(
    removal: Callable[[int], float], k: int, candidates: int, seconds: float, spent: float
) -> tuple[int, float]:
    size = k
    while size < candidates and (more := spent + removal(size + 1)) <= seconds:
        size, spent = size + 1, more
    return (size, spent) if size > k else (0, 0.0)


def _by_mcmc(search: Search, sites: Ints, k: int, seed: int) -> tuple[Ints, bool]:
    """The order of `select(backend="mcmc", schedule="paper")`, but for that of the last k."""
    criterion, request = search.model.criterion, search.request
    ranker = SampledRanker(
        search.regression.among(sites),
        "mcmc",
        criterion=criterion,
        weights=search.weights,
        seed=seed,
    )
    path = eliminate(ranker, lambda left: 1, request.tie_rank, search.tiers(), until=k)
    return path.order, path.converged


def _headed(order: Ints, head: Ints) -> Ints:
    return np.concatenate([head, order[~np.isin(order, head)]])
