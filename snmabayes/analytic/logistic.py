"""Expectations of the logistic likelihood under a Gaussian predictor."""

import numpy as np
from scipy import special

from snmabayes.arrays import Floats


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


_SCALES, _WEIGHTS = _probit_mixture(10)


def moderated_sigmoid(mean: Floats, variance: Floats) -> Floats:
    """The paper's predictive probability: E[sigmoid] by the probit approximation."""
    return np.exp(-np.logaddexp(0, -mean / np.sqrt(1 + np.pi / 8 * variance)))


def bound_curvature(xi: Floats) -> Floats:
    """Jaakkola and Jordan's weight tanh(xi / 2) / (2 xi), which is 1/4 at 0.

    The paper prints it with the wrong sign and without a factor 2.
    """
    xi = np.maximum(xi, 1e-8)
    return np.tanh(xi / 2) / (2 * xi)


def expected_sigmoid(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """E[sigmoid] and E[sigmoid'], with each probit of the mixture integrated exactly.

    Gauss-Hermite nodes would miss the sigmoid's step at the large variances of separable data.
    """
    slope = 1 / np.sqrt(variance[..., None] + _SCALES**2)
    score = mean[..., None] * slope
    density = np.exp(-(score**2) / 2) * slope / np.sqrt(2 * np.pi)
    return np.tensordot(special.ndtr(score), _WEIGHTS, 1), np.tensordot(density, _WEIGHTS, 1)
