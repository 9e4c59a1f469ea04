"""A forecast as the table that a hub of the hubverse takes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from snmabayes.errors import InputError, listing, quote, warn
from snmabayes.forecasting.hub_rules import (
    END_COLUMNS,
    ROUND_COLUMNS,
    Round,
    Task,
    dates_of,
    last_days,
    values_of,
)
from snmabayes.forecasting.scores import HUB_LEVELS
from snmabayes.panel.places import Places
from snmabayes.panel.timeline import Clock
from snmabayes.reading.words import bare_code

SAMPLES = 100
_KINDS = ("quantile", "mean", "median", "sample")


@dataclass(frozen=True, eq=False)
class Submission:
    """A `Forecast`, with what a hub table needs of it.

    Attributes:
        summed: The forecast of (site, total) weighted sums.
        total: The location that is the sum of all sites, if one is wanted.
    """

    forecast: Any
    summed: Callable[[pd.DataFrame], Any]
    places: Places
    total: str | None

    def plain(self, target: str, clock: Clock, label: str | None) -> pd.DataFrame:
        """Quantiles at the usual levels, with each origin as a reference date."""
        dates, parts = dates_of(self.forecast.origins, clock), [self.forecast]
        if self.total is not None and self._is_new(self.total, self.forecast.sites):
            parts.append(self.summed(self.places.weights().set_axis([self.total], axis=1)))
        sites = parts[0].sites.append([part.sites for part in parts[1:]])
        values = np.concatenate([part.quantile(HUB_LEVELS) for part in parts], axis=-1)
        values, steps = np.moveaxis(values, 0, -1), self.forecast.horizons
        origin, step, site, level = np.indices(values.shape).reshape(4, -1)
        ends = np.array([last_days(dates, s, clock, label).date for s in [0, *steps]])
        table = {
            "reference_date": ends[0, origin],
            "target": target,
            "horizon": np.array(steps)[step],
            "target_end_date": ends[1 + step, origin],
            "location": sites[site],
            "output_type": "quantile",
            "output_type_id": np.array(HUB_LEVELS)[level],
            "value": values.ravel(),
        }
        return pd.DataFrame(table)

    def for_round(self, round_: Round) -> pd.DataFrame:
        """Every output that the round takes, from the forecast's only origin."""
        taken = {step for task in round_.tasks for step in round_.steps(task)}
        if not taken & set(self.forecast.horizons):
            raise InputError(
                f"the round {round_.date:%Y-%m-%d} takes the steps {sorted(taken)} from the last "
                f"row, and the forecast has {self.forecast.horizons}"
            )
        if spare := sorted(set(self.forecast.horizons) - taken):
            warn(f"the hub does not take the steps {spare}, so they are left out")
        known = [name for task in round_.tasks for name in task.allowed("location")]
        parts, names = self._locations(list(dict.fromkeys(known)))
        tables = [rows for task in round_.tasks for rows in _rows(task, round_, parts, names)]
        return pd.concat(tables, ignore_index=True)

    def _locations(self, known: list[Any]) -> tuple[list[Any], pd.Index]:
        """The forecasts of sites and of totals, and the hub's name for each, or None."""
        spelled = {bare_code(str(name)): name for name in known} | {str(n): n for n in known}

        def look_up(name: object) -> Any:
            return spelled.get(str(name), spelled.get(bare_code(str(name))))

        sites = self.forecast.sites
        names = list(map(look_up, self.places.table.get("hub_location", sites)))
        if len(twice := sites[pd.Index(names).duplicated(keep=False) & pd.notna(names)]):
            raise InputError(f"{listing(twice)} share a location of the hub; give each its own")
        lost = sites[pd.isna(names)]
        weights = self.places.totals()
        totals = [None if (n := look_up(name)) in names else n for name in weights.columns[:-1]]
        if self.total is not None and look_up(self.total) is None:
            raise InputError(f"the hub has no location {quote(self.total)}, only {listing(known)}")
        total = None if self.total is None else look_up(self.total)
        totals.append(total if total is not None and self._is_new(total, names + totals) else None)
        if all(name is None for name in names + totals):
            raise InputError(
                f"no site is a location of the hub: {listing(sites, 3)} against {listing(known, 3)}"
                "; plan on the hub's codes, or with them in a column 'hub_location' of --sites"
            )
        if len(lost):
            warn(f"the hub has no location for {listing(lost)}, so they are left out")
        absent = [name for name in known if name not in names + totals]
        if totals[-1] is not None and absent and len(lost) < len(sites):
            warn(f"the fit lacks the hub's {listing(absent)}, so {quote(total)} may be too low")
        if all(name is None for name in totals):
            return [self.forecast], pd.Index(names, dtype=object)
        return [self.forecast, self.summed(weights)], pd.Index(names + totals, dtype=object)

    @staticmethod
    def _is_new(total: Any, names: Sequence[Any] | pd.Index) -> bool:
        if known := str(total) in map(str, names):
            warn(f"{quote(total)} is a site or region, so it gets its own forecast and no total")
        return not known


def _rows(task: Task, round_: Round, parts: list[Any], names: pd.Index) -> Iterator[pd.DataFrame]:
    """One table for each type of output."""
    horizons = parts[0].horizons
    steps = np.array([step for step in round_.steps(task) if step in horizons], dtype=int)
    places = np.flatnonzero(names.isin(task.allowed("location")))
    for column, given in (("horizon", steps - round_.lead), ("location", names[places])):
        if lacking := [value for value in task.required(column) if value not in given]:
            raise InputError(f"the hub requires the {column} {listing(lacking)}, which is not here")
    counts = task.about.get("target_units") == "count"
    for kind, rules in task.outputs.items():
        if kind not in _KINDS:
            if rules.get("is_required", True) or not task.outputs.keys() & set(_KINDS):
                raise InputError(f"the hub asks for a {kind} here; only {listing(_KINDS)} are made")
            continue
        ids, values = _output(kind, rules, parts)
        values = values[:, np.searchsorted(horizons, steps)][..., places]
        values = np.transpose(_bounded(values, rules["value"]), (2, 1, 0))
        place, step, entry = np.indices(values.shape).reshape(3, -1)
        own = {
            task.column(ROUND_COLUMNS): round_.date.date(),
            task.column(END_COLUMNS): round_.ends[steps].date[step],
            "horizon": steps[step] - round_.lead,
            "location": names[places][place],
            **(task.about["target_keys"] or {}),
        }
        columns = {name: own[name] if name in own else _only(task, name) for name in task.ids}
        table = pd.DataFrame(columns).assign(output_type=kind)
        if kind == "sample":
            table["output_type_id"] = _sample_ids(table, entry, rules["output_type_id_params"])
        else:
            table["output_type_id"] = np.array(ids, dtype=object)[entry]
        whole = rules["value"].get("type") == "integer" or (counts and kind != "mean")
        values = values.ravel().round().astype(int) if whole else values.ravel()
        yield table.assign(value=values)


def _output(kind: str, rules: Mapping[str, Any], parts: list[Any]) -> tuple[list[Any], np.ndarray]:
    """The ids, and the (id, step, place) values."""
    ids: list[Any] = ["NA"]
    if kind == "sample":
        limits = rules["output_type_id_params"]
        count = int(
            np.clip(SAMPLES, limits["min_samples_per_task"], limits["max_samples_per_task"])
        )
        arrays = [part.draws(count) for part in parts]
    elif kind == "quantile":
        ids = sorted(values_of(rules["output_type_id"]))
        arrays = [part.quantile(np.clip(ids, 1e-4, 1 - 1e-4)) for part in parts]
    else:
        arrays = [part.quantile([0.5]) if kind == "median" else [part.mean] for part in parts]
    return ids, np.concatenate(arrays, axis=-1)[:, 0]


def _bounded(values: np.ndarray, rules: Mapping[str, Any]) -> np.ndarray:
    low, high = rules.get("minimum", -np.inf), rules.get("maximum", np.inf)
    if values.size and not low <= (middle := np.median(values, axis=0)).mean() <= high:
        raise InputError(
            f"the hub takes values from {low:g} to {high:g}, and the forecasts run from "
            f"{middle.min():.3g} to {middle.max():.3g}; is the fit of this target, in its units?"
        )
    return np.clip(values, low, high)


def _sample_ids(table: pd.DataFrame, draw: np.ndarray, rules: Mapping[str, Any]) -> pd.Series:
    """An id runs through every column but those for which the hub wants separate draws."""
    apart = rules.get("compound_taskid_set")
    group = table.groupby(apart, sort=False).ngroup() if apart else 0
    ids = pd.Series(group * (draw.max(initial=0) + 1) + draw + 1).astype(object)
    return ids.map("s{}".format) if rules.get("type") == "character" else ids


def _only(task: Task, name: str) -> Any:
    if len(allowed := task.allowed(name)) > 1:
        raise InputError(
            f"the hub has a column {quote(name)} of {listing(allowed)}; keep only the value "
            "that this fit is of, in a copy of tasks.json"
        )
    return allowed[0] if allowed else "NA"
