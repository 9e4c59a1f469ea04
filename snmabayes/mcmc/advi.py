"""PyMC's mean-field ADVI, on a density that is already compiled."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.graph import Apply, Op

from snmabayes.mcmc.draws import CHAINS, Draws
from snmabayes.mcmc.problems import Problem

STEPS = 3000
LEARNING_RATE = 0.03
# The last two thirds of the steps must agree on the means within this many sds, on average.
MOST_DRIFT = 0.25


def advi(problem: Problem, draws: int, rng: np.random.Generator) -> Draws:
    """Draws from the mean-field fit. Its parameters are averaged over the later steps.

    Build the problem with `rotate=False`: shifts and scales leave the mean-field family as
    it is, but a rotation would lend it the analytic fit's correlations.
    """
    track: list[Any] = []

    def record(approximation: Any, *_: Any) -> None:
        track.append([approximation.groups[0].shared_params[p].get_value() for p in ("mu", "rho")])

    # Only the optimiser's few operations are left, and Python runs them sooner than they compile.
    with (
        pytensor.config.change_flags(mode=Mode("py", "fast_compile"), cxx=""),
        _quiet(),
        pm.Model(model=None),
    ):
        position = pm.Flat("position", shape=problem.size)
        pm.Potential("density", _Density(problem).make_node(position).outputs[0])
        pm.ADVI(random_seed=int(rng.integers(2**30))).fit(
            STEPS,
            obj_optimizer=pm.adam(learning_rate=LEARNING_RATE),
            callbacks=[record],
            # With score=False, PyMC never advances the random stream, and the fit diverges.
            score=True,
            progressbar=False,
        )
    if len(track) < STEPS:
        # PyMC swallows Ctrl-C, and returns what it has.
        raise KeyboardInterrupt
    _, middle, last = np.reshape(track, (3, -1, 2, problem.size)).mean(axis=1)
    mean, rho = (middle + last) / 2
    sd = np.logaddexp(0, rho)
    drift = np.sqrt(np.mean(((last[0] - middle[0]) / sd) ** 2))
    positions = rng.normal(mean, sd, (CHAINS, draws, problem.size))
    return replace(problem.unpack(positions, rng), converged=bool(drift <= MOST_DRIFT))


@contextmanager
def _quiet() -> Iterator[None]:
    """PyMC logs a line for every fit, even without a progress bar."""
    logger = logging.getLogger("pymc.variational.inference")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(level)


class _Density(Op):
    """A problem's log density and gradient."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, inputs, [pt.dscalar(), inputs[0].type()])

    def perform(self, node: Apply, inputs: Any, output_storage: Any) -> None:
        for cell, result in zip(output_storage, self.problem(inputs[0]), strict=True):
            cell[0] = np.asarray(result)

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [cotangents[0] * outputs[1]]

    # The name of `pullback` before PyTensor 3.
    if not hasattr(Op, "pullback"):
        L_op: Any = pullback
