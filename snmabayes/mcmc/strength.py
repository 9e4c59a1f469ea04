"""The removal criterion, from posterior draws instead of the analytic moments."""

import numpy as np

from snmabayes.arrays import Floats
from snmabayes.mcmc.draws import Draws
from snmabayes.model.regression import Hyperparameters, Regression


def fit_lost(
    regression: Regression, hyper: Hyperparameters, draws: Draws, weights: Floats
) -> tuple[Floats, Floats]:
    """The "fit" criterion: (site,) at the posterior mean, and (chain, draw, site) per draw.

    It is the sum over targets of weight * s' inv(Sigma) s, where s holds a site's links to a
    target and Sigma is their covariance over the draws. A draw's value exceeds the mean's by
    the same amount for every site, on average, so draws rank sites without bias.
    """
    at_mean, per_draw = [], []
    for position, columns in enumerate(regression.site_columns):
        # (target, term, sample)
        links = np.ascontiguousarray(draws.pooled[:, columns].T)
        mean = links.mean(axis=-1, keepdims=True)
        precision = np.linalg.inv((links - mean) @ (links - mean).mT / links.shape[-1])
        lost = (mean * (precision @ mean)).sum(axis=(1, 2))
        # What the prior mean alone puts into a site's link to itself is no evidence.
        pull = np.zeros_like(lost)
        if regression.own_variance:
            own = regression.sites[position]
            variance = np.median(draws.gamma[..., position]) + regression.own_variance
            pull[own] = min((hyper.persistence**2).sum() / variance, lost[own])
        at_mean.append(weights @ (lost - pull))
        per_draw.append(weights @ ((links * (precision @ links)).sum(axis=1) - pull[:, None]))
    return np.array(at_mean), np.transpose(per_draw).reshape(*draws.coefficients.shape[:2], -1)
