"""What a backtest found."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from snmabayes.arrays import Ints
from snmabayes.display import Displayed
from snmabayes.errors import InputError, check_choice, counted
from snmabayes.evaluation.alerting import alert_scores
from snmabayes.evaluation.breakdown import Tested
from snmabayes.evaluation.comparison import (
    COMPARED,
    contrast,
    hardest,
    in_words,
    outcome_text,
    subject_at,
)
from snmabayes.evaluation.trial import ALL, GIVEN, OURS, RIDGE, Key
from snmabayes.execution import one_blas_thread
from snmabayes.forecasting.alerts import PROBABILITY, check_probability
from snmabayes.forecasting.forecast import Forecast
from snmabayes.forecasting.thresholds import Threshold
from snmabayes.selection.paired import Paired

KEYS = ["selector", "predictor", "k"]
CHANGES = "The change in error against each rival's better predictor, with its paired 95% interval"
_RIVALS = {OURS: "a fresh selection", RIDGE: "ridge on the same sites", ALL: "every site monitored"}


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Displayed):
    """Scores on held-out rows. `backtest` makes it.

    From `by_site` on, the attributes are of our selector with our predictor. In `comparisons`,
    `breakdown`, `late` and `alerts`, a given network stands in our place at its size.

    Attributes:
        scores: By (selector, predictor, k), over all held-out cells: rmse, wis and coverage
            (of the 90 % interval), or log_loss and brier for 0/1 data; and failure_rate.
            Where the budget decides the size, also the mean `sites` and `cost` of a fold.
        comparisons: By (k, selector, predictor, score), the `change` of our score over that
            rival's, its paired 95 % interval from `low` to `high`, and the `outcome`: "better",
            "tie" or "worse".
        by_fold: The scores by (selector, predictor, k, fold).
        sentinels: By (selector, k, fold), the list of sites that was picked.
        horizon, delay: As they were given to `backtest`.
        scheme: How the folds were made, in words.
        notes: What was changed in the data, or left out of the comparison.
        by_site: The scores by (k, site).
        calibration: By k, the `expected` and `observed` share of `count` cells: within each
            central interval, or with an event in each bin of probability.
        forecasts: By k, the forecast from every held-out origin.
        observed: (origin, site) what each of those forecasts was of.
    """

    scores: pd.DataFrame
    comparisons: pd.DataFrame
    by_fold: pd.DataFrame
    sentinels: pd.Series
    horizon: int
    delay: int | None
    scheme: str
    notes: tuple[str, ...]
    by_site: pd.DataFrame
    calibration: pd.DataFrame
    forecasts: Mapping[int, Forecast]
    observed: pd.DataFrame
    _losses: Mapping[Key, pd.DataFrame]
    _episode: Ints
    _tested: Mapping[int, Tested]
    _late: Mapping[int, Tested]

    @property
    def curve(self) -> pd.DataFrame:
        """By k, the scores of our selector with our predictor."""
        return self.scores.xs((OURS, OURS), level=KEYS[:2])

    @cached_property
    @one_blas_thread()
    def breakdown(self) -> pd.DataFrame:
        """By (k, places), the `mean` reading and the scores.

        The places are the "watched" and "unwatched" sites, the "regions" and the "total".
        """
        return _by_size({k: tested.scores() for k, tested in self._tested.items()})

    @cached_property
    @one_blas_thread()
    def late(self) -> pd.DataFrame | None:
        """With a `delay`, by (k, places, score): the score `without` and `with` late reports.

        Its `change`, `low`, `high` and `outcome` are as in `comparisons`.
        """
        tables = {k: tested.against(self._tested[k]) for k, tested in self._late.items()}
        return _by_size(tables) if tables else None

    @one_blas_thread()
    def alerts(
        self,
        *,
        threshold: Threshold = None,
        probability: float = PROBABILITY,
        use: Literal["sentinels", "all"] = "sentinels",
    ) -> pd.DataFrame:
        """By (k, places), how good the alerts would have been. The options are as for `alerts`.

        Returns:
            The number of `exceedances` and of `alerts`; the share of the former that was
            `caught`, and of the latter that were `false_alarms`. The number of `spells`, or runs
            of exceedances; the share of `spells_caught`, and their mean `delay` in steps to the
            first alert. The Brier `skill` over the seasonal base rate, with its `low`, `high` and
            `outcome`. The share of thresholds that are `seasonal`.
        """
        check_choice("use", use, ("sentinels", "all"))
        if use == "all" and self.delay is None:
            raise InputError("use='all' needs a backtest that was given the reports' delay=")
        tested, least = self._late if use == "all" else self._tested, check_probability(probability)
        return _by_size({k: alert_scores(each, threshold, least) for k, each in tested.items()})

    @property
    def summary(self) -> str:
        """For each k, the scores, and how they stand against each rival's better predictor."""
        lines = []
        for k in sorted({k for selector, _, k in self.scores.index if selector != ALL}):
            subject = subject_at(self.scores.index, k)
            own = self.scores.loc[subject, OURS, k]
            who = "The given network, " * (subject == GIVEN) + f"k = {k}"
            figures = (
                f"{name} {own[score]:.4g}" for score, name in COMPARED.items() if score in own
            )
            sentences = in_words(rivals_at(self, k), _RIVALS)
            lines.append(" ".join([f"{who}: {', '.join(figures)}.", *sentences]))
        return "\n".join(lines)

    def _parts(self) -> list[str | pd.DataFrame]:
        parts = [part for titled in tables(self).items() for part in titled]
        return [*parts, *self.summary.splitlines(), *(f"Note: {note}" for note in self.notes)]


def rivals_at(backtest: Backtest, k: int) -> pd.DataFrame:
    """By (rival, score), the comparison that flatters us least."""
    return hardest(backtest.comparisons, k, subject_at(backtest.scores.index, k))


def tables(backtest: Backtest) -> dict[str, pd.DataFrame]:
    """What is printed of a backtest, by title."""
    what = "Held out" if backtest.horizon else "The present, held out"
    found = {
        f"{what}: {backtest.scheme}": backtest.scores,
        CHANGES: changes(backtest),
        "By kind of place": backtest.breakdown,
    }
    if (late := backtest.late) is not None:
        title = f"With the other sites' reports, {counted(backtest.delay or 0, 'step')} late"
        texts = [outcome_text(row) for _, row in late.iterrows()]
        found[title] = late[["without", "with"]].assign(change=texts)
    return {title: table for title, table in found.items() if len(table)}


def changes(backtest: Backtest) -> pd.DataFrame:
    """By (k, rival), each score's change, interval and outcome as text."""
    cells: dict[str, dict[tuple[int, str], str]] = {}
    for k in backtest.comparisons.index.unique("k"):
        for (rival, score), row in rivals_at(backtest, k).iterrows():
            cells.setdefault(score, {})[k, rival] = outcome_text(row)
    table = pd.DataFrame({score: cells[score] for score in COMPARED if score in cells})
    return table.rename_axis(["k", "against"]) if cells else table


def between(backtest: Backtest, mine: Key, theirs: Key, score: str) -> Paired:
    """Any two rows of the scores, compared."""
    return contrast(backtest._losses[mine], backtest._losses[theirs], score, backtest._episode)


def _by_size(tables: Mapping[int, pd.DataFrame]) -> pd.DataFrame:
    return sliceable(pd.concat(tables, names=["k"]))


def sliceable(table: pd.DataFrame) -> pd.DataFrame:
    """With ours first, on an index that pandas takes as sorted, so `.loc` gives no warning."""
    keys = table.index.to_frame(index=False)
    levels = [
        keys[name].unique() if name in (*KEYS[:2], "score", "places") else np.unique(keys[name])
        for name in keys
    ]
    codes = [
        pd.Index(level).get_indexer(keys[name]) for level, name in zip(levels, keys, strict=True)
    ]
    index = pd.MultiIndex(levels, codes, names=list(keys))
    return table.set_axis(index).iloc[np.lexsort(codes[::-1])]
