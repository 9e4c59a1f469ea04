"""A backtest as a league table: one error for each way of monitoring, under a plain name."""

import pandas as pd

from snmabayes.evaluation.result import Backtest
from snmabayes.evaluation.trial import GIVEN, OURS, RIDGE

ALL = "all"
NAMES = {
    OURS: "The sentinels",
    GIVEN: "The given network",
    RIDGE: "Same sites, ridge forecast",
    ALL: "Every site monitored",
    "largest": "The largest sites",
    "random": "Random sites",
    "group_lasso": "By group lasso",
    "gp_mi": "By mutual information",
    "qr": "By QR pivoting",
}


def score_of(backtest: Backtest) -> tuple[str, str]:
    """The column of the main score, and its name."""
    return ("rmse", "RMSE") if "rmse" in backtest.scores else ("log_loss", "log loss")


def names_in(backtest: Backtest, k: int) -> dict[str, str]:
    """What each selector is called in this backtest."""
    names = dict(NAMES)
    if (GIVEN, OURS, k) in backtest.scores.index:
        names[OURS] = "A fresh selection"
    if "rmse" not in backtest.scores:
        names["largest"] = "The most active sites"
    return names


def standings(backtest: Backtest, k: int) -> pd.DataFrame:
    """By selector, lowest first: its `name`, its `error`, and whether it is the `subject`.

    The subject is the given network if there is one, else our selection, with our predictor.
    Every rival gets the better of the two predictors, so the table cannot flatter us.
    """
    errors = backtest.scores[score_of(backtest)[0]].to_dict()
    subject = GIVEN if (GIVEN, OURS, k) in errors else OURS
    best = {subject: errors[subject, OURS, k]}
    for (selector, predictor, size), error in errors.items():
        if (size == k or selector == ALL) and (selector, predictor) != (subject, OURS):
            key = RIDGE if selector == subject else selector
            best[key] = min(error, best.get(key, error))
    table = pd.DataFrame({"error": pd.Series(best, dtype=float)})
    table = table.assign(
        name=table.index.map(names_in(backtest, k)), subject=table.index == subject
    )
    return table.sort_values("error", kind="stable")
