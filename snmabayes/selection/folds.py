"""Held-out time: which rows train, which are forecast, and the forecasts from one network."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from snmabayes.arrays import Floats, Ints
from snmabayes.errors import InputError, check_count, counted
from snmabayes.forecasting.following import Arrived
from snmabayes.forecasting.forecaster import Forecaster
from snmabayes.forecasting.predictive import Predictive
from snmabayes.model.declaration import Model
from snmabayes.model.defaults import resolve
from snmabayes.model.design import Basis, Design
from snmabayes.panel.panel import Panel

# Forward in time, this share of the rows trains the first fold, and the rest is held out.
FIRST_TRAINING = 0.55
FORWARD_FOLDS = 3
# Late reports are used from this many rows before the first origin.
REMEMBERED_ROWS = 100
# More episodes than the first number are dealt into the second number of folds.
MOST_SINGLE_EPISODES, EPISODE_FOLDS = 10, 5


@dataclass(frozen=True, eq=False)
class Fold:
    """Rows of a panel: those that train, and the origins whose next row is held out."""

    panel: Panel
    model: Model
    training: Ints
    origins: Ints

    @property
    def observed(self) -> Floats:
        """(origin, site) what followed each origin."""
        return self.panel.values[self.origins + 1]

    def design(self) -> Design:
        """Everything that is learned before selecting, from the training rows alone."""
        try:
            design = Design(self.panel.take(self.training), self.model)
            design.origins()
        except InputError as error:
            raise InputError(
                f"cannot hold out time, since a fold trains on {len(self.training)} of the "
                f"{len(self.panel.index)} rows: {error}"
            ) from error
        return design

    def readings(self, design: Design, sentinels: Ints) -> Floats:
        """What the network reads at each origin, from that row and earlier ones."""
        return design.readings(self.panel.watch(sentinels), sentinels)[self.origins]

    def forecast(
        self, design: Design, sentinels: Ints, *, horizon: int = 1, delay: int | None = None
    ) -> Predictive:
        """Of `observed`, from one step before or, with `horizon` 0, from the same row.

        With a `delay`, the other sites' readings are used too, that many steps late.
        """
        basis = design.basis(sentinels)
        return self.arrived(basis, horizon, delay).forecast(Forecaster.fit(basis, horizon))

    def arrived(self, basis: Basis, horizon: int = 1, delay: int | None = None) -> Arrived:
        episode = self.panel.timeline.episode
        rows = np.flatnonzero(np.isin(episode, episode[self.origins]))
        panel, origins = self.panel.take(rows), np.searchsorted(rows, self.origins + 1 - horizon)
        reports = None
        if delay is not None:
            reports = panel.values.copy()
            reports[: max(origins[0] - delay - REMEMBERED_ROWS, 0)] = np.nan
        return Arrived(basis, panel.watch(basis.sites), origins, reports, delay or 0)


def split(panel: Panel, model: Model, count: int | None = None) -> tuple[list[Fold], str]:
    """The folds, and how they were made in words. They depend on the index, not the values."""
    # The family is the kind of data, which a quiet start must not change from fold to fold.
    model = replace(model, family=resolve(model, panel).family)
    origins = np.flatnonzero(panel.timeline.neighbour(1) >= 0)
    by_episode = len(np.unique(panel.timeline.episode[origins])) > 1
    parts, scheme = (_by_episode if by_episode else _forward)(panel, origins, count)
    folds = [Fold(panel, model, *part) for part in parts]
    if all(np.isnan(fold.observed).all() for fold in folds):
        raise InputError("the held-out rows hold no reading to score; drop the empty rows")
    return folds, scheme


def _forward(panel: Panel, origins: Ints, count: int | None) -> tuple[list[tuple[Ints, Ints]], str]:
    held = origins[origins + 1 >= round(FIRST_TRAINING * len(panel.index))]
    if not len(held):
        raise InputError(f"cannot hold out time: {len(panel.index)} rows leave no pair to score")
    if count is None:
        count = min(FORWARD_FOLDS, len(held))
    count = check_count(f"folds, for {len(held)} held-out rows,", count, most=len(held))
    parts = [(np.arange(block[0] + 1), block) for block in np.array_split(held, count)]
    return parts, f"{counted(count, 'fold')} forward in time, over the last {len(held)} rows"


def _by_episode(
    panel: Panel, origins: Ints, count: int | None
) -> tuple[list[tuple[Ints, Ints]], str]:
    # Dealt by label, so that the order in which episodes are given decides nothing.
    names = panel.index.get_level_values(0).map(str)
    scored = pd.Index(sorted(set(names[origins]), key=lambda name: (len(name), name)))
    if count is None:
        count = len(scored) if len(scored) <= MOST_SINGLE_EPISODES else EPISODE_FOLDS
    count = check_count(f"folds, for {len(scored)} episodes,", count, least=2, most=len(scored))
    place = scored.get_indexer(names)
    fold = np.where(place < 0, -1, place % count)
    parts = [(np.flatnonzero(fold != i), origins[fold[origins] == i]) for i in range(count)]
    if count == len(scored):
        return parts, f"{count} folds that each leave out one episode"
    return parts, f"{len(scored)} episodes dealt into {count} folds, each left out in turn"
