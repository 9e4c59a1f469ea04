"""Run either family's iteration to its fixed point."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from snmabayes.analytic.acceleration import accelerate
from snmabayes.analytic.bernoulli import PER_TARGET, BernoulliState
from snmabayes.analytic.gaussian import GaussianState
from snmabayes.analytic.posterior import Posterior
from snmabayes.analytic.updates import Rule, awake
from snmabayes.analytic.wide import WideState
from snmabayes.model.regression import Hyperparameters, Regression

State = GaussianState | BernoulliState | WideState
AnyState = TypeVar("AnyState", bound=State)

TOLERANCE = {"gaussian": 1e-4, "bernoulli": 1e-3}
MOST_ANCHORS, MOST_QUICK_STEPS, MOST_STEPS = 12, 100, 2000
ROUGH_TOLERANCE = 0.2
# From this many columns an exact step costs several rough ones. Its covariances are then kept to
# correct those, unless they hold more than this many numbers.
MANY_COLUMNS, MOST_KEPT = 20, 50_000_000
# A correction is good for about this fall of the change, and serves at most this many steps.
ANCHOR_GAIN, MOST_ANCHORED = 30, 10
LEAST_SINGLE_CELLS = 20_000


def start(regression: Regression, approximation: str = "auto") -> State:
    """The first iterate of a search. "auto" takes the shared approximation."""
    if regression.family == "gaussian":
        return GaussianState.start(regression, _precision(regression))
    approximation = "shared" if approximation == "auto" else approximation
    rows, columns = regression.inputs.shape
    kind = WideState if columns > rows and approximation not in PER_TARGET else BernoulliState
    return kind.start(regression, approximation, _precision(regression))


def iterate(
    state: AnyState, rule: Rule, tolerance: float, most_steps: int
) -> tuple[AnyState, bool]:
    """Step until the change is within tolerance. Returns the state and whether it got there."""
    for _ in range(most_steps):
        state, _statistics, change = state.step(rule)  # type: ignore[assignment]
        if change <= tolerance:
            return state, True
    return state, False


def estimate(
    regression: Regression,
    approximation: str = "auto",
    *,
    hyper: Hyperparameters | None = None,
    tolerance: float | None = None,
) -> Posterior:
    """The posterior at the hyperparameters that maximise the evidence, or at `hyper`."""
    tolerance = tolerance or TOLERANCE[regression.family]
    if regression.family == "gaussian":
        converged = True
        if hyper is None:
            state = GaussianState.start(regression)
            found, converged = iterate(state, "mackay", tolerance, MOST_STEPS)
            hyper = found.hyper
        return replace(Posterior.gaussian(regression, hyper), converged=converged)

    approximation = "quadrature" if approximation == "auto" else approximation
    last, converged = _quickly(regression, approximation, hyper, tolerance)
    if not converged:
        last, converged = _surely(regression, approximation, hyper, tolerance)
    return Posterior(regression, last.hyper, last.mean, last.curvature.astype(float), converged)


def _precision(regression: Regression) -> type:
    """Single precision, which halves the largest costs, where it pays and cannot overflow."""
    if regression.targets.size < LEAST_SINGLE_CELLS:
        return np.float64
    sizes = np.sqrt(regression.squares[regression.squares > 0] / len(regression.inputs))
    ordinary = regression.family == "gaussian" or (np.abs(np.log10(sizes)) < 4).all()
    return np.float32 if ordinary else np.float64


def _quickly(
    regression: Regression, approximation: str, hyper: Hyperparameters | None, tolerance: float
) -> tuple[BernoulliState, bool]:
    rule: Rule = "mackay" if hyper is None else "fixed"
    precision = _precision(regression) if tolerance >= TOLERANCE["bernoulli"] else np.float64
    state = BernoulliState.start(regression, approximation, precision)
    state = replace(state, hyper=hyper or state.hyper)
    if approximation not in PER_TARGET:
        return accelerate(state, rule, tolerance, MOST_QUICK_STEPS)
    state, _ = accelerate(replace(state, rough=True), rule, ROUGH_TOLERANCE, 30)
    state = _finer(state, approximation, rule)
    if len(state.mean) >= MANY_COLUMNS and state.mean.size * len(state.mean) <= MOST_KEPT:
        state, converged = _from_anchors(state, rule, tolerance)
        if converged:
            return state, True
    return accelerate(replace(state, rough=False), rule, tolerance, MOST_QUICK_STEPS)


def _from_anchors(
    state: BernoulliState, rule: Rule, tolerance: float
) -> tuple[BernoulliState, bool]:
    """Rough steps between exact ones.

    Only an exact step judges convergence, and the state returned is the best that one gave.
    """
    best, least = state, np.inf
    for _ in range(MOST_ANCHORS):
        state, _statistics, change = state.anchored().step(rule)
        if change <= tolerance:
            return state, True
        if not np.isfinite(change):
            break
        if change < least:
            best, least = replace(state, rough=False), change
        state, _ = accelerate(state, rule, max(change / ANCHOR_GAIN, tolerance), MOST_ANCHORED)
        state = replace(state, rough=False)
    return best, False


def _surely(
    regression: Regression, approximation: str, hyper: Hyperparameters | None, tolerance: float
) -> tuple[BernoulliState, bool]:
    """Plain, damped steps in double precision."""
    rule: Rule = "mackay" if hyper is None else "fixed"
    state = BernoulliState.start(regression, "shared")
    state = replace(state, hyper=hyper or state.hyper)
    if approximation in PER_TARGET:
        state, _ = iterate(state, rule, 1e-2, 100)
    return iterate(_finer(state, approximation, rule), rule, tolerance, MOST_STEPS)


def _finer(state: BernoulliState, approximation: str, rule: Rule) -> BernoulliState:
    """Go on from a fit with one covariance, whose steps cost as much as one target's."""
    # It may have switched off a site that is needed, which takes hundreds of steps to return.
    if approximation in PER_TARGET and rule != "fixed":
        state = replace(state, hyper=awake(state.regression, state.hyper, state.curvature))
    return state.under(approximation)
