"""A backtest as a league table: one error for each way of monitoring, under a plain name."""

import pandas as pd

from snmabayes.evaluation.comparison import subject_at
from snmabayes.evaluation.result import Backtest, rivals_at
from snmabayes.evaluation.trial import ALL, GIVEN, OURS, RIDGE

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
    """By selector, lowest first: its `name`, its main `error`, and the subject's `outcome` in it.

    The `subject` is the given network if there is one, else our selection, with our predictor.
    Every rival gets the better of the two predictors, so the table cannot flatter us.
    """
    score, subject = score_of(backtest)[0], subject_at(backtest.scores.index, k)
    rows = {subject: (backtest.scores.loc[(subject, OURS, k), score], "")}
    for (rival, name), row in rivals_at(backtest, k).iterrows():
        if name == score:
            rows[rival] = (scores_of(backtest, row)[score], row.outcome)
    table = pd.DataFrame(rows.values(), list(rows), ["error", "outcome"])
    table = table.assign(
        name=table.index.map(names_in(backtest, k)), subject=table.index == subject
    )
    return table.sort_values("error", kind="stable")


def scores_of(backtest: Backtest, rival: pd.Series) -> pd.Series:
    """The scores behind a row of `rivals_at`."""
    size = backtest.observed.shape[1] if rival.selector == ALL else rival.k
    return backtest.scores.loc[rival.selector, rival.predictor, size]
