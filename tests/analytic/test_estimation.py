"""The shortcuts of a fit, acceleration and single precision, against the plain iteration."""

from dataclasses import replace

import numpy as np
import problems
import pytest
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_limits

import snmabayes as sb
from snmabayes import arrays
from snmabayes.analytic import estimation, stack
from snmabayes.analytic.acceleration import accelerate
from snmabayes.analytic.bernoulli import BernoulliState
from snmabayes.analytic.estimation import estimate, iterate
from snmabayes.analytic.gaussian import GaussianState
from snmabayes.analytic.logistic import expected_sigmoid
from snmabayes.analytic.wide import WideState
from snmabayes.execution import one_blas_thread


@pytest.mark.parametrize("approximation", ["tied", "shared", "jaakkola", "quadrature"])
@pytest.mark.parametrize("options", [{}, {"adorned": True, "missing": 0.2}, {"terms": 9}])
def test_acceleration_keeps_the_fixed_point(approximation, options):
    regression, _ = problems.regression("bernoulli", rows=150, **options)
    start = BernoulliState.start(regression, approximation)
    plain, plain_done = iterate(start, "mackay", 1e-9, 5000)
    quick, done = accelerate(start, "mackay", 1e-9, 500)
    assert plain_done and done
    assert_allclose(quick.hyper.gamma, plain.hyper.gamma, rtol=1e-6)
    assert_allclose(quick.mean, plain.mean, atol=1e-6)


def test_acceleration_needs_fewer_steps_near_separation():
    start = BernoulliState.start(problems.regression("bernoulli", rows=400, terms=9)[0], "shared")
    assert accelerate(start, "mackay", 1e-4, 40)[1]
    assert not iterate(start, "mackay", 1e-4, 40)[1]


def test_plain_steps_take_over_when_acceleration_stops_short(monkeypatch):
    regression, _ = problems.regression("bernoulli", rows=150)
    expected = estimate(regression, tolerance=1e-8)
    monkeypatch.setattr(estimation, "MOST_QUICK_STEPS", 1)
    found = estimate(regression, tolerance=1e-8)
    assert found.converged
    assert_allclose(found.mean, expected.mean, atol=1e-6)


@pytest.mark.parametrize("variance", [0.0, 0.1, 1.0, 4.0, 20.0, 900.0, 1e8])
def test_expectations_in_single_precision(variance):
    cells = np.array([np.linspace(-200, 200, 40_001), np.full(40_001, variance)])
    found = expected_sigmoid(*cells.astype(np.float32))
    assert_allclose(found, expected_sigmoid(*cells), atol=1e-5)
    assert found[1].min() > 0


@pytest.mark.parametrize("model", [sb.Model(), sb.Model.paper()])
def test_single_precision_gives_the_same_fit_of_events(monkeypatch, model):
    panel = sb.simulate("logistic", sites=50, sentinels=35, transitions=420).panel.astype(float)
    panel.iloc[1::14, 3] = np.nan
    panel["twin"] = panel["s07"]
    single = sb.select(panel, 35, model=model)
    regression = single.forecaster.posterior.regression
    assert estimation.start(regression).events.precision == np.float32
    monkeypatch.setattr(estimation, "LEAST_SINGLE_CELLS", np.inf)
    double = sb.select(panel, 35, model=model)
    assert single.converged and list(single.ranking.index) == list(double.ranking.index)
    found, expected = (fit.forecast(panel.iloc[:40:2]).mean for fit in (single, double))
    assert_allclose(found, expected, atol=1e-3)


@pytest.mark.parametrize("unit", [1e-30, 1.0, 1e30])
@pytest.mark.parametrize("noise", [0.7, 1e-7])
def test_the_dual_in_single_precision_at_any_scale(unit, noise):
    regression, hyper = problems.regression(rows=8, terms=3, adorned=True)
    regression = replace(
        regression, inputs=unit * regression.inputs, targets=unit * regression.targets
    )
    hyper = replace(hyper, noise=noise * unit**2)
    single, double = (
        replace(GaussianState.start(regression, precision), hyper=hyper).step("em", np.ones(5))[1]
        for precision in (np.float32, np.float64)
    )
    for name, value in vars(double).items():
        assert_allclose(getattr(single, name), value, rtol=1e-4)


@pytest.mark.parametrize(
    ("unit", "noise", "expected"),
    [(1.0, 0.7, np.float32), (1e30, 0.7, np.float32), (1e-30, 0.7, np.float32), (1.0, 1e-7, float)],
)
def test_the_primal_is_in_single_precision_only_where_that_holds(unit, noise, expected):
    regression, hyper = problems.regression(rows=200, terms=35, adorned=True)
    regression = replace(
        regression, inputs=unit * regression.inputs, targets=unit * regression.targets
    )
    hyper = replace(hyper, noise=noise * unit**2)
    states = [
        replace(GaussianState.start(regression, precision), hyper=hyper)
        for precision in (np.float32, np.float64)
    ]
    mean = states[0]._primal_expectation(states[0].moments, None)[1]
    assert mean.dtype == expected
    (found, single, _), (wanted, double, _) = (s.step("mackay", np.ones(5)) for s in states)
    assert found.hyper.noise == pytest.approx(wanted.hyper.noise, rel=1e-3)
    for name, value in vars(double).items():
        assert_allclose(getattr(single, name), value, atol=1e-3 * np.abs(value).max())


def test_halves_of_the_targets_give_the_same_fit_in_one_thread_or_two(monkeypatch):
    panel = sb.simulate("logistic", sites=70, sentinels=12, transitions=80).panel
    regression = sb.select(panel, 12).forecaster.posterior.regression
    whole, found = estimate(regression), []
    monkeypatch.setattr(stack, "STACK_SIZE", 20_000)
    assert len(stack.runs_of(regression, whole.curvature)) == 2
    for threads in (1, 2):
        with threadpool_limits(threads), one_blas_thread():
            found.append(estimate(regression).mean)
    assert np.array_equal(*found)
    assert_allclose(found[0], whole.mean, atol=1e-8)


def test_a_large_panels_shortcuts_keep_its_forecasts_and_survive_saving(monkeypatch, tmp_path):
    cases = problems.counts(rows=60, sites=400)
    cases.iloc[10:14, 5] = np.nan
    exact = sb.select(cases[:50], 6).forecast(cases[50:], horizons=[0, 2])
    monkeypatch.setattr("snmabayes.forecasting.forecaster.MOST_DOUBLE_CELLS", 0)
    fit = sb.select(cases[:50], 6)
    single = fit.forecast(cases[50:], horizons=[0, 2])
    assert fit.forecaster.record.location.dtype == np.float32
    fit.save(tmp_path / "fit.nc")
    loaded = sb.load(tmp_path / "fit.nc").forecast(cases[50:], horizons=[0, 2])
    monkeypatch.setattr("snmabayes.calibration.spread.MOST_CELLS", 5000)
    sampled = sb.select(cases[:50], 6).forecast(cases[50:], horizons=[0, 2])

    def bounds(forecast):
        parts = (forecast, forecast.summed())
        return np.concatenate([part.quantile([0.05, 0.95]) for part in parts], axis=-1)

    assert_allclose(bounds(single), bounds(exact), rtol=1e-3, atol=1e-3)
    assert_allclose(bounds(loaded), bounds(single), rtol=1e-6)
    widths = [np.diff(bounds(each), axis=0).mean() for each in (sampled, exact)]
    assert widths[0] == pytest.approx(widths[1], rel=0.05)


def test_working_in_runs_changes_nothing(monkeypatch):
    cases = problems.counts(rows=30, sites=40)
    whole = sb.select(cases, 4)
    monkeypatch.setattr(arrays, "RUN_SIZE", 200)
    cut = sb.select(cases, 4)
    assert list(cut.ranking.index) == list(whole.ranking.index)
    found, expected = (fit.forecast(cases).quantile([0.1, 0.9]) for fit in (cut, whole))
    assert_allclose(found, expected, rtol=1e-7)


@pytest.mark.parametrize("approximation", ["tied", "shared"])
@pytest.mark.parametrize("options", [{}, {"adorned": True, "missing": 0.2}])
def test_events_in_the_dual_reach_the_primals_posterior(approximation, options):
    regression, hyper = problems.regression("bernoulli", rows=8, terms=3, **options)
    regression.targets[0] = np.nan
    starts = (
        estimation.start(regression, approximation),
        BernoulliState.start(regression, approximation),
    )
    (wide, done), (primal, _) = (
        iterate(replace(s, hyper=hyper), "fixed", 1e-11, 999) for s in starts
    )
    assert done and isinstance(wide, WideState)
    assert_allclose(wide.logit[1:], (regression.inputs @ primal.mean)[1:], atol=1e-7)
    found, expected = (state.step("mackay", np.arange(5.0))[1] for state in (wide, primal))
    for name, value in vars(expected).items():
        assert_allclose(getattr(found, name), value, atol=1e-7)
    narrow = wide.keep(np.array([2]))
    assert isinstance(narrow, BernoulliState)
    found, expected = (
        iterate(s, "fixed", 1e-11, 999)[0] for s in (narrow, primal.keep(np.array([2])))
    )
    assert_allclose(found.mean, expected.mean, atol=1e-7)
