"""Each figure of the report, drawn with Matplotlib.

Every function draws on `ax`, or on a new figure, and returns the Axes. Where a backtest holds
several sizes, `k` says which is meant.
"""

from collections.abc import Hashable, Iterable

import pandas as pd
from matplotlib.axes import Axes

from snmabayes.charts import fit_charts, score_charts, validation_charts
from snmabayes.charts.drawing import draw
from snmabayes.charts.fans import Fans
from snmabayes.charts.maps import Atlas
from snmabayes.display import printable
from snmabayes.errors import InputError, check_count, listing, warn
from snmabayes.evaluation.result import Backtest
from snmabayes.evaluation.stability import Stability
from snmabayes.evaluation.standings import ALL, score_of, standings
from snmabayes.execution import one_blas_thread
from snmabayes.fit.fit import Fit, check_fit
from snmabayes.forecasting.forecast import Forecast
from snmabayes.reporting.matching import check_result
from snmabayes.validation.result import Validation

__all__ = [
    "agreement",
    "calibration",
    "comparison",
    "error_curve",
    "fan",
    "gammas",
    "importance",
    "inclusion",
    "network",
    "paths",
    "site_map",
    "worst_sites",
]

# How many sentinels are named beside a map.
MOST_NAMED = 15


def comparison(backtest: Backtest, *, k: int | None = None, ax: Axes | None = None) -> Axes:
    """The held-out error beside each baseline's, which gets the better of its two predictors."""
    return draw(score_charts.comparison(backtest, _size_of(backtest, k)), ax)


def error_curve(backtest: Backtest, *, k: int | None = None, ax: Axes | None = None) -> Axes:
    """The held-out error at each size of a backtest. `k` marks the chosen one."""
    check_result(backtest, Backtest)
    score, name = score_of(backtest)
    k = None if k is None else _size_of(backtest, k)
    everyone = standings(backtest, min(backtest.forecasts))["error"].get(ALL)
    return draw(score_charts.error_curve(backtest.curve[score], name, k, everyone), ax)


def calibration(backtest: Backtest, *, k: int | None = None, ax: Axes | None = None) -> Axes:
    """Stated against observed coverage, or for 0/1 data the frequency of events."""
    return draw(score_charts.calibration(backtest, _size_of(backtest, k)), ax)


def worst_sites(
    backtest: Backtest,
    *,
    k: int | None = None,
    relative: bool = False,
    count: int = 10,
    ax: Axes | None = None,
) -> Axes:
    """The sites with the largest error; if `relative`, over that of their own held-out mean."""
    k, count = _size_of(backtest, k), check_count("count", count)
    return draw(score_charts.worst_sites(backtest, k, relative=relative, count=count), ax)


@one_blas_thread()
def fan(
    forecast: Forecast | Backtest,
    observed: pd.DataFrame | None = None,
    *,
    site: Hashable | None = None,
    horizon: int = 1,
    k: int | None = None,
    seed: int = 0,
    ax: Axes | None = None,
) -> Axes:
    """Forecasts with their 50 % and 90 % intervals. Of many episodes, the last six are shown.

    Args:
        forecast: A forecast, or a backtest, which brings what was observed.
        observed: The panel in which to look up what followed each origin.
        site: By default, the total over the sites that have any reading.
        seed: Has no effect, as the intervals are not drawn at random.
    """
    if isinstance(forecast, Backtest):
        if observed is not None or horizon != 1:
            raise InputError("a backtest brings its own observed values, and its own horizon")
        held_out = forecast.forecasts[_size_of(forecast, k)]
        fans = Fans(held_out, forecast.observed.to_numpy(), forecast.horizon)
    elif not isinstance(forecast, Forecast):
        raise InputError(f"fan takes a forecast or a backtest; got {type(forecast).__name__}")
    elif k is not None:
        raise InputError("k chooses among the sizes of a backtest; leave it out for a forecast")
    else:
        fans = Fans.against(forecast, observed, check_count("horizon", horizon, least=0))
    check_count("seed", seed, least=0)
    return draw(fans.total() if site is None else fans.site(site), ax)


def importance(stability: Stability, *, count: int = 15, ax: Axes | None = None) -> Axes:
    """For the first sentinels, the rise in misfit without each, and with its stand-in."""
    check_result(stability, Stability)
    return draw(score_charts.importance(stability, count=check_count("count", count)), ax)


def inclusion(stability: Stability, *, count: int = 15, ax: Axes | None = None) -> Axes:
    """The share of replicates that picked each site. Of too many sentinels, the last are shown."""
    check_result(stability, Stability)
    return draw(score_charts.inclusion(stability, count=check_count("count", count)), ax)


def network(
    fit: Fit,
    *,
    term: str | None = None,
    sites: Iterable[Hashable] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The links of the first 12 sentinels. A cell is small where its 95 % interval holds zero.

    Args:
        term: By default the model's first.
        sites: The sites forecast. By default those sentinels and the largest others, 30 in all.
    """
    return draw(fit_charts.network(check_fit(fit), term, sites), ax)


def site_map(fit: Fit, sites: pd.DataFrame | None = None, *, ax: Axes | None = None) -> Axes:
    """The sentinels by rank among the other sites: as areas, if the fit has boundaries.

    Args:
        sites: By site, `latitude` and `longitude`. By default, the fit's own table.
    """
    atlas = Atlas.of(check_fit(fit).places.amended(sites))
    if not atlas.shown.any():
        raise InputError("a map needs sites with the columns 'latitude' and 'longitude'")
    if not atlas.shown.all():
        warn(f"the map leaves out {listing(fit.sites[~atlas.shown])}, for lack of coordinates")
    named = enumerate(fit.sentinels[:MOST_NAMED], 1)
    key = [f"{rank}  {printable(site)}" for rank, site in named]
    return draw(atlas.sentinels(fit.path.order[: fit.k]), ax, key)


def agreement(validation: Validation, *, step: int | None = None, ax: Axes | None = None) -> Axes:
    """Analytic against sampled means of the links, by default at the last step of the path."""
    check_result(validation, Validation)
    return draw(validation_charts.agreement(validation, step), ax)


def gammas(validation: Validation, *, step: int | None = None, ax: Axes | None = None) -> Axes:
    """Each analytic gamma against its MCMC interval, by default at the last step of the path."""
    check_result(validation, Validation)
    return draw(validation_charts.gammas(validation, step), ax)


def paths(validation: Validation, *, ax: Axes | None = None) -> Axes:
    """When the fit's search and the careful ones removed the sites that are nearest to the cut."""
    check_result(validation, Validation)
    return draw(validation_charts.paths(validation), ax)


def _size_of(backtest: Backtest, k: int | None) -> int:
    """The k that is meant: the one asked for, or the only one there is."""
    check_result(backtest, Backtest)
    sizes = list(backtest.forecasts)
    if k is None and len(sizes) == 1:
        return sizes[0]
    if k is None or k not in sizes:
        raise InputError(f"the backtest has k = {sizes}; choose one of them with k=, not {k!r}")
    return k
