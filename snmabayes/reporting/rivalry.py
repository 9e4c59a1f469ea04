"""What the selection is worth: the report's verdict on the alternatives, and its table."""

from typing import Any

import numpy as np
import pandas as pd

from snmabayes.charts.chart import figure
from snmabayes.evaluation.comparison import COMPARED, interval, signed
from snmabayes.evaluation.result import rivals_at
from snmabayes.evaluation.standings import scores_of, standings
from snmabayes.evaluation.trial import ALL, OURS, RIDGE
from snmabayes.fit.fit import Fit
from snmabayes.reporting.evidence import HeldOut
from snmabayes.reporting.findings import Finding
from snmabayes.reporting.matching import is_given
from snmabayes.reporting.wording import doubt, gap, pair_of

_RIVALS = {
    OURS: "a fresh selection",
    RIDGE: "a plain ridge forecast from the same sites",
    "largest": "the largest sites",
    "random": "random sites",
    "group_lasso": "sites picked by group lasso",
    "gp_mi": "sites picked by mutual information",
    "qr": "sites picked by QR pivoting",
}
_OTHERS = {"worse": "Also better", "tie": "A tie", "better": "Worse in either score"}


def alternatives(fit: Fit, held: HeldOut) -> Finding:
    """Losses come first. Without any, the headline is about what a planner would do unaided."""
    rivals = rivals_at(held.rivals, fit.k).drop(ALL, level="rival", errors="ignore")
    verdicts = _verdicts(rivals)
    if verdicts.empty:
        return Finding("neutral", "No alternative was among the tests.")
    names = dict(_RIVALS)
    if fit.design.model.family == "bernoulli":
        names["largest"] = "the most active sites"
    subject = "this network" if is_given(fit) else "the sentinels"
    budget = "cost" in held.rivals.scores

    def told(rival: str) -> str:
        row = verdicts.loc[rival]
        pair = pair_of(row)
        return f"the {COMPARED[row.score]} is {gap(pair)} with {names[rival]}{doubt(pair)}"

    losses = verdicts[verdicts["outcome"] == "worse"]
    lead = next((r for r in (OURS, "largest") if r in verdicts.index), verdicts["change"].idxmax())
    if len(losses):
        lead = losses["change"].idxmax()
        who = f"{len(losses)} of {len(verdicts)} alternatives"
        headline = f"{'An alternative' if len(verdicts) == 1 else who} did better."
        found = Finding("warning", headline, f"With {subject} {told(lead)}.")
    elif verdicts.loc[lead, "outcome"] == "better":
        start = "For the same budget" if budget else f"With {subject}"
        found = Finding("good", f"{start}, {told(lead)}.")
    else:
        headline = f"{subject.capitalize()} tie{'s' * is_given(fit)} with {names[lead]}."
        detail = f"With {subject} {told(lead)}."
        if lead == "largest" and not np.isfinite(getattr(fit.constraints, "budget", 0) or np.inf):
            detail += " That is usual where all sites cost the same."
        found = Finding("neutral", headline, detail)
    details = [found.detail]
    for score, row in rivals.loc[lead].drop(verdicts.loc[lead, "score"]).iterrows():
        details.append(f"The {COMPARED[score]} is {gap(pair_of(row))} theirs{doubt(pair_of(row))}.")
        if "wis" in (score, verdicts.loc[lead, "score"]):
            details.append("The WIS scores the ranges as well as the forecast.")
    for outcome, words in _OTHERS.items():
        if len(others := verdicts.index[verdicts["outcome"] == outcome].drop(lead, "ignore")):
            details.append(f"{words}: {', '.join(names[rival] for rival in others)}.")
    return Finding(found.tone, found.headline, " ".join(details).strip())


def table(fit: Fit, held: HeldOut) -> dict[str, Any]:
    """The template's `scores`, and a row for the subject and for each rival."""
    backtest, rivals = held.rivals, rivals_at(held.rivals, fit.k)
    scores = [score for score in COMPARED if score in backtest.scores]
    rows = []
    for key, entry in (
        standings(backtest, fit.k).sort_values("subject", ascending=False, kind="stable").iterrows()
    ):
        cells = []
        for score in scores:
            if entry.subject:
                own = backtest.scores.loc[key, OURS, fit.k]
                cells.append({"value": figure(own[score])})
                continue
            own = scores_of(backtest, row := rivals.loc[key, score])
            change = f"{signed(row.change)} ({interval(row)})"
            cells.append({"value": figure(own[score]), "change": change, "outcome": row.outcome})
        rows.append({"name": entry["name"], "cells": cells, **own.filter(["sites", "cost"])})
    return {"scores": [COMPARED[score] for score in scores], "rows": rows}


def _verdicts(rivals: pd.DataFrame) -> pd.DataFrame:
    """By rival, the score that decides: a loss in either, else a win in either, the main first."""
    rows = rivals.reset_index()
    rows["rank"] = rows["outcome"].map({"worse": 0, "better": 1, "tie": 2})
    rows["second"] = rows["score"].isin(["wis", "brier"])
    return rows.sort_values(["rank", "second"]).groupby("rival").head(1).set_index("rival")
