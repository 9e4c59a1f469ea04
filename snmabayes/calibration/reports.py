"""Late, occasional or ragged reports from unwatched sites: a Kalman filter on each one's errors.

In units of its spread, a site's error is a fast and a slow AR(1) part, plus noise. Each site has
a filter of its own with two states, so nothing is of the size sites by sites.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from snmabayes.arrays import Bools, Floats, Ints
from snmabayes.calibration.record import Record
from snmabayes.panel.timeline import Timeline

LAGS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24])
FAST, SLOW = (0.3, 0.5, 0.65, 0.8, 0.88), (0.93, 0.96, 0.98, 0.995)
# The two parts leave at least this share of the variance to the noise, which bounds the gains.
LEAST_NOISE = 0.05
# The weight, in rows, of the belief that a site's errors persist as much as the others'.
SITE_PRIOR = 60.0


@dataclass(frozen=True, eq=False)
class Memory:
    """How long errors last.

    Attributes:
        decay: (part,) the share of it that is left after a step.
        variance: (part, site) its share of the error's variance.
        bias: The errors' mean, which the forecast's shape already allows for.
    """

    decay: Floats
    variance: Floats
    bias: float

    @classmethod
    def fit(cls, record: Record, timeline: Timeline, unwatched: Bools) -> "Memory":
        """Match the autocorrelation of the record, whose origins are rows of `timeline`."""
        from scipy import optimize

        errors = np.full((record.n_rows, len(unwatched)), np.nan, record.location.dtype)
        weights = np.zeros_like(errors)
        errors[record.origins] = record.errors()
        weights[record.origins] = record.cell_weights()
        weights[np.isnan(errors) | ~unwatched] = 0
        bias = float(np.nansum(weights * errors) / (weights.sum() or 1.0))
        errors, products, squares = errors - bias, [], []
        for lag in LAGS:
            earlier = timeline.shift(errors, -lag)
            products.append(np.nansum(weights * errors * earlier, axis=0))
            squares.append(np.nansum(weights * (errors**2 + earlier**2) / 2, axis=0))
        seen = np.sum(squares, axis=1) > 0
        if not seen.any():
            return cls(np.zeros(2), np.zeros((2, len(unwatched))), bias)
        found = np.sum(products, axis=1)[seen] / np.sum(squares, axis=1)[seen]
        fits = {
            decay: optimize.nnls(np.power(decay, LAGS[seen, None]), found)
            for decay in product(FAST, SLOW)
        }
        decay = min(fits, key=lambda decay: fits[decay][1])
        own = np.sum(products[:3], axis=0) / np.maximum(np.sum(squares[:3], axis=0), 1e-30)
        common = np.sum(products[:3]) / max(np.sum(squares[:3]), 1e-30)
        rows = weights.sum(axis=0) ** 2 / np.maximum(np.square(weights).sum(axis=0), 1e-30)
        size = np.maximum(rows * own / max(common, 0.01) + SITE_PRIOR, 0) / (rows + SITE_PRIOR)
        variance = fits[decay][0][:, None] * size
        variance /= np.maximum(variance.sum(axis=0) / (1 - LEAST_NOISE), 1)
        return cls(np.array(decay), variance, bias)

    def follow(
        self, errors: Floats, timeline: Timeline, horizon: int, rows: Ints
    ) -> tuple[Floats, Floats]:
        """The mean of the error `horizon` steps after each of `rows`, and its share of variance.

        Both are (row, site), given the (row, site) `errors` up to that row, NaN where unknown.
        """
        place = np.full(len(errors), -1)
        place[rows] = np.arange(len(rows))
        shift, left = np.zeros((2, len(rows), errors.shape[1]))
        steps = np.where(np.diff(timeline.episode), np.inf, np.diff(timeline.position))
        prior = np.eye(2)[..., None] * self.variance
        # `known` is the prior covariance less the posterior's, and simply decays with time.
        mean, known, ahead = np.zeros_like(self.variance), np.zeros_like(prior), self.decay**horizon
        for row, step in enumerate([np.inf, *steps]):
            kept = self.decay**step
            mean, known = kept[:, None] * mean, np.outer(kept, kept)[..., None] * known
            if (seen := ~np.isnan(errors[row])).any():
                covariance = (prior - known).sum(axis=1)
                gain = seen * covariance / (1 - known.sum(axis=(0, 1)))
                mean = mean + gain * np.nan_to_num(errors[row] - self.bias - mean.sum(axis=0))
                known = known + gain[:, None] * covariance
            if place[row] >= 0:
                shift[place[row]] = ahead @ mean
                left[place[row]] = 1 - np.einsum("a,abs,b->s", ahead, known, ahead)
        return shift, left
