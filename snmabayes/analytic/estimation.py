"""Run either family's iteration to its fixed point."""

from dataclasses import replace
from typing import TypeVar

from snmabayes.analytic.bernoulli import BernoulliState
from snmabayes.analytic.gaussian import GaussianState
from snmabayes.analytic.posterior import Posterior
from snmabayes.analytic.updates import Rule, awake
from snmabayes.data.regression import Hyperparameters, Regression

State = GaussianState | BernoulliState
AnyState = TypeVar("AnyState", bound=State)

TOLERANCE = {"gaussian": 1e-4, "bernoulli": 1e-3}
MOST_STEPS = 2000


def start(regression: Regression, approximation: str = "auto") -> State:
    """The first iterate. "auto" begins with the shared approximation."""
    if regression.family == "gaussian":
        return GaussianState.start(regression)
    return BernoulliState.start(regression, "shared" if approximation == "auto" else approximation)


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
    rule: Rule = "mackay" if hyper is None else "fixed"
    if regression.family == "gaussian":
        converged = True
        if hyper is None:
            found, converged = iterate(GaussianState.start(regression), rule, tolerance, MOST_STEPS)
            hyper = found.hyper
        return replace(Posterior.gaussian(regression, hyper), converged=converged)

    state = BernoulliState.start(regression, "shared")
    state = replace(state, hyper=hyper or state.hyper)
    if approximation not in ("tied", "shared"):
        # A step of the shared approximation costs as much as one target's step of the others.
        state, _ = iterate(state, rule, 1e-2, 100)
        # It may switch off a site that they keep, which would take hundreds of steps to return.
        if hyper is None:
            state = replace(state, hyper=awake(regression, state.hyper, state.curvature))
    state = state.under("quadrature" if approximation == "auto" else approximation)
    state, converged = iterate(state, rule, tolerance, MOST_STEPS)
    return Posterior(regression, state.hyper, state.mean, state.curvature, converged)
