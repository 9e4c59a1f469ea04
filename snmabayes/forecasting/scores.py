"""Scores of a forecast against what happened. A cell that was not observed counts for nothing."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from snmabayes.analytic.logistic import log_loss
from snmabayes.arrays import Floats
from snmabayes.forecasting.predictive import Distribution

HUB_LEVELS = (0.01, 0.025, *(n / 20 for n in range(1, 20)), 0.975, 0.99)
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
        wis, covered = _interval_score(forecast, observed, whole)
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


def _interval_score(
    forecast: Distribution, observed: Floats, whole: bool
) -> tuple[Floats, dict[float, Floats]]:
    """Each cell's weighted interval score, and by nominal coverage whether it was covered.

    `whole` rounds the quantiles, for data of whole numbers.
    """

    def quantile(level: float) -> Floats:
        values = forecast.value(special.ndtri(level))
        return values.round() if whole else values

    total, covered = np.abs(observed - quantile(0.5)) / 2, {}
    for level in HUB_LEVELS[: len(HUB_LEVELS) // 2]:
        low, high = quantile(level), quantile(1 - level)
        outside = np.maximum(low - observed, 0) + np.maximum(observed - high, 0)
        total += level * (high - low) + outside
        covered[round(1 - 2 * level, 2)] = outside == 0
    return total / (len(HUB_LEVELS) / 2), covered
