"""`report`: one self-contained page on a fit, for a reader who will see nothing else."""

import os
from base64 import b64encode
from hashlib import sha256
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader
from markupsafe import Markup

from snmabayes.charts.chart import figure, percent, printable
from snmabayes.charts.fit_charts import located
from snmabayes.charts.web import layout
from snmabayes.errors import InputError, check_count, counted
from snmabayes.evaluation.result import Backtest
from snmabayes.evaluation.stability import Stability
from snmabayes.execution import Executor, open_executor
from snmabayes.fit.fit import Fit, check_fit
from snmabayes.paths import PathLike, expanded
from snmabayes.reporting import facts, findings
from snmabayes.reporting.contents import contents
from snmabayes.reporting.evidence import Evidence, gather
from snmabayes.reporting.matching import check_validation_of, is_given, site_table
from snmabayes.storage.writing import atomic
from snmabayes.validation.result import Validation

_QUESTIONS = {
    "conditional": "Are the links right?",
    "full": "Is any doubt hidden?",
    "decision": "Was the right site removed?",
}


def report(
    fit: Fit,
    path: PathLike,
    *,
    validation: Validation | None = None,
    sites: pd.DataFrame | None = None,
    backtest: Backtest | None = None,
    stability: Stability | None = None,
    title: str = "Sentinel report",
    seed: int = 0,
    executor: Executor = None,
) -> Path:
    """Write the report on a fit as one HTML file that needs no network, and return its path.

    Args:
        validation: The result of `validate(fit)`. Without it the report says that none was run.
        sites: By site, `latitude` and `longitude` for the map, and `cost`.
        backtest, stability: The results of `backtest(fit)` and `stability(fit)`. By default
            they are computed, with an effort that falls as the problem grows.
        title: The line above the headline.
        seed: For the random baseline, the reruns and the total's intervals.
        executor: Where the folds and the reruns run, as for `select`.

    Raises:
        InputError: If an argument is of another fit, or the file cannot be written.
    """
    check_fit(fit)
    seed = check_count("seed", seed, least=0)
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must name a file, such as 'report.html'; got {path!r}")
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"the report is a web page, so its name must end in .html; got {path}")
    if validation is not None:
        check_validation_of(fit, validation)
    table = None if sites is None else site_table(fit, sites)
    # Opened first, so that a path that cannot be written is refused before the work.
    with open_executor(executor) as workers, atomic(path) as scratch:
        evidence = gather(fit, backtest, stability, seed, workers)
        page = _render({"title": title, **_context(fit, evidence, validation, table)})
        scratch.write_text(page, encoding="utf-8", newline="")
    return expanded(path)


def _context(
    fit: Fit, evidence: Evidence, validation: Validation | None, sites: pd.DataFrame | None
) -> dict[str, Any]:
    held, costs = evidence.held_out, facts.site_costs(fit, sites)
    notes = [*fit.notes, *evidence.notes]
    if sites is not None:
        notes += [f"in the table of sites, {note}" for note in sites.attrs.get("notes", ())]
        if not located(sites).any():
            notes.append("there is no map, as the table of sites gives no latitude and longitude")
    return contents(fit, evidence, validation, sites) | {
        "fit": fit,
        "evidence": evidence,
        "held": held,
        "validation": validation,
        "questions": _QUESTIONS,
        "n_sites": len(fit.sites),
        "given": is_given(fit),
        "binary": fit.design.model.family == "bernoulli",
        "has_sites": sites is not None,
        "step": findings.step_name(fit),
        "span": facts.span(fit),
        "conditions": facts.conditions(fit),
        "accuracy": findings.accuracy(fit, evidence),
        "alternatives": held and findings.alternatives(fit, held),
        "calibration": held and findings.calibration(fit, held),
        "trust": findings.trust(fit, evidence, validation),
        "sentinels": facts.sentinel_rows(fit, evidence.stability, costs),
        "total_cost": None if costs is None else facts.total_cost(fit, costs),
        "data": facts.data(fit),
        "notes": notes,
        "tests": facts.tests(evidence, validation),
        "scores": held and facts.scores(held.rivals, fit.k),
        "selection": facts.selection(fit),
        "model": facts.model(fit),
        "versions": facts.versions(validation),
    }


def _render(context: dict[str, Any]) -> str:
    environment = Environment(
        loader=PackageLoader("snmabayes.reporting", "page"),
        autoescape=True,
        # Control characters in a name or a note must not reorder or hide the text around it.
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.globals |= {"layout": layout, "counted": counted}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters |= {
        "figure": figure,
        "percent": percent,
        "amount": facts.amount,
        "whole": "{:,}".format,
        "sentence": lambda note: f"{note[:1].upper()}{note[1:].removesuffix('.')}.",
    }
    style, script = (
        (files("snmabayes.reporting") / "page" / name).read_text("utf-8")
        for name in ("page.css", "page.js")
    )
    return (
        environment.get_template("report.html")
        .render(
            context,
            style=Markup(style),
            script=Markup(script),
            script_hash=Markup(b64encode(sha256(script.encode()).digest()).decode()),
        )
        .lstrip()
    )
