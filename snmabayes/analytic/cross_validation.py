"""Blocked cross-validation: out-of-fold predictions, and the tempering that does best."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from snmabayes.analytic.covariance import Covariance
from snmabayes.analytic.estimation import iterate
from snmabayes.analytic.gaussian import GaussianState, Moments
from snmabayes.arrays import Floats
from snmabayes.model.regression import Hyperparameters, Regression

FOLDS = 5
TEMPERINGS = (1.0, 0.5, 0.25, 0.12, 0.06, 0.03)


def out_of_fold(regression: Regression, hyper: Hyperparameters) -> tuple[Floats, Floats]:
    """Predict each block of rows from the others, in the Gaussian family.

    Returns the means, and the leverage x' Sigma x / noise, each (row, target).
    Blocks are contiguous, because neighbouring rows share their errors.
    """
    state = replace(GaussianState.start(regression), hyper=hyper)
    for _ in range(0 if state.missing is None else 20):
        state, _statistics, _change = state.step("fixed")
    means, leverages = [], []
    for inputs, mean, covariance in _folds(state):
        means.append(mean)
        leverages.append(covariance.variance(inputs) / hyper.noise)
    return np.vstack(means), np.vstack(leverages)


def choose_tempering(regression: Regression, weights: Floats) -> float:
    """The power of the likelihood with the least out-of-fold error, weighted by target.

    Targets move together and errors persist in time, so the plain likelihood counts more
    evidence than there is. 0/1 targets are scored as a linear probability model.
    """
    state = GaussianState.start(replace(regression, family="gaussian"))
    errors: list[float] = []
    for tempering in TEMPERINGS:
        state = replace(state, regression=replace(state.regression, tempering=tempering))
        state, _ = iterate(state, "mackay", 1e-2, 15)
        squares = (np.vstack([mean for _, mean, _ in _folds(state)]) - regression.targets) ** 2
        errors.append(float(np.nansum(squares, axis=0) @ weights))
        if errors[-1] > min(errors):
            break
    return TEMPERINGS[int(np.argmin(errors))]


def _folds(state: GaussianState) -> Iterator[tuple[Floats, Floats, Covariance]]:
    """For each block in turn: its inputs, and the mean and covariance that the others give."""
    regression, hyper, inputs = state.regression, state.hyper, state.regression.inputs
    whole = state.moments or Moments.of(inputs, state.targets)
    curvature, block = regression.tempering / hyper.noise, np.arange(regression.n_targets)
    for rows in np.array_split(np.arange(len(inputs)), min(FOLDS, len(inputs))):
        held = Moments.of(inputs[rows], state.targets[rows])
        covariance = Covariance(regression, hyper, curvature * (whole.gram - held.gram), block)
        links = covariance.gaussian_mean(curvature * (whole.cross - held.cross))
        yield inputs[rows], inputs[rows] @ links, covariance
