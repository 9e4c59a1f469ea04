"""The logistic likelihood, and its expectations under a Gaussian predictor."""

import functools
import math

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
_CHUNK = 40_000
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


def bound_curvature(square: Floats) -> Floats:
    """Jaakkola and Jordan's weight tanh(xi / 2) / (2 xi) from xi^2. It is 1/4 at 0.

    The paper prints it with the wrong sign and without a factor 2. It equals
    1 / (2 sqrt(xi^2 + 2 xi^2 / (cosh xi - 1))), and the series of cosh costs less than tanh.
    """
    terms = 6 if square.dtype == np.float32 else 22
    total = square * (1 / math.factorial(2 * terms + 2))
    with np.errstate(over="ignore"):
        for power in range(terms, 1, -1):
            total += 1 / math.factorial(2 * power)
            total *= square
    total += 0.5
    np.divide(2, total, out=total)
    total += square
    return np.divide(0.5, np.sqrt(total, out=total), out=total)


def curvature_growth(mean: Floats, variance: Floats, move: Floats) -> Floats:
    """About how many times greater E[sigmoid'] is after a small move of the mean.

    Its logarithm falls as a Gaussian's does, but never faster than the sigmoid's own tail.
    """
    fall = variance + 2
    fall *= fall
    fall += mean * mean
    np.divide(mean, np.sqrt(fall, out=fall), out=fall)
    fall *= move
    # This is exp(-fall) to the second order, and cannot run away.
    growth = fall * fall
    growth += 1
    return np.subtract(np.sqrt(growth, out=growth), fall, out=growth)


def expected_sigmoid(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """E[sigmoid] and E[sigmoid']: to 1e-8, or to 1e-5 if the arguments are in single precision."""
    method = _by_polynomial if mean.dtype == np.float32 else _by_mixture
    means, variances = mean.ravel(), variance.ravel()
    value, derivative = np.empty_like(means), np.empty_like(means)
    for start in range(0, len(means), _CHUNK):
        cells = slice(start, start + _CHUNK)
        value[cells], derivative[cells] = method(means[cells], variances[cells])
    return value.reshape(mean.shape), derivative.reshape(mean.shape)


def rough_sigmoid(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """As `expected_sigmoid`, to 0.03: the logistic distribution that has the sum's variance."""
    factor = 1 / np.sqrt(1 + 3 / np.pi**2 * variance)
    odds = np.exp((mean * factor).clip(-_CERTAIN, _CERTAIN))
    against = 1 / (1 + odds)
    odds *= against
    return odds, odds * against * factor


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
    powers = np.empty((_DEGREES[1] + 1, len(mean)), mean.dtype)
    squared = np.divide(8 / np.pi, variance + 8 / np.pi, out=powers[1])
    factor = np.sqrt(squared)
    powers[0] = 1
    powers[1] -= 0.5
    for power in range(2, len(powers)):
        np.multiply(powers[power - 1], powers[1], out=powers[power])
    logit = (mean * factor).clip(-_CERTAIN, _CERTAIN)
    size = _size(logit)
    # Horner's rule for the polynomial and its derivative at once.
    slope, ratio, *lower = _correction() @ powers
    ratio += slope * size
    for coefficients in lower:
        slope *= size
        slope += ratio
        ratio *= size
        ratio += coefficients
    slope *= _size_growth(size)
    slope += ratio
    ratio *= logit
    odds = np.exp(ratio, out=ratio)
    against = 1 / (1 + odds)
    odds *= against
    slope *= factor
    slope *= against
    slope *= odds
    return odds, slope


def _size(logit: Floats) -> Floats:
    return 0.5 - 40 / (logit * logit + 40)


def _size_growth(size: Floats) -> Floats:
    """The derivative of `_size` by the logarithm of the logit."""
    return 0.5 - 2 * size * size


@functools.cache
def _correction() -> Floats:
    """The true logit over the moderated one, as a polynomial that is fitted to the mixture.

    Its rows are the falling powers of the moderated logit's `_size`, and its columns the rising
    powers of 1 / moderation^2 - 1/2.
    """
    grid = np.meshgrid(np.linspace(0.01, _CERTAIN, 80), np.linspace(0.002, 1, 30))
    logit, factor = (values.ravel() for values in grid)
    value, slope = _by_mixture(logit / factor, (factor**-2 - 1) * 8 / np.pi)
    value = np.minimum(value, 1 - 1e-12)
    size, bend = _size(logit), value * (1 - value)
    basis = np.polynomial.polynomial.polyvander2d(size, factor**2 - 0.5, _DEGREES)
    growth = np.outer(_size_growth(size) / size, np.arange(basis.shape[1]) // (_DEGREES[1] + 1))
    rows = np.vstack([logit[:, None] * basis, factor[:, None] * basis * (1 + growth)])
    wanted, weight = np.concatenate([special.logit(value), slope / bend]), np.tile(bend + 1e-7, 2)
    fitted = np.linalg.lstsq(weight[:, None] * rows, weight * wanted)[0]
    return fitted.reshape(_DEGREES[0] + 1, -1)[::-1].astype(np.float32)
