"""The chance of being above a threshold, for each site, each region and the total."""

from numbers import Real

import numpy as np

from snmabayes.arrays import Floats
from snmabayes.errors import InputError
from snmabayes.forecasting.predictive import Distribution
from snmabayes.panel.places import Places

# An alert is raised where the threshold is at least as likely to be passed as not.
PROBABILITY = 0.5


def check_probability(probability: object) -> float:
    if isinstance(probability, bool) or not isinstance(probability, Real):
        raise InputError(f"the probability of an alert must be a number; got {probability!r}")
    if not 0 < float(probability) <= 1:
        raise InputError(
            f"the probability of an alert must be above 0 and at most 1, such as 0.8 for 80 %; "
            f"got {probability}"
        )
    return float(probability)


def chances(
    sites: Distribution, totals: Distribution, limits: Floats, places: Places, *, whole: bool
) -> Floats:
    """(origin, place) the chance of a value above `limits`, and NaN where there is no limit.

    Args:
        totals: The distribution of `places.totals()`.
        limits: (origin, place) as in `Thresholds.values`.
        whole: Whether the sites' readings are whole numbers.
    """
    own, joint = np.hsplit(limits, [len(places.table)])
    return np.hstack([_above(sites, own, whole), _above(totals, joint, whole and not places.rates)])


def _above(part: Distribution, limits: Floats, whole: bool) -> Floats:
    edge = np.nan_to_num(limits)
    if whole:
        # A count above 7 or 7.9 is one of 8 or more, and so a forecast that rounds to that.
        edge = np.where(part.is_known(), edge, np.floor(edge) + 0.5)
    return np.where(np.isnan(limits), np.nan, part.exceedance(edge))
