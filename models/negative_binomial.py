"""Refit counts on the chosen sentinels with a negative binomial. Copy it and edit it.

    python models/negative_binomial.py fit.nc

A site's expected count is a background rate, plus a non-negative share of each sentinel's
latest count. Its links are on another scale than the fit's, so the two are compared by
their forecasts of the training rows.
"""

import sys

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

import snmabayes as sb


def counts(fit: sb.Fit) -> xr.Dataset:
    """The rows at which every sentinel reported."""
    data = sb.regression_data(fit)[["readings", "latest"]].dropna("row", subset=["latest"])
    readings = data["readings"].fillna(0)
    if (readings < 0).any() or (data["latest"] < 0).any() or (readings % 1).any():
        raise sb.InputError("a negative binomial needs whole, non-negative counts; mend the others")
    return data


def build(fit: sb.Fit) -> pm.Model:
    data = counts(fit)
    readings, latest = data["readings"].to_numpy(), data["latest"].to_numpy()
    rows, sites = np.nonzero(~np.isnan(readings))
    level = data["readings"].mean("row").fillna(0).to_numpy() + 0.1
    # A priori, the background and each sentinel account for equal shares of a site's level.
    share = level / (fit.k + 1)

    coords = {name: data[name].to_numpy() for name in ("sentinel", "site")}
    with pm.Model(coords=coords | {"observation": np.arange(len(rows))}) as model:
        background = pm.Exponential("background", scale=share, dims="site")
        scale = share / (latest.mean(axis=0)[:, None] + 0.1)
        links = pm.Exponential("links", scale=scale, dims=("sentinel", "site"))
        # At 0 the counts are Poisson.
        overdispersion = pm.HalfNormal("overdispersion", 1, dims="site")
        pm.NegativeBinomial(
            "y",
            mu=(background + latest @ links)[rows, sites],
            alpha=overdispersion[sites] ** -2,
            observed=readings[rows, sites].astype(int),
            dims="observation",
        )
    return model


def main(path: str, draws: int = 1000) -> None:
    fit = sb.load(path)
    with build(fit):
        posterior = pm.sample(draws, chains=4, nuts_sampler="nutpie", random_seed=0)["posterior"]
    data, mean = counts(fit), posterior.mean(("chain", "draw"))
    refit = mean["background"] + xr.dot(data["latest"], mean["links"], dim="sentinel")
    table = {
        "overdispersion": mean["overdispersion"].to_series(),
        "rmse": np.sqrt(((refit - data["readings"]) ** 2).mean("row")).to_series(),
        "analytic_rmse": analytic_rmse(fit, data),
    }
    print(pd.DataFrame(table).round(3).to_string())


def analytic_rmse(fit: sb.Fit, data: xr.Dataset) -> pd.Series:
    """The error of the fit's own forecasts of the same rows."""
    forecast = fit.forecast(fit.data).mean.to_numpy()[data["origin"].to_numpy(), 0]
    return np.sqrt(((data["readings"] - forecast) ** 2).mean("row")).to_series()


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:]))
