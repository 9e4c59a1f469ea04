import re

import numpy as np
import pandas as pd
import problems
import pytest

import snmabayes as sb
from snmabayes.evaluation import trial
from snmabayes.evaluation.backtest import backtest
from snmabayes.forecasting.scores import HUB_LEVELS
from snmabayes.selection.constraints import Constraints

SELECTORS = ["snmabayes", "group_lasso", "gp_mi", "qr", "largest", "random", "all"]


@pytest.fixture(scope="module")
def cases():
    cases = sb.load_example().cases.iloc[:100, :7].astype(float)
    return cases.mask(np.random.default_rng(0).random(cases.shape) < 0.03)


@pytest.fixture(scope="module")
def result(cases):
    return backtest(cases, [2, 3], folds=2)


def assert_first_fold_is_the_same(one, other, origins):
    assert one.sentinels.xs(1, level="fold").equals(other.sentinels.xs(1, level="fold"))
    for k, forecast in one.forecasts.items():
        for view in (lambda f: f.mean, lambda f: f.quantile(0.9)):
            mine, theirs = (view(f).to_numpy()[:origins] for f in (forecast, other.forecasts[k]))
            np.testing.assert_allclose(mine, theirs, rtol=1e-10)


def test_every_selector_runs_with_both_predictors(result):
    expected = [
        (selector, predictor, k)
        for selector in SELECTORS
        for predictor in ("snmabayes", "ridge")
        for k in ([7] if selector == "all" else [2, 3])
    ]
    assert list(result.scores.index) == expected
    assert list(result.scores) == ["rmse", "wis", "coverage"]
    assert np.isfinite(result.by_fold).all(axis=None)
    assert all(len(set(sites)) == k for (_, k, _), sites in result.sentinels.items())
    for (k, selector, predictor, score), row in result.comparisons.iterrows():
        ours = result.curve.loc[k, score]
        theirs = result.scores.loc[(selector, predictor, 7 if selector == "all" else k), score]
        assert row.low <= row.change <= row.high
        assert row.change == pytest.approx(ours / theirs - 1, abs=1e-7)
    assert len(result.comparisons) == 2 * 13 * 2


def test_changing_the_future_changes_no_selection_or_forecast(cases, result):
    # The first fold trains on rows 0 to 54, and forecasts rows 55 to 77.
    changed = cases.copy()
    changed.iloc[55:] = cases.iloc[55:, ::-1].to_numpy() * 7.5
    other = backtest(changed, [2, 3], folds=2)
    assert_first_fold_is_the_same(result, other, origins=1)
    assert not result.sentinels.equals(other.sentinels)

    changed.iloc[:78] = cases.iloc[:78]
    other = backtest(changed, [2, 3], folds=2)
    assert_first_fold_is_the_same(result, other, origins=23)
    pd.testing.assert_frame_equal(*(r.by_fold.xs(1, level="fold") for r in (result, other)))


def test_changing_held_out_events_changes_no_selection_or_forecast():
    truth = sb.simulate("logistic", sites=6, sentinels=2, transitions=120)
    changed = truth.panel.copy()
    # The first fold holds out the even episodes.
    changed.iloc[1::4] = 1 - changed.iloc[1::4]
    one, other = (backtest(p, 2, folds=2, truth=truth.sentinels) for p in (truth.panel, changed))
    assert_first_fold_is_the_same(one, other, origins=60)

    chance, events = one.forecasts[2].mean.to_numpy()[:, 0], one.observed.to_numpy()
    missed = [truth.failure_rate(sites) for sites in one.sentinels["snmabayes", 2]]
    assert one.curve.loc[2].to_dict() == pytest.approx(
        {
            "log_loss": -np.log(np.where(events, chance, 1 - chance)).mean(),
            "brier": np.mean((chance - events) ** 2),
            "failure_rate": np.mean(missed),
        }
    )
    missed = [truth.failure_rate(sites) for sites in one.sentinels["random", 2]]
    assert one.scores.loc[("random", "ridge", 2), "failure_rate"] == np.mean(missed)
    bins = one.calibration.loc[2]
    assert bins["count"] @ bins["observed"] == pytest.approx(events.sum())
    assert bins["count"] @ bins["expected"] == pytest.approx(chance.sum())


def test_a_fold_is_what_a_user_would_have_got_at_the_time(cases, result):
    fit = sb.select(cases[:78], 3)
    assert result.sentinels["snmabayes", 3, 2] == fit.sentinels
    expected = (forecast := fit.forecast(cases[77:99])).to_frame()
    found = result.forecasts[3].to_frame().tail(len(expected)).reset_index(drop=True)
    pd.testing.assert_frame_equal(found, expected, rtol=1e-3, atol=1e-3)
    np.testing.assert_array_equal(result.observed, cases[55:])
    totals = (each.summed().quantile(0.9)[-22:] for each in (result.forecasts[3], forecast))
    np.testing.assert_allclose(*totals, rtol=1e-3)


def test_scores_match_their_definitions(cases):
    weights = pd.Series(np.arange(7.0), cases.columns)
    result = backtest(cases, 2, baselines=[], weights=weights, folds=2)
    assert len(result.scores) == 1
    forecast, truth, levels = result.forecasts[2], result.observed.to_numpy(), np.array(HUB_LEVELS)
    quantiles, seen = forecast.quantile(levels).to_numpy()[:, :, 0].round(), ~np.isnan(truth)
    error, levels = truth - quantiles, levels[:, None, None]
    cells = {
        "rmse": (forecast.mean.to_numpy()[:, 0] - truth) ** 2,
        "wis": 2 * np.maximum(levels * error, (levels - 1) * error).mean(axis=0),
        "coverage": (quantiles[2] <= truth) & (truth <= quantiles[-3]),
    }
    for name, values in cells.items():
        power = 2 if name == "rmse" else 1
        mean = np.average(values[seen], weights=(seen * weights.to_numpy())[seen])
        assert result.curve.loc[2, name] ** power == pytest.approx(mean)
        by_site = result.by_site.loc[2][name].to_numpy() ** power
        assert by_site == pytest.approx(np.nansum(values, axis=0) / seen.sum(axis=0))
    calibration = result.calibration.loc[2].round({"expected": 2}).set_index("expected")
    assert calibration.loc[0.9, "observed"] == pytest.approx(cells["coverage"][seen].mean())


def test_the_ridge_baseline_reaches_the_noise_and_covers():
    truth = sb.simulate(sites=6, sentinels=2, transitions=600)
    panel = truth.panel.copy()
    panel.iloc[1:600:2, 0] = np.nan
    scores = backtest(panel, 2, baselines="all", folds=2).scores.loc["all", "ridge", 6]
    assert scores["rmse"] == pytest.approx(np.sqrt(truth.noise), rel=0.05)
    assert scores["coverage"] == pytest.approx(0.9, abs=0.02)


def test_baselines_obey_a_fits_constraints(cases):
    required, excluded = cases.columns[[6, 0]]
    fit = sb.select(cases, 2, constraints=Constraints(required=required, excluded=excluded))
    picked = backtest(fit, baselines=SELECTORS[1:-1], folds=1).sentinels
    assert len(picked) == 6
    assert all(len(s) == 2 and required in s and excluded not in s for s in picked)
    assert set(picked["largest", 2, 1]) == {required, cases[:55].iloc[:, 1:6].mean().idxmax()}


def test_the_order_of_the_sites_decides_nothing(cases, result):
    turned = backtest(cases.iloc[:, ::-1], 3, folds=2).scores
    pd.testing.assert_frame_equal(turned, result.scores.drop(2, level="k"), rtol=1e-3)


def test_many_sites_are_monitored_in_groups(cases, result, monkeypatch):
    for name, value in {"MOST_AT_ONCE": 5, "GROUP": 3, "LEADING": 7}.items():
        monkeypatch.setattr(trial, name, value)
    # With every site among the leading ones, groups must give what one fit gives.
    grouped = backtest(cases, 2, baselines="all", folds=2).scores.loc["all", "snmabayes", 7]
    expected = result.scores.loc["all", "snmabayes", 7]
    assert grouped.to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-3)


def test_constant_empty_and_surplus_sites_are_scored():
    values = np.random.default_rng(0).poisson(3, (14, 30)).astype(float)
    values[:, 0], values[:, 1] = 0, np.nan
    with pytest.warns(sb.DataWarning, match="no reading at all") as caught:
        result = backtest(values, 12, folds=1)
    assert len(caught) == 1
    assert np.isfinite(result.scores).all(axis=None)
    assert result.by_site.loc[12, 1].isna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "k is missing"),
        ({"k": [2, 8]}, "from 1 to 7; got 8"),
        ({"k": 2, "baselines": ["lasso"]}, "a baseline must be one of 'group_lasso'"),
        ({"k": 2, "truth": ["Atlantis"]}, "truth names 'Atlantis'"),
        ({"sentinels": []}, "sentinels is empty"),
        ({"k": 2, "folds": 46}, "folds, for 45 held-out rows"),
    ],
)
def test_bad_options_are_refused(cases, options, message):
    with pytest.raises(sb.InputError, match=message):
        backtest(cases, **options)


def test_a_fit_takes_no_other_model(cases):
    with pytest.raises(sb.InputError, match="brings its own model"):
        backtest(sb.select(cases, 2), model=sb.Model.paper())


@pytest.mark.parametrize(
    ("factor", "words"), [(1.5, "better than"), (0.99, "a tie with"), (0.7, "worse than")]
)
def test_the_summary_names_a_win_a_tie_and_a_loss(factor, words):
    result = backtest(problems.counts(), 2, baselines=["largest"], folds=1)
    # A rival is judged by its better predictor.
    rivals = {("largest", "snmabayes"): factor, ("largest", "ridge"): 3}
    for sentence in problems.with_errors(result, 2, rivals).summary.split(" In ")[1:]:
        assert re.search(f"{words} [^;]*largest", sentence)


def test_each_selector_spends_the_budget(cases):
    cost = pd.Series([9.0, 1, 1, 8, 2, 2, 3], cases.columns)
    limits = Constraints(cost=cost, budget=10)
    result = backtest(cases, constraints=limits, baselines=["largest", "random", "qr"], folds=2)
    for (selector, k, fold), sites in result.sentinels.items():
        spent = cost[sites].sum()
        assert spent <= 10 < spent + cost.drop(sites).min()
        assert result.by_fold.loc[(selector, "ridge", k, fold), "cost"] == spent
    assert result.sentinels.map(len).nunique() > 1
