"""`report`: one self-contained page on a fit, for a reader who will see nothing else."""

from pathlib import Path
from typing import Any

import pandas as pd

from snmabayes.errors import check_count
from snmabayes.evaluation.result import Backtest
from snmabayes.evaluation.stability import Stability
from snmabayes.execution import Executor, one_blas_thread, open_executor
from snmabayes.fit.fit import Fit, check_fit
from snmabayes.panel.places import Places
from snmabayes.paths import PathLike, expanded
from snmabayes.reading.boundaries import Boundaries
from snmabayes.reporting import facts, findings, readiness, rivalry
from snmabayes.reporting.contents import contents
from snmabayes.reporting.evidence import Evidence, gather
from snmabayes.reporting.matching import check_validation_of, is_given
from snmabayes.reporting.rendering import check_page, render
from snmabayes.storage.writing import atomic
from snmabayes.validation.result import Validation

_QUESTIONS = {
    "conditional": "Are the links right?",
    "full": "Is any doubt hidden?",
    "decision": "Was the right site removed?",
    "selection": "Would a careful search agree?",
}


@one_blas_thread()
def report(
    fit: Fit,
    path: PathLike,
    *,
    validation: Validation | None = None,
    sites: pd.DataFrame | None = None,
    boundaries: Boundaries | None = None,
    backtest: Backtest | None = None,
    stability: Stability | None = None,
    title: str = "Sentinel report",
    seed: int = 0,
    executor: Executor = None,
) -> Path:
    """Write the report on a fit as one HTML file that needs no network, and return its path.

    Args:
        validation: The result of `validate(fit)`. Without it the report says that none was run.
        sites: By site, `latitude` and `longitude` for the map, `cost` and `population`.
            By default, the table that the fit keeps.
        boundaries: GeoJSON of the sites' areas, for the map. By default, the fit's own.
        backtest, stability: The results of `backtest(fit)` and `stability(fit)`. By default
            they are computed, with an effort that falls as the problem grows.
        title: The line above the headline.
        seed: For the random baseline and the reruns.
        executor: Where the folds and the reruns run, as for `select`.

    Raises:
        InputError: If an argument is of another fit, or the file cannot be written.
    """
    check_fit(fit)
    seed = check_count("seed", seed, least=0)
    check_page(path, "report")
    if validation is not None:
        check_validation_of(fit, validation)
    places = fit.places.amended(sites, boundaries)
    # Opened first, so that a path that cannot be written is refused before the work.
    with open_executor(executor) as workers, atomic(path) as scratch:
        evidence = gather(fit, places, backtest, stability, seed, workers)
        context = _context(fit, evidence, validation, places)
        context |= {"title": title, "has_sites": sites is not None and fit.places.table.empty}
        page = render("report.html", context, amount=facts.amount)
        scratch.write_text(page, encoding="utf-8", newline="")
    return expanded(path)


def _context(
    fit: Fit, evidence: Evidence, validation: Validation | None, places: Places
) -> dict[str, Any]:
    held, costs = evidence.held_out, facts.site_costs(fit, places)
    notes = [*fit.notes, *evidence.notes]
    notes += [f"in the table of sites, {note}" for note in places.table.attrs.get("notes", ())]
    shown = contents(fit, evidence, validation, places)
    if len(places.table.columns) and "map" not in shown["charts"]:
        notes.append("there is no map, as the table of sites gives no latitude and longitude")
    return shown | {
        "fit": fit,
        "evidence": evidence,
        "held": held,
        "validation": validation,
        "questions": _QUESTIONS,
        "n_sites": len(fit.sites),
        "given": is_given(fit),
        "binary": fit.design.model.family == "bernoulli",
        "step": findings.step_name(fit),
        "span": facts.span(fit),
        "conditions": facts.conditions(fit),
        "accuracy": findings.accuracy(fit, evidence),
        "alternatives": held and rivalry.alternatives(fit, held),
        "rivals": held and rivalry.table(fit, held),
        "estimates": held and readiness.estimates(fit, held),
        "alerts": held and readiness.alerts(fit, held),
        "calibration": held and findings.calibration(fit, held),
        "trust": findings.trust(fit, evidence, validation),
        "sentinels": facts.sentinel_rows(fit, evidence.stability, costs, places),
        "total_cost": None if costs is None else facts.total_cost(fit, costs),
        "data": facts.data(fit),
        "notes": notes,
        "tests": facts.tests(evidence, validation),
        "scores": held and facts.scores(held.rivals, fit.k),
        "selection": facts.selection(fit),
        "model": facts.model(fit),
        "versions": facts.versions(validation),
    }
