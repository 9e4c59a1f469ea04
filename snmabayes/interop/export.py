"""Posteriors from every backend as one kind of ArviZ `DataTree`."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from snmabayes.errors import ConvergenceWarning, InputError, check_choice, check_count, warn
from snmabayes.execution import one_blas_thread
from snmabayes.fit.fit import Fit, check_fit
from snmabayes.interop.groups import foreign_groups, own_groups
from snmabayes.mcmc import cost
from snmabayes.mcmc.advi import advi
from snmabayes.mcmc.draws import CHAINS, Draws, draw_analytic
from snmabayes.mcmc.labelled import HYPERPARAMETERS
from snmabayes.mcmc.nuts import Effort, sound_draws
from snmabayes.mcmc.problems import Conditional, full_problem
from snmabayes.mcmc.trace import SOURCES, Trace

# The most numbers in one group of the tree: 2 GB.
MOST_NUMBERS = 250_000_000
_UNUSED = {
    "analytic": ("hyperparameters", "minutes", "model"),
    "mcmc": ("model",),
    "advi": ("model",),
    "trace": ("hyperparameters", "minutes", "draws"),
}


@one_blas_thread()
def to_arviz(
    fit: Fit,
    source: Any = "analytic",
    *,
    model: Any = None,
    hyperparameters: str | None = None,
    draws: int | None = None,
    log_likelihood: bool = False,
    posterior_predictive: bool = False,
    prior: bool = False,
    log_prior: bool = False,
    minutes: float | None = None,
    seed: int = 0,
) -> xr.DataTree:
    """A fit's posterior for ArviZ, with the same names and coordinates from every source.

    The posterior holds `network`, `gamma`, and where the model has them, `shared` and `noise`.
    Everything is on the model's scale.

    Args:
        source: "analytic", "mcmc", "advi", or what `pm.sample` returned. A collapsed model's
            trace gets its network drawn exactly. That of another model keeps its own variables.
        model: The `pm.Model` of a trace that is not of `fit.to_pymc()`. It gives the groups below.
        hyperparameters: For "mcmc" and "advi": "prior", the default, or "fixed".
        draws: For each of four chains; 600 by default.
        log_likelihood: Add each observation's, for `loo` and `compare`. It is not tempered.
        posterior_predictive: Add replicated observations.
        prior: Add as many draws from the prior.
        log_prior: Add each variable's, for `psense_summary`.
        minutes: For "mcmc" and "advi": the time allowed; 10 by default.
    """
    forecaster, horizon = check_fit(fit).forecaster, 1
    extras = {
        "log_likelihood": log_likelihood,
        "posterior_predictive": posterior_predictive,
        "prior": prior,
        "log_prior": log_prior,
    }
    for option, value in extras.items():
        check_choice(option, value, (True, False))
    wanted = [group for group, value in extras.items() if value]
    rng = np.random.default_rng(check_count("seed", seed, least=0))
    name = source if isinstance(source, str) else "trace"
    if isinstance(source, str):
        check_choice("source", source, SOURCES)
    options = {
        "hyperparameters": hyperparameters,
        "minutes": minutes,
        "draws": draws,
        "model": model,
    }
    if given := [option for option in _UNUSED[name] if options[option] is not None]:
        raise InputError(f"{given[0]} does not apply to the source {name!r}; leave it out")
    effort = Effort.checked(draws, 10.0 if minutes is None else minutes)
    cells = forecaster.posterior.regression.targets.size * (log_likelihood or posterior_predictive)
    per_draw = max(forecaster.posterior.mean.size, cells)

    if name == "trace":
        trace = Trace.of(source)
        _refuse_large(per_draw, len(trace))
        model, horizon = trace.checked(model), trace.horizon
        forecaster = forecaster.at(horizon)
        found = trace.own_draws(forecaster.basis, forecaster.posterior, model, rng)
        trace.warn_if_unsound()
        if found is None:
            return xr.DataTree.from_dict(foreign_groups(forecaster, trace, model, wanted, seed))
    else:
        _refuse_large(per_draw, CHAINS * effort.draws)
        if name == "analytic":
            found = draw_analytic(forecaster.posterior, effort.draws, rng)
        else:
            # A second try has three times the draws.
            if not _fits(per_draw, 3 * CHAINS * effort.draws):
                effort = replace(effort, retry=False)
            found = _sample(
                fit, name, "prior" if hyperparameters is None else hyperparameters, effort, rng
            )
    if (tempering := forecaster.posterior.regression.tempering) < 1 and log_likelihood:
        warn(
            f"this fit is tempered by {tempering:g}, and ArviZ assumes it is not, so loo and "
            "compare will be pessimistic, and psense will overstate the likelihood's pull; "
            "fit with Model(tempering=1) for them",
            UserWarning,
        )
    groups = own_groups(forecaster, horizon, found, wanted, rng)
    groups["posterior"].attrs |= {"source": name, "tempering": tempering}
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
