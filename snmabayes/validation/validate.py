"""`validate`: check the request, ask each question at each step, and gather the answers."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from snmabayes.errors import InputError, check_choice, check_count, listing
from snmabayes.execution import Executor, one_blas_thread, open_executor, run_each
from snmabayes.fit.fit import Fit, check_fit
from snmabayes.mcmc.density import sampling_alone
from snmabayes.mcmc.nuts import Effort, OutOfTimeError
from snmabayes.validation.conditional import check_conditional
from snmabayes.validation.full import check_full
from snmabayes.validation.plan import Plan
from snmabayes.validation.result import TABLES, Validation, fingerprint_of
from snmabayes.validation.scope import Scope, given_steps, given_targets
from snmabayes.validation.selection import check_selection
from snmabayes.validation.step import Step

_TEXT = ("question", "verdict", "removed", "advice", "column", "site", "parameter")
_TYPES = dict.fromkeys((*_TEXT, "search", "sentinels"), str) | dict.fromkeys(
    ("step", "candidates", "shared", "converged"), int
)

Answer = dict[str, pd.DataFrame]


@one_blas_thread()
def validate(
    fit: Fit,
    *,
    against: Literal["conditional", "full", "selection", "both"] = "both",
    method: Literal["mcmc", "importance"] = "mcmc",
    steps: int | Iterable[int] | None = None,
    sites: Iterable[Any] | None = None,
    draws: int | None = None,
    minutes: float = 10.0,
    seed: int = 0,
    executor: Executor = None,
) -> Validation:
    """Check a fit against MCMC on the same model, and its sentinels against a careful search.

    Args:
        against: "conditional" asks whether the posterior is right at the fitted gamma and
            noise. "full" samples those too, and asks what their estimates hide and whether
            the right sites were removed. "selection" asks whether a careful search chooses
            the same sentinels, and what a difference costs. "both" asks all of these.
        method: "importance" answers the conditional question without MCMC.
        steps: Numbers of sites in the model, from k up. By default an early step, k + 1
            and k.
        sites: The targets of the conditional question. By default all, or a stated subset
            where that would be slow.
        draws: For each of four chains. By default 600, and 1,800 after unhealthy chains.
        minutes: The time allowed, of which about a quarter is planned for. What does not fit
            is left out, and `notes` says so; but `steps` that do not fit are refused.
        executor: Where the questions run, as for `select`.

    Raises:
        InputError: If an option cannot be used, or what was named is too large for `minutes`.
    """
    check_fit(fit)
    check_choice("against", against, ("conditional", "full", "selection", "both"))
    check_choice("method", method, ("mcmc", "importance"))
    seed = check_count("seed", seed, least=0)
    if method == "importance" and against != "conditional":
        raise InputError("method='importance' holds gamma fixed; add against='conditional'")
    if steps is not None and against == "selection":
        raise InputError("steps does not apply to against='selection'; leave one of them out")
    if sites is not None and against in ("full", "selection"):
        raise InputError(
            "sites limits the conditional question only, since every target informs gamma; "
            "leave it out, or use against='conditional'"
        )
    chosen = None if sites is None else given_targets(fit, sites)
    scope = Scope(against, method, Effort.checked(draws, minutes), chosen)
    plan = Plan.of(fit, scope, None if steps is None else given_steps(fit, steps))

    tasks = [partial(_ask, step, question, scope, seed) for step, question, _ in plan.asked]
    costs = [seconds for *_, seconds in plan.asked]
    if plan.selection:
        tasks.append(partial(check_selection, fit, plan.converged, plan.sampled, seed))
        costs.append(plan.searching)
    with open_executor(executor) as workers:
        answers = run_each(_answer, tasks, "Validating", workers, costs=costs)
    late = [answer for answer in answers if isinstance(answer, str)]
    if late and (steps is not None or len(late) == len(answers)):
        raise InputError(late[0])
    tables = {
        name: _gather([a for a in answers if not isinstance(a, str)], name) for name in TABLES
    }
    return Validation(
        **tables,
        sentinels=tuple(map(str, fit.sentinels)),
        fingerprint=fingerprint_of(fit),
        settings={
            "against": against,
            "method": method,
            "steps": plan.steps,
            "sites": None if chosen is None else [str(site) for site in fit.sites[chosen]],
            "draws": None if draws is None else int(draws),
            "minutes": float(minutes),
            "seed": seed,
        },
        notes=(*plan.notes, *late, *_notes(fit, tables)),
        _extent=_extent(plan, tables),
    )


def _answer(task: Callable[[], Answer]) -> Answer | str:
    """A task's tables, or why the sampler was stopped."""
    try:
        with sampling_alone():
            return task()
    except OutOfTimeError as error:
        return str(error)


def _ask(step: Step, question: str, scope: Scope, seed: int) -> Answer:
    """One question at one step. Its answer does not depend on what else is asked."""
    seeds = np.random.SeedSequence(seed, spawn_key=(step.size,)).spawn(2)
    if question == "full":
        return check_full(step, scope.effort, seeds[1])
    row, links = check_conditional(step, scope.targets(step), scope.method, scope.effort, seeds[0])
    return {"table": pd.DataFrame([row]), "links": links}


def _notes(fit: Fit, tables: Answer) -> list[str]:
    """What the answers themselves leave open."""
    searches = tables["searches"].set_index("search")
    notes = [
        f"at step {step} the conditional question covers {len(targets)} of {len(fit.sites)} "
        f"targets ({listing(targets, 3)}); given gamma and noise, each stands alone"
        for step, targets in tables["links"].groupby("step", sort=False)["site"].unique().items()
        if len(targets) < len(fit.sites)
    ]
    if not searches["converged"].get("converged", True):
        notes.append("a refit of the converged search stopped short, so close ranks may be swapped")
    if not searches["converged"].get("mcmc", True):
        notes.append("some chains of MCMC's search were unhealthy, so its sentinels are not judged")
    if searches["candidates"].get("converged", 0) <= fit.settings.get("survivors", -1):
        notes.append("the steps are those of the last pass; the groups' screening was not checked")
    steps = tables["table"]["step"][tables["table"]["question"] != "selection"].tolist()
    if steps and fit.k not in steps:
        notes.append(f"the fit itself, at step {fit.k}, was not among the steps")
    return notes


def _extent(plan: Plan, tables: Answer) -> dict[str, int]:
    """The counts of the headline. `targets` is the fewest that a conditional question took."""
    fit, table = plan.fit, tables["table"]
    decided = table["step"][table["question"] == "decision"]
    judged = {size - i for size in decided for i in range(Step(fit, size).removals)}
    return {
        "sites": len(fit.sites),
        "targets": int(min(tables["links"].groupby("step")["site"].nunique(), default=0)),
        "removals": plan.candidates - fit.k,
        "judged": len(judged),
    }


def _gather(answers: list[Answer], kind: str) -> pd.DataFrame:
    """The same columns and types, whichever questions were asked."""
    parts = [answer[kind] for answer in answers if kind in answer]
    records = [record for part in parts for record in part.to_dict("records")]
    table = pd.DataFrame(records, columns=list(TABLES[kind]))
    for name, column in table.items():
        of_type = _TYPES.get(str(name), float)
        table[name] = (column.astype(object).map(_text) if of_type is str else column).astype(
            of_type
        )
    return table


def _text(cell: object) -> str:
    return cell if isinstance(cell, str) else ""
