from dataclasses import replace

import numpy as np
import problems
import pytest
from numpy.testing import assert_allclose
from oracle import Oracle, dense

from snmabayes.analytic import stack
from snmabayes.analytic.covariance import Covariance
from snmabayes.analytic.linalg import inverse, times_lower, whitener
from snmabayes.analytic.posterior import Posterior

EXACT = {"rtol": 1e-9, "atol": 1e-11}


@pytest.fixture
def case():
    regression, hyper = problems.regression("bernoulli", terms=3, adorned=True)
    rng = np.random.default_rng(1)
    curvature = rng.uniform(0, 0.25, regression.targets.shape)
    return regression, hyper, curvature, rng.normal(size=(15, 5)), rng.uniform(size=5)


@pytest.mark.parametrize(("stack_size", "strip_size"), [(10**6, 10**6), (500, 1000), (1, 1)])
def test_covariances_are_the_dense_inverse_however_they_are_cut(
    case, monkeypatch, stack_size, strip_size
):
    regression, hyper, curvature, mean, _ = case
    monkeypatch.setattr(stack, "STACK_SIZE", stack_size)
    monkeypatch.setattr("snmabayes.arrays.RUN_SIZE", strip_size)
    monkeypatch.setattr("snmabayes.analytic.pairs.MOST_KEPT", strip_size)
    monkeypatch.setattr(stack, "LEAST_STACK", 2)
    oracle, posterior = Oracle(regression), Posterior(regression, hyper, mean, curvature)
    phi = oracle.phi
    sigma = np.linalg.inv(np.diag(1 / oracle.prior(hyper)[1]) + phi.T * curvature.ravel() @ phi)
    assert_allclose(dense(posterior)[1], sigma, **EXACT)
    variance = np.diag(phi @ sigma @ phi.T)
    assert_allclose(posterior.variance(regression.inputs).ravel(), variance, **EXACT)


@pytest.mark.parametrize("own_variance", [0.0, 0.4])
def test_a_stack_has_the_statistics_of_its_targets_one_by_one(case, monkeypatch, own_variance):
    regression, hyper, curvature, mean, weights = case
    regression = replace(regression, own_variance=own_variance)

    def covariances():
        for run in stack.runs_of(regression, curvature):
            yield run, stack.covariance_of(regression, hyper, curvature, run)

    ((_, together),) = covariances()
    monkeypatch.setattr(stack, "STACK_SIZE", 1)
    apart = list(covariances())
    assert isinstance(together, stack.Stack) and isinstance(apart[0][1], Covariance)
    parts = [one.statistics(mean[:, run], weights[run]) for run, one in apart]
    found = together.statistics(mean, weights)
    for name in ("energy", "dof", "own_shift", "own_dof"):
        assert_allclose(getattr(found, name), sum(getattr(part, name) for part in parts), **EXACT)

    cost = np.zeros(4)
    for site, columns in enumerate(regression.site_columns):
        for target, (_, one) in enumerate(apart):
            links = mean[columns, target]
            lost = links @ np.linalg.solve(one.of(0)[np.ix_(columns, columns)], links)
            if own_variance and target == regression.sites[site]:
                lost -= np.sum(hyper.persistence**2) / (hyper.gamma[site] + own_variance)
            cost[site] += weights[target] * max(lost, 0)
    assert_allclose(found.cost, cost, **EXACT)


@pytest.mark.parametrize(("gamma", "precision"), [(1.0, np.float32), (1e6, np.float64)])
def test_single_precision_is_kept_for_well_conditioned_stacks(case, gamma, precision):
    regression, hyper, curvature, _, _ = case
    regression.inputs[:, 1] = regression.inputs[:, 0]
    hyper, curvature = hyper.with_variances(gamma * hyper.variances), curvature.astype(np.float32)
    single, double = (
        stack.Stack(regression, hyper, c, np.arange(5))
        for c in (curvature, curvature.astype(float))
    )
    assert single.matrices.dtype == precision
    inputs = regression.inputs
    assert_allclose(single.variance(inputs.astype(np.float32)), double.variance(inputs), rtol=1e-4)


@pytest.mark.parametrize("shape", [(1, 1), (70, 70), (301, 301), (3, 37, 37), (2, 131, 131)])
def test_inverse_of_one_matrix_or_of_a_stack(shape):
    root = np.random.default_rng(0).normal(size=shape)
    matrix = root @ root.mT + np.eye(shape[-1])
    assert_allclose(inverse(whitener(matrix)), np.linalg.inv(matrix), **EXACT)


@pytest.mark.parametrize("size", [1, 129, 601])
def test_product_with_a_triangle(size):
    rng = np.random.default_rng(0)
    left, lower = rng.normal(size=(7, size)), np.tril(rng.normal(size=(size, size)))
    assert_allclose(times_lower(left, lower), left @ lower.T, **EXACT)
