"""Posteriors from every backend as one kind of ArviZ `DataTree`."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from snmabayes.arrays import Floats
from snmabayes.errors import ConvergenceWarning, InputError, check_choice, check_count, warn
from snmabayes.fit.fit import Fit, check_fit
from snmabayes.interop.traces import read_trace
from snmabayes.mcmc import cost
from snmabayes.mcmc.advi import advi
from snmabayes.mcmc.draws import CHAINS, Draws, draw_analytic
from snmabayes.mcmc.labelled import HYPERPARAMETERS, coordinates, row_labels
from snmabayes.mcmc.nuts import Effort, sound_draws
from snmabayes.mcmc.problems import Conditional, full_problem

SAMPLE = ("chain", "draw")
# The most numbers in one group of the tree: 2 GB.
MOST_NUMBERS = 250_000_000
_UNUSED = {
    "analytic": ("hyperparameters", "minutes"),
    "trace": ("hyperparameters", "minutes", "draws"),
}


def to_arviz(
    fit: Fit,
    source: Any = "analytic",
    *,
    hyperparameters: str | None = None,
    draws: int | None = None,
    log_likelihood: bool = False,
    posterior_predictive: bool = False,
    minutes: float | None = None,
    seed: int = 0,
) -> xr.DataTree:
    """A fit's posterior for ArviZ, with the same names and coordinates from every source.

    The posterior holds `network`, `gamma`, and where the model has them, `shared` and `noise`.
    Everything is on the model's scale.

    Args:
        source: "analytic", "mcmc", "advi", or what `pm.sample` returned for `fit.to_pymc()`.
            A collapsed model's trace gets its network drawn exactly.
        hyperparameters: For "mcmc" and "advi": "prior", the default, or "fixed".
        draws: For each of four chains; 600 by default.
        log_likelihood: Add each observation's, for `loo` and `compare`. It is not tempered.
        posterior_predictive: Add replicated observations.
        minutes: For "mcmc" and "advi": the time allowed; 10 by default.
    """
    posterior = check_fit(fit).forecaster.posterior
    check_choice("log_likelihood", log_likelihood, (True, False))
    check_choice("posterior_predictive", posterior_predictive, (True, False))
    rng = np.random.default_rng(check_count("seed", seed, least=0))
    name = source if isinstance(source, str) else "trace"
    if isinstance(source, str):
        check_choice("source", source, ("analytic", "mcmc", "advi"))
    options = {"hyperparameters": hyperparameters, "minutes": minutes, "draws": draws}
    if given := [option for option in _UNUSED.get(name, ()) if options[option] is not None]:
        raise InputError(f"{given[0]} does not apply to the source {name!r}; leave it out")
    effort = Effort.checked(draws, 10.0 if minutes is None else minutes)
    cells = posterior.regression.targets.size * (log_likelihood or posterior_predictive)
    per_draw = max(posterior.mean.size, cells)

    if name == "trace":
        found = read_trace(fit, source, rng)
        _refuse_large(per_draw, found.gamma[..., 0].size)
    else:
        _refuse_large(per_draw, CHAINS * effort.draws)
        if name == "analytic":
            found = draw_analytic(posterior, effort.draws, rng)
        else:
            # A second try has three times the draws.
            if not _fits(per_draw, 3 * CHAINS * effort.draws):
                effort = replace(effort, retry=False)
            found = _sample(
                fit, name, "prior" if hyperparameters is None else hyperparameters, effort, rng
            )
    if log_likelihood and (tempering := posterior.regression.tempering) < 1:
        warn(
            f"this fit is tempered by {tempering:g}, and loo and compare assume it is not, so "
            "they will be pessimistic; fit with Model(tempering=1) for them",
            UserWarning,
        )
    groups = _groups(fit, found, log_likelihood, posterior_predictive, rng)
    groups["posterior"].attrs |= {"source": name, "tempering": posterior.regression.tempering}
    return xr.DataTree.from_dict(groups)


def _fits(per_draw: int, draws: int) -> bool:
    return per_draw * draws <= MOST_NUMBERS


def _refuse_large(per_draw: int, draws: int) -> None:
    if not _fits(per_draw, draws):
        raise InputError(
            f"{draws:,} draws of {per_draw:,} numbers would take {8e-9 * per_draw * draws:.0f} "
            f"GB; use at most {MOST_NUMBERS // per_draw // CHAINS} draws a chain, or leave out "
            "log_likelihood and posterior_predictive"
        )


def _sample(
    fit: Fit, backend: str, hyperparameters: str, effort: Effort, rng: np.random.Generator
) -> Draws:
    check_choice("hyperparameters", hyperparameters, HYPERPARAMETERS)
    posterior, fixed, nuts = fit.forecaster.posterior, hyperparameters == "fixed", backend == "mcmc"
    regression = posterior.regression
    if not nuts:
        seconds = cost.advi_seconds(regression, effort)
    elif fixed:
        seconds = cost.conditional_seconds(regression, regression.n_targets, effort)
    else:
        seconds = cost.full_seconds(regression, effort)
    cost.refuse_slow(seconds, effort, "the source 'analytic' needs no sampling")
    problem = (
        Conditional(posterior, np.arange(regression.n_targets), rotate=nuts)
        if fixed
        else full_problem(posterior, rotate=nuts)
    )
    if nuts:
        draws, health = sound_draws(problem, effort, rng)
        if health.faults:
            faults = ", ".join(health.faults)
            warn(f"the chains are not sound: {faults}; raise draws", ConvergenceWarning)
        return draws
    draws = advi(problem, effort.draws, rng)
    if not draws.converged:
        warn("ADVI was still moving when it stopped; use the source 'mcmc'", ConvergenceWarning)
    return draws


def _groups(
    fit: Fit, draws: Draws, log_likelihood: bool, predictive: bool, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    basis, regression = fit.forecaster.basis, fit.forecaster.posterior.regression
    chains, length = draws.gamma.shape[:2]
    sample: dict[str, Any] = {"chain": np.arange(chains), "draw": np.arange(length)}
    rows, targets = np.nonzero(~np.isnan(regression.targets))
    observed = regression.targets[rows, targets]
    observed = observed.astype(int) if draws.noise is None else observed
    cells: dict[str, Any] = {
        "observation": np.arange(len(rows)),
        "observation_site": ("observation", np.asarray(fit.sites)[targets]),
    }
    for name, labels in row_labels(basis).items():
        cells[f"observation_{name}"] = ("observation", np.asarray(labels)[rows])

    groups = {
        "posterior": _posterior(fit, draws).assign_coords(sample),
        "observed_data": xr.Dataset({"y": ("observation", observed)}, cells),
    }
    if draws.stats:
        groups["sample_stats"] = xr.Dataset(
            {n: (SAMPLE, v) for n, v in draws.stats.items()}, sample
        )
    if log_likelihood or predictive:
        predictor = (regression.inputs @ draws.coefficients)[..., rows, targets]
        noise = None if draws.noise is None else draws.noise[..., None]
        parts = {}
        if log_likelihood:
            parts["log_likelihood"] = _log_likelihood(observed, predictor, noise)
        if predictive:
            parts["posterior_predictive"] = (
                rng.binomial(1, special.expit(predictor))
                if noise is None
                else rng.normal(predictor, np.sqrt(noise))
            )
        for name, values in parts.items():
            groups[name] = xr.Dataset({"y": ((*SAMPLE, "observation"), values)}, sample | cells)
    return groups


def _posterior(fit: Fit, draws: Draws) -> xr.Dataset:
    basis = fit.forecaster.basis
    scale, coords = basis.design.term_scale, coordinates(basis)
    links, shared = np.split(draws.coefficients, [fit.k * len(scale)], axis=2)
    network = links.reshape(*links.shape[:2], fit.k, len(scale), -1) / scale[:, None]
    variables: dict[str, Any] = {
        "network": ((*SAMPLE, "sentinel", "term", "site"), network),
        "gamma": ((*SAMPLE, "sentinel"), draws.gamma),
    }
    if basis.shared:
        variables["shared"] = ((*SAMPLE, "shared_input", "site"), shared)
    if draws.noise is not None:
        variables["noise"] = (SAMPLE, draws.noise)
    return xr.Dataset(variables, {name: coords[name] for name in coords if name != "column"})


def _log_likelihood(observed: Floats, predictor: Floats, noise: Floats | None) -> Floats:
    if noise is None:
        return -np.logaddexp(0, (1 - 2 * observed) * predictor)
    return -(np.log(2 * np.pi * noise) + (observed - predictor) ** 2 / noise) / 2
