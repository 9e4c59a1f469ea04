from dataclasses import replace

import numpy as np
import pymc as pm
import pytest

import snmabayes as sb
from snmabayes.analytic.covariance import Covariance
from snmabayes.interop.export import to_arviz
from snmabayes.mcmc import density
from snmabayes.mcmc.advi import advi
from snmabayes.mcmc.draws import Draws, draw_networks
from snmabayes.mcmc.health import Health
from snmabayes.mcmc.nuts import Effort, nuts
from snmabayes.mcmc.problems import Collapsed, Conditional, Joint
from snmabayes.mcmc.strength import fit_lost


class Correlated:
    """A Normal of mean 1 and variance 1, in two dimensions with correlation 0.8."""

    size, precision = 2, np.linalg.inv([[1, 0.8], [0.8, 1]])

    def __call__(self, position):
        slope = self.precision @ (1 - position)
        return (position - 1) @ slope / 2, slope

    def unpack(self, positions, rng):
        return Draws(positions[..., None], positions, None)


def test_nuts_recovers_a_normal_and_repeats_itself():
    first, second = (nuts(Correlated(), Effort(draws=2000), np.random.default_rng(0)) for _ in "ab")
    np.testing.assert_array_equal(first.gamma, second.gamma)
    np.testing.assert_allclose(first.gamma.mean(axis=(0, 1)), 1, atol=0.1)
    np.testing.assert_allclose(np.cov(first.pooled[..., 0].T), [[1, 0.8], [0.8, 1]], atol=0.12)


def test_nuts_stops_at_its_time_limit():
    with pytest.raises(sb.InputError, match="time limit"):
        nuts(Correlated(), Effort(draws=200_000, seconds=0.01), np.random.default_rng(0))


def test_advi_finds_the_mean_field_optimum():
    draws = advi(Correlated(), 2000, np.random.default_rng(0))
    assert draws.converged
    np.testing.assert_allclose(draws.gamma.mean(axis=(0, 1)), 1, atol=0.15)
    np.testing.assert_allclose(draws.gamma.std(axis=(0, 1)), np.sqrt(1 - 0.8**2), rtol=0.1)


def test_networks_are_drawn_from_the_exact_posterior(fits):
    posterior = fits["gaussian", "default"].forecaster.posterior
    hyper, shape = posterior.hyper, (1, 2000)
    gamma, noise = np.tile(hyper.gamma, (*shape, 1)), np.full(shape, hyper.noise)
    drawn = draw_networks(posterior.regression, hyper, gamma, noise, np.random.default_rng(0))[0]
    for target, covariance in posterior.covariances():
        errors = (drawn[..., target] - posterior.mean[:, target]).T
        white = np.linalg.solve(np.linalg.cholesky(covariance), errors)
        np.testing.assert_allclose(white.mean(axis=1), 0, atol=0.1)
        np.testing.assert_allclose(np.cov(white), np.eye(len(white)), atol=0.13)


@pytest.mark.parametrize(
    ("family", "build"),
    [
        ("gaussian", Collapsed),
        ("gaussian", lambda posterior: Conditional(posterior, np.array([0, 3]))),
        ("bernoulli", Joint),
        ("bernoulli", lambda posterior: Joint(posterior, rotate=False)),
    ],
)
def test_gradients_survive_the_change_of_coordinates(fits, family, build):
    problem = build(fits[family, "default"].forecaster.posterior)
    position = np.random.default_rng(0).normal(size=problem.size)
    steps = 1e-5 * np.eye(problem.size)
    slopes = [(problem(position + h)[0] - problem(position - h)[0]) / 2e-5 for h in steps]
    np.testing.assert_allclose(problem(position)[1], slopes, atol=1e-5)


@pytest.mark.usefixtures("interpreted")
def test_the_joint_problem_is_the_users_model(fits):
    fit, rng = fits["bernoulli", "default"], np.random.default_rng(0)
    posterior = fit.forecaster.posterior
    problem = Joint(posterior)
    position = rng.normal(size=problem.size)
    draws = problem.unpack(position[None, None], rng)
    mean, variance = posterior.regression.prior(replace(posterior.hyper, gamma=draws.gamma[0, 0]))
    point = {
        "gamma_log__": np.log(draws.gamma[0, 0]),
        "standard": (draws.pooled[0] - mean) / np.sqrt(variance),
    }
    assert problem(position)[0] == pytest.approx(fit.to_pymc().compile_logp()(point))


def test_one_compilation_serves_the_whole_path(fits, monkeypatch):
    fit = fits["gaussian", "default"]
    Collapsed(fit.forecaster.posterior)
    monkeypatch.setattr(density, "_compile", lambda *_: pytest.fail("compiled again"))
    for k in (1, 2, 5):
        assert np.isfinite(Collapsed(fit.at(k).forecaster.posterior)(np.zeros(k + 1))[0])


def test_criterion_from_draws_equals_the_analytic_one(fits):
    fit = fits["gaussian", "default"]
    fit = sb.select(fit.data.ffill(), 3, model=fit.model)
    posterior = fit.forecaster.posterior
    regression, hyper = posterior.regression, posterior.hyper
    gram = regression.tempering / hyper.noise * regression.inputs.T @ regression.inputs
    covariance = Covariance(regression, hyper, gram, np.arange(regression.n_targets))
    expected = covariance.statistics(posterior.mean, fit.weights).cost
    # Points along the axes have exactly the posterior's mean and covariance.
    roots = np.stack([np.linalg.cholesky(covariance.of(t)).T for t in range(len(fit.sites))], -1)
    draws = Draws.given(posterior, posterior.mean + np.sqrt(len(roots)) * np.stack([roots, -roots]))
    at_mean, per_draw = fit_lost(regression, hyper, draws, fit.weights)
    np.testing.assert_allclose(at_mean, expected)
    offset = regression.n_terms * fit.weights.sum()
    np.testing.assert_allclose(per_draw.mean(axis=(0, 1)), at_mean + offset)


@pytest.mark.parametrize("fault", [None, "R-hat", "bulk ESS", "diverged", "BFMI"])
def test_each_diagnostic_can_fail(fault):
    rng = np.random.default_rng(0)
    values, energy = rng.normal(size=(4, 500, 2, 1)), rng.normal(size=(4, 500))
    values[0] += fault == "R-hat"
    values = np.repeat(values[:, ::20], 20, axis=1) if fault == "bulk ESS" else values
    stats = {
        "energy": energy.cumsum(axis=1) if fault == "BFMI" else energy,
        "diverging": rng.random((4, 500)) < 0.01 * (fault == "diverged"),
    }
    faults = Health.of(Draws(values, np.empty(0), None, stats), fixed=True).faults
    assert any(fault in text for text in faults) if fault else not faults


def test_a_user_can_sample_the_collapsed_model(fits):
    fit = fits["gaussian", "default"]
    with fit.to_pymc(collapsed=True):
        trace = pm.sample(
            400, tune=200, chains=2, nuts_sampler="nutpie", random_seed=0, progressbar=False
        )
    theirs, ours = to_arviz(fit, trace)["posterior"], to_arviz(fit, "mcmc")["posterior"]
    # gamma's tail is so heavy that one draw can move its plain mean, so variances go by logs.
    for name, scale in (("gamma", np.log), ("noise", np.log), ("network", np.positive)):
        found, expected = scale(theirs[name]), scale(ours[name])
        gap = found.mean(("chain", "draw")) - expected.mean(("chain", "draw"))
        assert np.abs(gap / expected.std(("chain", "draw"))).max() < 0.25
