"""The labelled forecast that a user holds."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from snmabayes.arrays import Floats, Ints
from snmabayes.display import Displayed
from snmabayes.errors import InputError, check_choice, check_count, counted
from snmabayes.execution import one_blas_thread
from snmabayes.forecasting.hub import Submission
from snmabayes.forecasting.hub_rules import Round
from snmabayes.forecasting.predictive import Distribution
from snmabayes.forecasting.scores import means, tally
from snmabayes.forecasting.tables import keys, look_up
from snmabayes.forecasting.thresholds import are_whole
from snmabayes.forecasting.totals import totals_of
from snmabayes.panel.panel import by_site
from snmabayes.panel.places import PER, Places, Regions
from snmabayes.panel.timeline import Clock
from snmabayes.paths import PathLike


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Displayed):
    """The predictive distribution of every site, from each origin, in the data's units."""

    origins: pd.Index
    sites: pd.Index
    _horizons: Mapping[int, Distribution]
    _clock: Clock
    _places: Places | None = None
    # Whether a row's date is the "start" or the "end" of its period, if the file said.
    _dated_by: str | None = None
    _most_rows = 12

    @property
    def horizons(self) -> list[int]:
        return list(self._horizons)

    @cached_property
    def mean(self) -> xr.DataArray:
        """(origin, horizon, site). For 0/1 data it is the probability of a 1."""
        return self._label((part.mean() for part in self._horizons.values()), "mean")

    def quantile(self, levels: float | Sequence[float] | Floats) -> xr.DataArray:
        """(quantile, origin, horizon, site). A single level gives no leading dimension."""
        wanted = np.atleast_1d(np.asarray(levels, dtype=float))
        if wanted.ndim > 1 or not len(wanted) or not ((wanted > 0) & (wanted < 1)).all():
            raise InputError(f"quantile levels must lie strictly between 0 and 1; got {levels}")
        values = (
            np.stack([part.value(score) for score in special.ndtri(wanted)])
            for part in self._horizons.values()
        )
        array = self._label(values, "value", quantile=wanted)
        return array if np.ndim(levels) else array.isel(quantile=0)

    def exceedance(self, threshold: float | Mapping[Any, float] | pd.Series) -> xr.DataArray:
        """(origin, horizon, site) the chance of a value above one threshold, or each site's."""
        if not isinstance(threshold, Mapping | pd.Series):
            threshold = pd.Series(threshold, index=self.sites)
        limits = pd.to_numeric(by_site(threshold, self.sites, "threshold"), errors="coerce")
        if limits.isna().any():
            raise InputError(f"the threshold of site {limits.isna().idxmax()!r} is not a number")
        values = (part.exceedance(limits.to_numpy(float)) for part in self._horizons.values())
        return self._label(values, "probability")

    @one_blas_thread()
    def draws(self, count: int = 1000, *, seed: int = 0, whole: bool = False) -> xr.DataArray:
        """(draw, origin, horizon, site). Each draw is a path through the horizons, at all sites.

        Different origins are drawn independently. `whole` rounds the draws, for counts.
        """
        count, seed = check_count("count", count), check_count("seed", seed, least=0)
        check_choice("whole", whole, (True, False))
        values = (
            np.stack(list(part.draws(count, np.random.default_rng(seed))), axis=1)
            for part in self._horizons.values()
        )
        draws = self._label(values, "value", draw=np.arange(count))
        return draws.round() if whole else draws

    def totals(
        self,
        regions: Regions | None = None,
        *,
        count: int = 1000,
        seed: int = 0,
        whole: bool = False,
    ) -> xr.DataArray:
        """Paths of the sum over all sites, (draw, origin, horizon); for rates, of their mean.

        With `regions`, which maps every site to its region, a last dimension holds each
        region's sum. `summed` gives means, quantiles and tables of the same totals.
        """
        draws = self.summed(regions).draws(count, seed=seed, whole=whole)
        draws = draws.rename("total").rename(site="region")
        return draws.isel(region=0, drop=True) if regions is None else draws

    @one_blas_thread()
    def summed(self, regions: Regions | None = None) -> "Forecast":
        """The forecast of the total, or of each region's, as one whose sites are those totals.

        Each total has a calibration of its own, so it is not exactly the sum of its sites.
        """
        return weighted(self, places_of(self).weights(regions))

    @one_blas_thread()
    def score(self, observed: pd.DataFrame) -> pd.DataFrame:
        """By horizon, the scores against a panel of what happened, and the `count` of cells.

        They are rmse, wis and the coverage of the 90 % interval, or log_loss and brier for 0/1
        data. A reading that the forecast was given is not scored.
        """
        sums = {}
        for horizon, part in self._horizons.items():
            cells = look_up(observed, self.origins, horizon, self.sites, self._clock)
            cells = np.where(part.is_known(), np.nan, cells)
            found = tally(part, cells, are_whole(cells), np.ones(len(self.sites)))
            sums[horizon] = found.by_site.sum()
        table = pd.DataFrame(sums).T
        return means(table).assign(count=table["count"].astype(int)).rename_axis("horizon")

    def latest(self) -> "Forecast":
        """The forecast from the last origin alone, or from the last of each episode."""
        rows = np.array([len(self.origins) - 1])
        if self.origins.nlevels == 2:
            rows = np.flatnonzero(~self.origins.get_level_values(0).duplicated(keep="last"))
        return _at_rows(self, rows)

    def to_frame(self, levels: Sequence[float] = (0.05, 0.25, 0.5, 0.75, 0.95)) -> pd.DataFrame:
        """A tidy table: origin, horizon, the time forecast, site, mean, and a column per level.

        With the present, `observed` marks the readings that were given. With populations, the
        columns that start with "rate" are per 100,000 people.
        """
        table = self._keys()
        table["mean"] = self.mean.to_numpy().ravel()
        for level, values in zip(
            levels, self.quantile(levels).to_numpy() if len(levels) else (), strict=True
        ):
            table[f"q{level:g}"] = values.ravel()
        parts, shape = self._horizons.values(), (len(self.origins), len(self.sites))
        if self._places and (factor := self._places.to_rate()) is not None:
            names = ["mean", *(f"q{level:g}" for level in levels)]
            for name in () if any(part.events for part in parts) else names:
                rate = "rate" if name == "mean" else f"rate_{name}"
                table[rate] = table[name] * np.resize(factor.to_numpy(), len(table))
        if 0 in self._horizons:
            known = [np.broadcast_to(part.is_known(), shape) for part in parts]
            table["observed"] = np.stack(known, axis=1).ravel()
        return table

    def to_hub(
        self,
        target: str,
        *,
        config: PathLike | None = None,
        total: str | None = None,
        round: str | None = None,
    ) -> pd.DataFrame:
        """The forecast hubs' table. Without `config`: 23 quantiles from every origin.

        Args:
            config: A hub's tasks.json, which sets the round, horizons, outputs and locations.
                The table is then from the last origin.
            total: The location that is the sum of all sites.
            round: The round's date, if it is not the first after the last origin.
        """
        own = self if config is None else _at_rows(self, np.array([len(self.origins) - 1]))
        submission = Submission(own, partial(weighted, own), places_of(self), total)
        if config is None:
            if round is not None:
                raise InputError("round needs config, the hub's tasks.json")
            return submission.plain(target, self._clock, self._dated_by)
        found = Round.find(config, target, own.origins, self._clock, self._dated_by, round)
        return submission.for_round(found)

    def _parts(self) -> list[str | pd.DataFrame]:
        return [self._headline(), self._preview()]

    def _headline(self) -> str:
        origin = self.origins[-1:].get_level_values(-1).astype(str)[0]
        ahead = f"{counted(self.horizons[0], 'step')} ahead" if self.horizons[0] else "the present"
        return (
            f"Forecast of {counted(len(self.sites), 'site')} from "
            f"{counted(len(self.origins), 'origin')}, at horizons {self.horizons}. "
            f"From the last origin, {origin}, {ahead}:"
        )

    def _preview(self) -> pd.DataFrame:
        part = next(iter(self._horizons.values()))
        low, high = (part.value(special.ndtri(level), -1) for level in (0.05, 0.95))
        table = {"mean": self.mean.to_numpy()[-1, 0], "q0.05": low, "q0.95": high}
        return pd.DataFrame(table, index=self.sites.rename("site")).round(3)

    def _keys(self) -> pd.DataFrame:
        return keys(self.origins, self.horizons, self.sites, self._clock)

    def _label(self, by_horizon: Iterable[Floats], name: str, **leading: Floats) -> xr.DataArray:
        coords = {**leading, "horizon": self.horizons, "site": self.sites.rename("site")}
        dims = [*leading, "origin", "horizon", "site"]
        array = xr.DataArray(np.stack(list(by_horizon), axis=-2), coords, dims, name)
        if self.origins.nlevels == 1:
            return array.assign_coords(origin=self.origins.rename("origin"))
        origins = self.origins.set_names(["episode", "time"])
        return array.assign_coords(xr.Coordinates.from_pandas_multiindex(origins, "origin"))


def weighted(forecast: Forecast, weights: pd.DataFrame) -> Forecast:
    """The forecast of (site, total) weighted sums, with each total's population if it has one."""
    parts = {h: totals_of(part, weights.to_numpy()) for h, part in forecast._horizons.items()}
    names, places = weights.columns.rename("site"), forecast._places
    factor = None if places is None else places.to_rate(weights)
    if factor is None or any(part.events for part in forecast._horizons.values()):
        return Forecast(forecast.origins, names, parts, forecast._clock)
    people = Places(pd.DataFrame({"population": PER / factor.to_numpy()}, names))
    return Forecast(forecast.origins, names, parts, forecast._clock, people)


def places_of(forecast: Forecast) -> Places:
    return forecast._places or Places.checked(forecast.sites)


def narrowed(forecast: Forecast, horizons: list[int]) -> Forecast:
    return replace(forecast, _horizons={h: forecast._horizons[h] for h in horizons})


def _at_rows(forecast: Forecast, rows: Ints) -> Forecast:
    parts = {horizon: part.take(rows) for horizon, part in forecast._horizons.items()}
    return replace(forecast, origins=forecast.origins[rows], _horizons=parts)


def unlabelled(forecast: Forecast, horizon: int) -> tuple[Distribution, Clock]:
    """The arrays behind one horizon, and the clock that dates them."""
    return forecast._horizons[horizon], forecast._clock
