"""The alerts that a network would have raised on held-out rows, and how good they were."""

import numpy as np
import pandas as pd

from snmabayes.arrays import Bools, Floats
from snmabayes.evaluation.breakdown import SITES, TOTALS, Tested
from snmabayes.forecasting.alerts import chances
from snmabayes.forecasting.thresholds import Threshold, are_whole, thresholds
from snmabayes.selection.paired import paired

COLUMNS = ["exceedances", "alerts", "caught", "false_alarms", "spells", "spells_caught", "delay"]
COLUMNS += ["skill", "low", "high", "outcome", "seasonal"]


def alert_scores(tested: Tested, threshold: Threshold, probability: float) -> pd.DataFrame:
    """`Backtest.alerts`, by kind of place."""
    limits, base, chance, seasonal = _replayed(tested, threshold)
    scored = ~np.isnan(tested.observed + limits)
    above, alert = scored & (tested.observed > limits), scored & (chance >= probability)
    follows = np.append(False, (np.diff(tested.rows) == 1) & (np.diff(tested.episode) == 0))
    starts, delay = spells(above, alert, scored, follows)
    rows = {}
    for code, name in enumerate(SITES + TOTALS):
        if not (cells := scored & (tested.kind == code)).any():
            continue
        happened, raised, delays = above[cells], alert[cells], delay[cells & starts]
        some = cells.any(axis=1)
        ours, plain = (np.where(cells, (p - above) ** 2, 0).sum(1)[some] for p in (chance, base))
        pair = paired(ours, plain, tested.episode[some])
        # No forecast has a skill over a base rate that never errs.
        skill = (-pair.change, -pair.high, -pair.low) if plain.any() else (np.nan,) * 3
        rows[name] = (
            happened.sum(),
            raised.sum(),
            _mean(raised[happened]),
            _mean(~happened[raised]),
            len(delays),
            _mean(~np.isnan(delays)),
            _mean(delays[~np.isnan(delays)]),
            *skill,
            pair.outcome if plain.any() else "tie",
            seasonal[cells].mean(),
        )
    return pd.DataFrame(rows.values(), pd.Index(rows, name="places"), COLUMNS)


def spells(above: Bools, alert: Bools, scored: Bools, follows: Bools) -> tuple[Bools, Floats]:
    """(row, place) where a run of exceedances starts, and there the steps to its first alert.

    The delay is NaN if the run had no alert. A cell that is not `scored` does not end a run.

    Args:
        follows: (row,) whether a row is the step after the one before it.
    """
    starts, delay = np.zeros(above.shape, bool), np.full(above.shape, np.nan)
    start = np.full(above.shape[1], -1)
    for row in range(len(above)):
        start[~follows[row] | (scored[row] & ~above[row])] = -1
        starts[row] = above[row] & (start < 0)
        start[starts[row]] = row
        hit = np.flatnonzero(above[row] & alert[row])
        delay[start[hit], hit] = np.fmin(delay[start[hit], hit], row - start[hit])
    return starts, delay


def _replayed(tested: Tested, threshold: Threshold) -> list[Floats]:
    """(row, place) the thresholds, base rates, forecast chances, and which are of the season.

    As with a saved plan, the thresholds know the training rows alone.
    """
    found = []
    for fold, sites, totals in zip(tested.folds, tested.forecasts, tested.totals, strict=True):
        history = fold.panel.take(fold.training)
        times, at = np.unique(fold.panel.timeline.time[fold.origins + 1], return_inverse=True)
        usual = thresholds(history, times, tested.places, threshold, events=sites.events)
        limits = usual.values[at]
        chance = chances(sites, totals, limits, tested.places, whole=are_whole(history.values))
        found.append((limits, usual.base_rate[at], chance, (usual.basis == "season")[at]))
    return [np.vstack(part) for part in zip(*found, strict=True)]


def _mean(values: Floats) -> float:
    return values.mean() if len(values) else np.nan
