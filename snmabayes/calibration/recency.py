"""A second, plainer estimate of the links, from the recent rows, to average with the posterior's.

The posterior weighs every row alike and shrinks each link toward zero. This ridge follows the
sites' present shares instead, and shrinks the sentinels' links toward their common value.
"""

import numpy as np

from snmabayes.analytic.cross_validation import FOLDS
from snmabayes.arrays import Floats, mask_of
from snmabayes.calibration.spread import some_sites
from snmabayes.model.regression import Regression

# A row's weight halves over this share of the rows.
HALF_LIFE = 0.1
# In units of a column's sum of squares: on the sentinels' means, and on all else.
COMMON_PENALTY, OTHER_PENALTY = 3e-3, 2.0
# The share of this estimate in the average. It falls to nothing as the average's out-of-fold
# error goes from the first to the second of these multiples of the posterior's.
SHARE, TOLERATED = 0.4, (1.05, 1.2)


def recent_links(regression: Regression, targets: Floats) -> Floats:
    """(column, target), from complete (row, target) targets."""
    return _solver(regression, np.zeros(len(targets), dtype=bool)).astype(targets.dtype) @ targets


def recent_out_of_fold(regression: Regression, targets: Floats) -> Floats:
    """(row, target) each block of rows, predicted from the others."""
    found = np.empty_like(targets)
    for rows in np.array_split(np.arange(len(targets)), min(FOLDS, len(targets))):
        solver = _solver(regression, mask_of(rows, len(targets))).astype(found.dtype)
        found[rows] = np.linalg.multi_dot(
            [regression.inputs[rows].astype(found.dtype), solver, targets]
        )
    return found


def share_of_recent(residuals: Floats, change: Floats, weights: Floats) -> float:
    """From the posterior's out-of-fold residuals, and the `change` to the recent estimate."""
    some = some_sites(weights)
    residuals, change, weights = residuals[:, some], change[:, some], weights[:, some]
    before, after = (np.nansum(weights * (residuals - s * change) ** 2) for s in (0, SHARE))
    return float(np.interp(after / before, TOLERATED, (SHARE, 0))) if before > 0 else 0.0


def _solver(regression: Regression, left_out: Floats) -> Floats:
    """(column, row), which gives the links when it multiplies the targets."""
    inputs, columns = regression.inputs, regression.site_columns
    weights = 0.5 ** (np.linspace(1, 0, len(inputs)) / HALF_LIFE)
    means = np.zeros((inputs.shape[1], regression.n_terms))
    means[columns, np.arange(regression.n_terms)] = 1 / len(columns)
    # The features are each term's mean over the sentinels, and what those leave of each column.
    root = np.sqrt(weights)[:, None]
    explained = np.linalg.lstsq(root * (inputs @ means), root * inputs, rcond=1e-6)[0]
    to_features = np.hstack([means, np.eye(len(means)) - means @ explained])
    features = root * (inputs @ to_features)
    squares = np.einsum("rf,rf->f", features, features)
    # What is left of a column may be rounding error, which must not be scaled up.
    penalty = np.where(np.arange(len(squares)) < regression.n_terms, COMMON_PENALTY, OTHER_PENALTY)
    penalty = penalty * squares + 1e-6 * (squares.mean() or 1.0)
    features[left_out] = 0
    gram = features.T @ features + np.diag(penalty)
    return to_features @ np.linalg.solve(gram, (root * features).T)
