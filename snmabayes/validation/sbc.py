"""Simulation-based calibration of the analytic backend (Talts et al., 2018)."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special, stats

from snmabayes.analytic.estimation import estimate
from snmabayes.display import Displayed
from snmabayes.errors import check_choice, check_count
from snmabayes.execution import Executor, one_blas_thread, open_executor, run_each
from snmabayes.fit.fit import Fit, check_fit
from snmabayes.model.regression import Hyperparameters, Regression
from snmabayes.validation.result import worst

QUANTITIES = ("link", "own_link", "forecast", "joint")
# The chance, over all quantities, that a calibrated backend gets "caution", and "poor".
CAUTION_LEVEL, POOR_LEVEL = 0.05, 0.001
# Below this coverage a row is not good, even where the replicates are too few to prove a fault.
LEAST_COVERAGE = 0.8
LEAST_REPLICATES = 20


@dataclass(frozen=True, eq=False, repr=False)
class RankCheck(Displayed):
    """Where the truth fell in the analytic posterior, over simulated data sets.

    Attributes:
        ranks: (replicate, quantity) the posterior probability below the truth. Each column
            is uniform if the backend is calibrated.
    """

    ranks: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """By quantity: the 90 % interval's coverage, and a Bonferroni-corrected p-value.

        It is the lesser of two: that the ranks are uniform, and that the coverage is 90 %.
        """
        count, covered = len(self.ranks), ((self.ranks - 0.5).abs() <= 0.45).sum()
        of_ranks = self.ranks.apply(lambda ranks: stats.kstest(ranks, "uniform").pvalue)
        of_coverage = covered.map(lambda hits: stats.binomtest(int(hits), count, 0.9).pvalue)
        p_value = (np.minimum(of_ranks, of_coverage) * 2 * len(covered)).clip(upper=1)
        coverage = covered / count
        doubtful = (p_value < CAUTION_LEVEL) | (coverage < LEAST_COVERAGE)
        verdict = np.select([p_value < POOR_LEVEL, doubtful], ["poor", "caution"], "good")
        table = pd.DataFrame({"coverage": coverage, "p_value": p_value, "verdict": verdict})
        return table.rename_axis("quantity")

    @property
    def verdict(self) -> str:
        """The worst quantity's: "good", "caution" or "poor"."""
        return worst(self.table["verdict"])

    def plot(self, **options: Any) -> Any:
        """ArviZ's ECDF plot of the ranks. `options` go to `arviz_plots.plot_ecdf_pit`."""
        from arviz_plots import plot_ecdf_pit

        ranks = {name: (("chain", "draw"), [self.ranks[name].to_numpy()]) for name in self.ranks}
        coords = {"chain": [0], "draw": np.arange(len(self.ranks))}
        return plot_ecdf_pit(
            xr.DataTree.from_dict({"prior_sbc": xr.Dataset(ranks, coords)}), **options
        )

    def _parts(self) -> list[str | pd.DataFrame]:
        headline = f"{self.verdict}: simulation-based calibration, {len(self.ranks)} replicates"
        scope = "It concerns the posterior of the links; selection and calibration are not checked."
        return [headline, scope, self.table]


@one_blas_thread()
def sbc(
    fit: Fit,
    *,
    replicates: int = 200,
    hyperparameters: Literal["fixed", "fitted"] = "fixed",
    seed: int = 0,
    executor: Executor = None,
) -> RankCheck:
    """Draw networks from the fit's prior, simulate its targets, and solve each again.

    The inputs and the pattern of missing targets are the fit's own. Simulated targets are
    independent, so the likelihood is not tempered.

    Args:
        hyperparameters: "fixed" gives the backend the true gamma and noise, and tests the
            approximation alone. "fitted" has it estimate them, as `select` does.
        executor: Where the replicates run, as for `select`.
    """
    posterior = check_fit(fit).forecaster.posterior
    replicates = check_count("replicates", replicates, least=LEAST_REPLICATES)
    check_choice("hyperparameters", hyperparameters, ("fixed", "fitted"))
    seeds = np.random.SeedSequence(check_count("seed", seed, least=0)).spawn(replicates)
    regression = replace(posterior.regression, tempering=1.0)
    approximation, known = fit.design.model.approximation, hyperparameters == "fixed"
    replicate = partial(_replicate, regression, posterior.hyper, approximation, known)
    with open_executor(executor) as workers:
        ranks = run_each(replicate, seeds, "Simulating", workers)
    return RankCheck(pd.DataFrame(ranks, columns=list(QUANTITIES)).rename_axis("replicate"))


def _replicate(
    regression: Regression,
    hyper: Hyperparameters,
    approximation: str,
    known: bool,
    seed: np.random.SeedSequence,
) -> list[float]:
    """One rank of each quantity, at a random place, so that replicates are independent."""
    rng = np.random.default_rng(seed)
    mean, variance = regression.prior(hyper)
    truth = rng.normal(mean, np.sqrt(variance))
    predictor = regression.inputs @ truth
    if regression.family == "gaussian":
        targets = rng.normal(predictor, np.sqrt(hyper.noise))
    else:
        targets = rng.binomial(1, special.expit(predictor)).astype(float)
    simulated = replace(regression, targets=np.where(np.isnan(regression.targets), np.nan, targets))
    posterior = estimate(simulated, approximation, hyper=hyper if known else None)

    target, site = int(rng.integers(regression.n_targets)), rng.integers(len(regression.sites))
    own, unit = int(regression.sites[site]), np.eye(len(truth))
    covariance = {t: matrix for t, matrix in posterior.covariances() if t in (target, own)}
    error = truth - posterior.mean
    # A row of zeros would forecast 0 with no doubt at all, and has no rank.
    rows = regression.inputs[regression.inputs.any(axis=1)]
    directions = [
        (target, unit[rng.choice(regression.site_columns.ravel())]),
        (own, unit[rng.choice(regression.site_columns[site])]),
        (target, rng.choice(rows if len(rows) else unit)),
    ]
    scores = [x @ error[:, t] / np.sqrt(x @ covariance[t] @ x) for t, x in directions]
    distance = error[:, target] @ np.linalg.solve(covariance[target], error[:, target])
    return [*special.ndtr(scores), float(special.chdtr(len(truth), distance))]
