"""How much testing a report does. It follows the problem's size, never the machine's speed."""

from dataclasses import dataclass, replace

import numpy as np

from snmabayes.model import Model
from snmabayes.selection.fit import Fit
from snmabayes.selection.folds import EPISODE_FOLDS, FORWARD_FOLDS
from snmabayes.selection.plan import Plan

# A problem's size is rows * sites * (k + 10), and ten times that for 0/1 data.
# name: (largest size, most folds, reruns, multiples of k on the error curve, baselines)
_BASELINES = ("group_lasso", "largest", "random", "all")
LEVELS = {
    "small": (3e6, EPISODE_FOLDS, 20, (0.2, 0.5, 2, 3), _BASELINES),
    "medium": (3e7, FORWARD_FOLDS, 10, (0.2, 0.5, 2), _BASELINES),
    "large": (np.inf, 2, 5, (0.2, 0.5), ("largest", "random", "all")),
}
# Beyond this size, a covariance for each 0/1 target would take minutes over all the tests.
MOST_PER_TARGET = 2e6


@dataclass(frozen=True)
class Effort:
    """The tests' settings.

    Attributes:
        sizes: The other k on the error curve.
        model: The fit's, before its tempering was settled.
        rule: All this in words.
    """

    folds: int | None
    replicates: int
    sizes: list[int]
    baselines: tuple[str, ...]
    model: Model
    rule: str

    @classmethod
    def of(cls, fit: Fit) -> "Effort":
        panel, model = fit.design.panel, fit.design.model
        binary = model.family == "bernoulli"
        size = panel.values.size * (fit.k + 10) * (10 if binary else 1)
        name = next(name for name, level in LEVELS.items() if size <= level[0])
        _, folds, replicates, multiples, baselines = LEVELS[name]

        # With fewer episodes or rows than that, the backtest's own default is the most there is.
        paired = panel.timeline.episode[panel.timeline.neighbour(1) >= 0]
        episodes = len(np.unique(paired))
        fewer = folds < (episodes if episodes > 1 else FORWARD_FOLDS)
        possible = Plan(fit.sites, fit.settings).rules.sizes()
        sizes = {min(max(round(fit.k * m + 0.01), possible[0]), possible[-1]) for m in multiples}
        if binary and model.approximation != "tied" and size > MOST_PER_TARGET:
            model = replace(model, approximation="shared")
        rule = (
            f"Rows \u00d7 sites \u00d7 (k + 10){', times 10 for 0/1 data,' * binary} is {size:,}, "
            f"which counts as {name}: by default up to {folds} folds, {replicates} reruns, and "
            f"the baselines {', '.join(baselines)}."
        )
        return cls(
            folds if fewer else None, replicates, sorted(sizes - {fit.k}), baselines, model, rule
        )
