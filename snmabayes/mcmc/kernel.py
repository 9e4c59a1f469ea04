"""The collapsed Gaussian log likelihood and its gradient, compiled by Numba.

A call from the sampler back into Python would cost several times the arithmetic. The code is
in plain loops because Numba compiles them far sooner than array expressions.
"""

import numba
import numpy as np

from snmabayes.arrays import Floats, Ints

_compiled = numba.njit(cache=True, error_model="numpy")


@_compiled
def evidence(
    variance: Floats,
    noise: float,
    gram: Floats,
    scatter: Floats,
    pattern_size: Floats,
    total: float,
    n_observed: float,
    tempering: float,
    extra: float,
    own_pattern: Ints,
    own_columns: Ints,
    own_cross: Floats,
) -> tuple[float, Floats, float]:
    """The log evidence, and its derivatives in the (column,) prior variances and the noise.

    The arguments after `noise` are the fields of `Moments`. A target is Normal(0, C) with
    C = I / c + X diag(variance) X' and c = tempering / noise. With alpha = X' inv(C) r and
    K = X' inv(C) X, the derivative in a column's variance is (alpha^2 - K) / 2.
    """
    size, curvature = len(variance), tempering / noise
    slope, misfit, log_determinant, stretch = np.zeros(size), curvature * total, 0.0, 0.0
    for pattern in range(len(gram)):
        to_alpha, logged = _to_alpha(gram[pattern], variance, curvature)
        log_determinant += pattern_size[pattern] * logged
        information, pulled = to_alpha @ gram[pattern], to_alpha @ scatter[pattern]
        for a in range(size):
            misfit -= curvature * pulled[a, a] * variance[a]
            slope[a] -= pattern_size[pattern] * information[a, a]
            for b in range(size):
                slope[a] += pulled[a, b] * to_alpha[a, b]
        for owner in range(len(own_pattern)):
            if own_pattern[owner] == pattern:
                logged, explained, stretched = _add_owner(
                    slope, to_alpha, information, own_cross[owner], own_columns[owner], extra
                )
                log_determinant += logged
                misfit -= explained
                stretch += stretched

    # Scaling the noise and every prior variance together only divides the misfit.
    weight = tempering * n_observed
    for a in range(size):
        stretch += variance[a] * slope[a]
        slope[a] /= 2
    value = -(weight * np.log(2 * np.pi * noise) + log_determinant + misfit) / 2
    # Only a step far out in the tails gives NaN, and the sampler rejects it.
    return value if value == value else -np.inf, slope, (misfit - weight - stretch) / (2 * noise)


@_compiled
def _to_alpha(gram: Floats, variance: Floats, curvature: float) -> tuple[Floats, float]:
    """The matrix that takes X'r to alpha, and the log determinant of c C.

    I + c S X'X S, where S holds the prior sds, stays well conditioned as a variance goes to 0.
    """
    size = len(variance)
    matrix, sd = np.empty((size, size)), np.empty(size)
    for a in range(size):
        sd[a] = np.sqrt(variance[a])
    for a in range(size):
        for b in range(size):
            matrix[a, b] = curvature * sd[a] * gram[a, b] * sd[b] + (a == b)
    log_determinant = _invert(matrix)
    for a in range(size):
        for b in range(size):
            matrix[a, b] *= curvature * sd[b] / sd[a]
    return matrix, log_determinant


@_compiled
def _add_owner(
    slope: Floats, to_alpha: Floats, information: Floats, cross: Floats, columns: Ints, extra: float
) -> tuple[float, float, float]:
    """Woodbury's correction for a target whose `columns` have `extra` prior variance.

    Adds to `slope`. Returns what the log determinant gains, what the misfit loses, and twice
    the derivative in log `extra`.
    """
    size, terms = len(slope), len(columns)
    alpha, narrowed, kept = np.zeros(size), np.empty((terms, terms)), np.zeros(terms)
    for a in range(size):
        for b in range(size):
            alpha[a] += to_alpha[a, b] * cross[b]
    for s in range(terms):
        for t in range(terms):
            narrowed[s, t] = extra * information[columns[s], columns[t]] + (s == t)
    log_determinant, explained, stretch = _invert(narrowed), 0.0, 0.0
    for s in range(terms):
        for t in range(terms):
            kept[s] += narrowed[s, t] * alpha[columns[t]]
            stretch -= extra * narrowed[s, t] * information[columns[s], columns[t]]
        explained += extra * kept[s] * alpha[columns[s]]
        stretch += extra * kept[s] ** 2
    for a in range(size):
        change = 0.0
        for s in range(terms):
            reach = extra * information[columns[s], a]
            change += kept[s] * reach
            for t in range(terms):
                slope[a] += reach * narrowed[s, t] * information[columns[t], a]
        slope[a] += change * (change - 2 * alpha[a])
    return log_determinant, explained, stretch


@_compiled
def _invert(matrix: Floats) -> float:
    """Invert a positive definite matrix in place, by Gauss-Jordan. Returns its log determinant."""
    size, log_determinant = len(matrix), 0.0
    row = np.empty(size)
    for k in range(size):
        pivot = matrix[k, k]
        log_determinant += np.log(pivot)
        matrix[k, k] = 1.0
        for b in range(size):
            row[b] = matrix[k, b] / pivot
        for a in range(size):
            factor = matrix[a, k]
            matrix[a, k] = 0.0
            for b in range(size):
                matrix[a, b] -= factor * row[b]
        for b in range(size):
            matrix[k, b] = row[b]
    return log_determinant
