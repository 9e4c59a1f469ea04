"""The Gaussian E-step in the row-by-row dual, for more columns than rows.

The (column, target) mean is never formed, so memory is linear in the number of sites.
"""

import numpy as np

from snmabayes.analytic.linalg import inverse
from snmabayes.analytic.statistics import OwnLinks, Statistics, removal_cost
from snmabayes.arrays import Floats
from snmabayes.data.regression import Hyperparameters, Regression


def expectation(
    regression: Regression, targets: Floats, hyper: Hyperparameters, weights: Floats | None = None
) -> tuple[Statistics, Floats]:
    """The statistics, and the (row, target) residuals about the posterior mean."""
    inputs = regression.inputs.T
    prior = regression.column_variance(hyper)
    noise = hyper.noise / regression.tempering
    scaled = inputs * np.sqrt(prior)[:, None]
    precision = inverse(scaled.T @ scaled + noise * np.eye(len(targets)))
    gain = inputs @ precision

    # The extra part of each own link is estimated first. Given it, the targets share Sigma.
    own = OwnLinks.within(regression, hyper, np.arange(regression.n_targets))
    own_inputs, own_gain = inputs[own.columns], gain[own.columns]
    information = own_gain @ own_inputs.mT
    own_covariance = own.covariance(information)
    surprise = own_gain @ (targets.T[own.targets] - own.mean @ own_inputs)[..., None]
    shift = (own_covariance @ surprise)[..., 0]
    remainder = targets.copy()
    remainder[:, own.targets] -= np.einsum("la,lar->rl", own.mean + shift, own_inputs)

    dof = regression.n_targets * prior * np.einsum("cr,cr->c", gain, inputs)
    if len(own.targets):
        doubt = (np.linalg.cholesky(own_covariance).mT @ own_inputs).reshape(-1, len(targets))
        dof -= prior * np.einsum("cr,cr->c", gain @ (doubt.T @ doubt), gain)
    energy = prior**2 * np.einsum("cr,cr->c", gain @ (remainder @ remainder.T), gain)

    cost = np.zeros(len(regression.sites))
    if weights is not None:
        columns, gamma = regression.site_columns, hyper.gamma[:, None, None]
        site_gain = gain[: columns.size]
        weighted = site_gain @ ((remainder * weights) @ remainder.T)
        site_gain = site_gain.reshape(*columns.shape, -1)
        scatter = gamma**2 * (weighted.reshape(site_gain.shape) @ site_gain.mT)
        hat = gamma * (site_gain @ inputs[: columns.size].reshape(site_gain.shape).mT)
        # Sigma_ii / gamma, kept positive where the data pins a site down to rounding error.
        reach = (1 + 1e-12) * np.eye(regression.n_terms) - hat
        link = gamma[own.sites] * (own_gain @ remainder.T[own.targets, :, None])
        scatter[own.sites] -= weights[own.targets, None, None] * (link @ link.mT)
        cost = removal_cost(scatter, gamma * reach)
        widened = (gamma * reach)[own.sites] + reach[own.sites] @ own_covariance @ reach[own.sites]
        cost[own.sites] += weights[own.targets] * own.cost(link[..., 0] + own.mean + shift, widened)

    statistics = Statistics(
        np.maximum(energy, 0), np.maximum(dof, 0), shift.sum(axis=0), own.dof(own_covariance), cost
    )
    return statistics, noise * (precision @ remainder)
