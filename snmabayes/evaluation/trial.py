"""One fold of a backtest: every selector with both predictors, from its training rows alone."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from snmabayes.arrays import Ints
from snmabayes.evaluation.baselines import pick
from snmabayes.evaluation.ridge import ridge_forecast
from snmabayes.evaluation.scores import tally
from snmabayes.forecasting.predictive import Predictive
from snmabayes.model.design import Design
from snmabayes.selection.folds import Fold
from snmabayes.selection.request import Request
from snmabayes.selection.search import Search

OURS, RIDGE, GIVEN = "snmabayes", "ridge", "given"
# Our predictor's cost grows with the cube of its inputs. To watch more sites than the first
# number, it forecasts them in groups of the second, each from itself and the leading sentinels.
MOST_AT_ONCE, GROUP, LEADING = 120, 60, 20


@dataclass(frozen=True, eq=False)
class Trial:
    """The work of one fold."""

    fold: Fold
    request: Request
    sizes: list[int]
    baselines: tuple[str, ...]
    given: Ints | None
    seed: np.random.SeedSequence


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a fold gave.

    Attributes:
        picks: The sentinels, by (selector, k).
        sums: By (selector, predictor, k), each site's sums of losses.
        forecasts, calibration: By k, of our selector with our predictor.
    """

    picks: dict[tuple[str, int], Ints]
    sums: dict[tuple[str, str, int], pd.DataFrame]
    forecasts: dict[int, Predictive]
    calibration: dict[int, pd.DataFrame]


def run_trial(trial: Trial) -> Outcome:
    fold, design = trial.fold, trial.fold.design()
    search = Search.on(design, trial.request)
    order = search.walk().order
    outcome = Outcome(_picks(trial, design, search, order), {}, {}, {})
    values = design.panel.values
    whole = bool(np.all((values == values.round()) | np.isnan(values)))
    # Selectors often agree on a network, which is then fitted once.
    scored: dict[tuple[str, bytes], pd.DataFrame] = {}
    for (selector, k), sentinels in outcome.picks.items():
        sentinels = sentinels[np.argsort(trial.request.tie_rank[sentinels])]
        for predictor in (OURS, RIDGE) if trial.baselines else (OURS,):
            if (key := (predictor, sentinels.tobytes())) in scored:
                pass
            elif predictor == RIDGE:
                readings = fold.readings(design, sentinels)
                forecast = ridge_forecast(design.basis(sentinels), readings, search.weights)
                scored[key], _ = tally(forecast, fold.observed, whole)
            elif selector == "all" and k > MOST_AT_ONCE:
                scored[key] = _in_groups(replace(fold, model=design.model), order, whole)
            else:
                forecast = fold.forecast(design, sentinels)
                scored[key], calibration = tally(forecast, fold.observed, whole)
                if selector == OURS:
                    outcome.forecasts[k], outcome.calibration[k] = forecast, calibration
            outcome.sums[selector, predictor, k] = scored[key]
    return outcome


def _picks(
    trial: Trial, design: Design, search: Search, order: Ints
) -> dict[tuple[str, int], Ints]:
    picks = {(OURS, k): search.choose(order, k) for k in trial.sizes}
    if trial.given is not None:
        picks[GIVEN, len(trial.given)] = trial.given
    for name in trial.baselines:
        if name == "all":
            picks[name, len(order)] = np.arange(len(order))
        else:
            picks |= {(name, k): pick(name, design, search, k, trial.seed) for k in trial.sizes}
    return picks


def _in_groups(fold: Fold, order: Ints, whole: bool) -> pd.DataFrame:
    """Each site's sums of losses when every site is watched, at a cost linear in their number."""
    sums = []
    for group in np.array_split(order, -(-len(order) // GROUP)):
        watched = np.concatenate([group, order[:LEADING][~np.isin(order[:LEADING], group)]])
        part = replace(fold, panel=fold.panel.watch(watched))
        forecast = part.forecast(part.design(), np.arange(len(watched)))
        sums.append(tally(forecast, part.observed, whole)[0][: len(group)].set_axis(group))
    return pd.concat(sums).sort_index()
