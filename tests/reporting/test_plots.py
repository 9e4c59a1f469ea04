"""The public plots draw the numbers of the results that they are given."""

import io

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import problems
import pytest
from matplotlib import font_manager
from numpy.testing import assert_allclose

import snmabayes as sb
from snmabayes import plots
from snmabayes.charts.chart import Axis
from snmabayes.charts.ticks import ticks

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def close_figures():
    """Before too, since a test of another file may have left one open."""
    plt.close("all")
    yield
    plt.close("all")


def labels(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def bars(ax):
    """By name, the length of its bar."""
    return {labels(ax)[round(bar.get_center()[1])]: bar.get_width() for bar in ax.patches}


# This machine need not have a font for every script.
@pytest.mark.filterwarnings("ignore:Glyph", "ignore:Matplotlib currently does not support")
def test_every_plot_draws_on_the_given_axes(case):
    arguments = {
        "backtest": ("calibration", "comparison", "error_curve", "fan", "worst_sites"),
        "stability": ("importance", "inclusion"),
        "validation": ("agreement", "gammas", "paths"),
        "fit": ("network", "site_map"),
    }
    assert sorted(sum(arguments.values(), ())) == plots.__all__
    settings, (figure, axes) = dict(plt.rcParams), plt.subplots(3, 4)
    free = iter(axes.ravel())
    for result, names in arguments.items():
        for name in names:
            more = {"k": 3} if result == "backtest" else {}
            more |= {"sites": case.sites} if name == "site_map" else {}
            ax = next(free)
            assert getattr(plots, name)(getattr(case, result), ax=ax, **more) is ax
            assert ax.has_data()
    # Read as maths, one of the names would raise here.
    figure.savefig(io.BytesIO(), dpi=30)
    assert plt.get_fignums() == [figure.number]
    assert dict(plt.rcParams) == settings


def test_a_letter_that_the_font_lacks_is_taken_from_another():
    """Of the fonts that come with Matplotlib, DejaVu Sans lacks this one and STIX has it."""
    name = "\u210a"
    fit = sb.select(problems.counts(rows=20, sites=2).set_axis([name, name * 2], axis=1), 1)
    first, *others = plots.network(fit).get_yticklabels()[0].get_fontfamily()
    fonts = [
        font_manager.findfont(font_manager.FontProperties(family=[f])) for f in (first, *others)
    ]
    has = [ord(name) in font_manager.get_font(font).get_charmap() for font in fonts]
    assert has == [False, True]


def test_bars_are_the_scores(case):
    errors = case.backtest.scores["rmse"]
    drawn = bars(plots.comparison(case.backtest, k=3))
    assert drawn["The sentinels"] == errors["snmabayes", "snmabayes", 3]
    assert drawn["The largest sites"] == errors["largest"].xs(3, level="k").min()
    assert drawn["Every site monitored"] == errors["all"].min()
    worst = bars(plots.worst_sites(case.backtest, k=3, count=4))
    assert_allclose(list(worst.values()), case.backtest.by_site.loc[3]["rmse"].nlargest(4))
    picked = bars(plots.inclusion(case.stability))
    assert picked[case.names[0]] == 1
    assert sum(picked.values()) == pytest.approx(3)


def test_the_heat_map_shows_links_and_their_doubt(case):
    targets = case.fit.sites[::3]
    (cells,) = plots.network(case.fit, sites=targets).collections
    mean = case.fit.network.isel(term=0).sel(site=targets).T.to_numpy().ravel()
    assert_allclose(cells.get_array(), mean)

    covariances = dict(case.fit.forecaster.posterior.covariances())
    columns = case.fit.forecaster.posterior.regression.site_columns[:, 0]
    sd = np.sqrt([covariances[site].diagonal()[columns] for site in range(0, 26, 3)]).ravel()
    clear = np.abs(mean) > 1.96 * sd / case.fit.design.term_scale[0]
    assert 0 < clear.sum() < len(clear)
    assert [path.get_extents().width > 0.9 for path in cells.get_paths()] == clear.tolist()


def test_a_fan_sets_each_forecast_beside_what_followed(case):
    forecast = case.fit.forecast(case.cases[-8:], horizons=2)
    ax = plots.fan(forecast, case.cases, site="town 9", horizon=2)
    x, y = ax.collections[-1].get_offsets().T
    assert_allclose(x.compressed(), matplotlib.dates.date2num(case.cases.index[-6:]))
    assert_allclose(y.compressed(), case.cases["town 9"][-6:])
    assert_allclose(ax.lines[0].get_ydata(), forecast.mean.sel(site="town 9", horizon=2))


def test_a_fan_takes_a_horizon_from_the_forecasts_own_coordinates(case):
    forecast = case.fit.forecast(case.cases[-3:], horizons=2)
    last = forecast.mean["horizon"].to_numpy()[-1]
    line = plots.fan(forecast, site="town 9", horizon=last).lines[0]
    assert_allclose(line.get_ydata(), forecast.mean.sel(site="town 9", horizon=2))


def test_a_total_is_the_calibrated_one_and_allows_for_a_missing_reading(case):
    ax, observed = plots.fan(case.backtest, k=3), case.backtest.observed
    assert observed.isna().any(axis=None)
    assert_allclose(ax.lines[0].get_ydata(), case.backtest.forecasts[3].summed().mean.squeeze())
    share = 1.0 * observed.notna() @ observed.mean() / observed.mean().sum()
    assert_allclose(ax.collections[-1].get_offsets()[:, 1], observed.sum(axis=1) / share)


def test_a_total_leaves_out_the_sites_that_have_no_reading(case):
    forecast, some = case.fit.forecast(case.cases[:30]), case.cases.columns[:4]
    ax = plots.fan(forecast, case.cases[some])
    regions = {site: site in some for site in case.cases}
    assert_allclose(ax.lines[0].get_ydata(), forecast.summed(regions).mean[:, 0].sel(site=True))
    assert_allclose(ax.collections[-1].get_offsets()[:, 1], case.cases[some][1:31].sum(axis=1))


def test_no_line_joins_two_episodes():
    events = problems.cascades(episodes=3)
    forecast = sb.select(events, 2, model=sb.Model.paper()).forecast(events)
    ax = plots.fan(forecast, events, site="town 1")
    assert np.flatnonzero(np.isnan(ax.lines[0].get_ydata())).tolist() == [10, 21]
    following = events["town 1"].groupby(level=0).shift(-1).dropna()
    assert_allclose(ax.collections[-1].get_offsets()[:, 1].compressed(), following)


def test_a_map_stays_whole_across_the_date_line(case):
    sites = pd.DataFrame({"latitude": -17.0, "longitude": [178, -179]}, case.fit.sentinels[:2])
    with pytest.warns(sb.DataWarning, match="lack of coordinates"):
        assert np.ptp(plots.site_map(case.fit, sites).get_xlim()) < 5


def test_bad_arguments_name_what_mends_them(case):
    for call, message in [
        (lambda: plots.comparison(case.backtest), "choose one of them with k="),
        (lambda: plots.comparison(case.fit), "result of backtest"),
        (lambda: plots.inclusion(case.backtest), "result of stability"),
        (lambda: plots.agreement(case.fit), "result of validate"),
        (lambda: plots.fan(case.backtest, k=3, site="nowhere"), "nowhere"),
        (lambda: plots.fan(case.backtest, case.cases, k=3), "brings its own"),
        (lambda: plots.network(case.fit, term="cubic"), "'linear'"),
        (lambda: plots.site_map(case.fit, case.sites[["cost"]]), "'latitude'"),
        (lambda: plots.gammas(case.validation, step=9), "one of 3"),
    ]:
        with pytest.raises(sb.InputError, match=message):
            call()


@pytest.mark.parametrize(
    ("axis", "texts"),
    [
        (Axis("", 0, 1.2e6), ["0.0", "0.5M", "1.0M"]),
        (Axis("", -0.011, 0.021), ["-0.01", "0.00", "0.01", "0.02"]),
        (Axis("", 1990, 2011), ["1990", "1995", "2000", "2005", "2010"]),
        (Axis("", 0, 0.31, "percent"), ["0%", "10%", "20%", "30%"]),
        (Axis("", 0.004, 0.03, "log"), ["0.005", "0.01", "0.02"]),
        (Axis("", 10, 100, "date"), ["Feb 1970", "Mar 1970", "Apr 1970"]),
    ],
)
def test_the_page_has_few_and_round_ticks(axis, texts):
    assert [text for _, text in ticks(axis)] == texts
