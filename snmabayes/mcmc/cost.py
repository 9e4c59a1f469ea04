"""About how many seconds sampling takes on one ordinary core.

The estimate counts operations and never reads a clock, so that what gets checked does not
depend on the machine or its load.
"""

import math

import numpy as np

from snmabayes.arrays import alike
from snmabayes.errors import InputError
from snmabayes.mcmc.advi import STEPS
from snmabayes.mcmc.draws import CHAINS
from snmabayes.mcmc.nuts import Effort
from snmabayes.model.regression import Regression

# The most numbers that one array of draws may hold: 400 MB.
MOST_NUMBERS = 50_000_000
# Networks are drawn for about this many of a collapsed model's draws, and no fewer than that.
NETWORKS, LEAST_NETWORKS = 1200, 200


def conditional_seconds(regression: Regression, n_targets: int, effort: Effort) -> float:
    """Sampling the coefficients of this many targets, and their diagnostics."""
    rows, columns = regression.inputs.shape
    per_cell = 6e-9 if regression.family == "gaussian" else 4e-8
    gradient = 7e-5 + n_targets * (rows * (per_cell + 2e-10 * columns) + 2e-9 * columns**2)
    diagnostics = 2e-6 * CHAINS * effort.draws * columns * n_targets
    return _iterations(effort) * 10 * gradient + diagnostics


def full_seconds(regression: Regression, effort: Effort) -> float:
    """Sampling with gamma and noise under their hyperprior."""
    rows, columns = regression.inputs.shape
    targets = regression.n_targets
    if regression.family == "bernoulli":
        return 1.6 * conditional_seconds(regression, targets, effort)
    algebra = 4e-8 * columns**2 + 2e-10 * columns**3
    patterns = len(alike(np.isnan(regression.targets).T))
    network = patterns * (2e-4 + algebra) + targets * columns * (1e-7 + 2e-10 * rows)
    networks = CHAINS * effort.draws / thinning(regression, effort)
    return _iterations(effort) * 8 * (1e-4 + patterns * algebra) + networks * network


def advi_seconds(regression: Regression, effort: Effort) -> float:
    """ADVI takes one gradient a step, where NUTS takes about ten an iteration."""
    return STEPS * (1e-3 + full_seconds(regression, effort) / (10 * _iterations(effort)))


def search_effort(regression: Regression) -> Effort:
    """A collapsed model's draws are nearly independent, and the non-centred one's are not."""
    return Effort(draws=400 if regression.family == "gaussian" else 1000, seconds=1800.0)


def refuse_slow(seconds: float, effort: Effort, mend: str) -> None:
    """Refuse, before it starts, work that is estimated to outlast the time allowed."""
    if seconds > effort.seconds:
        raise InputError(
            f"this would take about {in_words(seconds)}, and {in_words(effort.seconds)} are "
            f"allowed; raise minutes, or ask for less: {mend}"
        )


def thinning(regression: Regression, effort: Effort) -> int:
    """Of a collapsed model's draws, every how many get a network."""
    affordable = MOST_NUMBERS // (regression.inputs.shape[1] * regression.n_targets)
    return math.ceil(CHAINS * effort.draws / np.clip(affordable, LEAST_NETWORKS, NETWORKS))


def fits_in_memory(regression: Regression, effort: Effort) -> bool:
    """Whether the full posterior's draws do."""
    kept = LEAST_NETWORKS if regression.family == "gaussian" else CHAINS * effort.draws
    return kept * regression.inputs.shape[1] * regression.n_targets <= MOST_NUMBERS


def in_words(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 5400 else f"{seconds / 3600:,.0f} hours"


def _iterations(effort: Effort) -> int:
    return CHAINS * (effort.tune + effort.draws)
