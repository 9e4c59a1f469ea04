"""The paper's three case studies (section 4.2) as rules that split any panel."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from snmabayes.errors import InputError


@dataclass(frozen=True, eq=False)
class Split:
    """Every row of `run` but the first is forecast. Those from `first_test` on are held out."""

    name: str
    train: pd.DataFrame
    run: pd.DataFrame
    first_test: int


@dataclass(frozen=True)
class Windows:
    """Train on some rows of a series, and test on those that follow.

    Attributes:
        k: The number of sentinels in the paper's example.
        start_week: Start a window in this ISO week of each year. Without it, the test rows
            tile the series back from its end.
    """

    train: int
    test: int
    k: int
    start_week: int | None = None

    def splits(self, panel: pd.DataFrame) -> Iterator[Split]:
        length = self.train + self.test
        starts = np.arange(len(panel) - length + 1)
        if self.start_week is None:
            starts = starts[:: -self.test][::-1]
        else:
            starts = starts[panel.index[starts].isocalendar()["week"] == self.start_week]
        if not len(starts):
            raise InputError(f"the panel's {len(panel)} rows hold no window of {length} rows")
        for start in starts:
            run = panel.iloc[start : start + length]
            yield Split(f"{run.index[0]:%Y-%m-%d}", run.iloc[: self.train], run, self.train)

    def example_k(self, sites: int) -> int:
        return min(self.k, sites)

    def sizes(self, sites: int) -> list[int]:
        return list(range(1, sites + 1))


@dataclass(frozen=True)
class Episodes:
    """Leave out each of the longest episodes in turn, on the sites with the most events.

    Attributes:
        share: Of the sites, the share that the paper's example watches.
    """

    episodes: int
    sites: int
    share: float
    other_shares: tuple[float, ...] = (0.05, 0.15, 0.33)

    def splits(self, panel: pd.DataFrame) -> Iterator[Split]:
        if panel.index.nlevels != 2:
            raise InputError("the panel needs an episode column, so that one can be left out")
        episode = panel.index.get_level_values(0)
        longest = panel.groupby(episode).size().nlargest(self.episodes).index
        active = panel[episode.isin(longest)].sum().nlargest(self.sites).index
        for name in sorted(longest):
            train = panel.loc[episode.isin(longest) & (episode != name), active]
            yield Split(str(name), train, panel.loc[episode == name, active], 1)

    def example_k(self, sites: int) -> int:
        return round(self.share * sites)

    def sizes(self, sites: int) -> list[int]:
        return sorted({max(round(s * sites), 1) for s in (self.share, *self.other_shares)})


HONG_KONG = Windows(train=25, test=10, k=8)
TENGCHONG = Windows(train=41, test=12, k=7)
TIEBA = Episodes(episodes=11, sites=100, share=0.66)
