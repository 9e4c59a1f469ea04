"""A forecast's rows, and the observations that they are of."""

import numpy as np
import pandas as pd

from snmabayes.arrays import Floats
from snmabayes.errors import InputError
from snmabayes.panel.timeline import Clock


def keys(origins: pd.Index, horizons: list[int], sites: pd.Index, clock: Clock) -> pd.DataFrame:
    """One row per (origin, horizon, site), in that order, with the time that is forecast."""
    times = origins.get_level_values(-1)
    origin, horizon, site = np.indices((len(times), len(horizons), len(sites))).reshape(3, -1)
    first, *others = (clock.later(times, steps) for steps in horizons)
    table = {
        "origin": times[origin],
        "horizon": np.array(horizons)[horizon],
        "time": first.append(others)[horizon * len(times) + origin],
        "site": sites[site],
    }
    if origins.nlevels == 2:
        table = {"episode": origins.get_level_values(0)[origin], **table}
    return pd.DataFrame(table)


def look_up(
    panel: pd.DataFrame, origins: pd.Index, horizon: int, sites: pd.Index, clock: Clock
) -> Floats:
    """(origin, site) what a panel holds `horizon` steps after each origin, or NaN."""
    sites = sites.map(str)
    if not isinstance(panel, pd.DataFrame) or not panel.columns.map(str).isin(sites).any():
        raise InputError("observed must be a DataFrame with the forecast's sites across")
    later = clock.later(origins.get_level_values(-1), horizon)
    # Labels that are not times are known only by their order.
    by_order = later.isna().all() or later.dtype.kind != origins.get_level_values(-1).dtype.kind
    if origins.nlevels == 2:
        later = pd.MultiIndex.from_arrays([origins.get_level_values(0), later])
    wanted = origins if by_order else origins.append(later)
    if not panel.index.is_unique or not wanted.isin(panel.index).any():
        raise InputError("observed must have one row for each time, labelled like the origins")
    panel = panel.rename(columns=str).reindex(columns=sites)
    if not by_order:
        return panel.reindex(later).to_numpy(float)
    steps = panel.groupby(level=0) if origins.nlevels == 2 else panel
    return steps.shift(-horizon).reindex(origins).to_numpy(float)
