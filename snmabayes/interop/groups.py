"""The groups of an ArviZ tree: of the package's model from its draws, and of any other by PyMC."""

from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from scipy import special, stats

from snmabayes.arrays import Floats
from snmabayes.errors import InputError, warn
from snmabayes.forecasting.forecaster import Forecaster
from snmabayes.mcmc.data import model_data
from snmabayes.mcmc.draws import Draws
from snmabayes.mcmc.foreign import is_collapsed, observed_part
from snmabayes.mcmc.labelled import (
    NETWORK,
    SHARED,
    coordinates,
    interpreted,
    row_labels,
    training_rows,
)
from snmabayes.mcmc.models import hyperpriors, prior_sd
from snmabayes.mcmc.trace import SAMPLE, Trace
from snmabayes.model.design import Basis

Groups = dict[str, xr.Dataset]


def own_groups(
    forecaster: Forecaster, horizon: int, draws: Draws, wanted: list[str], rng: np.random.Generator
) -> Groups:
    """The posterior, the observed data, any statistics of the sampler, and the `wanted` groups."""
    basis, regression = forecaster.basis, forecaster.posterior.regression
    seen, cells = ~np.isnan(regression.targets), _cells(forecaster, horizon)
    observed = regression.targets[seen].astype(int if draws.noise is None else float)
    groups = {"posterior": _parameters(basis, draws)}
    if horizon != 1:
        groups["posterior"]["horizon"] = SAMPLE, np.full(draws.gamma.shape[:2], horizon)
    if draws.stats:
        groups["sample_stats"] = xr.Dataset({n: (SAMPLE, v) for n, v in draws.stats.items()})
    if {"prior", "log_prior"} & set(wanted):
        groups |= {n: g for n, g in _priors(forecaster, draws, rng).items() if n in wanted}
    if pointwise := [n for n in ("log_likelihood", "posterior_predictive") if n in wanted]:
        predictor = (regression.inputs @ draws.coefficients)[..., seen]
        for name in pointwise:
            values = (
                _log_likelihood(observed, predictor, draws.noise)
                if name == "log_likelihood"
                else _replicates(predictor, draws.noise, rng)
            )
            groups[name] = xr.Dataset({"y": ((*SAMPLE, "observation"), values)}, cells)
    sample = {dim: np.arange(n) for dim, n in zip(SAMPLE, draws.gamma.shape, strict=False)}
    groups = {name: group.assign_coords(sample) for name, group in groups.items()}
    return groups | {"observed_data": xr.Dataset({"y": ("observation", observed)}, cells)}


def foreign_groups(
    forecaster: Forecaster, trace: Trace, model: pm.Model | None, wanted: list[str], seed: int
) -> Groups:
    """A trace's own groups, and the `wanted` ones under its own model."""
    groups = {name: group for name, group in trace.groups.items() if "warmup" not in name}
    groups["posterior"] = trace.posterior
    if model is None or is_collapsed(model):
        if absent := [name for name in wanted if name not in groups]:
            raise InputError(
                f"this is not a trace of this fit's to_pymc(), so its {absent[0]} is unknown; "
                "pass the pm.Model that it was sampled from, as model="
            )
        return groups
    given: dict[str, Any] = {"model": model, "extend_inferencedata": False, "progressbar": False}
    unobserved = [variable.name for variable in model.unobserved_RVs]
    makers = {
        "log_likelihood": lambda: pm.compute_log_likelihood(groups, **given),
        "log_prior": lambda: pm.stats.compute_log_prior(groups, **given),
        "prior": lambda: pm.sample_prior_predictive(
            len(trace), model=model, var_names=unobserved, random_seed=seed
        )["prior"],
        "posterior_predictive": lambda: pm.sample_posterior_predictive(
            trace.posterior, random_seed=seed, **given
        )["posterior_predictive"],
    }
    for name in wanted:
        group = makers[name]()
        groups[name] = group.to_dataset() if isinstance(group, xr.DataTree) else group
    training = training_rows(forecaster.basis, forecaster.posterior.regression, trace.horizon)
    part = observed_part(model, training)
    if part != "targets" and "log_likelihood" in wanted:
        warn(
            "this model does not observe regression_data's targets, so its elpd cannot be set "
            "against the fit's; compare their forecasts of held-out rows",
            UserWarning,
        )
    if part is not None:
        y, cells = model.observed_RVs[0].name, _cells(forecaster, trace.horizon)
        observed = training[part][~np.isnan(training[part])].astype(model[y].dtype)
        groups["observed_data"] = xr.Dataset({y: ("observation", observed)}, cells)
        sample = {dim: trace.posterior[dim].to_numpy() for dim in SAMPLE}
        for name in {"log_likelihood", "posterior_predictive"} & set(wanted):
            flat = groups[name][y].to_numpy().reshape(*groups[name][y].shape[:2], -1)
            # A multivariate likelihood has no density by cell, and stays as it is.
            if flat.shape[-1] == len(observed):
                groups[name] = xr.Dataset({y: ((*SAMPLE, "observation"), flat)}, sample | cells)
    return groups


def _cells(forecaster: Forecaster, horizon: int) -> dict[str, Any]:
    """The coordinates of the observations."""
    basis = forecaster.basis
    rows, sites = np.nonzero(~np.isnan(forecaster.posterior.regression.targets))
    labels = {name: np.asarray(index)[rows] for name, index in row_labels(basis, horizon).items()}
    labels["site"] = np.asarray(basis.design.panel.sites)[sites]
    named = {f"observation_{name}": ("observation", values) for name, values in labels.items()}
    return {"observation": np.arange(len(rows))} | named


def _parameters(basis: Basis, draws: Draws, *, rescale: bool = True) -> xr.Dataset:
    scale, coords = basis.design.term_scale, coordinates(basis)
    links, shared = np.split(draws.coefficients, [len(basis.sites) * len(scale)], axis=2)
    links = links.reshape(*links.shape[:2], len(basis.sites), len(scale), -1)
    variables: dict[str, Any] = {
        "network": ((*SAMPLE, *NETWORK), links / scale[:, None] if rescale else links),
        "gamma": ((*SAMPLE, "sentinel"), draws.gamma),
    }
    if basis.shared:
        variables["shared"] = ((*SAMPLE, *SHARED), shared)
    if draws.noise is not None:
        variables["noise"] = (SAMPLE, draws.noise)
    return xr.Dataset(variables, {name: coords[name] for name in coords if name != "column"})


def _priors(forecaster: Forecaster, draws: Draws, rng: np.random.Generator) -> Groups:
    """Draws from the prior, and its log density at `draws`. What was held fixed has no density."""
    basis, posterior = forecaster.basis, forecaster.posterior
    data = model_data(posterior.regression, posterior.hyper, collapsed=False)
    density = stats.norm.logpdf(draws.coefficients, data["prior_mean"], prior_sd(data, draws.gamma))
    log_prior = _parameters(basis, Draws(density, draws.gamma, None), rescale=False)
    log_prior = log_prior.drop_vars("gamma")
    log_prior["network"] += xr.DataArray(np.log(basis.design.term_scale), dims="term")
    drawn: dict[str, Any] = {"gamma": draws.gamma, "noise": draws.noise}
    if np.ptp(draws.gamma, axis=(0, 1)).any():
        with interpreted(), pm.Model(model=None) as model:
            hyperpriors(data)
            for free in model.free_RVs:
                values = drawn[free.name]
                dims = (*SAMPLE, "sentinel")[: values.ndim]
                log_prior[free.name] = dims, pm.logp(free, values).eval()
                count = draws.gamma[..., 0].size
                drawn[free.name] = pm.draw(free, count, random_seed=rng).reshape(values.shape)
    prior = Draws(rng.normal(data["prior_mean"], prior_sd(data, drawn["gamma"])), **drawn)
    return {"prior": _parameters(basis, prior), "log_prior": log_prior}


def _log_likelihood(observed: Floats, predictor: Floats, noise: Floats | None) -> Floats:
    if noise is None:
        return -np.logaddexp(0, (1 - 2 * observed) * predictor)
    return (
        -(np.log(2 * np.pi * noise[..., None]) + (observed - predictor) ** 2 / noise[..., None]) / 2
    )


def _replicates(predictor: Floats, noise: Floats | None, rng: np.random.Generator) -> Any:
    if noise is None:
        return rng.binomial(1, special.expit(predictor))
    return rng.normal(predictor, np.sqrt(noise[..., None]))
