"""A user's own PyMC model, run on rows that it was not fitted to.

`pm.sample_posterior_predictive` would redraw, from its prior, any variable that the trace lacks
or that depends on the data. Here the trace gives every free variable, or the model is refused.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph import ancestors, clone_replace
from pytensor.tensor.sharedvar import TensorSharedVariable

from snmabayes.arrays import Bools, Floats
from snmabayes.errors import InputError
from snmabayes.mcmc.labelled import interpreted
from snmabayes.mcmc.trace import Trace, same_values

Rows = Mapping[str, Floats]
_CONTRACT = (
    "the model cannot be run on other rows. All that varies by row must enter it as "
    "regression_data's inputs, shared_inputs or latest_filled, whole and with the rows first, "
    "in an array or a pm.Data. Slice or rescale them inside the model, row by row"
)


def is_collapsed(model: pm.Model) -> bool:
    return any("Collapsed" in type(y.owner.op).__name__ for y in model.observed_RVs)


def observed_part(model: pm.Model, training: Rows) -> str | None:
    """Whether all that a model observes is the "targets", or the "readings", row by row."""
    if len(model.observed_RVs) != 1:
        return None
    with interpreted():
        observed = model.rvs_to_values[model.observed_RVs[0]].eval()
    seen = ~np.isnan(training["targets"])
    return next(
        (n for n in ("targets", "readings") if same_values(observed, training[n][seen])), None
    )


class Foreign:
    """A model whose one observed variable is rebuilt to cover every site in any rows.

    The training rows are recognised in its graph by their values, whatever they are called.

    Attributes:
        part: What it observes: the "targets", on the model's scale, or the "readings".
    """

    def __init__(self, model: pm.Model, trace: Trace, training: Rows) -> None:
        if is_collapsed(model) or (part := observed_part(model, training)) is None:
            raise InputError(
                "the model must have one observed variable, which holds this fit's "
                "regression_data targets or readings, row by row and without the NaN cells"
            )
        self.part, self._n_sites = part, training[part].shape[1]
        draws = ((trace.posterior[free.name].to_numpy(), free.dtype) for free in model.free_RVs)
        self._draws = [np.concatenate(chains).astype(dtype) for chains, dtype in draws]
        y, rows = model.observed_RVs[0], pt.lscalar("rows")
        y = change_dist_size(y, (rows, self._n_sites) if y.ndim == 2 else (rows * self._n_sites,))
        swaps = {free: free.type() for free in model.free_RVs}
        known, self._data = _by_row(training, ~np.isnan(training[part])), []
        for leaf in ancestors([y], blockers=model.free_RVs):
            if isinstance(leaf, pt.TensorConstant | TensorSharedVariable) and leaf.ndim:
                held = leaf.data if isinstance(leaf, pt.TensorConstant) else leaf.get_value()
                if name := next((n for n in known if _holds(held, known[n])), None):
                    # Broadcasting adds leading axes.
                    lead = held.shape.index(len(known[name]))
                    shape = [-1 if axis == lead else n for axis, n in enumerate(held.shape)]
                    static = tuple(None if n < 0 else n for n in shape)
                    swaps[leaf] = pt.tensor(dtype=leaf.dtype, shape=static)
                    self._data.append((name, shape, leaf.dtype))
        self._inputs = [rows, *swaps.values()]
        try:
            self._y: Any = clone_replace(y, swaps, rebuild_strict=False)
            keeps_rows = self._keeps_rows(training)
        except (ValueError, IndexError, TypeError, AssertionError) as error:
            raise InputError(_CONTRACT) from error
        if not keeps_rows:
            raise InputError(_CONTRACT)

    def predictor(self, *, events: bool, seed: int) -> Callable[[int, Rows], Floats]:
        """From a draw and some rows to (row, site) values, or to the chance of each event."""
        output = pt.exp(pm.logp(self._y, pt.ones(self._y.shape))) if events else self._y
        function = pm.compile(self._inputs, output, random_seed=seed, on_unused_input="ignore")
        return lambda draw, rows: function(*self._arguments(draw, rows)).reshape(-1, self._n_sites)

    def _arguments(self, draw: int, rows: Rows) -> list[Any]:
        count = len(rows["inputs"])
        known = _by_row(rows, np.ones((count, self._n_sites), bool))
        data = (known[name].reshape(shape).astype(dtype) for name, shape, dtype in self._data)
        return [count, *(values[draw] for values in self._draws), *data]

    def _keeps_rows(self, training: Rows) -> bool:
        """Rows must keep their densities when others are dropped and their order is reversed."""
        observed, value, found = training[self.part], self._y.type(), []
        observed = np.nan_to_num(observed, nan=np.nanmax(observed)).astype(value.dtype)
        with interpreted():
            inputs = [value, *self._inputs]
            logp = pm.compile(inputs, pm.logp(self._y, value), on_unused_input="ignore")
            for some in (slice(None), slice(None, None, -2)):
                rows = {name: values[some] for name, values in training.items()}
                cells = observed[some] if value.ndim == 2 else observed[some].ravel()
                density = logp(cells, *self._arguments(0, rows))
                found.append(density.reshape(len(rows["inputs"]), -1))
        return same_values(found[0][::-2], found[1])


def _by_row(rows: Rows, seen: Bools) -> dict[str, Any]:
    """What a model may take from some rows: inputs, and the ways to pick the `seen` cells."""
    known = {n: rows[n] for n in ("inputs", "shared_inputs", "latest_filled") if n in rows}
    row, site = np.nonzero(seen)
    cells = {"row": row, "site": site, "cell": np.flatnonzero(seen)}
    return known | cells | {"mask": seen, "flat mask": seen.ravel()}


def _holds(held: Any, known: Any) -> bool:
    """Whether `held` is `known` in any shape that keeps its first axis."""
    lengths = [length for length in held.shape if length != 1]
    kinds = {array.dtype.kind == "b" for array in (held, known)}
    return lengths[:1] == [len(known)] and len(kinds) == 1 and same_values(held, known)
