"""Blocked cross-validation: out-of-fold predictions, and the tempering that does best."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from snmabayes.analytic.covariance import Covariance
from snmabayes.analytic.estimation import iterate
from snmabayes.analytic.gaussian import GaussianState, Moments
from snmabayes.analytic.targets import LEAST_TARGETS, Targets
from snmabayes.arrays import Floats
from snmabayes.model.regression import Hyperparameters, Regression

FOLDS = 5
TEMPERINGS = (1.0, 0.5, 0.25, 0.12, 0.06, 0.03)


def out_of_fold(
    regression: Regression, hyper: Hyperparameters, precision: type = np.float64
) -> tuple[Floats, Floats]:
    """Predict each block of rows from the others, in the Gaussian family.

    Returns the means, and the leverage x' Sigma x / noise, each (row, target).
    Blocks are contiguous, because neighbouring rows share their errors.
    """
    read = Targets.of(regression.targets)
    if read.missing is not None:
        state = replace(GaussianState.start(regression), hyper=hyper)
        for _ in range(20):
            state, _statistics, _change = state.step("fixed")
        read = replace(read, values=state.targets)
    values, rows, own = read.values, len(read.values), np.sort(regression.sites)
    if many := values.shape[1] > LEAST_TARGETS * rows + len(own):
        # The predictions are linear in the targets, so those of the unit vectors give all.
        block = np.append(own, regression.n_targets + np.arange(rows))
        read = Targets(np.hstack([values[:, own], np.eye(rows)]), None, block, np.ones(len(block)))
    means: Floats = np.empty(read.values.shape, precision)
    leverages = np.empty_like(means)
    for held, mean, covariance in _folds(regression, hyper, read):
        means[held], leverages[held] = mean, covariance.variance(regression.inputs[held])
    leverages /= hyper.noise
    if not many:
        return means, leverages
    every = means[:, -rows:] @ values.astype(precision, copy=False)
    common = np.tile(leverages[:, -1:], values.shape[1])
    every[:, own], common[:, own] = means[:, :-rows], leverages[:, :-rows]
    return every, common


def choose_tempering(regression: Regression, weights: Floats) -> float:
    """The power of the likelihood with the least out-of-fold error, weighted by target.

    Targets move together and errors persist in time, so the plain likelihood counts more
    evidence than there is. 0/1 targets are scored as a linear probability model.
    """
    state = GaussianState.start(replace(regression, family="gaussian"), weights=weights)
    errors: list[float] = []
    for tempering in TEMPERINGS:
        state = replace(state, regression=replace(state.regression, tempering=tempering))
        state, _ = iterate(state, "mackay", 1e-2, 15)
        read, folds = state.read, _folds(state.regression, state.hyper, state.read, state.moments)
        squares = (np.vstack([mean for _, mean, _ in folds]) - read.values) ** 2
        seen = True if read.missing is None else ~read.missing
        errors.append(float(squares.sum(axis=0, where=seen) @ read.weights))
        if errors[-1] > min(errors):
            break
    return TEMPERINGS[int(np.argmin(errors))]


def _folds(
    regression: Regression, hyper: Hyperparameters, read: Targets, whole: Moments | None = None
) -> Iterator[tuple[slice, Floats, Covariance]]:
    """For each block in turn: its rows, and the mean and covariance that the others give."""
    inputs, curvature = regression.inputs, regression.tempering / hyper.noise
    whole = whole or Moments.of(inputs, read.values)
    for block in np.array_split(np.arange(len(inputs)), min(FOLDS, len(inputs))):
        held = inputs[rows := slice(block[0], block[-1] + 1)]
        gram, cross = whole.gram - held.T @ held, whole.cross - held.T @ read.values[rows]
        covariance = Covariance(regression, hyper, curvature * gram, read.block)
        yield rows, held @ covariance.gaussian_mean(curvature * cross), covariance
