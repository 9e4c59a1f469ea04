"""The labelled forecast that a user holds."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from snmabayes.arrays import Floats
from snmabayes.display import Displayed
from snmabayes.errors import InputError, check_count, counted
from snmabayes.forecasting.predictive import Distribution
from snmabayes.panel.panel import by_site
from snmabayes.panel.timeline import Clock, as_dates

HUB_LEVELS = (0.01, 0.025, *(n / 20 for n in range(1, 20)), 0.975, 0.99)


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Displayed):
    """The predictive distribution of every site, from each origin, in the data's units."""

    origins: pd.Index
    sites: pd.Index
    _horizons: Mapping[int, Distribution]
    _clock: Clock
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

    def draws(self, count: int = 1000, *, seed: int = 0) -> xr.DataArray:
        """(draw, origin, horizon, site), correlated between sites.

        Different origins and horizons are drawn independently: sum over sites, not time.
        """
        return self._label(self._draws(count, seed, None), "value", draw=np.arange(count))

    def totals(
        self,
        regions: Mapping[Any, Hashable] | pd.Series | None = None,
        *,
        count: int = 1000,
        seed: int = 0,
    ) -> xr.DataArray:
        """Joint draws of the sum over all sites, (draw, origin, horizon).

        With `regions`, which maps every site to its region, a last dimension holds each
        region's sum. Take intervals with `.quantile([0.05, 0.95], "draw")`.
        """
        codes, names = np.zeros(len(self.sites), dtype=int), pd.Index(["all"])
        if regions is not None:
            codes, names = pd.factorize(by_site(regions, self.sites, "region"))
        sums = self._draws(count, seed, np.eye(len(names))[codes])
        array = self._label(sums, "total", ("region", names), draw=np.arange(count))
        return array.isel(region=0, drop=True) if regions is None else array

    def latest(self) -> "Forecast":
        """The forecast from the last origin alone, or from the last of each episode."""
        rows = np.array([len(self.origins) - 1])
        if self.origins.nlevels == 2:
            rows = np.flatnonzero(~self.origins.get_level_values(0).duplicated(keep="last"))
        parts = {horizon: part.take(rows) for horizon, part in self._horizons.items()}
        return Forecast(self.origins[rows], self.sites, parts, self._clock)

    def to_frame(self, levels: Sequence[float] = (0.05, 0.25, 0.5, 0.75, 0.95)) -> pd.DataFrame:
        """A tidy table: origin, horizon, the time forecast, site, mean, and a column per level."""
        table = self._keys()
        table["mean"] = self.mean.to_numpy().ravel()
        for level, values in zip(
            levels, self.quantile(levels).to_numpy() if len(levels) else (), strict=True
        ):
            table[f"q{level:g}"] = values.ravel()
        return table

    def to_hub(self, target: str) -> pd.DataFrame:
        """The forecast hubs' quantile table at their 23 levels. Origins are the reference dates."""
        dates = as_dates(self.origins.get_level_values(-1))
        if dates is None or not self._clock.dated or not dates.is_unique:
            raise InputError(
                "the hub format needs a panel whose rows are indexed by distinct dates"
            )
        keys = self._keys()
        keys = keys.loc[keys.index.repeat(len(HUB_LEVELS))]
        values = self.quantile(HUB_LEVELS).transpose(..., "quantile").to_numpy()
        return pd.DataFrame(
            {
                "reference_date": dates.repeat(len(keys) // len(dates)).date,
                "target": target,
                "horizon": keys["horizon"].to_numpy(),
                "target_end_date": pd.DatetimeIndex(keys["time"]).date,
                "location": keys["site"].to_numpy(),
                "output_type": "quantile",
                "output_type_id": np.resize(HUB_LEVELS, len(keys)),
                "value": values.ravel(),
            }
        )

    def _parts(self) -> list[str | pd.DataFrame]:
        return [self._headline(), self._preview()]

    def _headline(self) -> str:
        origin = self.origins[-1:].get_level_values(-1).astype(str)[0]
        return (
            f"Forecast of {counted(len(self.sites), 'site')} from "
            f"{counted(len(self.origins), 'origin')}, at horizons {self.horizons}. "
            f"From the last origin, {origin}, {counted(self.horizons[0], 'step')} ahead:"
        )

    def _preview(self) -> pd.DataFrame:
        part = next(iter(self._horizons.values()))
        low, high = (part.value(special.ndtri(level), -1) for level in (0.05, 0.95))
        table = {"mean": self.mean.to_numpy()[-1, 0], "q0.05": low, "q0.95": high}
        return pd.DataFrame(table, index=self.sites.rename("site")).round(3)

    def _draws(self, count: int, seed: int, membership: Floats | None) -> Iterable[Floats]:
        count, seed = check_count("count", count), check_count("seed", seed, least=0)
        by_horizon = []
        for horizon, part in self._horizons.items():
            draws = part.draws(count, np.random.default_rng([seed, horizon]))
            by_horizon.append(
                np.stack([d if membership is None else d @ membership for d in draws], 1)
            )
        return by_horizon

    def _keys(self) -> pd.DataFrame:
        """One row per (origin, horizon, site), in that order."""
        times, n_sites = self.origins.get_level_values(-1), len(self.sites)
        origin, horizon, site = np.indices((len(times), len(self.horizons), n_sites)).reshape(3, -1)
        first, *others = (self._clock.later(times, steps) for steps in self.horizons)
        table = {
            "origin": times[origin],
            "horizon": np.array(self.horizons)[horizon],
            "time": first.append(others)[horizon * len(times) + origin],
            "site": self.sites[site],
        }
        if self.origins.nlevels == 2:
            table = {"episode": self.origins.get_level_values(0)[origin], **table}
        return pd.DataFrame(table)

    def _label(
        self,
        by_horizon: Iterable[Floats],
        name: str,
        last: tuple[str, pd.Index] | None = None,
        **leading: Floats,
    ) -> xr.DataArray:
        dimension, labels = last or ("site", self.sites)
        coords = {**leading, "horizon": self.horizons, dimension: labels.rename(dimension)}
        dims = [*leading, "origin", "horizon", dimension]
        array = xr.DataArray(np.stack(list(by_horizon), axis=-2), coords, dims, name)
        if self.origins.nlevels == 1:
            return array.assign_coords(origin=self.origins.rename("origin"))
        origins = self.origins.set_names(["episode", "time"])
        return array.assign_coords(xr.Coordinates.from_pandas_multiindex(origins, "origin"))


def unlabelled(forecast: Forecast, horizon: int) -> tuple[Distribution, Clock]:
    """The arrays behind one horizon, and the clock that dates them."""
    return forecast._horizons[horizon], forecast._clock
