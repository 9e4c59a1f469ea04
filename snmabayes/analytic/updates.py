"""The M-step: new hyperparameters from the posterior's statistics.

"em" is the paper's update. "mackay" has the same fixed points and reaches them in far
fewer steps, but does not promise that each step raises the evidence.
"""

from dataclasses import replace
from typing import Literal

import numpy as np

from snmabayes.analytic.statistics import Statistics
from snmabayes.arrays import Floats
from snmabayes.model.regression import Hyperparameters, Regression

Rule = Literal["mackay", "em", "fixed"]

# At this prior variance times its information a group is switched off, but can come back.
LEAST_SIGNAL = 1e-8
# The persistence is Normal(0, this many times the own variance).
PERSISTENCE_WIDTH = 25.0


def start(regression: Regression, signal: float, noise: float) -> Hyperparameters:
    """Variances at which the sites together, and each shared group, could explain `signal`."""
    n_sites = len(regression.sites)
    size = np.bincount(regression.groups, regression.squares) / len(regression.inputs)
    size[:n_sites] = size[:n_sites].sum()
    variance = signal / np.where(size > 0, size, 1.0)
    return Hyperparameters(
        variance[:n_sites], variance[n_sites:], np.zeros(regression.n_terms), noise
    )


def awake(regression: Regression, hyper: Hyperparameters, curvature: Floats) -> Hyperparameters:
    """Raise each switched-off variance to where the data would start to notice it."""
    information = np.bincount(regression.groups, curvature.mean(axis=1) @ regression.inputs**2)
    floor = np.divide(0.1, information, out=np.zeros_like(information), where=information > 0)
    return hyper.with_variances(np.maximum(hyper.variances, floor))


def variance_update(
    variance: Floats, energy: Floats, dof: Floats, count: Floats, rule: Rule
) -> tuple[Floats, Floats]:
    """The numerator and denominator of a variance's update, over `count` coefficients.

    With "em" this is the paper's (mu' mu + Tr[Sigma]) / (m N).
    """
    if rule == "em":
        return energy + variance * (count - dof), count
    return energy, dof


def update_prior(
    regression: Regression,
    hyper: Hyperparameters,
    statistics: Statistics,
    rule: Rule,
    information: Floats,
    most_signal: float = np.inf,
) -> tuple[Hyperparameters, float]:
    """New variances and persistence, and how far they were from a fixed point.

    `information` is the diagonal of X' diag(curvature) X, which sets the bounds.
    """
    groups, n_sites = regression.groups, len(regression.sites)
    old = hyper.variances
    count = np.bincount(groups) * float(regression.n_targets)
    energy, dof = np.bincount(groups, statistics.energy), np.bincount(groups, statistics.dof)
    above, below = variance_update(old, energy, dof, count, rule)
    new = above / np.maximum(below, 1e-300)

    information = np.bincount(groups, information)
    unit = 1 / np.where(information > 0, information, information.max() or 1.0)
    least, most = LEAST_SIGNAL * unit, most_signal * unit
    # A site that is always zero says nothing about its gamma, and is switched off.
    new[information == 0] = 0
    if regression.pooling:
        strength = regression.pooling * regression.n_targets
        new[:n_sites] = _pool(above[:n_sites], below[:n_sites], hyper.gamma, strength)
        least[:n_sites] = least[:n_sites].min()
    new = np.clip(new, least, most)

    persistence = _persistence(regression, hyper, statistics, rule)
    moved = np.abs(persistence - hyper.persistence).max() / np.sqrt(regression.own_variance or 1)
    change = max(relative_change(old, new, dof / count), moved)
    return replace(hyper.with_variances(new), persistence=persistence), change


def relative_change(old: Floats | float, new: Floats | float, influence: Floats | float) -> float:
    """The largest change in log variance, each weighted by its influence on the posterior.

    A variance that grows from nothing has no influence yet, so it counts a little regardless.
    """
    change = np.log(new / old)
    return float(np.max(np.where(change > 0, np.maximum(influence, 0.05), -influence) * change))


def _pool(above: Floats, below: Floats, gamma: Floats, strength: float) -> Floats:
    """The mode in log gamma under InverseGamma(strength / 2, strength * centre / 2).

    The centre is fitted too: at the solution it is the harmonic mean of the gammas.
    """
    if not above.sum() > 0 or not below.sum() > 0:
        return np.zeros_like(gamma)
    centre = 1 / np.mean(1 / gamma)
    for _ in range(8):
        gamma = (above + strength * centre) / (below + strength)
        centre *= (above / gamma).sum() / below.sum()
    return (above + strength * centre) / (below + strength)


def _persistence(
    regression: Regression, hyper: Hyperparameters, statistics: Statistics, rule: Rule
) -> Floats:
    if not regression.own_variance:
        return hyper.persistence
    identity = np.eye(regression.n_terms)
    curvature = len(regression.sites) * identity if rule == "em" else statistics.own_dof
    if rule == "mackay" and regression.family == "bernoulli":
        # The variational means only approach their optimum, so a full Newton step can cycle.
        curvature = 0.8 * curvature + 0.2 * len(regression.sites) * identity
    gradient = statistics.own_shift - hyper.persistence / PERSISTENCE_WIDTH
    return hyper.persistence + np.linalg.solve(curvature + identity / PERSISTENCE_WIDTH, gradient)
