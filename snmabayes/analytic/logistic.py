"""The logistic likelihood, and its expectations under a Gaussian predictor."""

import functools

import numpy as np
from scipy import special

from snmabayes.arrays import Floats

LEAST_PROBABILITY = 1e-6


def _probit_mixture(size: int) -> tuple[Floats, Floats]:
    """Scales and weights with sigmoid(x) = sum(weight * Phi(x / scale)), to 1e-8 at size 10.

    A logistic variable is a normal one times twice a Kolmogorov variable. This is Gauss's
    quadrature rule for the logarithm of that scale.
    """
    log_scale = np.linspace(np.log(0.15), np.log(6), 300)
    half, j = np.exp(log_scale), np.arange(1, 60)[:, None]
    mass = np.abs(half**2 * ((-1.0) ** j * j**2 * np.exp(-2 * (j * half) ** 2)).sum(axis=0))
    polynomials = np.polynomial.legendre.legvander(log_scale / 1.9, size - 1)
    basis = np.linalg.qr(polynomials * np.sqrt(mass / mass.sum())[:, None])[0]
    nodes, vectors = np.linalg.eigh(basis.T * log_scale @ basis)
    return 2 * np.exp(nodes), vectors[0] ** 2


_MIXTURE = _probit_mixture(10)
# Cells are taken this many at a time, so that they stay in the cache.
_CHUNK = 16_384
# The degrees of `_correction`, and the moderated logit beyond which an event is certain.
_DEGREES, _CERTAIN = (4, 6), 16.0


def moderation(variance: Floats) -> Floats:
    """What the probit approximation divides a logit of this variance by."""
    return np.sqrt(1 + np.pi / 8 * variance)


def moderated_sigmoid(mean: Floats, variance: Floats) -> Floats:
    """The paper's predictive probability: E[sigmoid] by the probit approximation."""
    return np.exp(-np.logaddexp(0, -mean / moderation(variance)))


def log_loss(observed: Floats, probability: Floats) -> Floats:
    """Of each cell, in nats. A certainty that fails costs much, but not everything."""
    probability = np.clip(probability, LEAST_PROBABILITY, 1 - LEAST_PROBABILITY)
    return -observed * np.log(probability) - (1 - observed) * np.log1p(-probability)


def bound_curvature(xi: Floats) -> Floats:
    """Jaakkola and Jordan's weight tanh(xi / 2) / (2 xi), which is 1/4 at 0.

    The paper prints it with the wrong sign and without a factor 2.
    """
    half = np.maximum(xi, 1e-8)
    half *= 0.5
    weight = np.tanh(half)
    weight /= half
    weight *= 0.25
    return weight


def expected_sigmoid(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """E[sigmoid] and E[sigmoid']: to 1e-8, or to 1e-5 if the arguments are in single precision."""
    method = _by_polynomial if mean.dtype == np.float32 else _by_mixture
    means, variances = mean.ravel(), variance.ravel()
    value, derivative = np.empty_like(means), np.empty_like(means)
    for start in range(0, len(means), _CHUNK):
        cells = slice(start, start + _CHUNK)
        value[cells], derivative[cells] = method(means[cells], variances[cells])
    return value.reshape(mean.shape), derivative.reshape(mean.shape)


def _by_mixture(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Each probit is integrated exactly.

    Gauss-Hermite nodes would miss the sigmoid's step at the large variances of separable data.
    """
    scales, weights = _MIXTURE
    sd = np.sqrt(variance + scales[:, None] ** 2)
    score = np.abs(mean) / sd
    # Clipping keeps the density clear of subnormal numbers, which are slow.
    density = np.exp(np.maximum(-0.5 * score**2, -55)) / sd
    value = 0.5 + np.sign(mean) * (0.5 - weights @ special.ndtr(-score))
    return value, weights / (2 * np.pi) ** 0.5 @ density


def _by_polynomial(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """The probit approximation, corrected. It takes one exponential where the mixture takes 20."""
    factor = 1 / moderation(variance)
    logit = (mean * factor).clip(-_CERTAIN, _CERTAIN)
    powers = np.ones((_DEGREES[1] + 1, len(mean)), mean.dtype)
    powers[1] = factor * factor - 0.5
    for power in range(2, len(powers)):
        np.multiply(powers[power - 1], powers[1], out=powers[power])
    parts, *lower = (_correction() @ powers).reshape(-1, 2, len(mean))
    size = _size(logit)
    for coefficients in lower:
        parts *= size
        parts += coefficients
    odds = np.exp(-logit * parts[0])
    value = 1 / (1 + odds)
    return value, odds * value * value * factor * parts[1]


def _size(logit: Floats) -> Floats:
    return 0.5 - 25 / (logit * logit + 25)


@functools.cache
def _correction() -> Floats:
    """Two polynomials in the moderated logit's `_size` and in 1 / moderation^2 - 1/2.

    The first takes that logit to the true one, and the second is the true one's slope. Their rows
    alternate, from the highest power of the size down. They are fitted to the mixture.
    """
    grid = np.meshgrid(np.linspace(0.01, _CERTAIN, 80), np.linspace(0.002, 1, 30))
    logit, factor = (values.ravel() for values in grid)
    value, slope = _by_mixture(logit / factor, (factor**-2 - 1) * 8 / np.pi)
    value = np.minimum(value, 1 - 1e-12)
    bend = value * (1 - value)
    basis = np.polynomial.polynomial.polyvander2d(_size(logit), factor**2 - 0.5, _DEGREES)
    weight = bend + 1e-7
    wanted = np.column_stack([special.logit(value) / logit, slope / factor / bend])
    fitted = np.linalg.lstsq(weight[:, None] * basis, weight[:, None] * wanted)[0]
    return np.vstack(fitted.reshape(_DEGREES[0] + 1, -1, 2)[::-1].mT).astype(np.float32)
