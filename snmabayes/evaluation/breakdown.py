"""One network's held-out forecasts by kind of place: watched, unwatched, regions and the total."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from snmabayes.arrays import Floats, Ints
from snmabayes.evaluation.comparison import COMPARED, contrast
from snmabayes.forecasting.predictive import Distribution, Predictive
from snmabayes.forecasting.scores import means, tally
from snmabayes.forecasting.thresholds import are_whole, with_totals
from snmabayes.forecasting.totals import totals_of
from snmabayes.panel.places import Places
from snmabayes.selection.folds import Fold

SITES, TOTALS = ("watched", "unwatched"), ("regions", "total")


@dataclass(frozen=True, eq=False)
class Tested:
    """By fold, a network and its forecasts. The places are the sites, then `Places.totals`.

    Attributes:
        weights: (site,) as in `select`.
    """

    folds: Sequence[Fold]
    sentinels: Sequence[Ints]
    forecasts: Sequence[Predictive]
    places: Places
    weights: Floats

    @cached_property
    def rows(self) -> Ints:
        """The panel's rows that were held out."""
        return np.concatenate([fold.origins + 1 for fold in self.folds])

    @property
    def episode(self) -> Ints:
        return self.folds[0].panel.timeline.episode[self.rows]

    @cached_property
    def observed(self) -> Floats:
        """(row, place)."""
        return with_totals(self.folds[0].panel.values, self.places)[self.rows]

    @cached_property
    def totals(self) -> list[Distribution]:
        weights = self.places.totals().to_numpy()
        return [totals_of(part, weights) for part in self.forecasts]

    @cached_property
    def kind(self) -> Ints:
        """(row, place) positions in SITES + TOTALS."""
        kind = np.full((len(self.folds), self.observed.shape[1]), 2, np.int8)
        kind[:, : len(self.weights)], kind[:, -1] = 1, 3
        for row, sentinels in zip(kind, self.sentinels, strict=True):
            row[sentinels] = 0
        return np.repeat(kind, [len(fold.origins) for fold in self.folds], axis=0)

    @cached_property
    def losses(self) -> dict[str, pd.DataFrame]:
        """For each kind of place that had a reading, the sums of losses and readings by row."""
        whole, n_sites = are_whole(self.folds[0].panel.values), len(self.weights)
        ends, found = np.cumsum([len(fold.origins) for fold in self.folds])[:-1], {}
        for code, name in enumerate(SITES + TOTALS):
            observed = np.where(self.kind == code, self.observed, np.nan)
            observed = observed[:, :n_sites] if name in SITES else observed[:, n_sites:]
            if np.isnan(observed).all():
                continue
            weights = self.weights if name in SITES else np.ones(observed.shape[1])
            rounded = whole and (name in SITES or not self.places.rates)
            parts = self.forecasts if name in SITES else self.totals
            tallies = (
                tally(part, truth, rounded, weights).by_origin
                for part, truth in zip(parts, np.split(observed, ends), strict=True)
            )
            found[name] = pd.concat(tallies).assign(mean=np.nan_to_num(observed) @ weights)
        return found

    def scores(self) -> pd.DataFrame:
        """`Backtest.breakdown`."""
        table = means(pd.DataFrame({name: rows.sum() for name, rows in self.losses.items()}).T)
        order = pd.Index(["mean", *COMPARED, "coverage"])
        return table[order.intersection(table.columns)].rename_axis("places")

    def against(self, other: "Tested") -> pd.DataFrame:
        """`Backtest.late`. The watched sites are left out, as no other report bears on them."""
        rows = []
        for name in [name for name in self.losses if name != "watched"]:
            mine, theirs = (each.losses[name] for each in (self, other))
            both = means(pd.DataFrame([theirs.sum(), mine.sum()]))
            for score in pd.Index(COMPARED).intersection(mine.columns):
                pair = contrast(mine, theirs, score, self.episode)
                rows.append((name, score, *both[score], *vars(pair).values(), pair.outcome))
        names = ["places", "score", "without", "with", "change", "low", "high", "outcome"]
        return pd.DataFrame(rows, columns=names).set_index(names[:2])
