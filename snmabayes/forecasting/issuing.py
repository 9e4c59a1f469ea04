"""From new rows to a `Forecast`."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from snmabayes.calibration import drift
from snmabayes.calibration.record import path_weights
from snmabayes.errors import InputError, check_choice, check_count, warn
from snmabayes.forecasting.following import Arrived
from snmabayes.forecasting.forecast import Forecast
from snmabayes.forecasting.forecaster import Forecaster
from snmabayes.forecasting.recent import new_rows, read_recent
from snmabayes.panel.places import Places


def check_horizons(horizons: int | Iterable[int]) -> list[int]:
    """A number n stands for 1 to n, and 0 for the present alone."""
    if not isinstance(horizons, Iterable):
        last = check_count("horizons", horizons, least=0)
        horizons = range(min(last, 1), last + 1)
    if not (steps := sorted({check_count("a horizon", step, least=0) for step in horizons})):
        raise InputError("horizons is empty; give at least one step ahead, or 0 for the present")
    return steps


def issue(
    forecaster: Forecaster, frame: pd.DataFrame, horizons: list[int], use: str, places: Places
) -> Forecast:
    """The forecast from each row of a frame that is labelled as the fit is."""
    check_choice("use", use, ("sentinels", "all"))
    basis, design = forecaster.basis, forecaster.basis.design
    origins, watched = read_recent(frame, basis)
    rows, reports = np.arange(len(watched.index))[-len(origins) :], None
    if use == "all":
        others = np.flatnonzero(forecaster.unwatched)
        reports = np.full((len(watched.index), len(design.panel.sites)), np.nan)
        if len(others):
            late = new_rows(frame, design, others)
            reports[np.ix_(rows, others)] = late.values
    arrived = Arrived(basis, watched, rows, reports)
    forecasters = [forecaster.at(horizon) for horizon in horizons]
    parts = [arrived.forecast(each) for each in forecasters]
    if len(parts) > 1 and (parts[0].events or not all(each.calibration for each in forecasters)):
        mixes = path_weights([each.record for each in forecasters], events=parts[0].events)
        parts = [replace(part, path=mix) for part, mix in zip(parts, mixes, strict=True)]
    if (moved := arrived.links_moved(forecaster)[-1]) > drift.ALARM:
        warn(
            f"the sentinels no longer relate to each other as they did: they estimate one another "
            f"{moved**0.5:.1f} times less well than in training, so the links to unwatched sites "
            "may have moved too. Survey every site again, and give those rows to `update`"
        )
    by_horizon = dict(zip(horizons, parts, strict=True))
    return Forecast(
        origins, places.table.index.rename("site"), by_horizon, design.panel.timeline.clock, places
    )
