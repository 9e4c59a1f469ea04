"""The baselines' own predictor: ridge regression, linear or logistic, tuned on the training rows.

It is offered the model's inputs on the model's scale, and a watched site may carry over a
share of its own last reading. Without that, watching every site would lose for no good reason.
"""

from itertools import product
from operator import itemgetter

import numpy as np
from scipy import optimize, special
from sklearn.linear_model import Ridge

from snmabayes.analytic.cross_validation import FOLDS
from snmabayes.analytic.logistic import log_loss
from snmabayes.arrays import Floats, column_means
from snmabayes.forecasting.predictive import BernoulliPredictive, GaussianPredictive, Predictive
from snmabayes.model.design import Basis
from snmabayes.model.terms import LINEAR
from snmabayes.selection.misfit import fewer_rows

# In units of the inputs' sum of squares.
PENALTIES = np.logspace(-5, 0.5, 12)
CARRY_OVER = (0.0, 0.5, 1.0)
REFILLS = 10
# The logistic penalty walks down these until the loss on BLOCKS held-out blocks rises.
LOGISTIC_PENALTIES = (300.0, 100.0, 30.0, 10.0, 3.0, 1.0, 0.3, 0.1, 0.03, 0.01)
BLOCKS = 3
# Keeps the logit of a site without any event finite.
INTERCEPT_PENALTY = 0.01


def ridge_forecast(basis: Basis, readings: Floats, weights: Floats, horizon: int = 1) -> Predictive:
    """Train on the basis's design, and forecast from `readings`. `weights` is (site,)."""
    design, regression = basis.design, basis.regression(horizon)
    if not horizon:
        # The present of a watched site is read, so it has no say in the tuning.
        weights = weights * ~basis.watched
    targets, rows = regression.targets, len(regression.targets)
    # From here on, the training rows come first and the new rows follow.
    inputs = np.vstack([regression.inputs, basis.inputs(readings)])
    own = np.zeros((len(inputs), regression.n_targets))
    if LINEAR in design.terms:
        term = design.terms.index(LINEAR)
        own[:, basis.sites] = inputs[:, regression.site_columns[:, term]] * design.term_scale[term]
    nothing = np.empty((0, regression.n_targets))
    if regression.family == "bernoulli":
        logit = _logistic(_reduced(inputs, rows), own, targets, weights)
        return BernoulliPredictive(logit, np.zeros_like(logit), [], nothing, None)
    plain = inputs[:, regression.site_columns[:, 0]]
    choices = [_reduced(choice, rows) for choice in (plain, inputs)]
    location, variance = _linear(choices, own, targets, weights)
    return GaussianPredictive(
        location=location + design.transform.offset,
        variance=np.broadcast_to(variance, location.shape),
        gaps=[],
        coefficients=nothing,
        source=None,
        transform=design.transform,
        shape=None,
    )


def logistic_ridge(
    inputs: Floats, own: Floats, targets: Floats, penalty: float, start: Floats | None = None
) -> Floats:
    """All targets' logistic regressions at once, which is far faster than one by one.

    Returns a flat array for `logits`: the (column, target) links, each target's intercept,
    and one link from a target's `own` reading that all targets share.
    """
    seen, events = ~np.isnan(targets), np.nan_to_num(targets)
    design = np.column_stack([inputs, np.ones(len(inputs))])
    strength = np.append(np.full(inputs.shape[1], penalty), INTERCEPT_PENALTY)
    strength = np.append(np.repeat(strength, targets.shape[1]), 1.0)
    squares = np.append(np.repeat((design**2).sum(axis=0), targets.shape[1]), np.vdot(own, own))
    # Scaling by the rough curvature spares most of the iterations.
    scale = 1 / np.sqrt(strength + squares / 20)

    def objective(scaled: Floats) -> tuple[float, Floats]:
        links = scaled * scale
        logit = logits(links, inputs, own)
        likely = special.expit(np.abs(logit))
        loss = np.vdot(seen, np.maximum(logit, 0) - events * logit - np.log(likely))
        slope = seen * (np.where(logit > 0, likely, 1 - likely) - events)
        gradient = np.append(design.T @ slope, np.vdot(own, slope)) + strength * links
        return float(loss + strength @ links**2 / 2), gradient * scale

    first = np.zeros_like(scale) if start is None else start / scale
    options = {"ftol": 1e-6, "maxiter": 300}
    return (
        optimize.minimize(objective, first, jac=True, method="L-BFGS-B", options=options).x * scale
    )


def logits(links: Floats, inputs: Floats, own: Floats) -> Floats:
    matrix = links[:-1].reshape(inputs.shape[1] + 1, -1)
    return inputs @ matrix[:-1] + matrix[-1] + links[-1] * own


def _reduced(inputs: Floats, rows: int) -> Floats:
    """Centred and rotated to the training rows' principal axes, which a ridge does not notice."""
    inputs = inputs - inputs[:rows].mean(axis=0)
    return inputs @ np.linalg.svd(inputs[:rows], full_matrices=False)[2].T


def _linear(
    choices: list[Floats], own: Floats, targets: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """The new rows' means, and each target's out-of-fold variance."""
    rows, missing = len(targets), np.isnan(targets)
    # Only a weighted sum of squares tunes it, which fewer columns give of the plain targets.
    apart, root, trials = missing.any(axis=0) | own.any(axis=0), np.sqrt(weights), []
    others = fewer_rows((targets * root)[:, ~apart].T).T
    for inputs, carry in product(choices, CARRY_OVER):
        left = np.hstack([(targets[:, apart] - carry * own[:rows, apart]) * root[apart], others])
        penalties = PENALTIES * (float(np.vdot(inputs[:rows], inputs[:rows])) or 1.0)
        errors = _out_of_fold(inputs[:rows], left, penalties).sum(axis=1)
        trials.append((errors.min(), penalties[errors.argmin()], inputs, carry))
    _, penalty, inputs, carry = min(trials, key=itemgetter(0))
    left = targets - carry * own[:rows]
    (squares,) = _out_of_fold(inputs[:rows], left, np.array([penalty]))
    left, ridge = np.where(missing, column_means(left), left), Ridge(penalty)
    # A missing target that equals its own fit has no say in that fit.
    for _ in range(1 + REFILLS * missing.any()):
        fitted = ridge.fit(inputs[:rows], left).predict(inputs).reshape(own.shape)
        left = np.where(missing, fitted[:rows], left)
    count = (~missing).sum(axis=0)
    variance = np.where(count, squares / np.maximum(count, 1), squares.sum() / count.sum())
    return (fitted + carry * own)[rows:], np.maximum(variance, 1e-20)


def _out_of_fold(inputs: Floats, targets: Floats, penalties: Floats) -> Floats:
    """(penalty, target) sums of squared errors on blocks of rows, each fitted on the others.

    Leaving out single rows would favour too light a penalty, as neighbours share their errors.
    """
    squares = np.zeros((len(penalties), targets.shape[1]))
    for held in np.array_split(np.arange(len(inputs)), FOLDS):
        x, y = np.delete(inputs, held, axis=0), np.delete(targets, held, axis=0)
        centre, level = x.mean(axis=0), column_means(y)
        values, axes = np.linalg.eigh((x - centre).T @ (x - centre))
        cross = axes.T @ ((x - centre).T @ np.nan_to_num(y - level))
        new, seen = (inputs[held] - centre) @ axes, ~np.isnan(targets[held])
        wanted = np.nan_to_num(targets[held] - level)
        for row, penalty in zip(squares, penalties, strict=True):
            errors = seen * (wanted - (new / (values + penalty)) @ cross)
            row += np.einsum("rt,rt->t", errors, errors)
    return squares


def _logistic(inputs: Floats, own: Floats, targets: Floats, weights: Floats) -> Floats:
    """The new rows' logits."""
    rows = np.arange(len(targets))
    blocks = np.array_split(rows, BLOCKS)
    starts: list[Floats | None] = [None] * BLOCKS
    least, best, start = np.inf, LOGISTIC_PENALTIES[0], None
    for penalty in LOGISTIC_PENALTIES:
        loss = 0.0
        for place, held in enumerate(blocks):
            kept = np.delete(rows, held)
            links = logistic_ridge(inputs[kept], own[kept], targets[kept], penalty, starts[place])
            probability = special.expit(logits(links, inputs[held], own[held]))
            loss += np.nansum(log_loss(targets[held], probability), axis=0) @ weights
            starts[place] = links
        if loss > least:
            break
        least, best, start = loss, penalty, starts[0]
    links = logistic_ridge(inputs[rows], own[rows], targets, best, start)
    return logits(links, inputs[len(rows) :], own[len(rows) :])
