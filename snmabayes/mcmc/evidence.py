"""The Gaussian likelihood with the network integrated out, as a PyTensor operation.

Written with PyTensor's batched Cholesky and its automatic gradient, the same function takes
minutes to compile. Here it is NumPy, and the gradient is in closed form.
"""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import generate_fallback_impl, numba_funcify

from snmabayes.arrays import Floats, Ints
from snmabayes.data.gaps import alike
from snmabayes.data.regression import Regression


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


def evidence(variance: Floats, noise: float, moments: Moments) -> tuple[float, Floats, float]:
    """The log evidence, and its derivatives in the (column,) prior variances and the noise.

    A target is Normal(0, C) with C = I / c + X diag(variance) X' and c = tempering / noise.
    With alpha = X' inv(C) r and K = X' inv(C) X, the derivative in a column's variance is
    (alpha^2 - K) / 2. Factorising I + c S X'X S, where S holds the prior sds, stays well
    conditioned as a variance goes to 0.
    """
    curvature, sd = moments.tempering / noise, np.sqrt(variance)
    gram = curvature * moments.gram
    scaled = gram * sd * sd[:, None] + np.eye(len(sd))
    log_determinant = moments.pattern_size @ _log_determinant(scaled)
    to_alpha = np.linalg.inv(scaled) * (sd / sd[:, None])
    information = to_alpha @ gram
    pulled = curvature**2 * (to_alpha @ moments.scatter)
    misfit = curvature * moments.total - np.einsum("pcc,c->", pulled, variance)
    slope = np.einsum("pab,pab->a", pulled, to_alpha)
    slope -= np.einsum("p,pcc->c", moments.pattern_size, information)
    stretch = 0.0

    if n_owners := len(moments.own_pattern):
        # Woodbury's correction, of rank n_terms, for each owner.
        owner, columns, extra = np.arange(n_owners), moments.own_columns, moments.own_variance
        alpha = curvature * (to_alpha @ moments.own_cross.T)[moments.own_pattern, :, owner]
        reach = information[moments.own_pattern[:, None], columns]
        block = np.take_along_axis(reach, columns[:, None, :], axis=2)
        widened = np.eye(columns.shape[1]) + extra * block
        narrowed = np.linalg.inv(widened)
        shift = alpha[owner[:, None], columns][..., None]
        kept = narrowed @ shift
        log_determinant += _log_determinant(widened).sum()
        misfit -= extra * np.vdot(shift, kept)
        change = extra * (kept * reach).sum(axis=1)
        slope += (change * (change - 2 * alpha)).sum(axis=0)
        slope += extra * np.einsum("otc,otc->c", reach, narrowed @ reach)
        stretch = extra * (np.vdot(kept, kept) - np.vdot(narrowed, block))

    # Scaling the noise and every prior variance together only divides the misfit.
    weight = moments.tempering * moments.n_observed
    noise_slope = (misfit - weight - variance @ slope - stretch) / (2 * noise)
    value = -(weight * np.log(2 * np.pi * noise) + log_determinant + misfit) / 2
    return value, slope / 2, noise_slope


def _log_determinant(matrices: Floats) -> Floats:
    return 2 * np.log(np.einsum("pcc->pc", np.linalg.cholesky(matrices))).sum(axis=1)


class Evidence(Op):
    """`evidence` of a variance, a noise and the fields of `Moments`."""

    __props__ = ()

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor_variable(value) for value in inputs]
        return Apply(self, tensors, [pt.dscalar(), pt.dvector(), pt.dscalar()])

    def perform(self, node: Apply, inputs: Any, output_storage: Any) -> None:
        variance, noise, *moments = inputs
        try:
            with np.errstate(all="ignore"):
                results = evidence(variance, noise, Moments(*moments))
        except np.linalg.LinAlgError:
            # Only a step far out in the tails gets here, and the sampler rejects it.
            results = (-np.inf, np.zeros_like(variance), 0.0)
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
def _through_python(op: Evidence, node: Apply, **_: Any) -> Any:
    """Numba's own fallback, less its warning: the time goes into LAPACK either way."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return generate_fallback_impl(op, node)


def log_evidence(variance: Any, noise: Any, data: Mapping[str, Any]) -> Any:
    """The symbolic log evidence. `data` holds the fields of `Moments`."""
    return Evidence().make_node(variance, noise, *(data[f] for f in Moments._fields)).outputs[0]
