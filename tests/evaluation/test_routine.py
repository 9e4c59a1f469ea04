"""Backtests of the weekly routine: the present, totals, late reports and alerts."""

import numpy as np
import problems
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import snmabayes as sb
from snmabayes.evaluation.alerting import spells

CASES = problems.counts(rows=200)


def one_fold(**options):
    """The backtest, the fit that a user would have had, and the rows that followed."""
    result = sb.backtest(CASES, 2, baselines=[], folds=1, **options)
    cut = len(CASES) - len(result.observed)
    return result, sb.select(CASES[:cut], 2), CASES[cut:]


def test_the_present_and_its_total_are_what_a_user_would_have_got():
    result, fit, later = one_fold(horizon=0)
    now = fit.forecast(later, horizons=0)
    errors, table = now.mean[:, 0].to_pandas() - later, result.breakdown.loc[2]
    others = errors.drop(columns=fit.sentinels)
    assert table.loc["unwatched", "rmse"] == pytest.approx((others**2).mean(axis=None) ** 0.5, 1e-3)
    assert table.loc["watched", "rmse"] == 0
    missed = now.summed().mean.to_numpy().ravel() - later.sum(axis=1)
    assert table.loc["total", "rmse"] == pytest.approx((missed**2).mean() ** 0.5, 1e-3)


def test_late_reports_are_worth_less_the_later_they_come():
    results = [one_fold(delay=delay)[0].late.loc[2, "unwatched", "wis"] for delay in (0, 3, 30)]
    changes = [row["change"] for row in results]
    assert changes == sorted(changes)
    assert results[0]["outcome"] == "better"
    assert abs(changes[-1]) < 0.05


def test_alerts_are_scored_by_their_definitions():
    result, fit, later = one_fold()
    others = CASES.columns.drop(fit.sentinels)
    chance = result.forecasts[2].exceedance(20.5)[:, 0].to_pandas()[others].to_numpy()
    above, alert = later[others].to_numpy() > 20, chance >= 0.6
    row = result.alerts(threshold=20, probability=0.6).loc[2, "unwatched"]
    expected = [above.sum(), alert.sum(), alert[above].mean(), (~above[alert]).mean()]
    assert_allclose(
        row[["exceedances", "alerts", "caught", "false_alarms"]].astype(float), expected
    )
    assert row["low"] < row["skill"] < row["high"]
    assert (row["outcome"] == "better") == (row["low"] > 0)


def test_the_delay_runs_from_a_spells_start_to_its_first_alert():
    above = np.array([[0, 1, 1, 1, 0, 1, 1, 1]], bool).T
    alert = np.array([[1, 0, 0, 1, 0, 0, 0, 1]], bool).T
    follows = np.array([0, 1, 1, 1, 1, 1, 1, 0], bool)
    starts, delay = spells(above, alert, np.ones_like(above), follows)
    assert_array_equal(np.flatnonzero(starts), [1, 5, 7])
    assert_array_equal(delay[starts], [2, np.nan, 0])


def test_alerts_with_late_reports_need_a_delay():
    with pytest.raises(sb.InputError, match="delay="):
        one_fold()[0].alerts(use="all")
