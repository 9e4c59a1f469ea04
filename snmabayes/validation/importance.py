"""Importance sampling at the fitted gamma and noise, where the targets are independent."""

from dataclasses import dataclass

import numpy as np
from arviz_stats.base import array_stats

from snmabayes.analytic.estimation import estimate
from snmabayes.analytic.posterior import Posterior
from snmabayes.arrays import Floats, Ints
from snmabayes.mcmc.draws import covariances, root
from snmabayes.mcmc.health import LEAST_ESS
from snmabayes.validation.agreement import Reference

MOST_K_HAT = 0.7
# Log ratios with a smaller sd than this are constant, but for rounding.
CONSTANT = 1e-4
K_HAT_DRAWS = 2000
PROPOSALS_PER_DRAW = 3


def log_joint(posterior: Posterior, target: int, coefficients: Floats) -> Floats:
    """The log posterior of one target's (sample, column) coefficients, up to a constant."""
    regression, hyper = posterior.regression, posterior.hyper
    mean, variance = (array[:, target] for array in regression.prior(hyper))
    seen = ~np.isnan(regression.targets[:, target])
    inputs, observed = regression.inputs[seen], regression.targets[seen, target]
    misfit = []
    for part in np.array_split(coefficients, 1 + len(coefficients) * len(inputs) // 200_000):
        predictor = part @ inputs.T
        if regression.family == "gaussian":
            misfit.append(np.square(observed - predictor).sum(axis=1) / (2 * hyper.noise))
        else:
            misfit.append(np.logaddexp(0, (1 - 2 * observed) * predictor).sum(axis=1))
    prior = ((coefficients - mean) ** 2 / variance).sum(axis=1) / 2
    return -regression.tempering * np.concatenate(misfit) - prior


def smooth(log_ratios: Floats) -> tuple[Floats, float]:
    """Pareto-smoothed weights that sum to 1, and k-hat, from log p - log q.

    Constant ratios have no tail to fit, and get a k-hat of NaN.
    """
    if log_ratios.std() < CONSTANT:
        return np.full(len(log_ratios), 1 / len(log_ratios)), np.nan
    # ArviZ expects log likelihoods, and negates what it is given.
    with np.errstate(all="ignore"):
        log_weights, k_hat = array_stats.psislw(log_ratios.max() - log_ratios)
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum(), float(k_hat) if np.isfinite(k_hat) else np.inf


def k_hats(posterior: Posterior, targets: Ints, rng: np.random.Generator) -> Floats:
    """(target,) k-hat with the analytic posterior as the proposal; NaN where it is exact."""
    found = []
    for target, covariance in zip(targets, covariances(posterior, targets), strict=True):
        normal = rng.standard_normal((K_HAT_DRAWS, len(covariance)))
        values = posterior.mean[:, target] + normal @ root(covariance).T
        found.append(smooth(log_joint(posterior, target, values) + (normal**2).sum(axis=1) / 2)[1])
    return np.array(found)


@dataclass(frozen=True, eq=False)
class Resampled:
    """A reference without MCMC, and the worst target's k-hat and ESS under its own proposal."""

    reference: Reference
    k_hat: float
    ess: float

    @property
    def faults(self) -> list[str]:
        checks = {
            f"the importance weights have k-hat {self.k_hat:.2f}": self.k_hat <= MOST_K_HAT,
            f"the importance ESS is {self.ess:.0f}": self.ess >= LEAST_ESS,
        }
        return [fault for fault, passed in checks.items() if not passed]


def resample(posterior: Posterior, targets: Ints, size: int, rng: np.random.Generator) -> Resampled:
    """`size` draws per target, by importance resampling.

    The proposal is a Student t about the best analytic fit, not the one being checked: a
    proposal that is too narrow cannot measure how narrow it is.
    """
    guide = estimate(posterior.regression, hyper=posterior.hyper)
    n_columns, n_proposals = len(guide.mean), PROPOSALS_PER_DRAW * size
    freedom = n_columns + 2
    values, (ess, k_hat) = np.empty((size, n_columns, len(targets))), np.empty((2, len(targets)))
    for position, covariance in enumerate(covariances(guide, targets)):
        student = rng.standard_normal((n_proposals, n_columns))
        student /= np.sqrt(rng.chisquare(freedom, (n_proposals, 1)) / freedom)
        proposals = guide.mean[:, targets[position]] + student @ root(covariance).T
        log_proposal = -(freedom + n_columns) / 2 * np.log1p((student**2).sum(axis=1) / freedom)
        log_ratios = log_joint(posterior, targets[position], proposals) - log_proposal
        weights, k_hat[position] = smooth(log_ratios)
        values[..., position] = proposals[rng.choice(n_proposals, size, p=weights)]
        ess[position] = 1 / (weights @ weights + 1 / size)
    each = np.tile(ess, (n_columns, 1))
    return Resampled(Reference(values, each, each), float(k_hat.max()), float(ess.min()))
