"""What the paper's peers need beyond the package's baselines: predictors, and GP-MI with a lag.

Inputs are (row, site), with the basis already applied, and targets are (row, target).
"""

from collections.abc import Callable

import numpy as np
from scipy import special
from sklearn.covariance import ledoit_wolf
from sklearn.linear_model import RidgeCV

from snmabayes.analytic.logistic import log_loss
from snmabayes.arrays import Floats, Ints
from snmabayes.evaluation.lasso import LinearProblem, LogisticProblem, minimise
from snmabayes.evaluation.placement import LEAST_SHRINKAGE
from snmabayes.evaluation.ridge import LOGISTIC_PENALTIES, logistic_ridge, logits

# From (row, chosen site) to (row, target).
Predictor = Callable[[Floats], Floats]

# The lasso's penalty falls by this factor, but not below this share of where it began.
DESCENT, LEAST_PENALTY, BISECTIONS = 0.6, 1e-4, 4
# In units of an input's mean sum of squares.
RIDGE_PENALTIES = np.logspace(-6, 2, 17)
# The logistic ridge is tuned on this share of the rows, at their end.
TUNING_SHARE = 0.25


def linear_lasso(inputs: Floats, targets: Floats, chosen: Ints) -> Predictor:
    """The group lasso's own links, shrunk as little as their number allows."""
    problem = LinearProblem(inputs, targets)
    penalty = _relax(problem, chosen)
    # The problem's links are to rotated targets. Their norms do not depend on the rotation,
    # and at the optimum the lasso is a ridge with penalty / norm on each row.
    root = np.sqrt(np.linalg.norm(problem.links[chosen], axis=1))
    centre = inputs[:, chosen].mean(axis=0)
    scaled = (inputs[:, chosen] - centre) * root
    links = np.linalg.solve(scaled.T @ scaled + penalty * np.eye(len(chosen)), scaled.T @ targets)
    return lambda new: ((new - centre) * root) @ links + targets.mean(axis=0)


def logistic_lasso(inputs: Floats, targets: Floats, chosen: Ints) -> Predictor:
    """As `linear_lasso`, for 0/1 targets."""
    problem = LogisticProblem(inputs, targets)
    _relax(problem, chosen)
    centre = inputs[:, chosen].mean(axis=0)
    return lambda new: special.expit((new - centre) @ problem.links[chosen] + problem.intercept)


def _relax(problem: LinearProblem | LogisticProblem, chosen: Ints) -> float:
    """Solve on the chosen sites, at the least penalty that lets in no more than their number.

    It counts sites, and does not ask which: where they are correlated, the first to enter can
    leave again, and keeping it out would take a far stronger penalty.
    """
    top = float(problem.pull().max())

    def admits_another(penalty: float) -> bool:
        minimise(problem, penalty, max(len(chosen), 10))
        return bool(problem.links.any(axis=1).sum() > len(chosen))

    high = top
    while high > LEAST_PENALTY * top and not admits_another(DESCENT * high):
        high *= DESCENT
    low = DESCENT * high
    for _ in range(BISECTIONS):
        middle = np.sqrt(low * high)
        low, high = (middle, high) if admits_another(middle) else (low, middle)
    problem.links[np.delete(np.arange(len(problem.links)), chosen)] = 0
    problem.solve(chosen, high)
    return high


def linear_refit(
    inputs: Floats, targets: Floats, chosen: Ints, *, intercept: bool = True
) -> Predictor:
    """A ridge, tuned by leave-one-out.

    It is also the conditional mean of a Gaussian process with the sample covariance, whose
    nugget is the penalty.
    """
    size = len(inputs) * inputs[:, chosen].var(axis=0).mean() or 1.0
    ridge = RidgeCV(size * RIDGE_PENALTIES, fit_intercept=intercept)
    return ridge.fit(inputs[:, chosen], targets).predict


def logistic_refit(inputs: Floats, targets: Floats, chosen: Ints) -> Predictor:
    """A logistic ridge, whose penalty falls until the loss on held-out rows rises."""
    centre = inputs[:, chosen].mean(axis=0)
    inputs, cut = inputs[:, chosen] - centre, round((1 - TUNING_SHARE) * len(inputs))

    def fit(rows: slice, penalty: float, start: Floats | None) -> Floats:
        no_own = np.zeros_like(targets[rows])
        return logistic_ridge(inputs[rows], no_own, targets[rows], penalty, start)

    def predict(links: Floats, centred: Floats) -> Floats:
        return special.expit(logits(links, centred, np.zeros(1)))

    least, best, links = np.inf, LOGISTIC_PENALTIES[0], None
    for penalty in LOGISTIC_PENALTIES:
        trial = fit(slice(cut), penalty, links)
        if (loss := log_loss(targets[cut:], predict(trial, inputs[cut:])).mean()) > least:
            break
        least, best, links = loss, penalty, trial
    final = fit(slice(None), best, links)
    return lambda new: predict(final, new - centre)


def lagged_mutual_information(inputs: Floats, targets: Floats, k: int) -> Ints:
    """The greedy rule on one Gaussian process over both steps, with sensors only at the first.

    Unlike the covariance of the states, this one knows which sites drive the next step.
    """
    both, sites = np.hstack([inputs, targets]), inputs.shape[1]
    # Mutual information has no units, but shrinkage toward the identity has.
    spread = both.std(axis=0)
    covariance = ledoit_wolf(both / np.where(spread > 0, spread, 1))[0]
    covariance += LEAST_SHRINKAGE * np.eye(len(covariance))
    blocks = [covariance[:sites, :sites].copy(), np.linalg.inv(covariance)[:sites, :sites]]
    chosen: list[int] = []
    for _ in range(k):
        # The variance given the chosen sites, over the variance given everything else.
        merit = blocks[0].diagonal() * blocks[1].diagonal()
        merit[chosen] = -np.inf
        chosen.append(site := int(merit.argmax()))
        for block in blocks:
            block -= np.outer(block[site], block[site] / block[site, site])
    return np.array(chosen)
