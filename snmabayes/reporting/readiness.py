"""How the weekly routine would have done: the present, the totals and the alerts."""

from typing import Any

import numpy as np
import pandas as pd

from snmabayes.errors import InputError, counted
from snmabayes.evaluation.alerting import alert_scores
from snmabayes.fit.fit import Fit
from snmabayes.forecasting.alerts import PROBABILITY
from snmabayes.reporting.evidence import HeldOut
from snmabayes.reporting.findings import Finding, step_name

_PLACES = {
    "watched": "Sentinels",
    "unwatched": "Other sites",
    "regions": "Regions",
    "total": "All sites together",
}


def estimates(fit: Fit, held: HeldOut) -> list[dict[str, Any]]:
    """The rows of `Backtest.breakdown`, for the present and the next step."""
    columns = ["mean", "log_loss", "rmse", "coverage"]
    tables = [each.breakdown.loc[fit.k].reindex(columns=columns) for each in (held.now, held.own)]
    return _rows(fit, tables)


def alerts(fit: Fit, held: HeldOut) -> dict[str, Any]:
    """The `rows` of `Backtest.alerts` likewise, and the `finding` on the unwatched sites."""
    try:
        tables = [
            alert_scores(each._tested[fit.k], None, PROBABILITY) for each in (held.now, held.own)
        ]
    except InputError as error:
        return {"rows": [], "finding": Finding("warning", "Alerts were not tested:", f"{error}.")}
    return {"rows": _rows(fit, tables), "finding": _finding(fit, tables[1])}


def _rows(fit: Fit, tables: list[pd.DataFrame]) -> list[dict[str, Any]]:
    """A sentinel's present is read, so there is nothing to score."""
    return [
        {"places": name, "when": when, **table.loc[places]}
        for places, name in _PLACES.items()
        for when, table in zip(("now", f"next {step_name(fit)}"), tables, strict=True)
        if places in table.index and (places, when) != ("watched", "now")
    ]


def _finding(fit: Fit, table: pd.DataFrame) -> Finding:
    places, who = ("unwatched", "unmonitored") if "unwatched" in table.index else ("watched", "the")
    if places not in table.index or not (row := table.loc[places]).exceedances:
        return Finding("neutral", f"No held-out reading at {who} sites was above its threshold.")
    detail = (
        f"One {step_name(fit)} ahead, they caught {row.caught:.0%} of the "
        f"{counted(int(row.exceedances), 'reading')} above a threshold"
    )
    detail += "." if np.isnan(row.false_alarms) else f", and {row.false_alarms:.0%} were false."
    if row.outcome == "better":
        return Finding("good", f"Alerts for {who} sites beat the seasonal average:", detail)
    how = "worse" if row.outcome == "worse" else "not clearly better"
    return Finding(
        "warning", f"Alerts for {who} sites were {how} than the seasonal average:", detail
    )
