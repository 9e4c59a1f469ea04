"""`validate`: check the request, ask each question at each step, and gather the answers."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from snmabayes.errors import InputError, check_choice, check_count, listing
from snmabayes.execution import Executor, open_executor, run_each
from snmabayes.fit.fit import Fit, check_fit
from snmabayes.mcmc.density import sampling_alone
from snmabayes.mcmc.nuts import Effort
from snmabayes.validation.conditional import check_conditional
from snmabayes.validation.full import check_full
from snmabayes.validation.result import COLUMNS, Validation, fingerprint_of
from snmabayes.validation.scope import Scope, given_steps, given_targets
from snmabayes.validation.step import Step

_DETAILS = {
    "links": ("step", "column", "site", "mean", "sd", "reference_mean", "reference_sd", "k_hat"),
    "hyperparameters": ("step", "parameter", "site", "estimate", "lower", "median", "upper"),
    "inclusion": ("step", "site", "probability"),
}
_TEXT = ("question", "verdict", "removed", "advice", "column", "site", "parameter")


def validate(
    fit: Fit,
    *,
    against: Literal["conditional", "full", "both"] = "both",
    method: Literal["mcmc", "importance"] = "mcmc",
    steps: int | Iterable[int] | None = None,
    sites: Iterable[Any] | None = None,
    draws: int | None = None,
    minutes: float = 10.0,
    seed: int = 0,
    executor: Executor = None,
) -> Validation:
    """Check a fit against MCMC on the same model, at a few steps of its backward path.

    Args:
        against: "conditional" asks whether the posterior is right at the fitted gamma and
            noise. "full" samples those too, and asks what their estimates hide and whether
            the right sites were removed.
        method: "importance" answers the conditional question without MCMC.
        steps: Numbers of sites in the model, from k up. By default an early step, k + 1
            and k.
        sites: The targets of the conditional question. By default all, or a stated subset
            where that would be slow.
        draws: For each of four chains. By default 600, and 1,800 after unhealthy chains.
        minutes: The time allowed. A check estimated to take longer is refused, and a run
            that does take longer is stopped. The estimate is for one core, whatever the executor.
        executor: Where the steps' questions run, as for `select`.

    Raises:
        InputError: If an option cannot be used, or the problem is too large for `minutes`.
    """
    check_fit(fit)
    check_choice("against", against, ("conditional", "full", "both"))
    check_choice("method", method, ("mcmc", "importance"))
    seed = check_count("seed", seed, least=0)
    if method == "importance" and against != "conditional":
        raise InputError("method='importance' holds gamma fixed; add against='conditional'")
    if sites is not None and against == "full":
        raise InputError(
            "sites limits the conditional question only, since every target informs gamma; "
            "leave it out, or use against='conditional'"
        )
    chosen = None if sites is None else given_targets(fit, sites)
    scope = Scope(against, method, Effort.checked(draws, minutes), chosen)
    checked, notes = scope.default_steps(fit) if steps is None else (given_steps(fit, steps), [])
    scope.refuse_excess(checked)

    questions = ("conditional", "full") if against == "both" else (against,)
    tasks = [(step, replace(scope, against=question)) for step in checked for question in questions]
    costs = [asked.seconds(step) for step, asked in tasks]
    with open_executor(executor) as workers:
        answers = run_each(partial(_ask, seed=seed), tasks, "Validating", workers, costs=costs)
    if against != "full":
        notes += [note for step in checked if (note := _subset_note(step, scope))]
    if "groups" in fit.settings:
        notes.append("the steps are those of the last pass; the groups' screening was not checked")
    if fit.k not in (sizes := [step.size for step in checked]):
        notes.append(f"the fit itself, at step {fit.k}, was not among the steps")
    return Validation(
        table=_gather(answers, "table", COLUMNS),
        **{name: _gather(answers, name, columns) for name, columns in _DETAILS.items()},
        sentinels=tuple(map(str, fit.sentinels)),
        fingerprint=fingerprint_of(fit),
        settings={
            "against": against,
            "method": method,
            "steps": sizes,
            "sites": None if chosen is None else [str(site) for site in fit.sites[chosen]],
            "draws": None if draws is None else int(draws),
            "minutes": float(minutes),
            "seed": seed,
        },
        notes=tuple(notes),
    )


def _ask(task: tuple[Step, Scope], seed: int) -> dict[str, pd.DataFrame]:
    """One question at one step. Its answer does not depend on what else is asked."""
    step, scope = task
    seeds = np.random.SeedSequence(seed, spawn_key=(step.size,)).spawn(2)
    with sampling_alone():
        if scope.against == "conditional":
            targets = scope.targets(step)
            row, links = check_conditional(step, targets, scope.method, scope.effort, seeds[0])
            return {"table": pd.DataFrame([row]), "links": links}
        full = check_full(step, scope.effort, seeds[1])
    table = pd.DataFrame(full.rows)
    return {"table": table, "hyperparameters": full.hyperparameters, "inclusion": full.inclusion}


def _subset_note(step: Step, scope: Scope) -> str:
    targets, sites = scope.targets(step), step.fit.sites
    if len(targets) == len(sites):
        return ""
    return (
        f"at step {step.size} the conditional question covers {len(targets)} of {len(sites)} "
        f"targets ({listing(sites[targets], 3)}); given gamma and noise, each stands alone"
    )


def _gather(
    answers: list[dict[str, pd.DataFrame]], kind: str, columns: tuple[str, ...]
) -> pd.DataFrame:
    """The same columns and types, whichever questions were asked."""
    parts = [answer[kind] for answer in answers if kind in answer]
    records = [record for part in parts for record in part.to_dict("records")]
    table = pd.DataFrame(records, columns=list(columns))
    for name in columns:
        if name in _TEXT:
            table[name] = table[name].astype(object).map(_text).astype(str)
        else:
            table[name] = table[name].astype(int if name == "step" else float)
    return table


def _text(cell: object) -> str:
    return cell if isinstance(cell, str) else ""
