"""A fit's model in PyMC, with named dimensions and site labels."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from snmabayes.analytic.posterior import Posterior
from snmabayes.errors import InputError, check_choice
from snmabayes.mcmc.data import model_data
from snmabayes.mcmc.models import collapsed_model, full_model, hyperpriors
from snmabayes.model.design import Basis

HYPERPARAMETERS = ("prior", "fixed")


def to_pymc(
    basis: Basis,
    posterior: Posterior,
    *,
    collapsed: bool | None = None,
    hyperparameters: str = "prior",
) -> pm.Model:
    """The model that `posterior` solves. See `Fit.to_pymc`."""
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
    collapsed = gaussian and not fixed if collapsed is None else collapsed
    cells = model_data(regression, hyper, collapsed=False)
    with pm.Model(coords=coordinates(basis) | {"observation": range(len(cells["seen"]))}) as model:
        if fixed:
            gamma = pm.Data("gamma", hyper.gamma, dims="sentinel")
            noise = pm.Data("noise", hyper.noise) if gaussian else None
        else:
            gamma, noise = hyperpriors(cells)
        if collapsed:
            _observe_collapsed(cells, model_data(regression, hyper, collapsed=True), gamma, noise)
        else:
            _name_coefficients(basis, full_model(cells, gamma, noise))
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


def row_labels(basis: Basis) -> dict[str, pd.Index]:
    """The time, and any episode, of the readings that each row of the regression forecasts."""
    panel = basis.design.panel
    index = panel.index[panel.timeline.neighbour(1)[basis.design.origins()]]
    names = ("episode", "time")[-index.nlevels :]
    return {name: index.get_level_values(level) for level, name in enumerate(names)}


def _name_coefficients(basis: Basis, coefficients: Any) -> None:
    scale = basis.design.term_scale
    n_links = len(basis.sites) * len(scale)
    links = coefficients[:n_links].reshape((len(basis.sites), len(scale), -1))
    pm.Deterministic("network", links / scale[:, None], dims=("sentinel", "term", "site"))
    if basis.shared:
        pm.Deterministic("shared", coefficients[n_links:], dims=("shared_input", "site"))


def _observe_collapsed(cells: Any, moments: Any, gamma: Any, noise: Any) -> None:
    """Observe all readings as one variable, whose draws each come from a fresh network."""
    n_observed = len(cells["seen"])

    def random(gamma: Any, noise: Any, _like: Any, rng: Any = None, size: Any = None) -> Any:
        batch = np.broadcast_shapes(gamma.shape[:-1], np.shape(noise), tuple(size or ()))
        variance = gamma @ cells["membership"].T + cells["shared_variance"]
        sd = np.sqrt(variance[..., None] + cells["own_variance"])
        coefficients = rng.normal(cells["prior_mean"], sd, batch + sd.shape[-2:])
        mean = (cells["inputs"] @ coefficients).reshape(*batch, -1)[..., cells["seen"]]
        return rng.normal(mean, np.sqrt(noise)[..., None])

    def logp(value: Any, gamma: Any, noise: Any, _like: Any) -> Any:
        # The moments stand for the training readings, so no other value has a density here.
        same = pt.eq(value, cells["observed"]).all()
        return collapsed_model(moments, gamma, noise) + pt.switch(same, 0.0, np.nan)

    pm.CustomDist(
        "y",
        gamma,
        noise,
        np.zeros(n_observed),
        logp=logp,
        random=random,
        signature="(s),(),(o)->(o)",
        observed=cells["observed"],
        dims="observation",
    )
