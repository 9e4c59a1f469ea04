import numpy as np
import pandas as pd
import problems
import pytest
from numpy.testing import assert_allclose

import snmabayes as sb

CASES = problems.counts(rows=200, sites=6)
SITES = pd.DataFrame(
    {"region": list("NNNSSS"), "population": 10_000.0 * np.arange(1, 7)}, CASES.columns
)


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    path = tmp_path_factory.mktemp("plan") / "fit.nc"
    sb.select(CASES[:199], 2, sites=SITES).save(path)
    return sb.load(path)


def table_of(fit, recent=CASES[199:], **options):
    return (
        sb.alerts(fit, recent[fit.sentinels], **options).to_frame().set_index(["horizon", "site"])
    )


def test_a_probability_is_the_share_of_whole_draws_above_the_threshold(fit):
    limits = CASES.iloc[199].to_dict()
    table, forecast = table_of(fit, threshold=limits), fit.forecast(CASES[199:], horizons=[0, 1])
    draws = forecast.draws(20_000, whole=True)[:, 0].to_numpy()
    totals = forecast.totals(count=20_000, whole=True)[:, 0].to_numpy()
    by_site = table.query("level == 'site'")["probability"]
    assert_allclose(by_site, (draws > CASES.iloc[199].to_numpy()).mean(0).ravel(), atol=0.015)
    expected = (totals > sum(limits.values())).mean(axis=0)
    assert_allclose(table.xs("Total", level="site")["probability"], expected, atol=0.015)
    assert list(table.loc[0].index) == [*CASES, "N", "S", "Total"]


def test_an_alert_needs_the_stated_probability(fit):
    table = table_of(fit, threshold=CASES.iloc[199], probability=0.3)
    assert table["alert"].equals(table["probability"] >= 0.3)
    assert 0 < table["alert"].sum() < len(table)


def test_a_rate_is_a_threshold_by_population(fit):
    table = table_of(fit, threshold="50/100000").loc[1]
    assert_allclose(table["threshold"], [5, 10, 15, 20, 25, 30, 30, 75, 105])
    assert_allclose(table["rate_threshold"], 50)
    assert_allclose(table["rate"], table["mean"] / table["threshold"] * 50)


def test_a_total_of_rates_is_their_mean_by_population():
    rates = CASES / SITES["population"] * 1e5
    fit = sb.select(rates[:199], 2, sites=SITES, rates=True)
    total = fit.forecast(rates[199:], horizons=0, use="all").summed().mean.item()
    assert total == pytest.approx(CASES.iloc[199].sum() / SITES["population"].sum() * 1e5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": {"Atlantis": 3}}, "Atlantis"),
        ({"threshold": "limit"}, "no column"),
        ({"probability": 80}, "0.8 for 80"),
    ],
)
def test_bad_options_are_refused(fit, options, message):
    with pytest.raises(sb.InputError, match=message):
        table_of(fit, **options)


def test_a_short_history_and_unused_reports_are_said():
    with pytest.warns(sb.DataWarning, match="fewer than two earlier years"):
        found = sb.alerts(sb.select(CASES[:40], 2), CASES[40:41])
    assert set(found.to_frame()["basis"]) == {"history"}
    assert "reading from 4 other sites" in found.notes[-1]
