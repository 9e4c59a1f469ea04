"""The folds' forecasts, end to end, as one distribution that a `Forecast` can hold."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from snmabayes.arrays import Bools, Floats, Ints
from snmabayes.forecasting.predictive import Distribution, Rows


@dataclass(frozen=True, eq=False)
class Joined(Distribution):
    """Each part's origins in turn."""

    parts: Sequence[Distribution]

    @property
    def events(self) -> bool:
        return self.parts[0].events

    def is_known(self) -> Bools:
        return np.vstack(
            [part.is_known() | np.zeros(part.mean().shape, bool) for part in self.parts]
        )

    def mean(self) -> Floats:
        return np.vstack([part.mean() for part in self.parts])

    def value(self, score: Floats, origins: Rows = slice(None)) -> Floats:
        return np.vstack([part.value(score) for part in self.parts])[origins]

    def exceedance(self, threshold: Floats) -> Floats:
        return np.vstack([part.exceedance(threshold) for part in self.parts])

    def take(self, origins: Ints) -> "Joined":
        ends = np.cumsum([len(part.mean()) for part in self.parts])
        within = np.split(origins, np.searchsorted(origins, ends[:-1]))
        pairs = zip(self.parts, within, [0, *ends[:-1]], strict=True)
        return Joined([part.take(rows - start) for part, rows, start in pairs])

    def draws(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        for part in self.parts:
            yield from part.draws(count, rng)
