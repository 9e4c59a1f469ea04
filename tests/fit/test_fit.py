import numpy as np
import pandas as pd
import problems
import pytest
from numpy.testing import assert_allclose

import snmabayes as sb
from snmabayes.selection import schedule

CASES = problems.counts(sites=25)


@pytest.fixture(scope="module")
def fit():
    return sb.select(CASES, 4)


def test_the_parts_of_a_fit_agree(fit):
    assert list(fit.ranking["rank"]) == list(range(1, 26))
    assert set(fit.ranking.index) == set(CASES.columns)
    assert list(fit.ranking.index[:4]) == fit.sentinels == list(fit.gamma.index)
    assert_allclose(fit.ranking["gamma"][:4], fit.gamma)
    assert fit.network.sizes == {"sentinel": 4, "term": 2, "site": 25}
    assert fit.noise > 0
    assert [name for name, v in fit.model.to_dict().items() if v == "auto"] == ["approximation"]
    pd.testing.assert_frame_equal(fit.data, CASES, check_freq=False)


@pytest.mark.parametrize("k", [1, 7, 25])
def test_at_equals_select_without_a_second_search(fit, k, monkeypatch):
    direct = sb.select(CASES, k)
    monkeypatch.delattr(schedule.AnalyticRanker, "refit")
    assert fit.at(k).sentinels == direct.sentinels
    assert_allclose(fit.at(k).forecast(CASES).mean, direct.forecast(CASES).mean)


def test_at_refuses_a_k_off_the_path(fit):
    with pytest.raises(sb.InputError, match="from 1 to 25"):
        fit.at(26)


def test_the_papers_forecast_is_the_readings_times_the_network():
    fit = sb.select(CASES, 4, model=sb.Model.paper())
    expected = CASES[fit.sentinels].to_numpy() @ fit.network.sel(term="linear").to_numpy()
    assert_allclose(fit.forecast(CASES).mean.sel(horizon=1), expected)


def test_zeros_and_ones_get_the_bernoulli_family_unless_told_otherwise():
    events = problems.cascades()
    assert sb.select(events, 2).model.family == "bernoulli"
    assert sb.select(events, 2).noise is None
    assert sb.select(events, 2, model=sb.Model(family="gaussian")).noise > 0


def test_names_are_escaped_in_a_notebook():
    cases = problems.counts(sites=2).set_axis(["<script>", "b"], axis="columns")
    fit = sb.select(cases, 2)
    for result in (fit, fit.forecast(cases)):
        assert "&lt;script&gt;" in result._repr_html_()
        assert "<script>" not in result._repr_html_()
        assert "<script>" in repr(result)


def test_a_site_with_no_reading_is_reported_and_ranked_last():
    with pytest.warns(sb.DataWarning, match="no reading at all for 'mute'"):
        fit = sb.select(CASES.iloc[:, :5].assign(mute=np.nan), 2)
    assert fit.ranking.index[-1] == "mute"
    assert "mute" in fit.notes[0]


def test_a_given_network_at_another_k_is_backtested_as_that_network():
    grown = sb.assess(CASES.iloc[:, :5], ["town 0"]).fit.at(2)
    picked = sb.backtest(grown, baselines=(), folds=1).sentinels["given", 2, 1]
    assert set(picked) == set(grown.sentinels)


def test_the_backtests_forecast_can_be_cut_to_its_latest_origins():
    forecast = sb.backtest(
        pd.concat({i: CASES[40 * i : 40 * i + 40] for i in range(3)}), 2, baselines=()
    ).forecasts[2]
    assert_allclose(forecast.latest().mean, forecast.mean[[38, 77, 116]])
