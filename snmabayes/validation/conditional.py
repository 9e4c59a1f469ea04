"""At the fitted gamma and noise, is the approximate posterior right?"""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from snmabayes.analytic.posterior import Posterior
from snmabayes.arrays import Floats, Ints
from snmabayes.mcmc.draws import CHAINS, covariances
from snmabayes.mcmc.health import effective_size
from snmabayes.mcmc.nuts import Effort, sound_draws
from snmabayes.mcmc.problems import Conditional
from snmabayes.validation import importance, verdicts
from snmabayes.validation.agreement import (
    Agreement,
    ForecastGap,
    Reference,
    forecast_gap,
    forecast_inputs,
)
from snmabayes.validation.step import Step


def check_conditional(
    step: Step, targets: Ints, method: str, effort: Effort, seed: np.random.SeedSequence
) -> tuple[dict[str, Any], pd.DataFrame]:
    """The question's row of the table, and its rows of `Validation.links`."""
    posterior, rng = step.posterior, np.random.default_rng(seed)
    if method == "mcmc":
        draws, health = sound_draws(Conditional(posterior, targets), effort, rng)
        reference = Reference.of_chains(draws.coefficients, effective_size)
        faults, diagnostics = health.faults, asdict(health)
    else:
        resampled = importance.resample(posterior, targets, CHAINS * effort.draws, rng)
        reference = resampled.reference
        faults, diagnostics = resampled.faults, {"ess_bulk": resampled.ess}

    agreement, gap = compare(posterior, targets, reference)
    k_hat = importance.k_hats(posterior, targets, rng)
    constant = bool(np.isnan(k_hat).all())
    links = _links(step, targets, agreement, k_hat)
    off = links.iloc[int(np.argmax(agreement.error))]
    model = step.fit.design.model
    verdict, advice = verdicts.judge_conditional(
        agreement,
        gap,
        constant=constant,
        approximation=None if model.family == "gaussian" else model.approximation,
        where=f"the link {off['column']!r} -> {off['site']!r}",
    )
    if faults:
        verdict, advice = verdicts.unsound(faults, sampled=method == "mcmc")
    row = {
        "step": step.size,
        "question": "conditional",
        "verdict": verdict,
        "advice": advice,
        "k_hat": np.nan if constant else np.nanmax(k_hat),
        "forecast_shift": gap.shift,
        "width_ratio": gap.width_ratio,
    }
    return row | agreement.summary() | diagnostics, links


def compare(
    posterior: Posterior, targets: Ints, reference: Reference
) -> tuple[Agreement, ForecastGap]:
    """An analytic posterior against reference draws of these targets."""
    return compare_normal(
        posterior, posterior.mean[:, targets], covariances(posterior, targets), reference
    )


def compare_normal(
    posterior: Posterior, mean: Floats, covariance: Floats, reference: Reference
) -> tuple[Agreement, ForecastGap]:
    """Any (column, target) mean and (target, column, column) covariance, for this model."""
    regression, noise = posterior.regression, posterior.hyper.noise
    inputs = forecast_inputs(regression)
    gap = forecast_gap(
        inputs,
        mean,
        np.einsum("trc,rc->rt", inputs @ covariance, inputs),
        reference.values,
        ess=float(np.median(reference.ess_mean)),
        noises=(noise, noise) if regression.family == "gaussian" else None,
    )
    return Agreement.of(mean, np.sqrt(np.einsum("tcc->ct", covariance)), reference), gap


def _links(step: Step, targets: Ints, agreement: Agreement, k_hat: Floats) -> pd.DataFrame:
    columns, sites = step.labels("column"), np.array(step.labels("site"))[targets]
    moments = ("mean", "sd", "reference_mean", "reference_sd")
    return pd.DataFrame(
        {
            "step": step.size,
            "column": np.repeat(columns, len(sites)),
            "site": np.tile(sites, len(columns)),
            **{name: getattr(agreement, name).ravel() for name in moments},
            "k_hat": np.tile(k_hat, len(columns)),
        }
    )
