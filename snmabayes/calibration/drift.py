"""What the sentinels' own readings say about how far the errors have left the record."""

from dataclasses import dataclass

import numpy as np

from snmabayes.arrays import Bools, Floats
from snmabayes.calibration.record import Record
from snmabayes.calibration.spread import some_sites
from snmabayes.panel.timeline import Timeline

# Squared standardised errors are cut here, so that one wild reading is not taken for a change.
LARGEST_SQUARE = 9.0
# In the links among the sentinels: the share of the rows over which a weight halves, and the
# penalty, in units of a column's sum of squares.
HALF_LIFE, PENALTY = 0.15, 0.02
# Errors that persist over this share of the rows are drift. Their share of the variance is
# added again over each such stretch after training, up to this much in all.
STRETCH, MOST_GROWTH = 1 / 12, 1.5


@dataclass(frozen=True)
class Gauge:
    """A moving mean square of errors, as a multiple of its value in training.

    Attributes:
        decay: What is left of a row's weight a step later.
        prior: The weight, in errors, of the belief that nothing has changed.
        limits: The least and the most of a reading that acts on the variance.
    """

    decay: float
    prior: float
    limits: tuple[float, float]

    def read(self, errors: Floats, weights: Floats, usual: float, timeline: Timeline) -> Floats:
        """(row,), from (row, sentinel) errors that are NaN where they do not count."""
        weights = np.where(np.isnan(errors), 0, weights)
        squares = np.minimum(np.nan_to_num(errors) ** 2, LARGEST_SQUARE) / usual
        # Sentinels err together, so k of them count as the root of k.
        counts = np.sqrt((weights > 0).sum(axis=1))
        sums = np.column_stack([(weights * squares).sum(axis=1), weights.sum(axis=1), counts])
        total, weight, count = timeline.fading(sums, self.decay).T
        return (count * total / np.maximum(weight, 1e-300) + self.prior) / (count + self.prior)


# The sentinels' forecast errors tell of a rough season, and their errors as estimates of one
# another tell of links that have moved. The root of the latter reading acts on the variance.
SEASON = Gauge(decay=0.7, prior=8, limits=(0.9, 2.0))
LINKS = Gauge(decay=0.9, prior=10, limits=(0.9, 9.0))
# Past this reading of LINKS, the user is told.
ALARM = 3.0


def mean_square(errors: Floats, weights: Floats) -> float:
    """What a `Gauge` would read on all these rows, before it is divided by the usual."""
    weights = np.where(np.isnan(errors), 0, weights)
    total = np.vdot(weights, np.minimum(np.nan_to_num(errors) ** 2, LARGEST_SQUARE))
    return max(float(total / (weights.sum() or 1.0)), 1e-3)


def from_the_others(training: Floats, new: Floats) -> tuple[Floats, Floats, Floats]:
    """Each sentinel less its ridge estimate from the others, in the training rows and new ones.

    A training row is left out of its own estimate. The third array is each one's weight.
    """
    weights = 0.5 ** (np.linspace(1, 0, len(training)) / HALF_LIFE)[:, None]
    gram = (weights * training).T @ training
    precision = np.linalg.inv(gram + np.diag(PENALTY * gram.diagonal() + 1e-12))
    through = training @ precision
    whole = np.einsum("rs,rs->r", through, training)[:, None]
    leverage = weights * (whole - through**2 / precision.diagonal())
    known = through / precision.diagonal() / np.maximum(1 - leverage, 0.05)
    return known, new @ precision / precision.diagonal(), weights


def drift_rate(record: Record, unwatched: Bools) -> float:
    """The share by which an unwatched site's variance grows in a step after training."""
    lag = max(round(STRETCH * len(record.origins)), 2)
    some = some_sites(record.spread)
    record = record.at(some[unwatched[some]])
    errors = np.clip(np.nan_to_num(record.errors()), -3, 3) * np.sqrt(record.cell_weights())
    if not errors.any() or len(errors) <= lag:
        return 0.0
    return max(float(np.vdot(errors[lag:], errors[:-lag]) / np.vdot(errors, errors)), 0) / lag


def steps_away(timeline: Timeline, training: Timeline) -> Floats:
    """(row,) how long after the training rows each row comes, and 0 for one among them.

    Rows whose times cannot be set against the training rows' count as the very next.
    """
    clock = training.clock
    if timeline.clock != clock or clock.kind == "label" or np.ptp(training.episode):
        return np.ones(len(timeline.time))
    return np.maximum(np.round((timeline.time - training.time.max()) / clock.step), 0)
