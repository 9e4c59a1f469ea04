"""The PyMC models against SciPy, written out cell by cell."""

import arviz as az
import arviz_base
import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import snmabayes as sb
from snmabayes.mcmc.data import model_data
from snmabayes.mcmc.density import density

pytestmark = [
    pytest.mark.usefixtures("interpreted"),
    pytest.mark.filterwarnings("error:the collapsed model"),
]
KINDS = ["default", "paper"]


def prior(regression, hyper, gamma):
    shape = (regression.inputs.shape[1], regression.n_targets)
    mean, variance = np.zeros(shape), np.zeros(shape)
    for column, target in np.ndindex(shape):
        site, term = divmod(column, regression.n_terms)
        if site >= len(gamma):
            group = regression.shared_groups[column - len(gamma) * regression.n_terms]
            variance[column, target] = hyper.shared[group]
        elif regression.own_variance and regression.sites[site] == target:
            mean[column, target] = hyper.persistence[term]
            variance[column, target] = gamma[site] + regression.own_variance
        else:
            variance[column, target] = gamma[site]
    return mean, variance


def log_hyperprior(regression, hyper, gamma, noise):
    """Of log gamma and log noise."""

    def exponential_sd(variance, mean_square):
        sd = np.sqrt(variance)
        return (stats.expon.logpdf(sd, scale=np.sqrt(mean_square)) + np.log(sd / 2)).sum()

    size = np.nanmean(regression.targets**2)
    total = 0 if noise is None else exponential_sd(noise, size)
    if regression.pooling:
        shape = regression.pooling * regression.n_targets / 2
        pooled = stats.invgamma(shape, scale=shape * stats.hmean(hyper.gamma))
        return total + (pooled.logpdf(gamma) + np.log(gamma)).sum()
    signal = 2.5**2 if noise is None else size
    scale = max(signal / np.mean(regression.inputs**2), hyper.gamma.mean())
    return total + exponential_sd(gamma, scale)


def log_likelihood(regression, coefficients, noise):
    seen = ~np.isnan(regression.targets)
    predictor, observed = (regression.inputs @ coefficients)[seen], regression.targets[seen]
    if noise is None:
        return (
            regression.tempering * stats.bernoulli.logpmf(observed, special.expit(predictor)).sum()
        )
    return regression.tempering * stats.norm.logpdf(observed, predictor, np.sqrt(noise)).sum()


def log_marginal(regression, hyper, gamma, noise):
    """A tempered Normal is a Normal of variance noise / tempering, times a constant."""
    mean, variance = prior(regression, hyper, gamma)
    power, total = regression.tempering, 0.0
    constant = (np.log(2 * np.pi * noise / power) - power * np.log(2 * np.pi * noise)) / 2
    for target, observed in enumerate(regression.targets.T):
        inputs, observed = regression.inputs[~np.isnan(observed)], observed[~np.isnan(observed)]
        covariance = inputs * variance[:, target] @ inputs.T + noise / power * np.eye(len(inputs))
        total += stats.multivariate_normal.logpdf(observed, inputs @ mean[:, target], covariance)
        total += len(observed) * constant
    return total


def somewhere(fit):
    rng, posterior = np.random.default_rng(1), fit.forecaster.posterior
    gamma = (posterior.hyper.gamma + 0.01) * rng.uniform(0.5, 2, fit.k)
    noise = fit.noise and 1.3 * fit.noise
    point = {"gamma_log__": np.log(gamma)} | ({"noise_log__": np.log(noise)} if noise else {})
    return gamma, noise, point, rng.normal(size=posterior.mean.shape)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("family", ["gaussian", "bernoulli"])
def test_full_density_equals_scipy(fits, family, kind):
    fit = fits[family, kind]
    regression, hyper = fit.forecaster.posterior.regression, fit.forecaster.posterior.hyper
    gamma, noise, point, standard = somewhere(fit)

    def given(gamma, noise):
        mean, variance = prior(regression, hyper, gamma)
        coefficients = mean + np.sqrt(variance) * standard
        return stats.norm.logpdf(standard).sum() + log_likelihood(regression, coefficients, noise)

    found = fit.to_pymc().compile_logp()(point | {"standard": standard})
    assert found == pytest.approx(
        given(gamma, noise) + log_hyperprior(regression, hyper, gamma, noise)
    )
    fixed = fit.to_pymc(hyperparameters="fixed").compile_logp()({"standard": standard})
    assert fixed == pytest.approx(given(hyper.gamma, fit.noise))


@pytest.mark.parametrize("kind", KINDS)
def test_collapsed_density_and_gradient_equal_scipy(fits, kind):
    fit = fits["gaussian", kind]
    regression, hyper = fit.forecaster.posterior.regression, fit.forecaster.posterior.hyper
    gamma, noise, point, _ = somewhere(fit)

    def expected(logs):
        arguments = (regression, hyper, np.exp(logs[:-1]), np.exp(logs[-1]))
        return log_marginal(*arguments) + log_hyperprior(*arguments)

    logs, model = np.log([*gamma, noise]), fit.to_pymc(collapsed=True)
    slopes = [(expected(logs + h) - expected(logs - h)) / 2e-5 for h in 1e-5 * np.eye(len(logs))]
    assert model.compile_logp()(point) == pytest.approx(expected(logs))
    np.testing.assert_allclose(model.compile_dlogp()(point), slopes, atol=1e-4)
    value, *compiled = density(model_data(regression, hyper, collapsed=True))(
        logs[:-1], logs[-1, ...]
    )
    assert value == pytest.approx(expected(logs))
    np.testing.assert_allclose(np.hstack(compiled), slopes, atol=1e-4)


def test_full_over_collapsed_is_the_analytic_posterior(fits):
    """p(y, network) / p(y) = p(network | y) ties the three together, at any network."""
    fit = fits["gaussian", "default"]
    posterior = fit.forecaster.posterior
    standard = somewhere(fit)[-1]
    point = {"gamma_log__": np.log(posterior.hyper.gamma), "noise_log__": np.log(fit.noise)}
    full = fit.to_pymc(collapsed=False).compile_logp()(point | {"standard": standard})
    mean, variance = prior(posterior.regression, posterior.hyper, posterior.hyper.gamma)
    coefficients = mean + np.sqrt(variance) * standard
    analytic = np.log(variance).sum() / 2 + sum(
        stats.multivariate_normal.logpdf(coefficients[:, t], posterior.mean[:, t], covariance)
        for t, covariance in posterior.covariances()
    )
    assert full - fit.to_pymc(collapsed=True).compile_logp()(point) == pytest.approx(analytic)


def test_em_stops_at_the_mode_of_the_pymc_model():
    panel = sb.load_example().cases.iloc[:150, :6]
    fit = sb.select(panel, 3)
    point = {"gamma_log__": np.log(fit.gamma.to_numpy()), "noise_log__": np.log(fit.noise)}
    slope = fit.to_pymc(collapsed=True).compile_dlogp()
    assert np.abs(slope(point)[:-1]).max() < 0.01
    assert np.abs(slope(point | {"gamma_log__": point["gamma_log__"] + 1})[:-1]).min() > 1


@pytest.mark.parametrize("terms", ["quadratic", "sir", "trigonometric", "polynomial2", np.tanh])
def test_network_has_the_fits_labels_and_scale(terms):
    panel = sb.load_example().cases.iloc[:60, :4]
    fit = sb.select(panel, 2, model=sb.Model(terms=terms))
    posterior, model = fit.forecaster.posterior, fit.to_pymc(hyperparameters="fixed")
    assert model.named_vars_to_dims["network"] == fit.network.dims
    for dim in fit.network.dims:
        assert list(model.coords[dim]) == fit.network[dim].to_numpy().tolist()
    mean, variance = posterior.regression.prior(posterior.hyper)
    at_mean = {model["standard"]: (posterior.mean - mean) / np.sqrt(variance)}
    np.testing.assert_allclose(model["network"].eval(at_mean), fit.network, atol=1e-12)


@pytest.mark.filterwarnings("ignore:The effect of Potentials")
@pytest.mark.parametrize("collapsed", [True, False])
def test_predictive_draws_have_the_models_spread(fits, collapsed):
    fit = fits["gaussian", "default"]
    regression, hyper = fit.forecaster.posterior.regression, fit.forecaster.posterior.hyper
    model = pm.do(fit.to_pymc(collapsed=collapsed), {"gamma": hyper.gamma, "noise": 2.0})
    with model:
        drawn = pm.sample_prior_predictive(1500, random_seed=0)["prior_predictive"]["y"][0]
    mean, variance = prior(regression, hyper, hyper.gamma)
    seen = ~np.isnan(regression.targets)
    sd = np.sqrt(regression.inputs**2 @ variance + 2.0)[seen]
    assert drawn.dims == ("draw", "observation")
    np.testing.assert_allclose(
        (drawn.mean("draw") - (regression.inputs @ mean)[seen]) / sd, 0, atol=0.12
    )
    np.testing.assert_allclose(drawn.std("draw"), sd, rtol=0.09)


@pytest.mark.filterwarnings("ignore:The effect of Potentials")
def test_bernoulli_predictive_and_graph(fits):
    model = fits["bernoulli", "default"].to_pymc()
    with model:
        drawn = pm.sample_prior_predictive(20, random_seed=0)
    assert set(np.unique(drawn["prior_predictive"]["y"])) == {0, 1}
    graph = pm.model_to_mermaid(model)
    assert all(edge in graph for edge in ("gamma --> network", "network --> y", "inputs --> y"))
    assert "y ~ Bernoulli" in model.str_repr()


def trace_at(model, draws=1, **values):
    """A trace that stays at one point."""
    posterior = {name: np.stack([[value] * draws]) for name, value in values.items()}
    dims = {name: list(model.named_vars_to_dims.get(name, ())) for name in values}
    coords = {name: list(labels) for name, labels in model.coords.items() if labels}
    tree = arviz_base.from_dict({"posterior": posterior}, dims=dims, coords=coords)
    return az.from_datatree(tree) if az.__version__.startswith("0.") else tree


@pytest.mark.parametrize("family", ["gaussian", "bernoulli"])
def test_pymcs_log_likelihood_is_pointwise_and_not_tempered(fits, family):
    fit = fits[family, "default"]
    regression, hyper = fit.forecaster.posterior.regression, fit.forecaster.posterior.hyper
    gamma, noise, _, standard = somewhere(fit)
    model = fit.to_pymc()
    trace = trace_at(model, gamma=gamma, standard=standard, **({"noise": noise} if noise else {}))
    pm.compute_log_likelihood(trace, model=model, progressbar=False)
    found = trace["log_likelihood"]["y"]
    mean, variance = prior(regression, hyper, gamma)
    tempered = log_likelihood(regression, mean + np.sqrt(variance) * standard, noise)
    assert found.sizes["observation"] == np.isfinite(regression.targets).sum()
    assert found.sum().item() == pytest.approx(tempered / 0.5)


@pytest.mark.filterwarnings("ignore:The effect of Potentials")
@pytest.mark.parametrize("gaps", [False, True])
def test_set_data_predicts_other_rows(fits, gaps):
    fit = fits["gaussian", "default"]
    fit = fit if gaps else sb.select(fit.data.ffill(), 3, model=fit.model)
    posterior, model = fit.forecaster.posterior, fit.to_pymc()
    mean, variance = posterior.regression.prior(posterior.hyper)
    standard = (posterior.mean - mean) / np.sqrt(variance)
    trace = trace_at(model, gamma=posterior.hyper.gamma, noise=1e-12, standard=standard)
    data = sb.regression_data(fit).isel(row=[30, 4])
    new = {name: data[name].to_numpy() for name in ("inputs", "shared_inputs")}
    if gaps:
        new["row_index"], new["site_index"] = np.indices((2, 5)).reshape(2, -1)
    with model:
        pm.set_data(new)
        drawn = pm.sample_posterior_predictive(trace, predictions=True, progressbar=False)
    expected = posterior.regression.inputs[[30, 4]] @ posterior.mean
    np.testing.assert_allclose(drawn["predictions"]["y"][0, 0], expected.ravel(), atol=1e-4)


def test_the_collapsed_model_warns_where_it_would_mislead(fits):
    fit = fits["gaussian", "paper"]
    with fit.to_pymc(collapsed=True) as model:
        trace = trace_at(model, gamma=fit.gamma.to_numpy(), noise=fit.noise)
        with pytest.warns(UserWarning, match="no posterior predictions"):
            pm.sample_posterior_predictive(trace, progressbar=False)
        with pytest.warns(UserWarning, match="loo and compare cannot use"):
            pm.compute_log_likelihood(trace, progressbar=False)


def test_a_large_model_points_to_the_collapsed_one():
    fit = sb.select(sb.load_example().cases.iloc[:60], 45)
    with pytest.warns(UserWarning, match="collapsed=True integrates"):
        fit.to_pymc()


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("bernoulli", {"collapsed": True}, "no closed form"),
        ("gaussian", {"collapsed": True, "hyperparameters": "fixed"}, "nothing is left"),
        ("gaussian", {"hyperparameters": "free"}, "hyperparameters must be"),
        ("gaussian", {"collapsed": "yes"}, "collapsed must be"),
    ],
)
def test_options_that_do_not_fit_are_refused(fits, family, options, message):
    with pytest.raises(sb.InputError, match=message):
        fits[family, "paper"].to_pymc(**options)
