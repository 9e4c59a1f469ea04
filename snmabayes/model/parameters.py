"""Every fitted number of a model, with labels. docs/model.md says where each one goes."""

import numpy as np
import xarray as xr

from snmabayes.arrays import Floats
from snmabayes.model.design import Basis
from snmabayes.model.regression import Hyperparameters


def parameters(basis: Basis, hyper: Hyperparameters, mean: Floats, weights: Floats) -> xr.Dataset:
    """`mean` is the (column, site) posterior mean, and `weights` are those of the criterion."""
    design, sites = basis.design, basis.design.panel.sites
    variances = dict(zip(dict.fromkeys(g for _, g in basis.shared), hyper.shared, strict=True))
    values = {
        "scale": design.transform.scale,
        "offset": ("site", design.transform.offset),
        "term_scale": ("term", design.term_scale),
        "term_offset": (("sentinel", "term"), design.term_offset[basis.sites]),
        "covariate_mean": ("covariate", design.covariate_mean),
        "covariate_sd": ("covariate", design.covariate_sd),
        "gamma": ("sentinel", hyper.gamma),
        "centre": 1 / np.mean(1 / hyper.gamma),
        "persistence": ("term", hyper.persistence),
        "shared_variance": ("shared", [variances[group] for _, group in basis.shared]),
        "shared_mean": (("shared", "site"), mean[len(mean) - len(basis.shared) :]),
        "weight": ("site", weights),
    }
    if design.model.family == "gaussian":
        values["noise"] = hyper.noise
    coords = {
        "site": sites.rename("site"),
        "sentinel": sites[basis.sites].rename("sentinel"),
        "term": [term.name for term in design.terms],
        "shared": [name for name, _ in basis.shared],
        "covariate": list(design.model.covariates),
    }
    return xr.Dataset(values, coords).copy(deep=True)
