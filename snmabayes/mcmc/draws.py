"""Posterior draws from any backend, and the exact draws of a Gaussian network."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from snmabayes.analytic.covariance import Covariance, weighted_gram
from snmabayes.analytic.posterior import Posterior
from snmabayes.arrays import Floats, Ints, alike
from snmabayes.model.regression import Hyperparameters, Regression

CHAINS = 4


@dataclass(frozen=True, eq=False)
class Draws:
    """Every array starts with (chain, draw).

    Attributes:
        coefficients: (chain, draw, column, target). They may be thinned where gamma is not.
        gamma: (chain, draw, input site).
        noise: None for the Bernoulli family.
        stats: The sampler's statistics, if it was NUTS.
        converged: False if an optimiser gave them, and was still moving.
    """

    coefficients: Floats
    gamma: Floats
    noise: Floats | None
    stats: Mapping[str, Floats] = field(default_factory=dict)
    converged: bool = True

    @classmethod
    def given(cls, posterior: Posterior, coefficients: Floats) -> "Draws":
        """Draws in which gamma and noise stay at the fitted values."""
        shape, hyper = coefficients.shape[:2], posterior.hyper
        noise = np.full(shape, hyper.noise) if posterior.regression.family == "gaussian" else None
        return cls(coefficients, np.tile(hyper.gamma, (*shape, 1)), noise)

    @property
    def pooled(self) -> Floats:
        """(sample, column, target) the coefficients of all chains."""
        return self.coefficients.reshape(-1, *self.coefficients.shape[2:])


def covariances(posterior: Posterior, targets: Ints) -> Floats:
    """(target, column, column) the analytic covariances of these targets."""
    wanted = set(targets.tolist())
    found = {target: matrix for target, matrix in posterior.covariances() if target in wanted}
    return np.stack([found[target] for target in targets])


def root(covariance: Floats) -> Floats:
    """R with R R' = covariance, over the last two axes. It may be singular or badly scaled."""
    sd = np.sqrt(np.einsum("...cc->...c", covariance))
    sd = np.where(sd > 0, sd, 1.0)
    values, vectors = np.linalg.eigh(covariance / sd[..., None] / sd[..., None, :])
    return sd[..., None] * vectors * np.sqrt(np.maximum(values, 1e-15))[..., None, :]


def draw_analytic(posterior: Posterior, draws: int, rng: np.random.Generator) -> Draws:
    """Independent draws from the analytic posterior, laid out as chains."""
    coefficients = rng.standard_normal((CHAINS, draws, *posterior.mean.shape))
    for target, covariance in posterior.covariances():
        coefficients[..., target] = coefficients[..., target] @ root(covariance).T
    return Draws.given(posterior, coefficients + posterior.mean)


def draw_networks(
    regression: Regression,
    hyper: Hyperparameters,
    gamma: Floats,
    noise: Floats,
    rng: np.random.Generator,
) -> Floats:
    """One exact draw of the Gaussian coefficients for each (chain, draw) of gamma and noise.

    Sigma times a vector whose covariance is inv(Sigma) has covariance Sigma. So the block
    trick gives a draw with no factorisation per target.
    """
    inputs, seen = regression.inputs, ~np.isnan(regression.targets)
    cross, blocks = inputs.T @ np.nan_to_num(regression.targets), alike(seen.T)
    grams = [weighted_gram(inputs, seen[:, block[0]].astype(float)) for block in blocks]
    roots = [root(gram) * (gram.diagonal() > 0)[:, None] for gram in grams]
    coefficients = np.empty(noise.shape + cross.shape)
    for index in np.ndindex(noise.shape):
        drawn = replace(hyper, gamma=gamma[index], noise=float(noise[index]))
        curvature = regression.tempering / drawn.noise
        mean, variance = regression.prior(drawn)
        of_prior, of_data = rng.standard_normal((2, *cross.shape))
        pull = curvature * cross + mean / variance + of_prior / np.sqrt(variance)
        for block, gram, gram_root in zip(blocks, grams, roots, strict=True):
            shaken = pull[:, block] + np.sqrt(curvature) * (gram_root @ of_data[:, block])
            covariance = Covariance(regression, drawn, curvature * gram, block)
            coefficients[index][:, block] = covariance @ shaken
    return coefficients
