from dataclasses import replace

import numpy as np
import problems
import pytest
from numpy.testing import assert_allclose
from oracle import Oracle, dense
from scipy import optimize, stats

from snmabayes.analytic.cross_validation import choose_tempering
from snmabayes.analytic.estimation import estimate, iterate
from snmabayes.analytic.gaussian import GaussianState, Moments
from snmabayes.analytic.linalg import inverse, whitener
from snmabayes.analytic.updates import PERSISTENCE_WIDTH
from snmabayes.model.regression import Hyperparameters, Regression

EXACT = {"rtol": 1e-8, "atol": 1e-10}


def state_at(regression, hyper):
    return replace(GaussianState.start(regression), hyper=hyper)


@pytest.mark.parametrize("size", [1, 5, 49, 201])
def test_inverse_does_not_depend_on_units(size):
    rng = np.random.default_rng(size)
    root, units = rng.normal(size=(size, size + 3)), 10 ** rng.uniform(-8, 8, size)
    found = inverse(whitener(root @ root.T * np.outer(units, units))) * np.outer(units, units)
    assert_allclose(found, np.linalg.inv(root @ root.T), rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("rows", [3, 30])
@pytest.mark.parametrize("terms", [1, 3])
@pytest.mark.parametrize(("adorned", "missing"), [(False, 0), (True, 0), (True, 0.3)])
def test_posterior_equals_the_oracle(rows, terms, adorned, missing):
    regression, hyper = problems.regression(
        rows=rows, terms=terms, adorned=adorned, missing=missing
    )
    posterior = estimate(regression, hyper=hyper)
    mu, sigma = Oracle(regression).linear(hyper)
    assert_allclose(dense(posterior)[0], mu, **EXACT)
    assert_allclose(dense(posterior)[1], sigma, **EXACT)
    phi = np.kron(regression.inputs + 1, np.eye(5))
    assert_allclose(
        posterior.variance(regression.inputs + 1).ravel(), np.diag(phi @ sigma @ phi.T), **EXACT
    )


@pytest.mark.parametrize(("rows", "in_dual"), [(3, True), (30, False)])
@pytest.mark.parametrize("terms", [1, 3])
def test_em_steps_equal_the_oracle(rows, in_dual, terms):
    regression, hyper = problems.regression(rows=rows, terms=terms)
    state, oracle = state_at(regression, hyper), Oracle(regression)
    assert (state.moments is None) == in_dual
    for _ in range(10):
        mu, sigma = oracle.linear(hyper)
        hyper = replace(hyper, gamma=oracle.new_gamma(mu, sigma), noise=oracle.new_noise(mu, sigma))
        state, statistics, _ = state.step("em", np.ones(5))
        assert_allclose(state.hyper.gamma, hyper.gamma, **EXACT)
        assert_allclose(state.hyper.noise, hyper.noise, **EXACT)
        assert_allclose(statistics.cost, oracle.removal_cost(mu, sigma), **EXACT)


@pytest.mark.parametrize("rows", [6, 30])
def test_primal_and_dual_agree_on_the_default_model(rows):
    regression, hyper = problems.regression(rows=rows, adorned=True)
    state, weights = state_at(regression, hyper), np.arange(1.0, 6)
    moments = Moments.of(regression.inputs, regression.targets)
    primal, dual = (replace(state, moments=m).step("mackay", weights) for m in (moments, None))
    for found, expected in [(dual[0].hyper, primal[0].hyper), (dual[1], primal[1])]:
        for name, value in vars(expected).items():
            assert_allclose(getattr(found, name), value, **EXACT, err_msg=name)


def test_own_cost_is_the_density_ratio_at_zero():
    regression, hyper = problems.regression(adorned=True)
    hyper, oracle = replace(hyper, persistence=hyper.persistence / 10), Oracle(regression)
    (mu, sigma), (mean, variance) = oracle.linear(hyper), oracle.prior(hyper)
    links = np.array([0, 5]) + regression.sites[0]
    expected = mu[links] @ np.linalg.solve(sigma[np.ix_(links, links)], mu[links])
    expected -= np.sum(mean[links] ** 2 / variance[links])
    statistics = state_at(regression, hyper).step("fixed", np.eye(5)[regression.sites[0]])[1]
    assert expected > 0
    assert_allclose(statistics.cost[0], expected, **EXACT)


def log_posterior(oracle, hyper):
    """The evidence plus the hyperpriors, as a density in log gamma."""
    regression, value = oracle.regression, oracle.log_evidence(hyper)
    if regression.pooling:
        shape = regression.pooling * regression.n_targets / 2
        prior = stats.invgamma(shape, scale=shape * stats.hmean(hyper.gamma))
        value += np.sum(prior.logpdf(hyper.gamma) + np.log(hyper.gamma))
    if regression.own_variance:
        value -= np.sum(hyper.persistence**2) / (2 * PERSISTENCE_WIDTH * regression.own_variance)
    return value


@pytest.mark.parametrize("rows", [5, 30])
@pytest.mark.parametrize("adorned", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_plain_em_never_lowers_the_evidence(rows, adorned, seed):
    regression, hyper = problems.regression(rows=rows, adorned=adorned, seed=seed)
    state, oracle, trace = state_at(regression, hyper), Oracle(regression), []
    for _ in range(25):
        trace.append(log_posterior(oracle, state.hyper))
        state = state.step("em")[0]
    assert np.diff(trace).min() > -1e-9
    assert trace[-1] > trace[0]


@pytest.mark.parametrize("adorned", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_mackay_reaches_the_fixed_point_of_em(adorned, seed):
    start = GaussianState.start(problems.regression(rows=60, adorned=adorned, seed=seed)[0])
    (em, em_done), (mackay, done) = (iterate(start, rule, 1e-11, 5000) for rule in ("em", "mackay"))
    assert em_done and done
    for name, value in vars(em.hyper).items():
        assert_allclose(getattr(mackay.hyper, name), value, rtol=1e-8, atol=1e-9)


def test_estimate_finds_the_mode_that_scipy_finds():
    regression, _ = problems.regression(rows=25, terms=1, adorned=True)
    oracle = Oracle(regression)

    def unpack(x):
        return Hyperparameters(np.exp(x[:4]), np.exp(x[4:6]), x[6:7], np.exp(x[7]))

    best = unpack(optimize.minimize(lambda x: -log_posterior(oracle, unpack(x)), np.zeros(8)).x)
    for name, value in vars(estimate(regression).hyper).items():
        assert_allclose(value, getattr(best, name), rtol=2e-3, atol=1e-4)


@pytest.mark.parametrize("rows", [6, 40])
def test_hidden_targets_settle_on_the_exact_posterior_mean(rows):
    regression, hyper = problems.regression(rows=rows, adorned=True, missing=0.2)
    state = state_at(regression, hyper)
    for _ in range(1500):
        state = state.step("fixed")[0]
    exact = regression.inputs @ Oracle(regression).linear(hyper)[0].reshape(-1, 5)
    missing = np.isnan(regression.targets)
    assert_allclose(state.targets[missing], exact[missing], atol=1e-6)


def test_missing_targets_do_not_bias_the_noise():
    regression, _ = problems.regression(rows=2000, missing=0.5)
    assert estimate(regression).hyper.noise == pytest.approx(1, abs=0.06)


def test_pruning_equals_starting_on_fewer_sites():
    for rows in (3, 8, 30):
        regression, hyper = problems.regression(rows=rows, adorned=True)
        kept = np.array([0, 2])
        pruned = state_at(regression, hyper).keep(kept).step("mackay")[0]
        fresh = state_at(regression.keep(kept), hyper.keep(kept)).step("mackay")[0]
        assert_allclose(pruned.hyper.gamma, fresh.hyper.gamma, **EXACT)


@pytest.mark.parametrize("sites", [2, 9])
@pytest.mark.parametrize("kind", ["plain", "own links", "gaps", "empty row"])
def test_stand_ins_give_the_steps_of_the_targets_that_they_replace(monkeypatch, sites, kind):
    rng = np.random.default_rng(0)
    values, weights = rng.normal(size=(8, 90)), rng.exponential(size=90) * (np.arange(90) % 4)
    values[3, ::7] = np.nan if kind == "gaps" else 0
    values[5] *= kind != "empty row"
    inputs, own = rng.normal(size=(8, 2 * sites + 1)), 0.3 * (kind != "plain")
    regression = Regression(
        inputs, values, rng.permutation(90)[:sites], 2, np.zeros(1, int), "gaussian", 0.5, 1, own
    )

    def walk():
        state = GaussianState.start(regression).step("mackay")[0].step("mackay", weights)[0]
        state, statistics, _ = state.keep(np.arange(sites - 1)).step("mackay", weights)
        return state, {**vars(statistics), **vars(state.hyper), "targets": state.targets}

    (state, found), tempering = walk(), choose_tempering(regression, weights)
    assert len(state.read.block) < 40
    monkeypatch.setattr("snmabayes.analytic.targets.LEAST_TARGETS", np.inf)
    for name, value in walk()[1].items():
        assert_allclose(found[name], value, **EXACT, err_msg=name)
    assert choose_tempering(regression, weights) == tempering
