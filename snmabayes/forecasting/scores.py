"""Losses of a forecast against what happened, cell by cell. They are NaN where nothing did."""

import numpy as np
from scipy import special

from snmabayes.analytic.logistic import log_loss
from snmabayes.arrays import Floats
from snmabayes.forecasting.predictive import Distribution

HUB_LEVELS = (0.01, 0.025, *(n / 20 for n in range(1, 20)), 0.975, 0.99)


def interval_score(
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


def mean_scores(forecast: Distribution, observed: Floats) -> dict[str, float]:
    """Over the cells that were observed and not simply read, as a backtest names them."""
    mean = forecast.mean()
    seen = ~np.isnan(observed) & ~forecast.is_known()
    losses = {"log_loss": log_loss(observed, mean), "brier": (observed - mean) ** 2}
    if not forecast.events:
        whole = bool((observed == observed.round())[seen].all())
        wis, covered = interval_score(forecast, observed, whole)
        losses = {"rmse": losses["brier"], "wis": wis, "coverage": covered[0.9]}
    scores = {name: loss[seen].mean() if seen.any() else np.nan for name, loss in losses.items()}
    return {n: s**0.5 if n == "rmse" else s for n, s in scores.items()} | {"count": seen.sum()}
