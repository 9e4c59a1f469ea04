import numpy as np
import pytest

import snmabayes as sb
from snmabayes.evaluation.assessment import assess
from snmabayes.evaluation.backtest import backtest
from snmabayes.fit.fit import load_fit
from snmabayes.selection.constraints import Constraints

TRUTH = sb.simulate(sites=8, sentinels=3, transitions=200, seed=1)
PANEL = TRUTH.panel
STRONGEST = list((TRUTH.network**2).sum(["term", "site"]).to_series().nlargest(8).index)
NETWORK = [STRONGEST[-1], STRONGEST[1]]


def squared_error(network):
    inputs = np.column_stack([PANEL[network].to_numpy()[::2], np.ones(200)])
    return np.linalg.lstsq(inputs, PANEL.to_numpy()[1::2])[1].sum()


@pytest.fixture(scope="module")
def result():
    return assess(PANEL, NETWORK, folds=2)


def test_the_suggestions_are_those_of_trying_every_change(result):
    others, now = [site for site in PANEL if site not in NETWORK], squared_error(NETWORK)
    gains = {site: 1 - squared_error([*NETWORK, site]) / now for site in others}
    assert list(result.additions.index[:3]) == sorted(gains, key=gains.get, reverse=True)[:3]
    # The misfit charges for the new links, which least squares gets for nothing.
    assert 0 < result.additions["gain"].iloc[0] < max(gains.values())
    swaps = {
        (out, new): squared_error([new, *(site for site in NETWORK if site != out)])
        for out in NETWORK
        for new in others
    }
    remove, add, _ = result.swaps.iloc[0]
    assert (remove, add) == min(swaps, key=swaps.get)
    assert f"Best swap: {add} for {remove}, which lowers" in repr(result)
    assert result.scores.loc["given", "rmse"] > result.scores.loc["snmabayes", "rmse"]


def test_the_fit_on_a_given_network_is_an_ordinary_fit(result, tmp_path):
    assert result.fit.sentinels == NETWORK[::-1]
    result.fit.save(tmp_path / "fit.nc")
    loaded = load_fit(tmp_path / "fit.nc")
    same = sb.select(PANEL, 2, constraints=Constraints(required=NETWORK))
    recent = PANEL[NETWORK].head(1)
    np.testing.assert_allclose(loaded.forecast(recent).mean, same.forecast(recent).mean, rtol=1e-6)
    assert loaded.at(3).sentinels[-1] == result.additions.index[0]
    again = backtest(loaded, baselines=[], folds=2).scores
    np.testing.assert_allclose(again, result.backtest.scores)


def test_the_best_network_is_left_alone():
    assert "No single swap improves" in assess(PANEL, STRONGEST[:2], folds=2).summary


def test_only_changes_that_obey_the_constraints_are_suggested():
    limits = Constraints(excluded=[STRONGEST[0], NETWORK[1]])
    result = assess(PANEL, NETWORK, constraints=limits, folds=2)
    assert result.notes == (f"the network holds the excluded {NETWORK[1]!r}",)
    assert result.additions.empty
    assert result.swaps[["remove", "add"]].to_numpy().tolist() == [[NETWORK[1], STRONGEST[2]]]


def test_a_network_too_large_for_the_budget_is_still_scored():
    limits = Constraints(cost=dict.fromkeys(PANEL, 2), budget=3)
    result = assess(PANEL, NETWORK, constraints=limits, folds=2)
    assert "costs 4, over the budget of 3" in result.summary and "No swap" in result.summary
    assert np.isfinite(result.scores).all(axis=None)


def test_a_fit_keeps_the_constraints_that_its_sentinels_obey(tmp_path):
    limits = Constraints(excluded=[STRONGEST[0]])
    result = assess(PANEL, NETWORK, constraints=limits, folds=2)
    result.fit.save(tmp_path / "fit.nc")
    loaded = load_fit(tmp_path / "fit.nc")
    assert loaded.constraints.to_dict() == limits.to_dict()
    assert set(loaded.at(3).sentinels) == {*NETWORK, STRONGEST[2]}
    again = backtest(loaded, baselines=[], folds=2).scores
    np.testing.assert_allclose(again, result.backtest.scores)


def test_a_backtest_speaks_of_given_sentinels_and_what_they_break():
    limits = Constraints(excluded=STRONGEST[:2])
    result = backtest(PANEL, sentinels=STRONGEST[:2], constraints=limits, baselines=[], folds=2)
    given = result.scores.loc[("given", "snmabayes", 2), "rmse"]
    assert f"The given network, k = 2: RMSE {given:.4g}" in result.summary
    assert "In RMSE: better than a fresh selection." in result.summary
    assert len(result.notes) == 1 and "holds the excluded" in result.notes[0]
