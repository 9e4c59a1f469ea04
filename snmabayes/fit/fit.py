"""The result of a selection: sentinels, their network, and forecasts from them."""

import dataclasses
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from snmabayes.display import Displayed
from snmabayes.errors import InputError, check_count, counted
from snmabayes.execution import one_blas_thread
from snmabayes.fit.file import Stored, save_fit, unpack_fit
from snmabayes.fit.update import updated
from snmabayes.forecasting.forecast import Forecast
from snmabayes.forecasting.forecaster import Forecaster
from snmabayes.forecasting.issuing import check_horizons, issue
from snmabayes.forecasting.recent import labelled, with_zeros
from snmabayes.model.declaration import Model
from snmabayes.model.parameters import parameters
from snmabayes.panel.panel import PanelLike
from snmabayes.paths import PathLike
from snmabayes.reading import read_panel
from snmabayes.selection.constraints import Constraints
from snmabayes.selection.exchanges import worth
from snmabayes.selection.request import Request
from snmabayes.selection.search import Search
from snmabayes.storage.archive import Archive

if TYPE_CHECKING:
    import pymc as pm

GROUPED = "The sites were screened in {groups} groups, and {survivors} reached the last pass."
WORTH = "Worth is the share of the training error that a sentinel removes, beyond those above it."
WORKING_STATE = ("design", "path", "forecaster", "weights", "settings", "auto")


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Stored, Displayed):
    """The model at one point of the backward path. `select` and `load` make it.

    `design`, `path`, `forecaster`, `weights`, `settings` and `auto` are the package's own
    working state, and no part of its public interface.
    `notes` says what was changed, skipped or found odd in the data. `reading` records how
    the training file was read, for `read_panel(like=fit)`.
    """

    _most_rows = 30

    @property
    def k(self) -> int:
        return len(self.forecaster.basis.sites)

    @property
    def sites(self) -> pd.Index:
        """Every site, in the order of the data."""
        return self.design.panel.sites.rename("site")

    @property
    def sentinels(self) -> list[Any]:
        """The k labels, most important first."""
        return self.sites[self.forecaster.basis.sites].tolist()

    @property
    def model(self) -> Model:
        """The declaration, with what was "auto" settled."""
        tempering = self.forecaster.posterior.regression.tempering
        return replace(self.design.model, tempering=tempering, search_tempering=self.path.tempering)

    @property
    def converged(self) -> bool:
        return self.path.converged and self.forecaster.posterior.converged

    @property
    def gamma(self) -> pd.Series:
        """Each sentinel's prior variance of its links, on the model's scale."""
        index = pd.Index(self.sentinels, name="sentinel")
        return pd.Series(self.forecaster.posterior.hyper.gamma, index, name="gamma", copy=True)

    @cached_property
    def worth(self) -> pd.Series:
        """The share of the training error that each sentinel removes, beyond those above it."""
        shares = worth(self.forecaster.posterior.regression, self.weights)
        return pd.Series(shares, self.gamma.index, name="worth")

    @property
    def parameters(self) -> xr.Dataset:
        """Every fitted number that rebuilds the model: scales, variances and prior means."""
        posterior = self.forecaster.posterior
        return parameters(self.forecaster.basis, posterior.hyper, posterior.mean, self.weights)

    @property
    def noise(self) -> float | None:
        """The variance of the Gaussian likelihood on the model's scale; None for 0/1 data."""
        gaussian = self.design.model.family == "gaussian"
        return float(self.forecaster.posterior.hyper.noise) if gaussian else None

    @property
    def ranking(self) -> pd.DataFrame:
        """Every site by rank. Past the sentinels, gamma is a site's value when it was removed."""
        rank = np.arange(1, len(self.path.order) + 1)
        gamma = np.concatenate([self.gamma, self.path.gamma[self.k :]])
        table = {"rank": rank, "gamma": gamma, "sentinel": rank <= self.k}
        return pd.DataFrame(table, index=self.sites[self.path.order])

    @property
    def network(self) -> xr.DataArray:
        """(sentinel, term, site) the posterior mean of the links, on the model's scale."""
        coords = {
            "sentinel": self.sentinels,
            "term": [term.name for term in self.design.terms],
            "site": self.sites,
        }
        links = self.forecaster.basis.network(self.forecaster.posterior.mean)
        return xr.DataArray(links, coords, list(coords), "network")

    @property
    def data(self) -> pd.DataFrame:
        """The training rows that hold any reading: the sites, then any covariates."""
        panel = self.design.panel
        columns = panel.sites.append(pd.Index(self.design.model.covariates, dtype=object))
        values = np.hstack([panel.values, panel.covariates])
        return pd.DataFrame(values, panel.index, columns if panel.covariates.size else panel.sites)

    @property
    def constraints(self) -> Constraints | None:
        """What the sentinels obey, with labels as text; None if there was nothing to obey."""
        given = self.settings.get("constraints")
        return Constraints(**given) if given else None

    @property
    def reason(self) -> str:
        """Why there are k sentinels."""
        return str(self.settings.get("reason", f"k = {self.k} was asked for."))

    @property
    def curve(self) -> pd.DataFrame | None:
        """The held-out error by k, if k was "auto". `backtest` gives it for any other fit."""
        curve = self.settings.get("curve")
        return None if curve is None else pd.DataFrame(curve).set_index("k")

    @one_blas_thread()
    def at(self, k: int) -> "Fit":
        """The fit on the k best sites of the same path. There is no second backward search.

        Under constraints the swaps are made again, so that the new network obeys them too.
        Sentinels that were given are not swapped, but added to or taken from.

        Raises:
            InputError: If no network of k sites obeys the constraints.
        """
        request = Request(self.sites, self.settings)
        if (k := request.check_size(k)) == self.k:
            return self
        path = self.path
        if request.constrained:
            search = Search.on(self.design, request, path.tempering)
            pick = search.first if "network" in self.settings else search.choose
            path = search.leading(path, pick(path.order, k))
        of_this_k = ("reason", "size_by_budget")
        settings = {name: v for name, v in self.settings.items() if name not in of_this_k}
        if "network" in settings:
            settings["network"] = list(self.sites[path.order[:k]].map(str))
        forecaster = Forecaster.fit(self.design.basis(path.order[:k]))
        return replace(self, path=path, forecaster=forecaster, settings=settings)

    @one_blas_thread()
    def forecast(
        self,
        recent: PanelLike,
        *,
        horizons: int | Iterable[int] = 1,
        use: Literal["sentinels", "all"] = "sentinels",
        posterior: Any = None,
        model: "pm.Model | None" = None,
    ) -> Forecast:
        """Forecast every site from each row of `recent`.

        Args:
            recent: The sentinels' columns, by label, with any covariates'. A NaN is a silent
                sentinel, and widens the intervals.
            horizons: Steps ahead: a number n for 1 to n, or the steps themselves. 0 is the
                present, in which a reading that is used is returned as it is.
            use: "all" also reads whatever the other sites have reported, however late or ragged.
            posterior: Forecast from these draws, with no calibration: what `to_arviz` or
                `pm.sample` returned.
            model: The `pm.Model` of a `posterior` that is not of `to_pymc()`.
        """
        steps = check_horizons(horizons)
        frame = self._read(recent)
        if posterior is None and model is None:
            issued = issue(self.forecaster, frame, steps, use, self.places)
        else:
            from snmabayes.forecasting.drawn import issue_drawn

            issued = issue_drawn(self.forecaster, frame, steps, use, self.places, posterior, model)
        return replace(issued, _dated_by=(self.reading or {}).get("label"))

    @one_blas_thread()
    def update(
        self, rows: PanelLike | None = None, *, replace: Mapping[Any, Any] | None = None
    ) -> "Fit":
        """A new fit on the same sentinels. Its `notes` name revisions and silent sentinels.

        Args:
            rows: New and revised rows of any sites. A NaN leaves what the fit holds.
            replace: By sentinel, the site that takes its place.
        """
        if isinstance(rows, np.ndarray):
            raise InputError("an array does not say which rows are new; pass a DataFrame")
        if rows is None and not replace:
            raise InputError("there is nothing to update: give new rows, or a sentinel to replace")
        if not isinstance(replace or {}, Mapping):
            raise InputError(f"replace takes {{sentinel: its replacement}}; got {replace!r}")
        frame = None if rows is None else self._read(rows)
        return dataclasses.replace(self, **updated(self, frame, replace or {}))

    def save(self, path: PathLike) -> None:
        """Write one netCDF file that `load` reads back. It holds the training data."""
        save_fit(self, path)

    def to_pymc(
        self, *, collapsed: bool | None = None, hyperparameters: str = "prior", horizon: int = 1
    ) -> "pm.Model":
        """This fit's model in PyMC, with named dimensions and site labels.

        Args:
            collapsed: Integrate the Gaussian family's network out, which suits large fits.
            hyperparameters: "prior" puts gamma and noise under their hyperprior; "fixed"
                holds them at this fit's values.
            horizon: Whose regression it is; 0 is the present.
        """
        from snmabayes.mcmc.labelled import to_pymc

        fitted = self.forecaster.at(horizon := check_count("horizon", horizon, least=0))
        return to_pymc(
            fitted.basis,
            fitted.posterior,
            collapsed=collapsed,
            hyperparameters=hyperparameters,
            horizon=horizon,
        )

    def __dir__(self) -> list[str]:
        return [name for name in super().__dir__() if name not in WORKING_STATE]

    def _parts(self) -> list[str | pd.DataFrame]:
        rows = len(self.forecaster.posterior.regression.inputs)
        lines = [
            f"{counted(self.k, 'sentinel')} of {len(self.sites)} sites, from {rows} transitions "
            f"({self.design.model.family} family{'' if self.converged else ', NOT CONVERGED'}).",
            WORTH,
        ]
        if "groups" in self.settings:
            lines.append(GROUPED.format_map(self.settings))
        if "reason" in self.settings:
            lines.append(self.reason)
        return [*lines, self._table()]

    def _table(self) -> pd.DataFrame:
        table = self.ranking[["rank", "gamma"]].head(self.k)
        for place, name, shares in ((1, "worth", self.worth), (2, "together", self.worth.cumsum())):
            table.insert(place, name, [f"{share:6.1%}" for share in shares])
        return table

    def _read(self, data: PanelLike, **options: Any) -> pd.DataFrame:
        """New rows under the fit's labels. A file is read as the training file was."""
        if isinstance(data, str | os.PathLike):
            data = read_panel(data, like=self, **options)
        return with_zeros(labelled(data, self.design), self.forecaster.basis)


def load_fit(path: PathLike) -> Fit:
    """Read what `Fit.save` wrote, and refuse any other file."""
    return Fit(**unpack_fit(Archive.read(path, "fit")))


def check_fit(fit: object) -> Fit:
    if not isinstance(fit, Fit):
        kind = type(fit).__name__
        raise InputError(f"expected a Fit, got {kind}: this takes the fit that select returns")
    return fit
