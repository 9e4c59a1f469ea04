"""The likenesses that take most steps of a 0/1 fit, against the true quantities."""

from dataclasses import replace

import numpy as np
import problems
import pytest
from numpy.testing import assert_allclose
from scipy import special

from snmabayes.analytic import bernoulli, estimation, stack
from snmabayes.analytic.acceleration import accelerate
from snmabayes.analytic.bernoulli import BernoulliState
from snmabayes.analytic.estimation import estimate, iterate
from snmabayes.analytic.logistic import curvature_growth, expected_sigmoid, rough_sigmoid
from snmabayes.analytic.rough import Anchored, Rough
from snmabayes.model.regression import Regression

OPTIONS = [{}, {"adorned": True, "missing": 0.2}]


def many_columns(signal, *, adorned):
    """120 rows of 34 inputs, of which every other one drives the 40 targets."""
    rng = np.random.default_rng(0)
    inputs = rng.integers(0, 2, (120, 34)) - 0.5
    logit = inputs[:, ::2] @ rng.normal(0, signal, (17, 40))
    targets = 1.0 * (rng.random(logit.shape) < special.expit(logit))
    plain = Regression(inputs, targets, np.arange(34), 1, np.zeros(0, int), "bernoulli")
    return replace(plain, pooling=1.0, own_variance=4.0) if adorned else plain


@pytest.fixture
def exact_steps(monkeypatch):
    """It grows by one for each anchor, and for each run of targets in a plain exact step."""
    calls = []
    for owner, name in ((Anchored, "at"), (bernoulli, "covariance_of")):
        call = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, call=call: calls.append(1) or call(*given))
    return calls


@pytest.mark.parametrize("approximation", ["jaakkola", "quadrature"])
@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("stack_size", [stack.STACK_SIZE, 1])
def test_the_step_from_an_anchor_is_the_exact_step(monkeypatch, approximation, options, stack_size):
    monkeypatch.setattr(stack, "STACK_SIZE", stack_size)
    regression, _ = problems.regression("bernoulli", rows=60, **options)
    state, _ = iterate(BernoulliState.start(regression, approximation), "mackay", 0, 3)
    (found, _, change), (wanted, _, true) = (s.step("mackay") for s in (state.anchored(), state))
    assert change == pytest.approx(true, rel=1e-9)
    assert_allclose(found.mean, wanted.mean, atol=1e-10)
    assert_allclose(found.curvature, wanted.curvature, atol=1e-10)
    for name, value in vars(wanted.hyper).items():
        assert_allclose(getattr(found.hyper, name), value, rtol=1e-9)


@pytest.mark.parametrize("adorned", [False, True])
@pytest.mark.parametrize("signal", [0.3, 1.5])
def test_a_few_anchors_reach_the_end_of_the_exact_iteration(exact_steps, signal, adorned):
    """With a weak signal most gammas fall far between one anchor and the next."""
    regression = many_columns(signal, adorned=adorned)
    found = estimate(regression)
    assert found.converged and len(exact_steps) <= 5
    start = BernoulliState.start(regression, "quadrature")
    wanted, done = accelerate(start, "mackay", 1e-5, 500)
    assert done
    assert_allclose(found.mean, wanted.mean, atol=0.02)


def test_exact_steps_take_over_when_the_rough_ones_lead_astray(monkeypatch):
    regression = many_columns(1.5, adorned=True)
    wanted, moved = estimate(regression, tolerance=1e-7), Anchored.moved

    def astray(anchored, *given):
        found = moved(anchored, *given)
        return found if found is anchored else replace(found, by_cell=2 * found.by_cell)

    monkeypatch.setattr(Anchored, "moved", astray)
    monkeypatch.setattr(estimation, "_surely", None)
    found = estimate(regression, tolerance=1e-7)
    assert found.converged
    assert_allclose(found.mean, wanted.mean, atol=1e-5)


@pytest.mark.parametrize(("gamma", "expected"), [(1.0, np.float32), (1e4, np.float64)])
def test_a_rough_covariance_is_in_single_precision_only_where_that_holds(gamma, expected):
    regression = many_columns(1.5, adorned=False)
    state = BernoulliState.start(regression, "quadrature", np.float32)
    hyper = replace(state.hyper, gamma=np.full(34, gamma))
    found = Rough(regression, hyper, state.curvature, state.pairs)
    wanted = np.linalg.inv(regression.inputs.T @ regression.inputs / 4 + np.eye(34) / gamma)
    assert found.matrix.dtype == expected
    assert_allclose(found.matrix, wanted, atol=1e-6)


@pytest.mark.parametrize("variance", [0.0, 1.0, 20.0, 900.0])
def test_rough_expectations_and_their_growth(variance):
    mean = np.linspace(-3, 3, 121) * np.sqrt(variance + 3)
    variances, move = np.full_like(mean, variance), 0.1 * np.sqrt(variance + 3)
    before, after = (expected_sigmoid(mean + shift, variances) for shift in (0, move))
    assert_allclose(rough_sigmoid(mean, variances), before, atol=0.03)
    growth = curvature_growth(mean, variances, np.full_like(mean, move))
    assert np.abs(before[1] * growth - after[1]).max() < 0.25 * np.abs(before[1] - after[1]).max()
