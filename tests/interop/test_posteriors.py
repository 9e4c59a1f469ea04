"""Traces and models that a user made: scored, forecast from and selected under."""

import arviz_base
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import snmabayes as sb
from snmabayes.forecasting import drawn
from snmabayes.mcmc.labelled import interpreted

pytestmark = pytest.mark.filterwarnings("ignore:the trace is not sound")
NETWORK = ["sentinel", "term", "site"]
PLAIN = sb.Model(tempering=1, seasons=(), calibration=False)


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    monkeypatch.setattr(drawn, "DRAWS", 1000)
    with interpreted():
        yield


@pytest.fixture(scope="module")
def cases():
    cases = sb.load_example().cases.iloc[:90, :4].astype(float)
    cases.iloc[40:44, 2] = np.nan
    return cases


@pytest.fixture(scope="module")
def fit(cases):
    return sb.select(cases[:70], 2, model=PLAIN)


def student(fit, nu=4, change=lambda inputs: inputs, picked="mask"):
    """A model on plain arrays, whose variables have the names of the package's."""
    data = sb.regression_data(fit)
    inputs, targets = data["inputs"].to_numpy(), data["targets"].to_numpy()
    seen = ~np.isnan(targets)
    with pm.Model(coords={name: data[name].to_numpy() for name in NETWORK}) as model:
        network = pm.Normal("network", dims=NETWORK)
        noise = pm.HalfNormal("noise")
        inputs = change(inputs.reshape(len(inputs), -1))
        mean = inputs @ network.reshape((-1, len(fit.sites)))
        if picked == "flat":
            mean = mean.ravel()[np.flatnonzero(seen)]
        else:
            mean = mean[seen if picked == "mask" else np.nonzero(seen)]
        pm.StudentT("y", nu, mu=mean, sigma=noise, observed=targets[seen])
    return model


def student_trace(fit, lp=True):
    """Draws near the fit's, with the densities that a sampler of `student` would record."""
    rng, data = np.random.default_rng(0), sb.regression_data(fit)
    network = fit.network.to_numpy() + rng.normal(0, 1e-3, (2, 10, *fit.network.shape))
    noise = rng.uniform(0.09, 0.11, (2, 10))
    mean = np.einsum("rst,cdstj->cdrj", data["inputs"], network)
    cells = stats.t.logpdf(data["targets"], 4, mean, noise[..., None, None])
    cells = cells[..., data["targets"].notnull()]
    total = cells.sum(-1) + stats.norm.logpdf(network).sum((2, 3, 4)) + np.log(noise) - noise**2 / 2
    groups = {"posterior": {"network": network, "noise": noise}}
    groups |= {"sample_stats": {"lp": total}} if lp else {}
    coords = {name: data[name].to_numpy() for name in NETWORK}
    return arviz_base.from_dict(groups, dims={"network": NETWORK}, coords=coords), cells


def test_a_foreign_trace_is_scored_under_its_own_model(fit):
    trace, expected = student_trace(fit)
    wanted = dict.fromkeys(["log_likelihood", "posterior_predictive", "prior", "log_prior"], True)
    tree = sb.to_arviz(fit, trace, model=student(fit), **wanted)
    assert set(wanted) <= set(tree.children)
    np.testing.assert_allclose(tree["log_likelihood"]["y"], expected, atol=1e-8)
    noise = trace["posterior"]["noise"]
    np.testing.assert_allclose(tree["log_prior"]["noise"], stats.halfnorm.logpdf(noise))
    assert tree["observed_data"]["y"].equals(sb.to_arviz(fit, draws=10)["observed_data"]["y"])


@pytest.mark.parametrize("lp", [True, False])
def test_a_foreign_trace_needs_its_model(cases, lp):
    fit = sb.select(cases[:70], 2, model=sb.Model.paper())
    trace, _ = student_trace(fit, lp)
    with pytest.raises(sb.InputError, match="as model="):
        sb.to_arviz(fit, trace, log_likelihood=True)
    with pytest.raises(sb.InputError, match="as model="):
        fit.forecast(cases, posterior=trace)
    assert set(sb.to_arviz(fit, trace)["posterior"].data_vars) == {"network", "noise"}


def test_another_model_than_the_sampled_one_is_refused(fit, cases):
    trace, _ = student_trace(fit)
    with pytest.raises(sb.InputError, match="log density in the trace"):
        sb.to_arviz(fit, trace, model=student(fit, nu=30), log_likelihood=True)
    with pytest.raises(sb.InputError, match="no draws of"):
        fit.forecast(cases, posterior=trace, model=fit.to_pymc())
    with pytest.raises(sb.InputError, match="one observed variable"):
        fit.update(cases[70:]).forecast(cases, posterior=trace, model=student(fit))


def test_a_sampled_trace_is_known_by_its_density(fit):
    options = {"tune": 0, "chains": 1, "progressbar": False, "compute_convergence_checks": False}
    with fit.to_pymc() as model:
        step = pm.HamiltonianMC(step_scale=0.001, path_length=0.002)
        trace = pm.sample(8, step=step, random_seed=0, **options)
        found = sb.to_arviz(fit, trace, log_likelihood=True)["log_likelihood"]["y"]
        expected = sb.to_arviz(fit, trace, model=model, log_likelihood=True)["log_likelihood"]["y"]
        np.testing.assert_allclose(found, expected)
        pm.Potential("edited", -model["standard"].sum() * 1000)
        edited = pm.sample(8, step=pm.HamiltonianMC(step_scale=0.001, path_length=0.002), **options)
    with pytest.raises(sb.InputError, match="as model="):
        sb.to_arviz(fit, edited, log_prior=True)


def test_every_variable_of_a_trace_is_checked(fit):
    tree = sb.to_arviz(fit)
    posterior = tree["posterior"].to_dataset().drop_attrs()
    posterior["overall"] = (
        posterior["network"][..., 0, 0, 0].drop_vars(NETWORK) + posterior["chain"]
    )
    tree["posterior"] = posterior
    with pytest.warns(sb.ConvergenceWarning, match=r"sound: R-hat [^,]* for 'overall';"):
        sb.compare_posterior(fit, tree)


@pytest.mark.parametrize("horizon", [0, 1])
def test_a_forecast_from_exact_draws_is_the_analytic_one(fit, cases, horizon):
    """PyMC's own density gives the draws: at fixed gammas it is Normal."""
    model = fit.to_pymc(hyperparameters="fixed", horizon=horizon)
    shape, gradient = model.initial_point()["standard"].shape, model.compile_dlogp()
    slope = gradient({"standard": np.zeros(shape)})
    precision = [slope - gradient({"standard": unit.reshape(shape)}) for unit in np.eye(slope.size)]
    covariance = np.linalg.inv(precision)
    links = model.compile_fn(model.replace_rvs_by_values([model["network"], model["shared"]]))
    analytic = fit.forecaster.at(horizon)
    at_mean = links({"standard": (covariance @ slope).reshape(shape)})[0]
    np.testing.assert_allclose(at_mean, analytic.basis.network(analytic.posterior.mean), atol=1e-6)
    last = fit.forecaster.basis.design.transform.backward(model["observed"].get_value()[-4:])
    np.testing.assert_allclose(last, cases.iloc[69])
    assert len(model["inputs"].get_value()) == 69 - horizon

    standard = np.random.default_rng(0).multivariate_normal(covariance @ slope, covariance, 1000)
    network, shared = zip(*(links({"standard": s.reshape(shape)}) for s in standard), strict=True)
    sd = np.sqrt(analytic.posterior.variance(np.eye(shape[0])))
    np.testing.assert_allclose(np.std(network, axis=0), analytic.basis.network(sd), rtol=0.1)
    values = {"standard": standard, "network": network, "shared": shared}
    values["horizon"] = [horizon] * 1000
    trace = arviz_base.from_dict(
        {"posterior": {name: np.array([draws]) for name, draws in values.items()}},
        dims={"network": NETWORK, "shared": ["shared_input", "site"]},
        coords={name: list(labels) for name, labels in model.coords.items() if labels},
    )
    recent = cases[70:].copy()
    recent.loc[recent.index[5], fit.sentinels[0]] = np.nan
    found = fit.forecast(recent, horizons=[horizon], posterior=trace)
    expected = fit.forecast(recent, horizons=[horizon])
    low, high = expected.quantile([0.05, 0.95])
    for level in (0.1, 0.5, 0.9):
        assert (abs(found.quantile(level) - expected.quantile(level)) <= 0.15 * (high - low)).all()
    assert (abs(found.mean - expected.mean) <= 0.06 * (high - low)).all()
    assert abs(found.exceedance(30) - expected.exceedance(30)).max() < 0.07
    pd.testing.assert_frame_equal(found.score(cases), expected.score(cases), rtol=0.06)
    assert found.latest().mean.equals(found.mean[-1:])
    total = found.mean.sum("site").mean().item()
    assert found.totals(count=500).mean().item() == pytest.approx(total, rel=0.03)


def test_events_are_forecast_by_their_chances(separable):
    fit = separable["quadrature"]
    tree = sb.to_arviz(fit, draws=50)
    links = tree["posterior"]["network"].isel(term=0).to_numpy()
    expected = special.expit(fit.data[fit.sentinels].to_numpy() @ links).mean(axis=(0, 1))
    found = fit.forecast(fit.data, posterior=tree)
    np.testing.assert_allclose(found.mean[:, 0], expected)
    np.testing.assert_allclose(found.draws(2000).mean("draw"), found.mean, atol=0.06)
    assert list(found.score(fit.data)) == ["log_loss", "brier", "count"]

    data = sb.regression_data(fit)
    with pm.Model() as model:
        logit = data["inputs"].to_numpy()[..., 0] @ pm.Normal("links", shape=links.shape[2:])
        pm.Bernoulli("event", logit_p=logit, observed=data["targets"].to_numpy())
    trace = arviz_base.from_dict({"posterior": {"links": links}})
    own = fit.forecast(fit.data[:7], posterior=trace, model=model)
    np.testing.assert_allclose(own.mean[:, 0], expected[:7])


@pytest.mark.parametrize("picked", ["mask", "pairs", "flat"])
def test_a_foreign_model_forecasts_new_rows_in_the_datas_units(fit, cases, picked):
    recent, transform = cases[70:73], fit.design.transform
    model = student(fit, picked=picked)
    found = fit.forecast(recent, posterior=student_trace(fit)[0], model=model)
    mean = np.einsum("rst,stj->rj", sb.regression_data(fit, recent)["inputs"], fit.network)
    for level in (0.1, 0.5, 0.9):
        roots = np.sqrt(found.quantile(level)[:, 0]) / transform.scale
        np.testing.assert_allclose(roots, stats.t.ppf(level, 4, mean, 0.1).clip(0), atol=0.03)


@pytest.mark.parametrize(
    "change",
    [np.log1p, lambda x: pm.Data("x", x) - pm.Data("z", x).mean(axis=0)],
    ids=["outside the model", "across rows"],
)
def test_a_model_that_is_tied_to_its_rows_is_refused(fit, cases, change):
    trace, _ = student_trace(fit, lp=False)
    with pytest.raises(sb.InputError, match="cannot be run on other rows"):
        # As many rows as in training, so that no shape gives it away.
        fit.forecast(cases[1:70], posterior=trace, model=student(fit, change=change))


def test_options_that_a_posterior_cannot_honour_are_refused(fit, cases):
    tree = sb.to_arviz(fit, draws=10)
    for options, message in [
        ({"posterior": tree, "horizons": 2}, "of horizon 1"),
        ({"posterior": tree, "use": "all"}, "sentinels alone"),
        ({"posterior": "mcmc"}, "expected a trace"),
        ({"model": fit.to_pymc()}, "needs its draws"),
    ]:
        with pytest.raises(sb.InputError, match=message):
            fit.forecast(cases, **options)
    with pytest.raises(sb.InputError, match="not a posterior of this fit"):
        fit.update(cases[70:]).forecast(cases, posterior=tree)


def test_selection_follows_the_reference_and_not_the_data():
    values = np.random.default_rng(0).normal(size=(80, 4))
    values[1:, 1:] += values[:-1, :1]
    data = pd.DataFrame(values, columns=list("ABCD"))
    full = sb.select(data, 4, model=sb.Model.paper())
    assert full.sentinels[0] == "A"
    tree = sb.to_arviz(full, draws=50)
    tree["posterior"]["network"].loc[{"sentinel": "A"}] = 0
    tree["posterior"]["network"].loc[{"sentinel": "C"}] = 1
    reference = full.forecast(data, posterior=tree)
    assert sb.select(data, 1, model=sb.Model.paper(), reference=reference).sentinels == ["C"]
    with pytest.raises(sb.InputError, match="no forecast from the row"):
        sb.select(data, 1, reference=reference.latest())
