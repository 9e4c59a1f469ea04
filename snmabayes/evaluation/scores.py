"""Scores of a forecast against what happened. A cell that was not observed counts for nothing."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from snmabayes.analytic.logistic import log_loss
from snmabayes.arrays import Floats
from snmabayes.forecasting.predictive import Distribution
from snmabayes.forecasting.scores import interval_score

PROBABILITY_BINS = (0.01, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.99)


@dataclass(frozen=True, eq=False)
class Tally:
    """Sums of losses with their "count", so that folds can be added or joined.

    Attributes:
        by_origin: Over the sites, under their weights.
    """

    by_site: pd.DataFrame
    by_origin: pd.DataFrame
    calibration: pd.DataFrame


def tally(forecast: Distribution, observed: Floats, whole: bool, weights: Floats) -> Tally:
    """Score a forecast. A reading that it was given has no loss, and no say in the calibration.

    Args:
        observed: (origin, site).
        whole: Round the quantiles, because the data is whole numbers.
    """
    seen, mean = ~np.isnan(observed), forecast.mean()
    squares, estimated = (observed - mean) ** 2, seen & ~forecast.is_known()
    if forecast.events:
        losses = {"log_loss": log_loss(observed, mean), "brier": squares}
        bins = np.digitize(mean[estimated], PROBABILITY_BINS)
        columns = {"expected": mean[estimated], "observed": observed[estimated], "count": None}
        calibration = pd.DataFrame(
            {name: np.bincount(bins, v, len(PROBABILITY_BINS) + 1) for name, v in columns.items()}
        )
    else:
        wis, covered = interval_score(forecast, observed, whole)
        losses = {"rmse": squares, "wis": wis, "coverage": covered[0.9], "estimated": estimated}
        count = estimated.sum()
        calibration = pd.DataFrame(
            [(width * count, covered[width][estimated].sum(), count) for width in sorted(covered)],
            columns=["expected", "observed", "count"],
        )
    cells = {name: np.where(estimated, loss, 0) for name, loss in losses.items()} | {"count": seen}
    return Tally(
        pd.DataFrame({name: loss.sum(axis=0) for name, loss in cells.items()}),
        pd.DataFrame({name: loss @ weights for name, loss in cells.items()}),
        calibration,
    )


def means(sums: pd.DataFrame) -> pd.DataFrame:
    """Scores from sums and their "count". They are NaN where nothing was observed."""
    scores = sums.drop(columns="count").div(sums["count"].where(sums["count"] > 0), axis=0)
    if "rmse" not in scores:
        return scores
    coverage = scores["coverage"] / scores.pop("estimated")
    return scores.assign(rmse=np.sqrt(scores["rmse"]), coverage=coverage)
