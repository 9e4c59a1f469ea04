"""From a fit to a PyMC model of your own, and from its trace back to the fit."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snmabayes.arrays import Floats
from snmabayes.errors import ConvergenceWarning, InputError, listing, warn
from snmabayes.fit.fit import Fit, check_fit
from snmabayes.mcmc.draws import Draws, draw_networks
from snmabayes.mcmc.health import Health, effective_size
from snmabayes.mcmc.labelled import coordinates, row_labels
from snmabayes.validation.agreement import Agreement, Reference

NETWORK = ("sentinel", "term", "site")


def regression_data(fit: Fit) -> xr.Dataset:
    """The one-step regression that a fit solves, for writing a model of your own.

    On the model's scale, `targets` (row, site) is explained by `inputs` (row, sentinel, term)
    times `fit.network`, plus `shared_inputs` (row, shared_input) times coefficients of their
    own. In the data's units, `readings` (row, site) are the targets, and `latest`
    (row, sentinel) are the sentinels one step earlier. Only the inputs are never NaN.
    A row's `time` is its target's, and its `origin` is the position in `fit.data` of its inputs.
    """
    basis, regression = check_fit(fit).forecaster.basis, fit.forecaster.posterior.regression
    design, origins, columns = basis.design, basis.design.origins(), regression.site_columns
    coords: dict[str, Any] = {"shared_input": []} | coordinates(basis)
    del coords["column"]
    coords |= {name: ("row", np.asarray(labels)) for name, labels in row_labels(basis).items()}
    coords["origin"] = ("row", origins)
    values = design.panel.values
    return xr.Dataset(
        {
            "inputs": (
                ("row", "sentinel", "term"),
                regression.inputs[:, columns] * design.term_scale,
            ),
            "shared_inputs": (("row", "shared_input"), regression.inputs[:, columns.size :]),
            "targets": (("row", "site"), regression.targets),
            "readings": (("row", "site"), values[design.panel.timeline.neighbour(1)[origins]]),
            "latest": (("row", "sentinel"), values[origins][:, basis.sites]),
        },
        coords,
    ).copy(deep=True)


def compare_posterior(fit: Fit, trace: Any) -> pd.DataFrame:
    """The analytic network against the one in a trace of your own model, by sentinel.

    The trace's `network` needs the dimensions and scale of `fit.network`. The columns are
    those of `Validation.table`, with the trace as the reference, and each side's `strength`:
    the root mean square of the sentinel's mean links.
    """
    posterior = check_fit(fit).forecaster.posterior
    network = _variable(fit, trace, "network", NETWORK)
    chains = network.reshape(*network.shape[:2], -1, network.shape[-1])
    stats = _stats(trace)
    if {"energy", "diverging"} <= set(stats):
        health = Health.of(Draws(chains, np.empty(0), None, stats), fixed=True)
        if health.faults:
            faults = ", ".join(health.faults)
            warn(f"the trace is not sound: {faults}; sample for longer", ConvergenceWarning)
    basis, rows = fit.forecaster.basis, []
    means = basis.network(posterior.mean)
    sds = basis.network(np.sqrt(posterior.variance(np.eye(len(posterior.mean)))))
    for position, (mean, sd) in enumerate(zip(means, sds, strict=True)):
        found = Agreement.of(mean, sd, Reference.of_chains(network[:, :, position], effective_size))
        strengths = np.sqrt(np.mean(np.square([mean, found.reference_mean]), axis=(1, 2)))
        rows.append(found.summary() | {"strength": strengths[0], "trace_strength": strengths[1]})
    return pd.DataFrame(rows, pd.Index(fit.sentinels, name="sentinel"))


def read_trace(fit: Fit, trace: Any, rng: np.random.Generator) -> Draws:
    """The draws in a trace of `fit.to_pymc()`, in any of its forms."""
    basis, posterior = fit.forecaster.basis, fit.forecaster.posterior
    names, gaussian = set(_posterior(trace).data_vars), fit.noise is not None
    if gaussian and "network" not in names:
        gamma = _variable(fit, trace, "gamma", ("sentinel",))
        noise = _variable(fit, trace, "noise", ())
        networks = draw_networks(posterior.regression, posterior.hyper, gamma, noise, rng)
        return Draws(networks, gamma, noise, _stats(trace))
    links = _variable(fit, trace, "network", NETWORK) * basis.design.term_scale[:, None]
    parts = [links.reshape(*links.shape[:2], -1, links.shape[-1])]
    if basis.shared:
        parts.append(_variable(fit, trace, "shared", ("shared_input", "site")))
    held = Draws.given(posterior, np.concatenate(parts, axis=2))
    return Draws(
        held.coefficients,
        _variable(fit, trace, "gamma", ("sentinel",)) if "gamma" in names else held.gamma,
        _variable(fit, trace, "noise", ()) if gaussian and "noise" in names else held.noise,
        _stats(trace),
    )


def _group(trace: Any, name: str) -> xr.Dataset | None:
    """The one place that knows an InferenceData from a DataTree."""
    group = getattr(trace, name, None)
    group = group.to_dataset() if isinstance(group, xr.DataTree) else group
    return group if isinstance(group, xr.Dataset) else None


def _posterior(trace: Any) -> xr.Dataset:
    if (group := _group(trace, "posterior")) is None:
        raise InputError(
            f"expected a trace with a posterior, as pm.sample returns; got {type(trace).__name__}"
        )
    return group


def _stats(trace: Any) -> dict[str, Floats]:
    group = _group(trace, "sample_stats")
    return {
        str(name): values.to_numpy()
        for name, values in ({} if group is None else group.data_vars).items()
        if values.dims == ("chain", "draw")
    }


def _variable(fit: Fit, trace: Any, name: str, dims: tuple[str, ...]) -> Floats:
    """(chain, draw, *dims), matched by label as text."""
    group, wanted = _posterior(trace), ("chain", "draw", *dims)
    if name not in group or set(group[name].dims) != set(wanted):
        found = f"it has {group[name].dims}" if name in group else "it has none"
        raise InputError(f"the trace needs a variable {name!r} with dimensions {wanted}; {found}")
    values, coords = group[name].transpose(*wanted), coordinates(fit.forecaster.basis)
    for dim in dims:
        have, need = values.get_index(dim).map(str), [str(label) for label in coords[dim]]
        if sorted(have) != sorted(need):
            raise InputError(
                f"the trace's {dim} runs over {listing(have)}, but the fit's over "
                f"{listing(need)}; take the coordinates from regression_data(fit)"
            )
        values = values.isel({dim: have.get_indexer(need)})
    return values.to_numpy()
