"""The fourth question, the headline, and the stated error of a decision."""

import dataclasses

import numpy as np
import pandas as pd
import problems
import pytest

import snmabayes as sb
from snmabayes.forecasting.forecaster import Forecaster
from snmabayes.validation.sbc import QUANTITIES


def driven(rows=300):
    """Sites a and b drive all six."""
    rng = np.random.default_rng(0)
    values, links = rng.normal(size=(rows, 6)), rng.normal(0, 1, (2, 6))
    links[:, :2] = 0.8 * np.eye(2)
    for row in range(1, rows):
        values[row] += values[row - 1, :2] @ links
    return pd.DataFrame(values, columns=list("abcdef"))


CASES = driven()
# Enough for the converged search, and too little for MCMC's.
QUICK = {"against": "selection", "minutes": 0.02}


def with_sentinels(fit, names):
    """The fit that a faulty search would have given."""
    first = fit.sites.get_indexer(names)
    order = np.concatenate([first, fit.path.order[~np.isin(fit.path.order, first)]])
    path, forecaster = dataclasses.replace(fit.path, order=order), fit.design.basis(first)
    return dataclasses.replace(fit, path=path, forecaster=Forecaster.fit(forecaster))


@pytest.fixture(scope="module")
def fit():
    return sb.select(CASES, 2)


def test_the_same_set_is_good_and_the_headline_says_what_was_left_out(fit):
    check = sb.validate(fit, **QUICK)
    assert check.verdict == "good"
    assert "0 of 4 removals" in check.headline
    assert "converged search of all 6 sites" in check.headline
    assert "links and point estimates not checked" in check.headline
    assert "MCMC's search had no time" in " ".join(check.notes)


def test_a_clearly_worse_set_is_poor_and_the_advice_runs(fit):
    faulty = with_sentinels(fit, ["e", "f"])
    check = sb.validate(faulty, **QUICK)
    row = check.table.iloc[0]
    assert (check.verdict, "The search is to blame" in row["advice"]) == ("poor", True)
    mended = eval(row["advice"].partition("For the other set, run ")[2], {"sb": sb, "fit": faulty})
    assert (
        ", ".join(mended.sentinels) == check.searches.set_index("search")["sentinels"]["converged"]
    )
    losses = [sb.assess(CASES, each.sentinels).scores["rmse"]["given"] for each in (faulty, mended)]
    assert row["loss_difference"] == pytest.approx(losses[0] - losses[1], rel=0.01)
    assert row["loss_difference"] > 2 * row["loss_error"]


def test_a_different_set_is_never_good_however_little_it_costs():
    cases = CASES.assign(twin=CASES["a"] + np.random.default_rng(1).normal(0, 0.02, len(CASES)))
    fit = sb.select(cases, 2)
    other = [{"twin": "a", "a": "twin"}.get(site, site) for site in fit.sentinels]
    checks = [sb.validate(each, **QUICK) for each in (fit, with_sentinels(fit, other))]
    advice = {check.verdict: check.table["advice"][0] for check in checks}
    assert set(advice) == {"good", "caution"}
    assert "data are to blame" in advice["caution"]


def test_a_partial_search_cannot_pass_a_selection():
    fit = sb.select(problems.counts(rows=60, sites=80), 2)
    check = sb.validate(fit, **QUICK)
    assert check.verdict == "caution"
    assert "converged search of the last" in check.headline


@pytest.mark.parametrize("seed", range(3))
def test_a_small_search_on_events_agrees_with_the_converged_one(seed):
    events = problems.cascades(episodes=20, sites=8, seed=seed)
    careful = sb.select(events, 3, model=sb.Model(approximation="quadrature"), schedule="paper")
    assert set(sb.select(events, 3).sentinels) == set(careful.sentinels)


def test_the_stated_error_of_a_decision_matches_the_spread_over_seeds():
    fit = sb.select(problems.counts(rows=60, sites=12, seed=1), 3)
    tables = [sb.validate(fit, against="full", steps=4, seed=seed).table for seed in range(12)]
    rows = pd.concat(tables).query("question == 'decision'")
    assert 0.05 < rows["p_sentinel"].mean() < 0.95
    # An sd from 12 runs is within these factors of the truth 199 times in 200.
    assert 0.45 < rows["p_sentinel"].std() / (rows["mc_error"].mean() / 2) < 1.65


def test_calibration_with_a_coverage_of_79_percent_is_not_good():
    ranks = np.concatenate([np.linspace(0.06, 0.94, 19), [0.01, 0.02, 0.03, 0.98, 0.99]])
    check = sb.RankCheck(pd.DataFrame(dict.fromkeys(QUANTITIES, ranks)))
    assert check.table["coverage"].iloc[0] == pytest.approx(0.79, abs=0.005)
    assert check.verdict == "caution"
