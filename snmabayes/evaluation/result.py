"""What a backtest found, put together from its folds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from snmabayes.arrays import Ints
from snmabayes.display import Displayed
from snmabayes.evaluation.scores import means
from snmabayes.evaluation.trial import GIVEN, OURS, RIDGE, Outcome
from snmabayes.forecasting.forecast import Forecast
from snmabayes.forecasting.joined import Joined
from snmabayes.selection.folds import Fold
from snmabayes.selection.request import Request

KEYS = ["selector", "predictor", "k"]
# Errors within this share of each other are a tie.
TIE = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Displayed):
    """Scores one step ahead on held-out rows. `backtest` makes it.

    The last four attributes are of our selector with our predictor.

    Attributes:
        scores: By (selector, predictor, k), over all held-out cells: rmse, wis and coverage
            (of the 90 % interval), or log_loss and brier for 0/1 data; and failure_rate.
        by_fold: The same, by (selector, predictor, k, fold).
        sentinels: By (selector, k, fold), the list of sites that was picked.
        scheme: How the folds were made, in words.
        notes: What was changed in the data, or left out of the comparison.
        by_site: The scores by (k, site).
        calibration: By k, the `expected` and `observed` share of `count` cells: within each
            central interval, or with an event in each bin of probability.
        forecasts: By k, the forecast from every held-out origin.
        observed: (origin, site) what followed each of those origins.
    """

    scores: pd.DataFrame
    by_fold: pd.DataFrame
    sentinels: pd.Series
    scheme: str
    notes: tuple[str, ...]
    by_site: pd.DataFrame
    calibration: pd.DataFrame
    forecasts: Mapping[int, Forecast]
    observed: pd.DataFrame

    @property
    def curve(self) -> pd.DataFrame:
        """By k, the scores of our selector with our predictor."""
        return self.scores.xs((OURS, OURS), level=KEYS[:2])

    @property
    def summary(self) -> str:
        """How we did against the best baseline for each k, and against any given sentinels."""
        score, name = ("rmse", "RMSE") if "rmse" in self.scores else ("log_loss", "log loss")
        errors, lines = self.scores[score].to_dict(), []
        for k, ours in self.curve[score].items():
            rivals = {
                (selector, predictor): error
                for (selector, predictor, size), error in errors.items()
                if size == k and selector not in (OURS, GIVEN, "all")
            }
            line = f"k = {k}: {name} {ours:.4g}"
            if rivals:
                (selector, predictor), error = min(rivals.items(), key=lambda rival: rival[1])
                outcome = _outcome(error, ours)
                forecaster = "ridge" if predictor == RIDGE else "our predictor"
                line += (
                    f"; the best baseline, {selector} with {forecaster}, {outcome} ({error:.4g})"
                )
            lines.append(f"{line}.")
        if given := {key[2]: error for key, error in errors.items() if key[:2] == (GIVEN, OURS)}:
            ((k, error),) = given.items()
            line = f"The given network, k = {k}: {name} {error:.4g}"
            if (ours := errors.get((OURS, OURS, k))) is not None:
                line += f"; a fresh selection {_outcome(ours, error)} ({ours:.4g})"
            lines.append(f"{line}.")
        if everyone := [error for key, error in errors.items() if key[0] == "all"]:
            lines.append(f"Monitoring every site: {name} {min(everyone):.4g}.")
        return "\n".join(lines)

    def _parts(self) -> list[str | pd.DataFrame]:
        notes = [f"Note: {note}" for note in self.notes]
        return [f"Backtest: {self.scheme}", self.scores, *self.summary.splitlines(), *notes]


def _outcome(rival: float, error: float) -> str:
    if abs(rival - error) <= TIE * error:
        return "ties with it"
    return "beats it" if rival < error else "does not beat it"


def gather(
    folds: Sequence[Fold],
    outcomes: Sequence[Outcome],
    request: Request,
    truth: Ints | None,
    scheme: str,
    notes: tuple[str, ...],
) -> Backtest:
    panel, sites = folds[0].panel, request.sites.rename("site")
    keys = list(outcomes[0].sums)
    numbered = list(enumerate(outcomes, 1))
    sums = pd.DataFrame(
        [request.weights @ outcome.sums[key] for key in keys for outcome in outcomes],
        pd.MultiIndex.from_tuples(
            [(*key, fold) for key in keys for fold, _ in numbered], names=[*KEYS, "fold"]
        ),
    )
    scores, by_fold = means(sums.groupby(KEYS, sort=False).sum()), means(sums)
    if truth is not None:
        by_fold["failure_rate"] = [
            np.nan if selector == "all" else 1 - np.isin(truth, outcome.picks[selector, k]).mean()
            for selector, _, k in keys
            for outcome in outcomes
        ]
        scores["failure_rate"] = by_fold["failure_rate"].groupby(KEYS, sort=False).mean()
    picked = {
        (*key, fold): sites[sentinels].tolist()
        for fold, outcome in numbered
        for key, sentinels in outcome.picks.items()
    }

    by_site, calibration, forecasts = {}, {}, {}
    origins = panel.index[np.concatenate([fold.origins for fold in folds])]
    for k in outcomes[0].forecasts:
        by_site[k] = means(sum(o.sums[OURS, OURS, k] for o in outcomes)).set_axis(sites)
        counts = cast(pd.DataFrame, sum(outcome.calibration[k] for outcome in outcomes))
        calibration[k] = means(counts).assign(count=counts["count"])[counts["count"] > 0]
        joined = Joined([outcome.forecasts[k] for outcome in outcomes])
        forecasts[k] = Forecast(origins, sites, {1: joined}, panel.timeline.clock)
    return Backtest(
        scores=_sliceable(scores),
        by_fold=_sliceable(by_fold),
        sentinels=pd.Series(picked, name="sentinels")
        .rename_axis(["selector", "k", "fold"])
        .sort_index(),
        scheme=scheme,
        notes=notes,
        by_site=pd.concat(by_site, names=["k"]),
        calibration=pd.concat(calibration, names=["k"]).droplevel(1),
        forecasts=forecasts,
        observed=pd.DataFrame(np.vstack([fold.observed for fold in folds]), origins, sites),
    )


def _sliceable(table: pd.DataFrame) -> pd.DataFrame:
    """With ours first, on an index that pandas takes as sorted, so `.loc` gives no warning."""
    keys = table.index.to_frame(index=False)
    levels = [keys[name].unique() if name in KEYS[:2] else np.unique(keys[name]) for name in keys]
    codes = [
        pd.Index(level).get_indexer(keys[name]) for level, name in zip(levels, keys, strict=True)
    ]
    index = pd.MultiIndex(levels, codes, names=list(keys))
    return table.set_axis(index).iloc[np.lexsort(codes[::-1])]
