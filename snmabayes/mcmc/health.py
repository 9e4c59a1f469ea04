"""Whether chains are sound enough to serve as the ground truth."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from arviz_stats.base import array_stats

from snmabayes.arrays import Floats
from snmabayes.mcmc.draws import Draws

# The largest R-hat of a thousand well-mixed parameters passes the usual 1.01 by chance.
MOST_R_HAT = 1.02
LEAST_ESS = 400
MOST_DIVERGENT_SHARE = 0.001
LEAST_BFMI = 0.3


@dataclass(frozen=True)
class Health:
    """The worst value of each diagnostic, over the sampled parameters or the chains."""

    r_hat: float
    ess_bulk: float
    ess_tail: float
    divergences: int
    bfmi: float
    draws: int

    @classmethod
    def of(cls, draws: Draws, *, fixed: bool) -> "Health":
        """`fixed` says that gamma and noise were not sampled."""
        return cls.of_values(_sampled_values(draws, fixed=fixed), draws.stats)

    @classmethod
    def of_values(cls, parameters: Floats, stats: Mapping[str, Floats]) -> "Health":
        """From (chain, draw, parameter). Only NUTS has divergences and an energy to check."""
        values = np.ascontiguousarray(np.moveaxis(parameters, -1, 0))
        with np.errstate(all="ignore"):
            return cls(
                r_hat=float(np.max(array_stats.rhat(values))),
                ess_bulk=float(np.min(array_stats.ess(values, method="bulk"))),
                ess_tail=float(np.min(array_stats.ess(values, method="tail", prob=(0.05, 0.95)))),
                divergences=int(np.sum(stats.get("diverging", 0))),
                bfmi=float(np.min(array_stats.bfmi(stats["energy"]))) if "energy" in stats else 1.0,
                draws=values[0].size,
            )

    @property
    def faults(self) -> list[str]:
        """What is wrong, in words. A diagnostic that could not be computed is a fault."""
        checks = {
            f"R-hat is {self.r_hat:.3f}": self.r_hat <= MOST_R_HAT,
            f"bulk ESS is {self.ess_bulk:.0f}": self.ess_bulk >= LEAST_ESS,
            f"tail ESS is {self.ess_tail:.0f}": self.ess_tail >= LEAST_ESS,
            f"{self.divergences} draws diverged": (
                self.divergences <= MOST_DIVERGENT_SHARE * self.draws
            ),
            f"BFMI is {self.bfmi:.2f}": self.bfmi >= LEAST_BFMI,
        }
        return [fault for fault, passed in checks.items() if not passed]


def _sampled_values(draws: Draws, *, fixed: bool) -> Floats:
    """(chain, draw, parameter) what NUTS moved. A collapsed model's network is drawn exactly."""
    flat = draws.coefficients.reshape(*draws.coefficients.shape[:2], -1)
    if fixed:
        return flat
    return np.dstack([draws.gamma, flat if draws.noise is None else draws.noise])


def effective_size(values: Floats) -> Floats:
    """The ESS for the mean of each entry of a (chain, draw, ...) array."""
    with np.errstate(all="ignore"):
        return array_stats.ess(np.moveaxis(values, (0, 1), (-2, -1)), method="mean")
