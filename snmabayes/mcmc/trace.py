"""What PyMC returned to a user: whether it is sound, and whether it is of a fit's own model."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pytensor.graph import clone_replace

from snmabayes.analytic.posterior import Posterior
from snmabayes.arrays import Floats
from snmabayes.errors import ConvergenceWarning, InputError, listing, warn
from snmabayes.mcmc.data import model_data
from snmabayes.mcmc.draws import Draws, draw_networks
from snmabayes.mcmc.health import Health
from snmabayes.mcmc.labelled import NETWORK, SHARED, coordinates, interpreted, to_pymc
from snmabayes.mcmc.models import prior_sd
from snmabayes.model.design import Basis

SAMPLE = ("chain", "draw")
SOURCES = ("analytic", "mcmc", "advi")
_OWN_NAMES = {"gamma", "noise", "standard", "network", "shared", "horizon"}


@dataclass(frozen=True, eq=False)
class Trace:
    """The groups of an InferenceData or of a DataTree."""

    groups: dict[str, xr.Dataset]

    @classmethod
    def of(cls, trace: Any) -> "Trace":
        if isinstance(trace, xr.DataTree):
            groups = {name: node.to_dataset() for name, node in trace.children.items()}
        else:
            groups = dict(trace.items()) if hasattr(trace, "posterior") else {}
        if "posterior" not in groups or not set(SAMPLE) <= set(groups["posterior"].dims):
            raise InputError(
                "expected a trace with a posterior by chain and draw, as pm.sample returns; "
                f"got {type(trace).__name__}"
            )
        return cls(groups)

    def __len__(self) -> int:
        return self.posterior.sizes["chain"] * self.posterior.sizes["draw"]

    @cached_property
    def posterior(self) -> xr.Dataset:
        """Without the sampler's unconstrained copies."""
        group = self.groups["posterior"].transpose(*SAMPLE, ...)
        return group[[name for name in group.data_vars if not str(name).endswith("__")]]

    @property
    def stats(self) -> dict[str, Floats]:
        group = self.groups.get("sample_stats", xr.Dataset())
        return {str(n): v.to_numpy() for n, v in group.data_vars.items() if v.dims == SAMPLE}

    @property
    def horizon(self) -> int:
        return int(self.posterior["horizon"].max()) if "horizon" in self.posterior else 1

    @property
    def _exported(self) -> bool:
        return self.posterior.attrs.get("source") in (*SOURCES, "trace")

    def variable(self, basis: Basis, name: str, dims: tuple[str, ...]) -> Floats:
        """(chain, draw, *dims), matched by label as text."""
        group, wanted = self.posterior, (*SAMPLE, *dims)
        if name not in group or set(group[name].dims) != set(wanted):
            found = f"it has {group[name].dims}" if name in group else "it has none"
            raise InputError(
                f"the trace needs a variable {name!r} with dimensions {wanted}; {found}"
            )
        values, coords = group[name].transpose(*wanted), coordinates(basis)
        for dim in dims:
            have, need = values.get_index(dim).map(str), [str(label) for label in coords[dim]]
            if sorted(have) != sorted(need):
                raise InputError(
                    f"the trace's {dim} runs over {listing(have)}, but the fit's over "
                    f"{listing(need)}; take the coordinates from regression_data(fit)"
                )
            values = values.isel({dim: have.get_indexer(need)})
        return values.to_numpy()

    def warn_if_unsound(self) -> None:
        """Check every variable that moves. What `to_arviz` sampled, it has checked."""
        if self._exported:
            return
        faults: list[str] = []
        for name, variable in self.posterior.data_vars.items():
            values = variable.to_numpy().reshape(*variable.shape[:2], -1).astype(float)
            if (moves := np.ptp(values, axis=(0, 1)) > 0).any():
                found = Health.of_values(values[..., moves], self.stats).faults
                faults += (of_chains := [f for f in found if "diverged" in f or "BFMI" in f])
                if own := [fault for fault in found if fault not in of_chains]:
                    faults.append(f"{' and '.join(own[:2])} for {name!r}")
        if faults:
            warn(
                f"the trace is not sound: {', '.join(dict.fromkeys(faults))}; "
                "sample for longer, or reparameterise",
                ConvergenceWarning,
            )

    def checked(self, model: Any) -> pm.Model | None:
        """`model`, unless the trace shows that it was sampled from another."""
        if model is None:
            return None
        if not isinstance(model, pm.Model):
            raise InputError(f"model must be the trace's pm.Model; got {type(model).__name__}")
        advice = "give the model that it was sampled from, with the data that it had then"
        if absent := [free.name for free in model.free_RVs if free.name not in self.posterior]:
            raise InputError(f"the trace has no draws of {listing(absent)}; {advice}")
        for dim, have in self.posterior.indexes.items():
            need = model.coords.get(str(dim))
            if need and list(have.astype(str)) != list(pd.Index(need).astype(str)):
                raise InputError(
                    f"the trace's {dim} runs over {listing(have)}, but the model's over "
                    f"{listing(need)}; {advice}"
                )
        if (same := self._has_density(model, {})) is False:
            raise InputError(f"the log density in the trace is not this model's; {advice}")
        if same is None and (extra := [n for n in self.posterior if n not in model.named_vars]):
            raise InputError(f"the trace has {listing(extra)}, which the model lacks; {advice}")
        return model

    def own_draws(
        self, basis: Basis, posterior: Posterior, model: pm.Model | None, rng: np.random.Generator
    ) -> Draws | None:
        """The draws, if this is a trace of the model that `posterior` solves, in any form.

        Names prove little, since models are copied and edited. They decide only where the
        sampler recorded no density, and no `model` that can speak for itself came with the trace.
        """
        names, regression = set(self.posterior.data_vars), posterior.regression
        gaussian = regression.family == "gaussian"
        collapsed = gaussian and names - {"horizon"} == {"gamma", "noise"}
        full = {"network", *["shared"] * bool(basis.shared)} <= names <= _OWN_NAMES
        cells = regression.targets[~np.isnan(regression.targets)]
        observed = self.groups.get("observed_data", {"y": cells}).get("y", ())
        if not (collapsed or (full and model is None)) or not same_values(observed, cells):
            return None
        held = Draws.given(posterior, np.empty([self.posterior.sizes[dim] for dim in SAMPLE]))
        gamma = self.variable(basis, "gamma", ("sentinel",)) if "gamma" in names else held.gamma
        noise = self.variable(basis, "noise", ()) if gaussian and "noise" in names else held.noise
        if collapsed and noise is not None:
            coefficients = draw_networks(regression, posterior.hyper, gamma, noise, rng)
        else:
            links = self.variable(basis, "network", NETWORK) * basis.design.term_scale[:, None]
            shared = [self.variable(basis, "shared", SHARED)] if basis.shared else []
            links = links.reshape(*links.shape[:2], -1, links.shape[-1])
            coefficients = np.concatenate([links, *shared], axis=2)
        draws = Draws(coefficients, gamma, noise, self.stats)
        if self._exported:
            return draws
        data = model_data(regression, posterior.hyper, collapsed=False)
        standard = (coefficients[0] - data["prior_mean"]) / prior_sd(data, gamma[0])
        kind = "prior" if "gamma" in names else "fixed"
        # The caller may be inside a model of their own, which must not get these variables.
        with pm.Model(model=None):
            own = to_pymc(basis, posterior, collapsed=collapsed, hyperparameters=kind)
        same = self._has_density(own, {"gamma": gamma[0], "standard": standard})
        return draws if same or (same is None and (collapsed or "standard" in names)) else None

    def _has_density(self, model: pm.Model, given: Mapping[str, Floats]) -> bool | None:
        """Whether the sampler recorded this model's log density; None if it recorded none.

        `given` replaces the first chain's draws of some variables.
        """
        recorded = self.stats.get("lp", self.stats.get("logp"))
        shape = tuple(self.posterior.sizes[dim] for dim in SAMPLE)
        # With discrete variables, the density is recorded halfway through a step.
        if recorded is None or recorded.shape != shape or model.discrete_value_vars:
            return None
        chain = {name: values[0].to_numpy() for name, values in self.posterior.items()} | {**given}
        if any(free.name not in chain for free in model.free_RVs):
            return False
        some, inputs = (
            np.linspace(0, shape[1] - 1, 8).astype(int),
            [v.type() for v in model.free_RVs],
        )
        moved = [
            free
            if (to := model.rvs_to_transforms[free]) is None
            else to.forward(free, *free.owner.inputs)
            for free in model.free_RVs
        ]
        with interpreted():
            moved = clone_replace(moved, dict(zip(model.free_RVs, inputs, strict=True)))
            move = pm.compile(inputs, moved, on_unused_input="ignore")
            logp = pm.compile(model.value_vars, model.logp(), on_unused_input="ignore")
            try:
                found = [logp(*move(*(chain[v.name][i] for v in model.free_RVs))) for i in some]
            except (ValueError, TypeError, IndexError, AssertionError):
                return False
        # Samplers differ in the constant, and some record the potential energy.
        return any(np.ptp(found + sign * recorded[0, some]) < 0.01 for sign in (-1, 1))


def same_values(first: Any, second: Any) -> bool:
    """Equal cell by cell in the order of storage, whatever the shapes and precisions."""
    first, second = np.ravel(first), np.ravel(second)
    return first.size == second.size and np.allclose(first, second, rtol=1e-5, equal_nan=True)
