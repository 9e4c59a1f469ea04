"""How much testing a report does. It follows the problem's size, never the machine's speed."""

from dataclasses import dataclass

import numpy as np

from snmabayes.fit.fit import Fit
from snmabayes.selection.folds import EPISODE_FOLDS, FORWARD_FOLDS
from snmabayes.selection.request import Request

# A problem's size is rows * sites * (k + 10), and ten times that for 0/1 data.
# name: (largest size, most folds, reruns, multiples of k on the error curve, baselines)
_BASELINES = ("group_lasso", "largest", "random", "all")
LEVELS = {
    "small": (3e6, EPISODE_FOLDS, 20, (0.2, 0.5, 2, 3), _BASELINES),
    "medium": (3e7, FORWARD_FOLDS, 10, (0.2, 0.5, 2), _BASELINES),
    "large": (np.inf, 2, 5, (0.2, 0.5), ("largest", "random", "all")),
}


@dataclass(frozen=True)
class Effort:
    """The tests' settings.

    Attributes:
        sizes: The other k on the error curve.
        rule: All this in words.
    """

    folds: int | None
    replicates: int
    sizes: list[int]
    baselines: tuple[str, ...]
    rule: str

    @classmethod
    def of(cls, fit: Fit) -> "Effort":
        panel, binary = fit.design.panel, fit.design.model.family == "bernoulli"
        size = panel.values.size * (fit.k + 10) * (10 if binary else 1)
        name = next(name for name, level in LEVELS.items() if size <= level[0])
        _, folds, replicates, multiples, baselines = LEVELS[name]

        # With fewer episodes or rows than that, the backtest's own default is the most there is.
        paired = panel.timeline.episode[panel.timeline.neighbour(1) >= 0]
        episodes = len(np.unique(paired))
        fewer = folds < (episodes if episodes > 1 else FORWARD_FOLDS)
        possible = Request(fit.sites, fit.settings).rules.sizes()
        sizes = {min(max(round(fit.k * m + 0.01), possible[0]), possible[-1]) for m in multiples}
        rule = (
            f"Rows \u00d7 sites \u00d7 (k + 10){', times 10 for 0/1 data,' * binary} is {size:,}, "
            f"which counts as {name}: by default up to {folds} folds, {replicates} reruns, and "
            f"the baselines {', '.join(baselines)}."
        )
        return cls(folds if fewer else None, replicates, sorted(sizes - {fit.k}), baselines, rule)
