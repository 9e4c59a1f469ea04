"""Expectations of the logistic likelihood under a Gaussian predictor."""

import numpy as np

from snmabayes.arrays import Floats

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(24)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


def sigmoid(predictor: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(predictor / 2)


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
    """E[sigmoid] and E[sigmoid'], by Gauss-Hermite quadrature."""
    half = np.sqrt(variance)[..., None] * (_NODES / 2)
    half += mean[..., None] / 2
    tanh = np.tanh(half, out=half).reshape(-1, len(_NODES))
    first = (tanh @ _WEIGHTS).reshape(mean.shape)
    second = (np.square(tanh, out=tanh) @ _WEIGHTS).reshape(mean.shape)
    return 0.5 + 0.5 * first, np.maximum(0.25 - 0.25 * second, 0)
