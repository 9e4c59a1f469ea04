"""The Gaussian likelihood with the network integrated out, as a PyTensor operation.

Written with PyTensor's batched Cholesky and its automatic gradient, the same function takes
minutes to compile. Here it is a Numba kernel, and the gradient is in closed form.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_funcify

from snmabayes.arrays import Floats, Ints, alike
from snmabayes.mcmc import kernel
from snmabayes.model.regression import Regression


class Moments(NamedTuple):
    """Sufficient statistics of R, the targets less their prior mean.

    A pattern is a set of targets observed at the same rows. An owner is a target with a wider
    prior on its links from itself.

    Attributes:
        gram, scatter: (pattern, column, column) X'X and X'R R'X.
        pattern_size: (pattern,) how many targets it has.
        total, n_observed: tr(R'R), and the number of observations.
        own_pattern, own_columns, own_cross: (owner,), (owner, term), and (owner, column) R'X.
    """

    gram: Floats
    scatter: Floats
    pattern_size: Floats
    total: Floats
    n_observed: Floats
    tempering: Floats
    own_variance: Floats
    own_pattern: Ints
    own_columns: Ints
    own_cross: Floats

    @classmethod
    def of(cls, regression: Regression, prior_mean: Floats) -> "Moments":
        inputs, seen = regression.inputs, ~np.isnan(regression.targets)
        residuals = np.nan_to_num(regression.targets - inputs @ prior_mean)
        cross, patterns = inputs.T @ residuals, alike(seen.T)
        pattern = np.empty(regression.n_targets, dtype=int)
        for number, targets in enumerate(patterns):
            pattern[targets] = number
        owners = regression.sites[: None if regression.own_variance else 0]
        return cls(
            gram=np.stack([(inputs.T * seen[:, targets[0]]) @ inputs for targets in patterns]),
            scatter=np.stack([cross[:, targets] @ cross[:, targets].T for targets in patterns]),
            pattern_size=np.bincount(pattern).astype(float),
            total=np.array(np.vdot(residuals, residuals)),
            n_observed=np.array(float(seen.sum())),
            tempering=np.array(regression.tempering),
            own_variance=np.array(regression.own_variance),
            own_pattern=pattern[owners],
            own_columns=regression.site_columns[: len(owners)],
            own_cross=cross.T[owners],
        )


@numba.njit
def _evaluate(
    variance: Floats,
    noise: Floats,
    gram: Floats,
    scatter: Floats,
    pattern_size: Floats,
    total: Floats,
    n_observed: Floats,
    tempering: Floats,
    own_variance: Floats,
    own_pattern: Ints,
    own_columns: Ints,
    own_cross: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Copies give the kernel one signature, whatever the layout, so it is compiled once."""
    value, slope, noise_slope = kernel.evidence(
        variance.copy(),
        noise.item(),
        gram.copy(),
        scatter.copy(),
        pattern_size.copy(),
        total.item(),
        n_observed.item(),
        tempering.item(),
        own_variance.item(),
        own_pattern.copy(),
        own_columns.copy(),
        own_cross.copy(),
    )
    return np.array(value), slope, np.array(noise_slope)


class Evidence(Op):
    """`kernel.evidence` of a variance, a noise and the fields of `Moments`."""

    __props__ = ()

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor_variable(value) for value in inputs]
        return Apply(self, tensors, [pt.dscalar(), pt.dvector(), pt.dscalar()])

    def perform(self, node: Apply, inputs: Any, output_storage: Any) -> None:
        results = _evaluate.py_func(*map(np.asarray, inputs))
        for cell, result in zip(output_storage, results, strict=True):
            cell[0] = np.asarray(result, dtype=float)

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        of_value, *of_slopes = cotangents
        slopes = [grad_not_implemented(self, i, value) for i, value in enumerate(inputs)]
        if all(isinstance(cotangent.type, DisconnectedType) for cotangent in of_slopes):
            slopes[:2] = of_value * outputs[1], of_value * outputs[2]
        return slopes

    # The name of `pullback` before PyTensor 3.
    if not hasattr(Op, "pullback"):
        L_op: Any = pullback


@numba_funcify.register(Evidence)
def _compiled_evidence(op: Evidence, **_: Any) -> Any:
    return _evaluate


def log_evidence(variance: Any, noise: Any, data: Mapping[str, Any]) -> Any:
    """The symbolic log evidence. `data` holds the fields of `Moments`."""
    return Evidence().make_node(variance, noise, *(data[f] for f in Moments._fields)).outputs[0]
