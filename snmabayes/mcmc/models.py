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


def full_model(data: Data, gamma: Tensor, noise: Tensor | None) -> Tensor:
    """Non-centred coefficients and the tempered likelihood. Returns (column, target)."""
    variance = _column_variance(data, gamma)[:, None] + data["own_variance"]
    standard = pm.Normal("standard", **_shape(data["prior_mean"].shape, "column", "site"))
    coefficients = data["prior_mean"] + pt.sqrt(variance) * standard
    predictor = (data["inputs"] @ coefficients).ravel()[data["seen"]]
    observed = {"observed": data["observed"], **_shape(data["seen"].shape, "observation")}
    if noise is None:
        parameters: tuple[Tensor, ...] = (predictor, data["tempering"])
        pm.CustomDist("y", *parameters, dist=_events, logp=_events_logp, dtype="int64", **observed)
    else:
        parameters = (predictor, noise, data["tempering"])
        pm.CustomDist("y", *parameters, dist=_readings, logp=_readings_logp, **observed)
    return coefficients


def collapsed_model(data: Data, gamma: Tensor, noise: Tensor | None) -> Tensor:
    """The tempered Gaussian log likelihood, with the coefficients integrated out."""
    return log_evidence(_column_variance(data, gamma), noise, data)


def _column_variance(data: Data, gamma: Tensor) -> Tensor:
    return (data["membership"] * gamma).sum(axis=1) + data["shared_variance"]


def _shape(shape: Any, *dims: str) -> dict[str, Any]:
    return {"dims": dims} if dims[0] in pm.modelcontext(None).coords else {"shape": shape}


# Tempering weighs the evidence of an observation. It does not change how one is drawn.


def _readings(mean: Tensor, noise: Tensor, _tempering: Tensor, size: Tensor) -> Tensor:
    return pm.Normal.dist(mean, pt.sqrt(noise), size=size)


def _readings_logp(value: Tensor, mean: Tensor, noise: Tensor, tempering: Tensor) -> Tensor:
    return -tempering / 2 * (pt.log(2 * pt.pi * noise) + (value - mean) ** 2 / noise)


def _events(logit: Tensor, _tempering: Tensor, size: Tensor) -> Tensor:
    return pm.Bernoulli.dist(logit_p=logit, size=size)


def _events_logp(value: Tensor, logit: Tensor, tempering: Tensor) -> Tensor:
    return -tempering * pt.softplus((1 - 2 * value) * logit)
