"""The level, spread and shape of a sum over sites, from the record of that same sum.

Small biases that do not matter to one site add up over many. The sum of the sites' means is too
high once an epidemic is over, since each holds a little noise. The sum of their medians is too low
where many small sites flicker. So the level lies between the two, and their gap adds to the doubt.
So does its distance from the sentinels' own sum, scaled up, which has no intercept to go stale.
"""

from dataclasses import dataclass, replace

import numpy as np

from snmabayes.arrays import Floats
from snmabayes.calibration.spread import shape_of

# The weight, in rows, of the belief that the sum needs no correction.
PRIOR_ROWS = 3.0
MOST_PERSISTENCE = 0.95


@dataclass(frozen=True, eq=False)
class SumCalibration:
    """By total, the `ratios` that correct the three sums, and the errors' `size` and `shape`."""

    ratios: Floats
    size: Floats
    shape: Floats

    @classmethod
    def fit(
        cls, sums: Floats, parts: Floats, actual: Floats, weights: Floats, *, root: bool
    ) -> "SumCalibration":
        """From what `apply` takes, and the (origin, total) `actual` sums and their `weights`."""
        rows, ones = _as_rows(weights), np.ones(actual.shape[1])
        ratios = np.stack([ones] * len(sums))
        if root:
            squares = (rows * sums**2).sum(axis=1)
            prior = PRIOR_ROWS * squares / np.maximum(rows.sum(axis=0), 1) + 1e-300
            ratios = ((rows * actual * sums).sum(axis=1) + prior) / (squares + prior)
        location, parts = (unsized := cls(ratios, ones, np.empty(0))).apply(sums, parts)
        spread, level = np.linalg.norm(parts, axis=1), location if root else 1
        errors = (actual - location) / np.where(spread > 0, spread, np.inf)
        # As for a site, an error in a root counts for more cases the higher the level. With one
        # error to a row, old rows cannot be spared.
        rows = _as_rows((weights > 0) * level)
        size = np.sqrt(((rows * errors**2).sum(0) + PRIOR_ROWS) / (rows.sum(0) + PRIOR_ROWS))
        errors /= size
        shape = np.array([shape_of(*pair) for pair in zip(errors.T, rows.T, strict=True)])
        # Fitting the level took about one independent row's worth out of the errors, and its own
        # error adds another.
        independent = _as_rows(weights * level**2).sum(axis=0) / _run_length(errors, weights)
        return replace(
            unsized, size=size * np.sqrt(1 + 2 / np.maximum(independent, 2)), shape=shape
        )

    def apply(self, sums: Floats, parts: Floats) -> tuple[Floats, Floats]:
        """The (origin, total) location, and its (origin, factor, total) error: two factors more.

        Args:
            sums: (3, origin, total) of the sites' means, of their medians, and from the sentinels'.
            parts: The error of the first, by factor.
        """
        means, medians, scaled = self.ratios[:, None] * sums
        location = (means + medians) / 2
        gaps = np.stack([(means - medians) / np.sqrt(2), (location - scaled) / 2], axis=1)
        return location, self.size * np.concatenate([parts, gaps], axis=1)


def _as_rows(weights: Floats) -> Floats:
    """Each column scaled to add up to its effective number of rows."""
    return weights * weights.sum(axis=0) / np.maximum(np.square(weights).sum(axis=0), 1e-300)


def _run_length(errors: Floats, weights: Floats) -> Floats:
    """(total,) how many successive errors count as one, were they an AR(1)."""
    cut = np.clip(errors, -3, 3) * np.sqrt(weights)
    persistence = (cut[1:] * cut[:-1]).sum(axis=0) / np.maximum(np.square(cut).sum(axis=0), 1e-300)
    persistence = np.clip(persistence, 0, MOST_PERSISTENCE)
    return (1 + persistence) / (1 - persistence)
