"""From the outcomes of the folds to a `Backtest`."""

from collections.abc import Sequence
from operator import itemgetter
from typing import cast

import numpy as np
import pandas as pd

from snmabayes.arrays import Ints
from snmabayes.evaluation.breakdown import Tested
from snmabayes.evaluation.comparison import comparisons, subject_at
from snmabayes.evaluation.result import KEYS, Backtest, sliceable
from snmabayes.evaluation.trial import ALL, GIVEN, OURS, Outcome, Setup
from snmabayes.forecasting.forecast import Forecast
from snmabayes.forecasting.joined import Joined
from snmabayes.forecasting.predictive import Predictive
from snmabayes.forecasting.scores import means
from snmabayes.selection.folds import Fold


def gather(
    folds: Sequence[Fold],
    outcomes: Sequence[Outcome],
    setup: Setup,
    truth: Ints | None,
    scheme: str,
    notes: tuple[str, ...],
) -> Backtest:
    panel, sites = folds[0].panel, setup.request.sites.rename("site")
    keys = list(outcomes[0].tallies)
    numbered = list(enumerate(outcomes, 1))
    sums = pd.DataFrame(
        [outcome.tallies[key].by_origin.sum() for key in keys for outcome in outcomes],
        pd.MultiIndex.from_tuples(
            [(*key, fold) for key in keys for fold, _ in numbered], names=[*KEYS, "fold"]
        ),
    )
    scores, by_fold = means(sums.groupby(KEYS, sort=False).sum()), means(sums)
    picks = [outcome.picks[selector, k] for selector, _, k in keys for outcome in outcomes]
    if setup.spent is not None:
        by_fold["sites"] = [len(sentinels) for sentinels in picks]
        # An excluded site needs no cost, so its cost may be unknown.
        cost = np.where(setup.request.rules.excluded, np.nan, setup.request.rules.cost)
        by_fold["cost"] = [cost[sentinels].sum() for sentinels in picks]
    if truth is not None:
        missed = [1 - np.isin(truth, sentinels).mean() for sentinels in picks]
        by_fold["failure_rate"] = np.where(sums.index.isin([ALL], "selector"), np.nan, missed)
    for name in by_fold.columns.drop(scores.columns):
        scores[name] = by_fold[name].groupby(KEYS, sort=False).mean()
    picked = {
        (*key, fold): sites[sentinels].tolist()
        for fold, outcome in numbered
        for key, sentinels in outcome.picks.items()
    }

    by_site, calibration, forecasts, clock = {}, {}, {}, panel.timeline.clock
    rows = np.concatenate([fold.origins + 1 - setup.horizon for fold in folds])
    origins, episode = panel.index[rows], panel.timeline.episode[rows]
    losses = {key: pd.concat([o.tallies[key].by_origin for o in outcomes]) for key in keys}
    for k in [k for selector, k in outcomes[0].forecasts if selector == OURS]:
        own = [outcome.tallies[OURS, OURS, k] for outcome in outcomes]
        by_site[k] = means(sum(each.by_site for each in own)).set_axis(sites)
        counts = cast(pd.DataFrame, sum(each.calibration for each in own))
        calibration[k] = means(counts).assign(count=counts["count"])[counts["count"] > 0]
        joined = Joined([outcome.forecasts[OURS, k] for outcome in outcomes])
        forecasts[k] = Forecast(origins, sites, {setup.horizon: joined}, clock, setup.places)

    def tested(by_fold: list[dict[tuple[str, int], Predictive]]) -> dict[int, Tested]:
        return {
            k: Tested(
                folds,
                [outcome.picks[selector, k] for outcome in outcomes],
                [found[selector, k] for found in by_fold],
                setup.places,
                setup.request.weights,
            )
            for selector, k in sorted(by_fold[0], key=itemgetter(1))
            if selector == subject_at(losses, k) and (selector == GIVEN or k in setup.sizes)
        }

    return Backtest(
        scores=sliceable(scores),
        comparisons=sliceable(comparisons(losses, episode)),
        by_fold=sliceable(by_fold),
        sentinels=pd.Series(picked, name="sentinels")
        .rename_axis(["selector", "k", "fold"])
        .sort_index(),
        horizon=setup.horizon,
        delay=setup.delay,
        scheme=scheme,
        notes=notes,
        by_site=pd.concat(by_site, names=["k"]),
        calibration=pd.concat(calibration, names=["k"]).droplevel(1),
        forecasts=forecasts,
        observed=pd.DataFrame(np.vstack([fold.observed for fold in folds]), origins, sites),
        _losses=losses,
        _episode=episode,
        _tested=tested([outcome.forecasts for outcome in outcomes]),
        _late=tested([outcome.late for outcome in outcomes]),
    )
