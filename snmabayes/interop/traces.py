"""From a fit to a PyMC model of your own, and from its trace back to the fit."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snmabayes.execution import one_blas_thread
from snmabayes.fit.fit import Fit, check_fit
from snmabayes.forecasting.recent import read_recent
from snmabayes.mcmc.health import effective_size
from snmabayes.mcmc.labelled import NETWORK, coordinates, named_inputs, row_labels, training_rows
from snmabayes.mcmc.trace import Trace
from snmabayes.panel.panel import PanelLike
from snmabayes.validation.agreement import Agreement, Reference

_DIMS = {
    "inputs": ("sentinel", "term"),
    "shared_inputs": ("shared_input",),
    "targets": ("site",),
    "readings": ("site",),
    "latest": ("sentinel",),
    "latest_filled": ("sentinel",),
}


@one_blas_thread()
def regression_data(fit: Fit, recent: PanelLike | None = None) -> xr.Dataset:
    """The one-step regression that a fit solves, for writing a model of your own.

    On the model's scale, `targets` (row, site) is explained by `inputs` (row, sentinel, term)
    times `fit.network`, plus `shared_inputs` (row, shared_input) times coefficients of their
    own. In the data's units, `readings` (row, site) are the targets, and `latest`
    (row, sentinel) are the sentinels one step earlier. These three may be NaN. With a linear
    term, `latest_filled` has the gaps of `latest` filled as those of the inputs are.
    A row's `time` is its target's, and its `origin` is the position in `fit.data` of its inputs.

    Args:
        recent: Give only the inputs and `latest_filled`, from each of these rows, for
            `pm.set_data`. They are read as by `Fit.forecast`.
    """
    basis, regression = check_fit(fit).forecaster.basis, fit.forecaster.posterior.regression
    coords: dict[str, Any] = {"shared_input": []} | coordinates(basis)
    del coords["column"]
    if recent is None:
        origins = basis.design.origins()
        coords |= {name: ("row", np.asarray(labels)) for name, labels in row_labels(basis).items()}
        coords["origin"] = ("row", origins)
        arrays = training_rows(basis, regression)
        arrays["latest"] = basis.design.panel.values[origins][:, basis.sites]
    else:
        labels, watched = read_recent(fit._read(recent), basis)
        coords["row"] = labels.to_numpy()
        readings = basis.design.readings(watched, basis.sites)[-len(labels) :]
        arrays = named_inputs(basis, basis.inputs(readings))
    variables = {name: (("row", *_DIMS[name]), values) for name, values in arrays.items()}
    return xr.Dataset(variables, coords).copy(deep=True)


@one_blas_thread()
def compare_posterior(fit: Fit, trace: Any) -> pd.DataFrame:
    """The analytic network against the one in a trace of your own model, by sentinel.

    The trace's `network` needs the dimensions and scale of `fit.network`. The columns are
    those of `Validation.table`, with the trace as the reference, and each side's `strength`:
    the root mean square of the sentinel's mean links. Any variable that did not mix is warned of.
    """
    draws = Trace.of(trace)
    forecaster = check_fit(fit).forecaster.at(draws.horizon)
    basis, posterior, rows = forecaster.basis, forecaster.posterior, []
    network = draws.variable(basis, "network", NETWORK)
    draws.warn_if_unsound()
    means = basis.network(posterior.mean)
    sds = basis.network(np.sqrt(posterior.variance(np.eye(len(posterior.mean)))))
    for position, (mean, sd) in enumerate(zip(means, sds, strict=True)):
        found = Agreement.of(mean, sd, Reference.of_chains(network[:, :, position], effective_size))
        strengths = np.sqrt(np.mean(np.square([mean, found.reference_mean]), axis=(1, 2)))
        rows.append(found.summary() | {"strength": strengths[0], "trace_strength": strengths[1]})
    return pd.DataFrame(rows, pd.Index(fit.sentinels, name="sentinel"))
