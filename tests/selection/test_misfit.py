from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import snmabayes as sb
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


def test_likeness_is_what_a_sentinel_takes_from_a_candidates_own_residual():
    regression, weights = problem(60, 0.0)
    regression = replace(regression, inputs=regression.inputs[:, ::2], n_terms=1)
    sentinels, candidates = np.array([7, 0, 4]), np.array([1, 8])
    misfit = Misfit(regression, sentinels, weights)
    hyper, place = misfit.hyper, list(regression.sites).index

    def residual(given, site):
        column = regression.inputs[:, place(site)]
        alone = replace(regression, targets=np.tile(column[:, None], SITES))
        return dense_misfit(alone, hyper, given, [1])

    ridge = hyper.noise / regression.tempering / hyper.gamma[0]
    for sentinel, row in zip(sentinels, misfit.likeness(sentinels, candidates), strict=True):
        for site, found in zip(candidates, row, strict=True):
            left = residual(sentinels, site)
            rise = residual(sentinels[sentinels != sentinel], site) - left
            assert found == pytest.approx(rise / (left + ridge))


def test_worth_is_the_fall_in_the_error_of_least_squares():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(2000, 6))
    values[1:, 2:] += 3 * values[:-1, :1] + 1.5 * values[:-1, 1:2]
    fit = sb.select(pd.DataFrame(values), 3, model=sb.Model.paper())
    inputs, targets = values[:-1, fit.sentinels], values[1:]
    errors = [
        np.linalg.norm(targets - inputs[:, :n] @ np.linalg.lstsq(inputs[:, :n], targets)[0])
        for n in range(4)
    ]
    assert fit.sentinels[:2] == [0, 1]
    assert fit.worth.to_numpy() == pytest.approx(-np.diff(errors) / errors[0], abs=0.002)
