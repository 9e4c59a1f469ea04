"""How many sentinels: the error against k on held-out time, and the k that it supports."""

from functools import partial
from typing import Any

import numpy as np

from snmabayes.analytic.logistic import log_loss
from snmabayes.arrays import Floats
from snmabayes.execution import Workers, run_each
from snmabayes.model.declaration import Model
from snmabayes.panel.panel import Panel
from snmabayes.selection.folds import Fold, split
from snmabayes.selection.request import Request
from snmabayes.selection.search import Search

# The chosen k is the smallest whose error is at most this share above the lowest.
TOLERANCE = 0.05
# The reason also names the smallest k that gets this share of the way to the lowest error.
MOST_OF_GAIN = 0.75
# Every k is tried up to 12, and from there each is this many times the last.
GROWTH = 1.25
# Fits grow with the cube of k, so no more sentinels are tried than this, unless required.
MOST_SENTINELS = 200


def choose_size(
    panel: Panel, model: Model, request: Request, workers: Workers | None
) -> tuple[int, dict[str, Any]]:
    """The k, and the settings that record the curve and the reason."""
    possible = request.rules.sizes()
    sizes = _grid(possible)
    folds, scheme = split(panel, model)
    totals = sum(
        run_each(partial(_losses, request=request, sizes=sizes), folds, "Choosing k", workers)
    )
    count = sum((~np.isnan(fold.observed)).sum(axis=0) @ request.weights for fold in folds)
    errors = np.asarray(totals) / (count or 1.0)
    binary = folds[0].model.family == "bernoulli"
    score, name = ("log_loss", "log loss") if binary else ("rmse", "RMSE")
    errors = errors if binary else np.sqrt(errors)

    best = int(errors.argmin())
    chosen = int(np.argmax(errors <= errors[best] * (1 + TOLERANCE)))
    reason = (
        f"Of the sizes tried, from {sizes[0]} to {sizes[-1]}, {sizes[chosen]} is the smallest "
        f"whose held-out {name} ({errors[chosen]:.4g}) is within {TOLERANCE:.0%} of the lowest "
        f"({errors[best]:.4g}, at k = {sizes[best]}). Held out: {scheme}."
    )
    if (
        most := int(np.argmax(errors <= errors[0] - MOST_OF_GAIN * (errors[0] - errors[best])))
    ) < chosen:
        reason += (
            f" If that is too many, k = {sizes[most]} ({errors[most]:.4g}) has at least "
            f"{MOST_OF_GAIN:.0%} of the gain over k = {sizes[0]}."
        )
    if best == len(sizes) - 1 and sizes[-1] < len(request.sites):
        limit = "The constraints allow" if sizes[-1] == possible[-1] else "The search tries"
        reason += f" {limit} no more sentinels, though more might do better."
    return sizes[chosen], {"reason": reason, "curve": {"k": sizes, score: errors.tolist()}}


def _grid(possible: range) -> list[int]:
    sizes, largest = [possible[0]], min(possible[-1], max(MOST_SENTINELS, 2 * possible[0]))
    while sizes[-1] < largest:
        sizes.append(min(sizes[-1] + 1 if sizes[-1] < 12 else round(sizes[-1] * GROWTH), largest))
    return sizes


def _losses(fold: Fold, request: Request, sizes: list[int]) -> Floats:
    """(size,) weighted sums of the fold's losses, with sentinels from its training rows."""
    design = fold.design()
    search = Search.on(design, request)
    order, totals = search.walk().order, []
    for k in sizes:
        mean = fold.forecast(design, search.choose(order, k)).mean()
        binary = design.model.family == "bernoulli"
        loss = log_loss(fold.observed, mean) if binary else (fold.observed - mean) ** 2
        totals.append(np.nansum(loss, axis=0) @ request.weights)
    return np.array(totals)
