"""A fit's model in PyMC, with named dimensions and site labels."""

import traceback
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt

from snmabayes.analytic.posterior import Posterior
from snmabayes.arrays import Floats
from snmabayes.errors import InputError, check_choice, warn
from snmabayes.mcmc.data import model_data
from snmabayes.mcmc.models import Data, collapsed_model, hyperpriors, prior_sd, standard_normals
from snmabayes.model.design import Basis
from snmabayes.model.regression import Regression

HYPERPARAMETERS = ("prior", "fixed")
NETWORK, SHARED = ("sentinel", "term", "site"), ("shared_input", "site")
# NUTS takes long over more coefficients than this.
MANY_COEFFICIENTS = 5000
_INSTEAD = "use to_pymc(collapsed=False), or to_arviz(fit, trace, {}=True)"


def to_pymc(
    basis: Basis,
    posterior: Posterior,
    *,
    collapsed: bool | None = None,
    hyperparameters: str = "prior",
    horizon: int = 1,
) -> pm.Model:
    """The model that `posterior`, which is of this horizon, solves. See `Fit.to_pymc`."""
    check_choice("hyperparameters", hyperparameters, HYPERPARAMETERS)
    check_choice("collapsed", collapsed, (None, True, False))
    regression, hyper, fixed = posterior.regression, posterior.hyper, hyperparameters == "fixed"
    gaussian = regression.family == "gaussian"
    if collapsed and not gaussian:
        raise InputError("the Bernoulli family's network has no closed form; use collapsed=False")
    if collapsed and fixed:
        raise InputError(
            "with the network collapsed and hyperparameters='fixed', nothing is left to sample; "
            "use collapsed=False or hyperparameters='prior'"
        )
    if collapsed is None and gaussian and not fixed and posterior.mean.size > MANY_COEFFICIENTS:
        warn(
            f"this model has {posterior.mean.size:,} coefficients, and will be slow to sample; "
            "collapsed=True integrates them out, and collapsed=False keeps them",
            UserWarning,
        )
    data = model_data(regression, hyper, collapsed=False)
    with pm.Model(coords=coordinates(basis)) as model:
        # With lengths and no labels, `pm.set_data` needs no new coordinates.
        model.add_coord("row", length=len(regression.inputs))
        model.add_coord("observation", length=len(data["seen"]))
        if horizon != 1:
            # Nothing else in a trace would tell it from one of the next step.
            pm.Deterministic("horizon", pt.constant(float(horizon), dtype="float64"))
        if fixed:
            gamma = pm.Data("gamma", hyper.gamma, dims="sentinel")
            noise = pm.Data("noise", hyper.noise) if gaussian else None
        else:
            gamma, noise = hyperpriors(data)
        if collapsed:
            _observe_collapsed(data, model_data(regression, hyper, collapsed=True), gamma, noise)
        else:
            _observe(data, _predictor(basis, data, gamma), noise)
    return model


def coordinates(basis: Basis) -> dict[str, list[Any]]:
    """The labels of each dimension. A column is a sentinel's term, or a shared input."""
    design = basis.design
    sentinels, terms = design.panel.sites[basis.sites].tolist(), [t.name for t in design.terms]
    shared = [name for name, _ in basis.shared]
    return {
        "sentinel": sentinels,
        "term": terms,
        "site": design.panel.sites.tolist(),
        "column": [f"{site}: {term}" for site in sentinels for term in terms] + shared,
    } | ({"shared_input": shared} if shared else {})


def row_labels(basis: Basis, horizon: int = 1) -> dict[str, pd.Index]:
    """The time, and any episode, of the readings that each row of the regression forecasts."""
    panel = basis.design.panel
    index = panel.index[panel.timeline.neighbour(horizon)[basis.design.origins(horizon)]]
    names = ("episode", "time")[-index.nlevels :]
    return {name: index.get_level_values(level) for level, name in enumerate(names)}


def named_inputs(basis: Basis, inputs: Floats) -> dict[str, Floats]:
    """(row, column) inputs under the names of `regression_data`."""
    design, names = basis.design, [term.name for term in basis.design.terms]
    terms, shared = np.split(inputs, [len(basis.sites) * len(names)], axis=1)
    terms = terms.reshape(len(inputs), -1, len(names)) * design.term_scale
    named = {"inputs": terms, "shared_inputs": shared}
    if "linear" in names:
        values = (terms + design.term_offset[basis.sites])[..., names.index("linear")]
        named["latest_filled"] = design.transform.backward(values)
    return named


def training_rows(basis: Basis, regression: Regression, horizon: int = 1) -> dict[str, Floats]:
    """The named inputs, the `targets`, and those in the data's units: the `readings`."""
    panel = basis.design.panel
    readings = panel.values[panel.timeline.neighbour(horizon)[basis.design.origins(horizon)]]
    return named_inputs(basis, regression.inputs) | {
        "targets": regression.targets,
        "readings": readings,
    }


def interpreted() -> AbstractContextManager[Any]:
    """Run graphs in Python, where they are called too seldom to repay compiling."""
    return pytensor.config.change_flags(mode="FAST_COMPILE", cxx="")


def _predictor(basis: Basis, data: Data, gamma: Any) -> Any:
    """(row, site)"""
    given, scale = named_inputs(basis, data["inputs"]), basis.design.term_scale
    n_links, n_sites = given["inputs"][0].size, data["prior_mean"].shape[1]
    mean, standard = data["prior_mean"], standard_normals(data)

    inputs = pm.Data("inputs", given["inputs"], dims=("row", "sentinel", "term"))
    links = (mean + prior_sd(data, gamma) * standard)[:n_links].reshape((-1, len(scale), n_sites))
    network = pm.Deterministic("network", links / scale[:, None], dims=NETWORK)
    predictor = inputs.reshape((-1, n_links)) @ network.reshape((n_links, n_sites))
    if not basis.shared:
        return predictor
    shared_inputs = pm.Data("shared_inputs", given["shared_inputs"], dims=("row", "shared_input"))
    shared_sd = np.sqrt(data["shared_variance"][n_links:, None])
    shared = pm.Deterministic("shared", standard[n_links:] * shared_sd, dims=SHARED)
    return predictor + shared_inputs @ shared


def _observe(data: Data, predictor: Any, noise: Any) -> None:
    """`y` is the observed cells, row by row. Its own density is not tempered."""
    shape = len(data["inputs"]), data["prior_mean"].shape[1]
    if len(data["seen"]) == np.prod(shape):
        predictor = predictor.ravel()
    else:
        rows, sites = np.unravel_index(data["seen"], shape)
        row_index = pm.Data("row_index", rows, dims="observation")
        predictor = predictor[row_index, pm.Data("site_index", sites, dims="observation")]
    observed = pm.Data("observed", data["observed"], dims="observation")
    cells = {"observed": observed, "shape": predictor.shape, "dims": "observation"}
    if noise is None:
        y = pm.Bernoulli("y", logit_p=predictor, **cells)
    else:
        y = pm.Normal("y", predictor, pt.sqrt(noise), **cells)
    if data["tempering"] < 1:
        pm.Potential("tempering", (data["tempering"] - 1) * pm.logp(y, observed).sum())


def _observe_collapsed(data: Data, moments: Data, gamma: Any, noise: Any) -> None:
    """Observe all readings as one variable, whose draws each come from a fresh network."""

    def random(gamma: Any, noise: Any, _like: Any, rng: Any = None, size: Any = None) -> Any:
        if _called_from("sample_posterior_predictive"):
            warn(
                "the collapsed model draws each network from its prior given gamma, so these "
                f"are no posterior predictions; {_INSTEAD.format('posterior_predictive')}",
                UserWarning,
            )
        batch = np.broadcast_shapes(gamma.shape[:-1], np.shape(noise), tuple(size or ()))
        sd = prior_sd(data, gamma)
        coefficients = rng.normal(data["prior_mean"], sd, batch + sd.shape[-2:])
        mean = (data["inputs"] @ coefficients).reshape(*batch, -1)[..., data["seen"]]
        return rng.normal(mean, np.sqrt(noise)[..., None])

    def logp(value: Any, gamma: Any, noise: Any, _like: Any) -> Any:
        if _called_from("compute_log_likelihood"):
            warn(
                "the collapsed model has one density for all readings, which loo and compare "
                f"cannot use; {_INSTEAD.format('log_likelihood')}",
                UserWarning,
            )
        # The moments stand for the training readings, so no other value has a density here.
        same = pt.eq(value, data["observed"]).all()
        return collapsed_model(moments, gamma, noise) + pt.switch(same, 0.0, np.nan)

    pm.CustomDist(
        "y",
        gamma,
        noise,
        np.zeros(len(data["seen"])),
        logp=logp,
        random=random,
        signature="(s),(),(o)->(o)",
        class_name="Collapsed",
        observed=data["observed"],
        dims="observation",
    )


def _called_from(function: str) -> bool:
    """PyMC does not tell a distribution what it is being asked for."""
    return any(frame.f_code.co_name == function for frame, _ in traceback.walk_stack(None))
