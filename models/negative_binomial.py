"""Refit counts on the chosen sentinels with a negative binomial. Copy it and edit it.

    python models/negative_binomial.py fit.nc

A site's expected count is a background rate, plus a non-negative share of each sentinel's
latest count. Its links are on another scale than the fit's, so the two are compared by their
forecasts of the training rows. The script also picks half as many sentinels by projection.
"""

import sys

import numpy as np
import pandas as pd
import pymc as pm

import snmabayes as sb


def build(fit: sb.Fit) -> pm.Model:
    data = sb.regression_data(fit)
    readings, latest = data["readings"].to_numpy(), data["latest_filled"].to_numpy()
    rows, sites = np.nonzero(~np.isnan(readings))
    if ((observed := readings[rows, sites]) < 0).any() or (observed % 1).any():
        raise sb.InputError("a negative binomial needs whole, non-negative counts; mend the others")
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
            observed=observed.astype(int),
            dims="observation",
        )
    return model


def main(path: str, draws: int = 1000) -> None:
    fit = sb.load(path)
    with build(fit) as model:
        trace = pm.sample(draws, chains=4, nuts_sampler="nutpie", random_seed=0)
    forecast = fit.forecast(fit.data, posterior=trace, model=model)
    print(forecast.latest())
    print(sb.select(fit.data, max(fit.k // 2, 1), model=fit.model, reference=forecast))
    forecasts = {"negative_binomial": forecast, "analytic": fit.forecast(fit.data)}
    scores = {name: each.score(fit.data).loc[1] for name, each in forecasts.items()}
    print(pd.DataFrame(scores).T.rename_axis("model").round(3).to_string())


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:]))
