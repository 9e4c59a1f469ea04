"""Anderson's acceleration of the Bernoulli iteration.

Near separation the means, the gammas and the curvature creep along together for hundreds of
steps. Each iterate here is the blend of the last few whose residuals cancel best. Convergence
is still judged by a plain step, so the fixed points are the same.
"""

from dataclasses import replace

import numpy as np

from snmabayes.analytic.bernoulli import BernoulliState
from snmabayes.analytic.updates import Rule
from snmabayes.arrays import Bools, Floats

DEPTH = 6
# The past is forgotten when the residual grows by this factor.
SETBACK = 1.2
# A step of a greater change than this is too far from the end to tell the way there.
FAR = 2.0
# A blend may take a variance or a curvature this many times up or down from the plain step.
REACH = 3.0
# A variance of 0 is always a fixed point, and blends are drawn to it even where plain steps
# leave it. So they never hold back a growing variance whose influence is below this.
WEAK = 0.2
# About this many cells of the curvature speak for all in the choice of a blend.
ENOUGH_CELLS = 10_000


def accelerate(
    state: BernoulliState, rule: Rule, tolerance: float, most_steps: int
) -> tuple[BernoulliState, bool]:
    """As `iterate`, in fewer steps, but with no promise to get there."""
    past: list[tuple[BernoulliState, Floats]] = []
    state = replace(state, pace=None)
    for _ in range(most_steps):
        new, statistics, change = state.step(rule)
        if not tolerance < change < np.inf:
            return new, change <= tolerance
        groups = state.regression.groups
        influence = np.bincount(groups, statistics.dof) / np.bincount(groups) / state.mean.shape[1]
        residual = _residual(state, new, influence)
        if past and np.linalg.norm(residual) > SETBACK * np.linalg.norm(past[-1][1]):
            past = []
        waking = (influence < WEAK) & (new.hyper.variances > state.hyper.variances)
        state = _blend(new, residual, past, waking) if past else new
        past = [*past, (new, residual)][-DEPTH:] if change < FAR else []
    return state, False


def _residual(old: BernoulliState, new: BernoulliState, influence: Floats) -> Floats:
    """The step as one vector, with each part on a relative scale."""
    step = min(new.curvature.size // ENOUGH_CELLS, len(new.curvature) // 50)
    curvature = new.curvature[rows := slice(0, None, max(step, 1))]
    parts = [
        np.log(new.hyper.variances / old.hyper.variances) * influence / np.sqrt(len(influence)),
        (new.hyper.persistence - old.hyper.persistence) / 5,
        (new.mean - old.mean).ravel() / (np.linalg.norm(new.mean) + 1e-6),
        (curvature - old.curvature[rows]).ravel() / (np.linalg.norm(curvature) + 1e-6),
    ]
    return np.concatenate(parts, dtype=old.events.precision)


def _blend(
    new: BernoulliState, residual: Floats, past: list[tuple[BernoulliState, Floats]], waking: Bools
) -> BernoulliState:
    differences = np.array([residual - earlier for _, earlier in past])
    gram = (differences @ differences.T).astype(float)
    gram += np.diag(1e-5 * gram.diagonal() + 1e-300)
    shares = np.linalg.solve(gram, differences @ residual).tolist()
    states = [state for state, _ in past]

    def blended(last: Floats, earlier: list[Floats]) -> Floats:
        total = last * (1 - sum(shares))
        for share, one in zip(shares, earlier, strict=True):
            total += share * one
        return total

    hyper, plain = new.hyper, new.hyper.variances
    rise = blended(np.zeros_like(plain), [np.log(s.hyper.variances / plain) for s in states])
    variances = plain * np.exp(np.clip(rise, np.where(waking, 0, -np.log(REACH)), np.log(REACH)))
    persistence = blended(hyper.persistence, [s.hyper.persistence for s in states])
    curvature = blended(new.curvature, [s.curvature for s in states])
    return replace(
        new,
        hyper=replace(hyper.with_variances(variances), persistence=persistence),
        mean=blended(new.mean, [s.mean for s in states]),
        curvature=np.minimum(np.maximum(curvature, new.curvature / REACH), new.curvature * REACH),
    )
