"""Score the sites by MCMC or ADVI instead of EM. It suits small problems."""

import numpy as np

from snmabayes.analytic.estimation import estimate
from snmabayes.arrays import Floats, Ints
from snmabayes.errors import InputError
from snmabayes.mcmc import cost
from snmabayes.mcmc.advi import advi
from snmabayes.mcmc.nuts import sound_draws
from snmabayes.mcmc.problems import full_problem
from snmabayes.mcmc.strength import fit_lost
from snmabayes.model.regression import Regression
from snmabayes.selection.path import Scores

# A search estimated to take longer than this many seconds is refused.
MOST_SECONDS = 1800.0


class SampledRanker:
    """Scores sites under the full posterior, with gamma and noise under their hyperprior.

    An analytic fit at each step supplies what the PyMC model holds fixed: the shared
    variances, the persistence and the hyperprior's centre.
    """

    def __init__(
        self, regression: Regression, backend: str, *, criterion: str, weights: Floats, seed: int
    ) -> None:
        self._regression, self._backend, self._seed = regression, backend, seed
        self._weights = weights if criterion == "fit" else None
        self._effort = cost.search_effort(regression)
        # On average a step is half the size of the first.
        step = cost.full_seconds if backend == "mcmc" else cost.advi_seconds
        seconds = step(regression, self._effort) * len(regression.sites) / 2
        if seconds > MOST_SECONDS or not cost.fits_in_memory(regression, self._effort):
            raise InputError(
                f"backend={backend!r} suits small problems, and these {len(regression.sites)} "
                f"sites would take about {cost.in_words(seconds)}; use backend='analytic', "
                "and check the result with validate"
            )

    @property
    def sites(self) -> Ints:
        return self._regression.sites

    @property
    def tempering(self) -> float:
        return self._regression.tempering

    def refit(self, *, batch: bool) -> Scores:
        """A site's gamma is its posterior median. Unhealthy chains count as not converged."""
        regression, effort = self._regression, self._effort
        rng = np.random.default_rng([self._seed, len(self.sites)])
        guide, sampled = estimate(regression), self._backend == "mcmc"
        problem = full_problem(guide, thin=cost.thinning(regression, effort), rotate=sampled)
        if sampled:
            draws, health = sound_draws(problem, effort, rng)
            converged = not health.faults
        else:
            draws = advi(problem, effort.draws, rng)
            converged = draws.converged
        gamma = np.median(draws.gamma, axis=(0, 1))
        if self._weights is None:
            return Scores(gamma, gamma, converged)
        score, _ = fit_lost(regression, guide.hyper, draws, self._weights)
        if batch:
            # Either of two twins is cheap to lose, but not both. The signal that a site
            # carries stays high for twins, so it keeps them out of one batch.
            signal = regression.squares * (draws.pooled.mean(axis=0) ** 2 @ self._weights)
            score = np.sqrt(score * signal[regression.site_columns].sum(axis=1))
        return Scores(score, gamma, converged)

    def keep(self, positions: Ints) -> None:
        self._regression = self._regression.keep(positions)
