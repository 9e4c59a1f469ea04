"""The 0/1 targets, and their log likelihood as a quadratic in each cell's logit."""

from dataclasses import dataclass

import numpy as np

from snmabayes.analytic.logistic import bound_curvature, expected_sigmoid, rough_sigmoid
from snmabayes.arrays import Floats


@dataclass(frozen=True, eq=False)
class Events:
    """Their precision is that of all work by cell.

    Attributes:
        labels: (row, target) y - 1/2, and 0 where missing.
        seen: (row, target) 1, and 0 where missing; None if nothing is.
    """

    labels: Floats
    seen: Floats | None

    @classmethod
    def of(cls, targets: Floats, precision: type) -> "Events":
        seen = ~np.isnan(targets)
        labels: Floats = np.where(seen, targets - 0.5, 0).astype(precision)
        return cls(labels, None if seen.all() else seen.astype(precision))

    @property
    def precision(self) -> np.dtype:
        return self.labels.dtype

    def expand(
        self,
        approximation: str,
        logit: Floats,
        variance: Floats,
        run: slice = slice(None),
        *,
        rough: bool = False,
    ) -> tuple[Floats, Floats]:
        """The slope and curvature of the expected log likelihood, or of its bound.

        The arguments and results are (row, target), for the targets in `run`.
        """
        if approximation == "quadrature":
            expected, curvature = (rough_sigmoid if rough else expected_sigmoid)(logit, variance)
            expected -= 0.5
        else:
            square = logit**2
            square += variance
            if approximation == "tied":
                square = square.mean(axis=1, keepdims=True)
            curvature = bound_curvature(square)
            expected = curvature * logit
        slope = np.subtract(self.labels[:, run], expected, out=expected)
        if self.seen is None:
            return slope, curvature
        return slope * self.seen[:, run], curvature * self.seen[:, run]
