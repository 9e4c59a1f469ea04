"""A grouped, regularised horseshoe in place of the fitted gammas. Copy it and edit it.

    python models/horseshoe.py fit.nc

One local scale per sentinel shrinks all of its links together (Piironen and Vehtari, 2017).
Fit more sentinels than you need, and see which of them the horseshoe switches off. The script
also forecasts from its posterior, and picks half as many sentinels by projecting that.
"""

import sys

import numpy as np
import pymc as pm

import snmabayes as sb


def build(fit: sb.Fit) -> pm.Model:
    data = sb.regression_data(fit)
    inputs = data["inputs"].to_numpy().reshape(data.sizes["row"], -1)
    targets = data["targets"].to_numpy()
    seen = np.flatnonzero(~np.isnan(targets))
    observed = targets.ravel()[seen]
    # The size of a link at which one sentinel alone would explain a target.
    size = 2.5 if fit.noise is None else np.sqrt(np.mean(observed**2))
    slab = size / np.sqrt(np.mean(inputs**2))
    gram = inputs.T @ inputs / (fit.noise or 4) + np.eye(inputs.shape[1]) / slab**2
    information = 1 / np.linalg.inv(gram).diagonal().reshape(fit.k, -1, 1)

    coords = {name: data[name].to_numpy() for name in ("sentinel", "term", "site", "shared_input")}
    with pm.Model(coords=coords | {"observation": np.arange(len(seen))}) as model:
        overall = pm.HalfStudentT("overall", nu=3, sigma=slab / fit.k)
        # The data tells the product of the two scales, so that is what is sampled.
        local = pm.HalfCauchy("local", overall, dims="sentinel")
        gamma = pm.Deterministic("gamma", 1 / (slab**-2 + local**-2), dims="sentinel")

        # `compare_posterior` reads this name and these dimensions.
        dims = ("sentinel", "term", "site")
        # Normal(0, gamma), in units of about its posterior sd: centred where the data decides a
        # link, and not where the prior does. Either form alone mixes badly for some sentinels.
        prior_sd = gamma[:, None, None] ** 0.5
        unit = (prior_sd**-2 + information) ** -0.5
        standard = pm.Normal("standard", 0, prior_sd / unit, dims=dims)
        network = pm.Deterministic("network", standard * unit, dims=dims)
        predictor = inputs @ network.reshape((inputs.shape[1], -1))
        if data.sizes["shared_input"]:
            shared = pm.Normal("shared", 0, size, dims=("shared_input", "site"))
            predictor += data["shared_inputs"].to_numpy() @ shared

        predictor = predictor.ravel()[seen]
        if fit.noise is None:
            pm.Bernoulli("y", logit_p=predictor, observed=observed, dims="observation")
        else:
            noise = pm.Weibull("noise", 0.5, size**2)
            pm.Normal("y", predictor, noise**0.5, observed=observed, dims="observation")
    return model


def main(path: str, draws: int = 1000) -> None:
    fit = sb.load(path)
    with build(fit) as model:
        trace = pm.sample(draws, chains=4, nuts_sampler="nutpie", target_accept=0.95, random_seed=0)
    forecast = fit.forecast(fit.data, posterior=trace, model=model)
    print(forecast.latest())
    print(sb.select(fit.data, max(fit.k // 2, 1), model=fit.model, reference=forecast))
    print(sb.compare_posterior(fit, trace).round(3).to_string())


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:]))
