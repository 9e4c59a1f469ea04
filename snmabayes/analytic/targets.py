"""The targets as a Gaussian step reads them, with a few stand-ins for the many.

Complete targets with no link of their own enter a step only through Y Y' and Y diag(weights) Y'.
As many stand-ins as there are rows have the same two sums, however many targets they replace.
"""

from dataclasses import dataclass, replace

import numpy as np

from snmabayes.arrays import Bools, Floats, Ints, column_means, runs
from snmabayes.model.regression import Regression

# Stand-ins pay from this many targets for each row, and up to this many rows for each column.
LEAST_TARGETS, MOST_ROWS = 3, 20


@dataclass(frozen=True, eq=False)
class Targets:
    """Finite targets: a missing one is at its current expectation.

    Attributes:
        values: (row, target).
        block: (target,) ascending places in the regression. Stand-ins come after its last.
        weights: (target,) for the costs, which stand for the `asked` ones.
    """

    values: Floats
    missing: Bools | None
    block: Ints
    weights: Floats
    asked: Floats | None = None

    @classmethod
    def of(cls, values: Floats) -> "Targets":
        missing, block = np.isnan(values), np.arange(values.shape[1])
        if not missing.any():
            return cls(values, None, block, np.ones(len(block)))
        values = np.where(missing, column_means(values), values)
        return cls(values, missing, block, np.ones(len(block)))

    def whole(self, regression: Regression) -> Floats:
        """(row, target) all of the regression's targets."""
        real = self.block < regression.n_targets
        if real.all() or self.missing is None:
            return self.values if real.all() else regression.targets
        values = regression.targets.copy()
        values[:, self.block[real]] = self.values[:, real]
        return values

    def condensed(self, regression: Regression, weights: Floats | None) -> "Targets":
        """With stand-ins where they pay, and under these weights, if any."""
        if weights is not None and weights is not self.asked:
            missing = None if self.missing is None else np.isnan(regression.targets)
            block = np.arange(regression.n_targets)
            self = Targets(self.whole(regression), missing, block, weights, weights)
        rows, columns = regression.inputs.shape
        if len(self.block) < LEAST_TARGETS * rows or rows > MOST_ROWS * columns:
            return self
        kept = np.isin(self.block, regression.sites) & (regression.own_variance > 0)
        if self.missing is not None:
            kept |= self.missing.any(axis=0)
        # Condensing copies the kept ones, which a few others do not repay.
        if (~kept).sum() < max(LEAST_TARGETS * rows, len(kept) / 4):
            return self
        values, weights = _stand_ins(self.values, self.weights, np.flatnonzero(~kept))
        padding = (0, 0), (0, len(weights))
        return replace(
            self,
            values=np.vstack([self.values.T[kept], values.T]).T,
            missing=None if self.missing is None else np.pad(self.missing[:, kept], padding),
            block=np.append(self.block[kept], regression.n_targets + np.arange(len(weights))),
            weights=np.append(self.weights[kept], weights),
        )


def _stand_ins(values: Floats, weights: Floats, among: Ints) -> tuple[Floats, Floats]:
    """Columns and weights with the same two sums: a basis in which both are diagonal."""
    plain, weighted = np.zeros((2, len(values), len(values)))
    for run in runs(len(among), len(values), least=len(values)):
        part = values.T[among[run]]
        plain += part.T @ part
        part *= np.sqrt(weights[among[run], None])
        weighted += part.T @ part
    squares, basis = np.linalg.eigh(plain)
    squares = np.maximum(squares, 1e-15 * squares[-1] or 1e-300)
    whitening = basis / np.sqrt(squares)
    found, rotation = np.linalg.eigh(whitening.T @ weighted @ whitening)
    return basis * np.sqrt(squares) @ rotation, np.maximum(found, 0)
