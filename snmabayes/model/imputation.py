"""A Gaussian model of the inputs, which says what a missing input may have been."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from snmabayes.arrays import Floats, Ints, alike, column_means

MOST_FACTORS = 60
# No input is taken to be known better than this share of its variance.
LEAST_UNIQUENESS = 0.005
REFINEMENTS = 3


@dataclass(frozen=True, eq=False)
class Gap:
    """The doubt left in some columns of some rows.

    Their error is `root @ standard normals`, with `root` of shape (column, any).
    """

    rows: Ints
    columns: Ints
    root: Floats

    def effect(self, coefficients: Floats) -> Floats:
        """(any, target) what each of the standard normals adds to `inputs @ coefficients`."""
        return self.root.T @ coefficients[self.columns]


def gap_variance(gaps: list[Gap], coefficients: Floats, n_rows: int) -> Floats:
    """(row, target) variance of `inputs @ coefficients` that comes from the missing inputs."""
    variance = np.zeros((n_rows, coefficients.shape[1]))
    for gap in gaps:
        variance[gap.rows] = np.square(gap.effect(coefficients)).sum(axis=0)
    return variance


@dataclass(frozen=True, eq=False)
class InputModel:
    """inputs ~ Normal(mean, sd (loadings loadings' + diag(uniqueness)) sd), by row."""

    mean: Floats
    sd: Floats
    loadings: Floats
    uniqueness: Floats

    @classmethod
    def fit(cls, inputs: Floats) -> "InputModel":
        """Estimate from (row, column) inputs with NaN, by iterated principal components."""
        seen = ~np.isnan(inputs)
        mean = column_means(inputs)
        sd = np.sqrt(column_means((inputs - mean) ** 2))
        unit = np.where(sd > 0, sd, 1.0)
        rank = max(1, min(inputs.shape[1], len(inputs) // 4, MOST_FACTORS))
        # Residuals about fitted factors are smaller than errors on new rows.
        optimism = (len(inputs) + rank) / max(len(inputs) - rank, 1)
        filled = np.where(seen, inputs, mean)
        for remaining in reversed(range(1 if seen.all() else REFINEMENTS)):
            scores = (filled - mean) / unit
            directions = _leading_directions(scores, rank)
            loadings = scores.T @ directions
            residuals = np.where(seen, scores - directions @ loadings.T, np.nan)
            uniqueness = np.maximum(column_means(residuals**2) * optimism, LEAST_UNIQUENESS)
            model = cls(mean, sd, loadings / np.sqrt(len(inputs)), uniqueness)
            if remaining:
                filled = model.fill(inputs)
        return model

    def fill(self, inputs: Floats) -> Floats:
        """Replace each NaN by its expectation given the rest of its own row."""
        filled = inputs.copy()
        unit = np.where(self.sd > 0, self.sd, 1.0)
        for rows, missing, precision in self._conditionals(inputs):
            scores = np.nan_to_num((inputs[rows] - self.mean) / unit) / self.uniqueness
            factors = np.linalg.solve(precision, (scores @ self.loadings).T)
            expected = (self.loadings[missing] @ factors).T
            filled[np.ix_(rows, missing)] = self.mean[missing] + self.sd[missing] * expected
        return filled

    def gaps(self, inputs: Floats) -> list[Gap]:
        """The doubt that `fill` leaves, for each pattern of NaN."""
        gaps = []
        for rows, missing, precision in self._conditionals(inputs):
            common = np.linalg.solve(np.linalg.cholesky(precision), self.loadings[missing].T).T
            root = np.linalg.cholesky(common @ common.T + np.diag(self.uniqueness[missing]))
            gaps.append(Gap(rows, missing, self.sd[missing, None] * root))
        return gaps

    def _conditionals(self, inputs: Floats) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Rows with the same NaN, those columns, and the precision of the factors there."""
        weighted = self.loadings / np.sqrt(self.uniqueness)[:, None]
        complete = np.eye(weighted.shape[1]) + weighted.T @ weighted
        absent = np.isnan(inputs)
        for rows in alike(absent):
            missing = np.flatnonzero(absent[rows[0]])
            if len(missing):
                yield rows, missing, complete - weighted[missing].T @ weighted[missing]


def _leading_directions(scores: Floats, rank: int) -> Floats:
    """(row, rank) leading left singular vectors, from the smaller Gram matrix."""
    if len(scores) <= scores.shape[1]:
        return np.linalg.eigh(scores @ scores.T)[1][:, -rank:]
    return np.linalg.qr(scores @ np.linalg.eigh(scores.T @ scores)[1][:, : -rank - 1 : -1])[0]
