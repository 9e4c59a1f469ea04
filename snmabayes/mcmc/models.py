"""The model of `Regression`, in PyMC. Each function adds to the model that is open.

`data` holds what `model_data` returns, as constants or as `pm.Data`. A dimension is named
wherever the open model has a coordinate for it.
"""

from collections.abc import Mapping
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from snmabayes.mcmc.evidence import log_evidence

Data = Mapping[str, Any]


def hyperpriors(data: Data) -> tuple[Tensor, Tensor | None]:
    """gamma, and the noise of the Gaussian family.

    A Weibull(1/2, scale) variance has an exponential standard deviation, with mean
    sqrt(scale). It allows a variance near zero without insisting on one.
    """
    shape = _shape(data["membership"].shape[1:], "sentinel")
    if "pooling_shape" in data:
        gamma = pm.InverseGamma("gamma", data["pooling_shape"], data["pooling_scale"], **shape)
    else:
        gamma = pm.Weibull("gamma", 0.5, data["gamma_scale"], **shape)
    return gamma, pm.Weibull("noise", 0.5, data["noise_scale"]) if "noise_scale" in data else None


def standard_normals(data: Data) -> Tensor:
    """(column, target) each coefficient's distance from its prior mean, in prior sds."""
    return pm.Normal("standard", **_shape(data["prior_mean"].shape, "column", "site"))


def prior_sd(data: Data, gamma: Any) -> Any:
    """(..., column, target) from (..., sentinel), for arrays and tensors alike."""
    return (_column_variance(data, gamma)[..., None] + data["own_variance"]) ** 0.5


def full_model(data: Data, gamma: Tensor, noise: Tensor | None) -> Tensor:
    """The tempered log likelihood, with non-centred coefficients.

    It is written out, since PyMC's own densities check their parameters at every gradient.
    """
    coefficients = data["prior_mean"] + prior_sd(data, gamma) * standard_normals(data)
    predictor, observed = (data["inputs"] @ coefficients).ravel()[data["seen"]], data["observed"]
    if noise is None:
        return -data["tempering"] * pt.softplus((1 - 2 * observed) * predictor).sum()
    deviance = pt.log(2 * pt.pi * noise) + (observed - predictor) ** 2 / noise
    return -data["tempering"] / 2 * deviance.sum()


def collapsed_model(data: Data, gamma: Tensor, noise: Tensor | None) -> Tensor:
    """The tempered Gaussian log likelihood, with the coefficients integrated out."""
    return log_evidence(_column_variance(data, gamma), noise, data)


def _column_variance(data: Data, gamma: Any) -> Any:
    return (gamma[..., None, :] * data["membership"]).sum(axis=-1) + data["shared_variance"]


def _shape(shape: Any, *dims: str) -> dict[str, Any]:
    return {"dims": dims} if dims[0] in pm.modelcontext(None).coords else {"shape": shape}
