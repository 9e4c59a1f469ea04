from dataclasses import replace

import numpy as np
import problems
import pytest
from numpy.testing import assert_allclose
from oracle import Oracle, dense
from scipy import integrate, special, stats

from snmabayes.analytic.bernoulli import BernoulliState
from snmabayes.analytic.estimation import estimate, iterate
from snmabayes.analytic.logistic import bound_curvature, expected_sigmoid, moderated_sigmoid
from snmabayes.analytic.posterior import Posterior

EXACT = {"rtol": 1e-8, "atol": 1e-9}
APPROXIMATIONS = ["tied", "shared", "jaakkola", "quadrature"]


def solved(approximation, **options):
    regression, hyper = problems.regression("bernoulli", **options)
    posterior = estimate(regression, approximation, hyper=hyper, tolerance=1e-12)
    assert posterior.converged
    return Oracle(regression), hyper, *dense(posterior)


@pytest.mark.parametrize(("precision", "error"), [(np.float64, 1e-14), (np.float32, 1e-5)])
def test_bound_curvature_from_zero_to_far_out(precision, error):
    xi = np.geomspace(1e-9, 1e18, 20_000)
    found = bound_curvature(np.append(0, xi**2).astype(precision))
    assert_allclose(found, np.append(0.25, np.tanh(xi / 2) / (2 * xi)), rtol=error)


@pytest.mark.parametrize(("mean", "variance"), [(0.3, 0.0), (-2.0, 1.0), (1.5, 9.0)])
def test_moderated_sigmoid_is_near_the_integral(mean, variance):
    exact = integrate.quad(
        lambda z: special.expit(mean + variance**0.5 * z) * stats.norm.pdf(z), -9, 9
    )
    assert moderated_sigmoid(mean, variance) == pytest.approx(exact[0], abs=0.01)


@pytest.mark.parametrize("approximation", ["tied", "jaakkola"])
@pytest.mark.parametrize("terms", [1, 3])
def test_em_steps_equal_the_oracle(approximation, terms):
    """From the oracle's fixed point in xi, one step gives the paper's gamma."""
    oracle, hyper, mu, sigma = solved(approximation, terms=terms)
    xi = np.ones(len(oracle.y))
    for _ in range(150):
        expected = oracle.logistic(hyper, xi)
        xi = oracle.new_xi(*expected)
        xi = oracle.tie(xi) if approximation == "tied" else xi
    assert_allclose(mu, expected[0], **EXACT)
    assert_allclose(sigma, expected[1], **EXACT)

    state = replace(BernoulliState.start(oracle.regression, approximation), hyper=hyper)
    state, statistics, _ = iterate(state, "fixed", 1e-12, 2000)[0].step("em", np.ones(5))
    assert_allclose(state.hyper.gamma, oracle.new_gamma(*expected), **EXACT)
    assert_allclose(statistics.cost, oracle.removal_cost(*expected), **EXACT)


@pytest.mark.parametrize("options", [{}, {"adorned": True, "missing": 0.2}])
def test_jaakkola_is_a_fixed_point_of_the_oracle(options):
    oracle, hyper, mu, sigma = solved("jaakkola", **options)
    expected = oracle.logistic(hyper, oracle.new_xi(mu, sigma))
    assert_allclose(mu, expected[0], **EXACT)
    assert_allclose(sigma, expected[1], **EXACT)


@pytest.mark.parametrize("adorned", [False, True])
def test_shared_has_each_targets_mean_and_the_mean_weights_covariance(adorned):
    oracle, hyper, mu, sigma = solved("shared", adorned=adorned)
    xi = oracle.new_xi(mu, sigma)
    assert_allclose(mu, oracle.logistic(hyper, xi)[0], **EXACT)
    weight = oracle.regression.tempering * ((special.expit(xi) - 0.5) / xi).reshape(-1, 5).mean(1)
    precision = np.diag(1 / oracle.prior(hyper)[1]) + oracle.phi.T * weight.repeat(5) @ oracle.phi
    assert_allclose(sigma, np.linalg.inv(precision), **EXACT)


@pytest.mark.parametrize("options", [{"terms": 1}, {"terms": 2, "adorned": True, "missing": 0.2}])
def test_quadrature_is_stationary_for_the_exact_elbo(options):
    oracle, hyper, mu, sigma = solved("quadrature", rows=200, **options)
    (mean, variance), phi, power = oracle.prior(hyper), oracle.phi, oracle.regression.tempering
    slope = oracle.y - oracle.expect(special.expit, mu, sigma)
    bend = oracle.expect(lambda x: special.expit(x) * special.expit(-x), mu, sigma)
    assert_allclose(mu + sigma @ (power * phi.T @ slope - (mu - mean) / variance), mu, **EXACT)
    assert_allclose(
        sigma, np.linalg.inv(np.diag(1 / variance) + power * phi.T * bend @ phi), **EXACT
    )


@pytest.mark.parametrize("approximation", APPROXIMATIONS)
@pytest.mark.parametrize("seed", range(3))
def test_plain_em_never_lowers_the_bound(approximation, seed):
    regression, _ = problems.regression("bernoulli", seed=seed)
    state, oracle, trace = BernoulliState.start(regression, approximation), Oracle(regression), []
    for _ in range(20):
        mu, sigma = dense(Posterior(regression, state.hyper, state.mean, state.curvature))
        if approximation == "quadrature":
            cells = oracle.expect(lambda x: special.log_expit((2 * oracle.y - 1) * x), mu, sigma)
            trace.append(cells.sum() - oracle.divergence(state.hyper, mu, sigma))
        else:
            xi = oracle.new_xi(mu, sigma)
            xi = oracle.tie(xi) if approximation == "tied" else xi
            trace.append(oracle.bound(state.hyper, mu, sigma, xi))
        state = state.step("em")[0]
    assert np.diff(trace).min() > -1e-9
    assert trace[-1] > trace[0]


@pytest.mark.parametrize("approximation", APPROXIMATIONS)
def test_mackay_and_em_reach_the_same_point(approximation):
    start = BernoulliState.start(problems.regression("bernoulli", rows=150)[0], approximation)
    (em, em_done), (mackay, done) = (iterate(start, rule, 1e-10, 3000) for rule in ("em", "mackay"))
    assert em_done and done
    assert_allclose(mackay.hyper.gamma, em.hyper.gamma, rtol=1e-8)


@pytest.mark.parametrize("approximation", APPROXIMATIONS)
def test_em_stays_at_mackays_fixed_point_on_the_boundary(approximation):
    """One shared variance is zero here, which plain EM approaches only as 1 / steps."""
    regression, _ = problems.regression("bernoulli", rows=150, adorned=True)
    state, done = iterate(BernoulliState.start(regression, approximation), "mackay", 1e-10, 3000)
    assert done
    for name, value in vars(state.step("em")[0].hyper).items():
        assert_allclose(getattr(state.hyper, name), value, **EXACT)


@pytest.mark.parametrize("sd", [0.0, 1.0, 30.0])
def test_expectations_hold_at_any_variance(sd):
    mean = np.linspace(-40, 40, 33)
    nodes = np.linspace(-9, 9, 20001)
    values, weights = special.expit(mean[:, None] + sd * nodes), special.softmax(-(nodes**2) / 2)
    found = expected_sigmoid(mean, np.full(33, sd**2))
    assert_allclose(found, [values @ weights, values * (1 - values) @ weights], atol=2e-8)
