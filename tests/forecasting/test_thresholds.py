import numpy as np
import pandas as pd
import pytest

import snmabayes as sb
from snmabayes.forecasting.thresholds import thresholds, with_totals
from snmabayes.panel.panel import Panel
from snmabayes.panel.places import Places

TABLE = pd.DataFrame(
    {"population": [1e5, 2e5, 5e4], "region": list("NNS"), "limit": [7, 9, 11]}, list("abc")
)


def seasonal(rows=420, freq="7D"):
    dates = pd.date_range("2010-01-04", periods=rows, freq=freq)
    level = 60 + 50 * np.cos(2 * np.pi * dates.day_of_year.to_numpy() / 365)
    counts = np.random.default_rng(0).poisson(np.outer(level, [1, 2, 0.005]))
    return pd.DataFrame(counts, dates, list("abc"), dtype=float)


def at(cases, row, given=None, table=TABLE, rates=None, **options):
    panel, places = Panel.from_frame(cases), Places.checked(cases.columns, table, rates=rates)
    return thresholds(panel, panel.timeline.time[[row]], places, given, **options)


def same_weeks(series, date, years):
    near = [abs(series.index - (date - pd.DateOffset(years=y))).days <= 17 for y in years]
    return series[np.any(near, axis=0)]


def test_the_channel_is_the_upper_quartile_of_the_same_weeks_in_five_years():
    cases = seasonal()
    found = at(cases, -1)
    for place, series in ((0, cases.a), (3, cases.a + cases.b), (5, cases.sum(axis=1))):
        past = same_weeks(series, cases.index[-1], range(1, 6))
        assert len(past) == 25
        assert found.values[0, place] == pytest.approx(past.quantile(0.75))
        assert found.base_rate[0, place] == pytest.approx((past > past.quantile(0.75)).mean())
    assert found.values[0, 2] == 5
    assert set(found.basis[0]) == {"season"}


def test_months_are_compared_with_the_same_month():
    cases = seasonal(96, "MS")
    assert at(cases, -1).values[0, 0] == cases.a.iloc[-13::-12].head(5).quantile(0.75)


def test_one_past_epidemic_and_later_readings_do_not_ruin_it():
    cases = seasonal()
    changed = cases.copy()
    changed.iloc[270:320] *= 100
    changed.iloc[400:] = 0
    assert at(changed, 400).values[0, 0] < 1.15 * at(cases, 400).values[0, 0]
    assert at(cases[:401], 400).values == pytest.approx(at(cases, 400).values)


def test_a_site_that_is_no_longer_watched_keeps_its_last_five_years():
    cases = seasonal()
    cases.iloc[-130:, 0] = np.nan
    expected = same_weeks(cases.a, cases.index[-1], range(3, 8)).quantile(0.75)
    assert at(cases, -1).values[0, 0] == pytest.approx(expected)


def test_a_short_history_falls_back_on_all_earlier_readings():
    cases = seasonal(80).assign(b=np.nan)
    found = at(cases, 70)
    assert found.basis[0, :2].tolist() == ["history", "none"]
    assert found.values[0, 0] == cases.a[:70].quantile(0.75)


def test_one_case_raises_no_alarm_in_rates_and_events_do():
    rates = seasonal() / TABLE.population * 1e3
    assert at(rates, -1, rates=True).values[0, 2] == pytest.approx(5 / 50)
    assert at(rates, -1, rates=True).values[0, 0] == pytest.approx(
        at(seasonal(), -1).values[0, 0] / 100
    )
    assert at((seasonal() > 50) * 1.0, -1, events=True).values[0, :3].tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (10, [10, 10, 10, 20, 10, 30]),
        ("10", [10, 10, 10, 20, 10, 30]),
        ("20/100000", [20, 40, 10, 60, 10, 70]),
        ("2 per 10,000", [20, 40, 10, 60, 10, 70]),
        ("limit", [7, 9, 11, 16, 11, 27]),
    ],
)
def test_given_thresholds_add_up_as_readings_do(given, expected):
    assert at(seasonal(), -1, given).values[0] == pytest.approx(expected)


def test_a_column_of_thresholds_is_the_default():
    table = TABLE.rename(columns={"limit": "threshold"})
    assert at(seasonal(), -1, table=table).values[0, 0] == 7
    assert at(seasonal(), -1, "season", table).basis[0, 0] == "season"


def test_sites_with_no_given_threshold_are_named():
    with pytest.warns(sb.DataWarning, match="no threshold is given for 'a', 'b'"):
        found = at(seasonal(), -1, {"c": 3})
    assert found.basis[0].tolist() == ["season", "season", "given", "season", "given", "season"]


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ({"z": 1}, {}, "'z', but there is no such site"),
        ("limits", {}, "which has 'population', 'region', 'limit'"),
        ("region", {}, "is no number"),
        ("1,000", {}, "is no number"),
        (np.nan, {}, "must be a number"),
        ("5/100000", {"table": None}, "needs a table of sites with a column 'population'"),
        ("5/100000", {"rates": True}, "as a plain number"),
    ],
)
def test_bad_thresholds_are_refused(given, options, message):
    with pytest.raises(sb.InputError, match=message):
        at(seasonal(), -1, given, **options)


def test_a_past_total_allows_for_few_missing_sites_but_not_for_many():
    values = np.array([[10, 80, 10], [np.nan, 80, 10], [10, np.nan, 10]])
    totals = with_totals(values, Places.checked(TABLE.index))[:, -1]
    assert totals == pytest.approx([100, 100, np.nan], nan_ok=True)
