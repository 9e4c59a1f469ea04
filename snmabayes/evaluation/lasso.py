"""The group lasso as a selector, linear and logistic. A group is one input's links to all targets.

The penalty is lowered until k sites are in use. Each solve works on the columns in use and
on those that break the optimality condition most, so its cost follows k and not N.
"""

import warnings
from typing import Protocol

import numpy as np
from scipy import special
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import MultiTaskLasso

from snmabayes.arrays import Floats, Ints, column_means
from snmabayes.selection.misfit import fewer_rows

# The penalty falls by this factor until k is passed, but no further than LEAST_PENALTY of
# the one that keeps every site out. Bisection then narrows it to a ratio of BRACKET.
DESCENT, LEAST_PENALTY, BRACKET = 0.6, 1e-4, 1.02
# A column outside the working set may pull this much harder than the penalty.
SLACK = 1.001
MOST_ROUNDS, MOST_STEPS = 30, 500


class Problem(Protocol):
    """Minimises a loss plus penalty * (sum of the norms of the rows of `links`)."""

    links: Floats

    def solve(self, columns: Ints, penalty: float) -> None:
        """Move the links of these columns to their optimum, the others being zero."""

    def pull(self) -> Floats:
        """(column,) the norm of the loss's gradient."""


def group_lasso(inputs: Floats, targets: Floats, k: int, *, n_terms: int = 1) -> Ints:
    """Every site, best first, by scikit-learn's MultiTaskLasso at the penalty that keeps k.

    Args:
        inputs: (row, site * term), finite. A site is kept while any of its terms is.
        targets: (row, target). A NaN is taken to be its target's mean.
    """
    return _rank(LinearProblem(inputs, targets), k, n_terms)


def logistic_group_lasso(
    inputs: Floats, targets: Floats, k: int, *, n_terms: int = 1, weights: Floats | None = None
) -> Ints:
    """As `group_lasso`, for 0/1 targets with (target,) weights. A NaN adds no loss."""
    return _rank(LogisticProblem(inputs, targets, weights), k, n_terms)


def minimise(problem: Problem, penalty: float, batch: int) -> Floats:
    """Solve on all columns, taking in `batch` at a time. Returns the pull at the optimum."""
    pull = problem.pull()
    for round_ in range(MOST_ROUNDS):
        used = np.asarray(problem.links.any(axis=1))
        wanting = np.flatnonzero(~used & (pull > SLACK * penalty))
        if not len(wanting) and (round_ or not used.any()):
            break
        used[wanting[np.argsort(-pull[wanting], kind="stable")[:batch]]] = True
        problem.solve(np.flatnonzero(used), penalty)
        pull = problem.pull()
    return pull


class LinearProblem:
    """Half the sum of squares, with an intercept. `links` are to rotated targets."""

    def __init__(self, inputs: Floats, targets: Floats) -> None:
        self._inputs = inputs - inputs.mean(axis=0)
        # Neither the loss nor the penalty changes when the targets are rotated.
        self._targets = fewer_rows(np.nan_to_num(targets - column_means(targets)).T).T
        self._cross = self._inputs.T @ self._targets
        self.links = np.zeros_like(self._cross)

    def solve(self, columns: Ints, penalty: float) -> None:
        # Only the part of the targets that these columns span bears on their links.
        span, inputs = np.linalg.qr(self._inputs[:, columns])
        rotation, targets = np.linalg.qr(self._targets.T @ span)
        lasso = MultiTaskLasso(
            penalty / len(inputs), fit_intercept=False, warm_start=True, max_iter=MOST_STEPS
        )
        lasso.coef_ = np.asfortranarray((self.links[columns] @ rotation).T)
        with warnings.catch_warnings():
            # Only which links are zero is used, and that settles long before their values.
            warnings.simplefilter("ignore", ConvergenceWarning)
            lasso.fit(inputs, targets.T)
        self.links[columns] = (rotation @ lasso.coef_).T

    def pull(self) -> Floats:
        used = self.links.any(axis=1)
        gradient = self._cross - (self._inputs.T @ self._inputs[:, used]) @ self.links[used]
        return np.linalg.norm(gradient, axis=1)


class LogisticProblem:
    """The log loss, with an intercept, by accelerated proximal gradient with restarts."""

    def __init__(self, inputs: Floats, targets: Floats, weights: Floats | None = None) -> None:
        self._inputs, self._signs = inputs - inputs.mean(axis=0), 2 * np.nan_to_num(targets) - 1
        self._weights = ~np.isnan(targets) * (1.0 if weights is None else weights)
        rate = np.clip(column_means(targets), 0.1 / len(targets), 1 - 0.1 / len(targets))
        self.intercept = special.logit(rate)
        self.links = np.zeros((inputs.shape[1], targets.shape[1]))

    def solve(self, columns: Ints, penalty: float) -> None:
        inputs = np.column_stack([self._inputs[:, columns], np.ones(len(self._inputs))])
        gram = inputs.T @ inputs
        size = np.sqrt(gram.diagonal())
        overlap = np.linalg.eigvalsh(gram / np.outer(size, size))[-1]
        step = 4 / (overlap * self._weights.max() * size[:, None] ** 2)
        threshold = penalty * step * (np.arange(len(step)) < len(columns))[:, None]
        links = ahead = np.vstack([self.links[columns], self.intercept])
        run = 0
        for _ in range(MOST_STEPS):
            new = ahead - step * (inputs.T @ self._slope(inputs @ ahead))
            norm = np.maximum(np.linalg.norm(new, axis=1, keepdims=True), 1e-300)
            new *= np.maximum(1 - threshold / norm, 0)
            residual = (ahead - new) / step
            run = 0 if np.vdot(residual, new - links) > 0 else run + 1
            links, ahead = new, new + (new - links) * run / (run + 3)
            if np.linalg.norm(residual[:-1], axis=1).max() < (SLACK - 1) * penalty:
                break
        self.links[columns], self.intercept = links[:-1], links[-1]

    def pull(self) -> Floats:
        used = self.links.any(axis=1)
        logit = self._inputs[:, used] @ self.links[used] + self.intercept
        return np.linalg.norm(fewer_rows(self._slope(logit).T) @ self._inputs, axis=0)

    def _slope(self, logit: Floats) -> Floats:
        # The sigmoid as a tanh, which NumPy vectorises.
        slope = np.tanh(logit / 2)
        slope -= self._signs
        slope *= self._weights
        return slope / 2


def _rank(problem: Problem, k: int, n_terms: int) -> Ints:
    """Sites by the size of their links, and those left at zero by how near they are to entering."""
    pull = problem.pull()
    size, top = np.zeros(len(pull) // n_terms), float(pull.max())
    low, high = 0.0, top
    while high > max(BRACKET * low, LEAST_PENALTY * top):
        penalty = np.sqrt(low * high) if low else DESCENT * high
        new_pull = minimise(problem, penalty, max(k, 10))
        # Most rows are never written, and take no memory unless they are copied.
        by_site = problem.links.reshape(len(size), -1)
        new_size = np.einsum("sl,sl->s", by_site, by_site)
        count = np.count_nonzero(new_size)
        if count >= k or not low:
            size, pull = new_size, new_pull
        if count == k:
            break
        low, high = (penalty, high) if count > k else (low, penalty)
    return np.lexsort((-pull.reshape(-1, n_terms).max(axis=1), -size))
