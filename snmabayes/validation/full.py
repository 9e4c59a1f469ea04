"""What do the point estimates hide, and does that change the choice of sentinels?"""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from snmabayes.arrays import Floats
from snmabayes.mcmc import cost
from snmabayes.mcmc.draws import CHAINS, Draws
from snmabayes.mcmc.health import effective_size
from snmabayes.mcmc.nuts import Effort, sound_draws
from snmabayes.mcmc.problems import full_problem
from snmabayes.mcmc.strength import fit_lost
from snmabayes.validation import verdicts
from snmabayes.validation.agreement import forecast_gap, forecast_inputs
from snmabayes.validation.step import Step

# For the jackknife, each chain is cut into this many runs.
RUNS = 5


def check_full(step: Step, effort: Effort, seed: np.random.SeedSequence) -> dict[str, pd.DataFrame]:
    """Both questions, from one run. Nothing is removed at k, so it has no decision."""
    problem = full_problem(step.posterior, thin=cost.thinning(step.regression, effort))
    draws, health = sound_draws(problem, effort, np.random.default_rng(seed))
    intervals = _intervals(step, draws)
    # A stuck chain divides by zero here. Its diagnostics then overrule every verdict.
    with np.errstate(all="ignore"):
        rows = [_hidden(step, draws, intervals, health.ess_bulk)]
        ranks = _ranks(step, draws)
        inclusion = (ranks >= step.size - step.fit.k).mean(axis=(0, 1))
        rows += [] if step.final else [_decision(step, draws, ranks, inclusion)]
    for row in rows:
        row |= {"step": step.size, **asdict(health)}
        if health.faults:
            row["verdict"], row["advice"] = verdicts.unsound(health.faults)
    table = {"step": step.size, "site": step.labels("sentinel"), "probability": inclusion}
    included = pd.DataFrame(table).head(0 if step.final else step.size)
    return {"table": pd.DataFrame(rows), "hyperparameters": intervals, "inclusion": included}


def _intervals(step: Step, draws: Draws) -> pd.DataFrame:
    hyper, values = step.posterior.hyper, draws.gamma
    table = pd.DataFrame({"parameter": "gamma", "site": step.labels("sentinel")})
    table["estimate"] = hyper.gamma
    if draws.noise is not None:
        values = np.dstack([values, draws.noise])
        table.loc[len(table)] = ["noise", "", hyper.noise]
    table[["lower", "median", "upper"]] = np.quantile(values, [0.025, 0.5, 0.975], axis=(0, 1)).T
    table.insert(0, "step", step.size)
    return table


def _hidden(step: Step, draws: Draws, intervals: pd.DataFrame, ess: float) -> dict[str, Any]:
    posterior, inputs = step.posterior, forecast_inputs(step.regression)
    gap = forecast_gap(
        inputs,
        posterior.mean,
        posterior.variance(inputs),
        draws.pooled,
        ess=len(draws.pooled) if draws.noise is not None else ess,
        noises=None if draws.noise is None else (posterior.hyper.noise, draws.noise.mean()),
    )
    missed = intervals[~intervals["estimate"].between(intervals["lower"], intervals["upper"])]
    outside = [site or "noise" for site in missed["site"]]
    verdict, advice = verdicts.judge_full(
        gap,
        outside,
        gaussian=draws.noise is not None,
        final=step.final,
        pooled=step.regression.pooling > 0,
    )
    figures = {"forecast_shift": gap.shift, "width_ratio": gap.width_ratio, "outside": len(outside)}
    return {"question": "full", "verdict": verdict, "advice": advice, **figures}


def _ranks(step: Step, draws: Draws) -> Floats:
    """(chain, draw, site) each site's place by the model's own criterion, 0 for the weakest."""
    strength = draws.gamma
    if step.fit.design.model.criterion == "fit":
        _, strength = fit_lost(step.regression, step.posterior.hyper, draws, step.fit.weights)
    return strength.argsort(axis=-1).argsort(axis=-1)


def _inclusion_error(step: Step, draws: Draws, ranks: Floats, site: int) -> float:
    """The standard error of a site's probability of being among the k strongest.

    The "fit" criterion divides by a covariance that is estimated from the same draws, whose
    error moves every draw's rank together. So the jackknife estimates it afresh each time.
    """
    share = np.mean(ranks[..., site] >= step.size - step.fit.k)
    ess = np.nan_to_num(effective_size(ranks[..., site].astype(float)), nan=1.0)
    variance = max(share * (1 - share), 1 / ess) / ess
    if step.fit.design.model.criterion == "fit":
        pooled, shares = draws.pooled, []
        for run in np.array_split(np.arange(len(pooled)), CHAINS * RUNS):
            rest = replace(draws, coefficients=np.delete(pooled, run, axis=0)[None])
            shares.append(np.mean(_ranks(step, rest)[..., site] >= step.size - step.fit.k))
        variance = max(variance, np.var(shares) * (len(shares) - 1))
    return float(np.sqrt(variance))


def _decision(step: Step, draws: Draws, ranks: Floats, inclusion: Floats) -> dict[str, Any]:
    fit, labels, count = step.fit, step.labels("sentinel"), step.removals
    weakest = (ranks < count).mean(axis=(0, 1))
    doubtful = step.size - count + int(inclusion[-count:].argmax())
    rival, p_sentinel = int(weakest[:-count].argmax()), float(inclusion[doubtful])
    allowance = 2 * _inclusion_error(step, draws, ranks, doubtful)
    verdict, advice = verdicts.judge_decision(
        labels[-count:],
        labels[rival],
        p_weakest=float(weakest[-count:].mean()),
        p_doubtful=float(weakest[doubtful]),
        p_rival=float(weakest[rival]),
        p_sentinel=p_sentinel,
        allowance=allowance,
        k=fit.k,
        constrained=step.constrained,
    )
    return {
        "question": "decision",
        "verdict": verdict,
        "advice": advice,
        "removed": ", ".join(labels[-count:]),
        "p_weakest": weakest[-count:].mean(),
        "p_sentinel": p_sentinel,
        "mc_error": allowance,
    }
