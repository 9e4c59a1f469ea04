"""The logistic likelihood, and its expectations under a Gaussian predictor."""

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


def _tail_polynomial(size: int) -> Floats:
    """Highest first, p with Phi(-z) = exp(-z^2 / 2) t p(t) to 1e-6, at t = 1 / (1 + _BEND z)."""
    score = np.linspace(0, 6, 300)[:, None]
    basis = np.exp(-(score**2) / 2) / (1 + _BEND * score) ** np.arange(size, 0, -1)
    return np.linalg.lstsq(basis, special.ndtr(-score[:, 0]))[0]


_BEND = 0.27
# Cells are taken this many at a time, so that they stay in the cache.
_CHUNK = 8192
_MIXTURE, _SHORT_MIXTURE, _TAIL = _probit_mixture(10), _probit_mixture(6), _tail_polynomial(4)


def moderated_sigmoid(mean: Floats, variance: Floats) -> Floats:
    """The paper's predictive probability: E[sigmoid] by the probit approximation."""
    return np.exp(-np.logaddexp(0, -mean / np.sqrt(1 + np.pi / 8 * variance)))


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
    """E[sigmoid] and E[sigmoid'], with each probit of the mixture integrated exactly.

    Gauss-Hermite nodes would miss the sigmoid's step at the large variances of separable data.
    They hold to 1e-8, or to 1e-5 if the arguments are in single precision.
    """
    single = mean.dtype == np.float32
    scales, weights = np.array(_SHORT_MIXTURE if single else _MIXTURE, mean.dtype)
    means, variances = mean.ravel(), variance.ravel()
    value, derivative = np.empty_like(means), np.empty_like(means)
    for start in range(0, len(means), _CHUNK):
        cells = slice(start, start + _CHUNK)
        size, sd = np.abs(means[cells]), variances[cells] + scales[:, None] ** 2
        density = -0.5 / math.log(2) * size**2 / sd
        # Clipping keeps the density clear of subnormal numbers, which are slow.
        np.exp2(density.clip(-80, 0, out=density), out=density)
        np.sqrt(sd, out=sd)
        tail = _single_tail(size, sd, density) if single else special.ndtr(-size / sd)
        value[cells] = 0.5 + np.sign(means[cells]) * (0.5 - weights @ tail)
        derivative[cells] = weights / (2 * np.pi) ** 0.5 @ np.divide(density, sd, out=sd)
    return value.reshape(mean.shape), derivative.reshape(mean.shape)


def _single_tail(size: Floats, sd: Floats, density: Floats) -> Floats:
    """Phi(-size / sd) from functions that NumPy vectorises, as SciPy's is not."""
    ratio = sd + _BEND * size
    total = np.divide(sd, ratio, out=ratio) * float(_TAIL[0])
    for coefficient in _TAIL[1:].tolist():
        total += coefficient
        total *= ratio
    total *= density
    return total
