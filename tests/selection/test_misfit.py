from dataclasses import replace

import numpy as np
import pytest

from snmabayes.model.regression import Regression
from snmabayes.selection.misfit import Misfit

SITES = 9


def problem(rows, own_variance):
    rng = np.random.default_rng(rows)
    inputs = np.column_stack([rng.normal(size=(rows, 2 * SITES)), np.ones(rows)])
    targets = inputs @ rng.normal(0, 0.3, (inputs.shape[1], SITES)) + 0.7 * inputs[:, :-1:2]
    targets += rng.normal(size=targets.shape)
    regression = Regression(
        inputs, targets, np.arange(SITES), 2, np.array([0]), "gaussian", 0.5, 1.0, own_variance
    )
    # The candidates come in another order than the targets, and one is left out.
    regression = regression.keep(np.array([4, 2, 7, 0, 1, 8, 5, 3]))
    return regression, rng.uniform(0, 2, SITES)


def dense_misfit(regression, hyper, network, weights):
    """The quadratic form of each target's marginal normal distribution, times the noise."""
    regression = regression.keep(np.flatnonzero(np.isin(regression.sites, network)))
    means, variances = regression.prior(replace(hyper, gamma=hyper.gamma.repeat(len(network))))
    inputs, noise, total = regression.inputs, hyper.noise / regression.tempering, 0
    for target, weight in enumerate(weights):
        covariance = (inputs * variances[:, target]) @ inputs.T + noise * np.eye(len(inputs))
        error = regression.targets[:, target] - inputs @ means[:, target]
        total += weight * noise * error @ np.linalg.solve(covariance, error)
    return total


@pytest.mark.parametrize("rows", [7, 60])
@pytest.mark.parametrize("own_variance", [0.0, 0.1])
@pytest.mark.parametrize("network", [[], [2], [7, 0, 4]])
def test_misfit_and_gains_match_the_dense_form(rows, own_variance, network):
    regression, weights = problem(rows, own_variance)
    misfit = Misfit(regression, np.array([0, 2, 4]), weights)
    candidates = np.array([1, 8, 3])
    value, gains = misfit.additions(np.array(network, dtype=int), candidates)
    assert value == pytest.approx(dense_misfit(regression, misfit.hyper, network, weights))
    exact = value - np.array(
        [dense_misfit(regression, misfit.hyper, [*network, site], weights) for site in candidates]
    )
    if own_variance and network:
        assert np.all(gains <= exact + 1e-9)
        assert gains == pytest.approx(exact, abs=0.01 * value)
    else:
        assert gains == pytest.approx(exact)
