"""How the errors of different sites move together: a Gaussian copula in factor form."""

import numpy as np
from scipy import special

from snmabayes.arrays import Floats

# Standardised errors are cut here, so that one wild row cannot set a correlation.
LARGEST_ERROR = 5.0
LARGEST_LOADING = 0.95


def factors_of_errors(errors: Floats, weights: Floats) -> Floats:
    """(factor, site) F with F'F the correlation of (row, site) errors under (row,) weights."""
    factors = np.clip(np.nan_to_num(errors), -LARGEST_ERROR, LARGEST_ERROR)
    factors *= np.sqrt(weights)[:, None]
    factors /= np.maximum(np.linalg.norm(factors, axis=0), 1e-100)
    if len(factors) <= factors.shape[1]:
        return factors
    return np.asarray(np.linalg.qr(factors, mode="r"))


def factors_of_events(events: Floats, probability: Floats) -> Floats:
    """(1, site) loadings of one latent factor that gives the covariance of 0/1 errors.

    To first order, a latent correlation r gives two events the covariance r * phi_i * phi_j,
    where phi is the normal density at each one's threshold.
    """
    errors = np.nan_to_num(events - probability)
    density = np.exp(-(special.ndtri(probability) ** 2) / 2) / np.sqrt(2 * np.pi)
    density *= ~np.isnan(events)
    with_others = (errors * (errors.sum(axis=1, keepdims=True) - errors)).sum(axis=0)
    loadings, with_itself = np.full(events.shape[1], 0.3), np.square(density).sum(axis=0)
    for _ in range(30):
        implied = (density @ loadings) @ density - with_itself * loadings
        matched = with_others / np.maximum(implied, 1e-12)
        loadings = (loadings + np.clip(matched, 0, LARGEST_LOADING)) / 2
    return loadings[None, :]
