import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import snmabayes as sb
from snmabayes.selection.groups import deal, pool
from snmabayes.selection.path import Path

CASES = sb.load_example().cases.iloc[:120, :24]


@pytest.fixture(scope="module")
def fit():
    return sb.select(CASES, 4, groups=6, seed=2)


@pytest.mark.parametrize(("sites", "count"), [(4, 4), (23, 5), (23, 22), (100, 8)])
def test_every_site_is_in_two_groups(sites, count):
    groups = deal(np.arange(sites), count, seed=0)
    assert len(groups) == count
    assert all(1 < len(set(group)) == len(group) < sites for group in groups)
    assert list(np.bincount(np.concatenate(groups))) == [2] * sites


def test_pooling_takes_the_mean_place_among_the_dealt_sites():
    orders = [[4, 0, 1], [4, 2, 3], [4, 0, 2, 3, 1]]
    paths = [Path(np.array(o), np.arange(len(o)) * 1.0, np.ones(len(o)), 1, True) for o in orders]
    place, gamma = pool([np.sort(order[1:]) for order in orders], paths, 5)
    assert list(place[:4] * 16) == [3, 13, 5, 11]
    assert list(gamma[:4]) == [1, 3, 1.5, 2.5]


@pytest.mark.parametrize("system", ["linear", "logistic"])
def test_groups_find_what_the_full_search_finds(system):
    truth = sb.simulate(system, sites=60, sentinels=8, transitions=300)
    full, grouped = (sb.select(truth.panel, 8, groups=groups) for groups in (None, 8))
    assert len(set(full.sentinels) & set(grouped.sentinels)) >= 7
    assert truth.failure_rate(grouped.sentinels) <= 1 / 8


def test_the_last_pass_is_the_search_among_the_survivors():
    model = sb.Model(tempering=0.5)
    ranking = sb.select(CASES, 4, model=model, groups=6).ranking
    others = sb.Constraints(excluded=ranking.index[12:])
    among = sb.select(CASES, 12, model=model, constraints=others)
    assert among.sentinels == list(ranking.index[:12])
    assert sorted(ranking.index) == sorted(CASES.columns)
    assert (ranking["gamma"] > 0).all()


def test_the_seed_decides_the_groups_and_neither_k_nor_the_order_of_columns_does(fit):
    turned = sb.select(CASES.iloc[:, ::-1], 7, groups=6, seed=2)
    assert list(turned.ranking.index) == list(fit.ranking.index)
    assert turned.sentinels == fit.at(7).sentinels
    assert list(sb.select(CASES, 4, groups=6, seed=3).ranking.index) != list(fit.ranking.index)


def test_constraints_reach_the_sites_that_were_screened_out(fit):
    *_, far, needed = fit.ranking.index
    limits = sb.Constraints(
        required=[needed],
        excluded=fit.sentinels[:1],
        cost=pd.Series(1.0, CASES.columns),
        budget=4,
        region=pd.Series(np.where(CASES.columns == far, "far", "near"), CASES.columns),
        at_least={"far": 1},
    )
    found = sb.select(CASES, constraints=limits, groups=6, seed=2)
    assert found.k == 4
    assert {far, needed} <= set(found.sentinels) & set(found.at(3).sentinels)
    assert found.ranking.index[-1] == fit.sentinels[0]


def test_weights_act_within_the_groups(fit):
    last = fit.ranking.index[-1]
    assert last in sb.select(CASES, 4, weights={last: 1e4}, groups=6, seed=2).sentinels


def test_a_saved_fit_keeps_its_groups_for_the_tests(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = sb.load(tmp_path / "fit.nc")
    assert_frame_equal(loaded.ranking, fit.ranking)
    assert "screened in 6 groups, and 12 reached the last pass" in repr(loaded)
    plain = {"model": fit.design.model}
    picked = [
        sb.backtest(data, 12, baselines=[], folds=1, **options).sentinels.tolist()
        for data, options in [
            (loaded, {}),
            (CASES, plain | {"groups": 6, "seed": 2}),
            (CASES, plain),
        ]
    ]
    assert picked[0] == picked[1] != picked[2]


def test_replicates_and_the_choice_of_k_are_screened_in_groups(fit, monkeypatch):
    dealt = []
    monkeypatch.setattr(
        "snmabayes.selection.groups.deal", lambda *given: dealt.append(given[1:]) or deal(*given)
    )
    sb.stability(fit, replicates=2)
    assert dealt == [(6, 2)] * 2
    few = sb.Constraints(region=pd.Series("all", CASES.columns), at_most=3)
    sb.select(CASES, "auto", model=sb.Model.paper(), constraints=few, groups=4)
    assert dealt[2:] == [(4, 0)] * (3 + 1)


def test_a_validation_keeps_to_the_last_pass(fit):
    options = {"against": "conditional", "method": "importance", "draws": 50}
    assert "screening was not checked" in sb.validate(fit, steps=4, **options).notes[-1]
    with pytest.raises(sb.InputError, match="from 4 to 12"):
        sb.validate(fit, steps=13, **options)


def test_a_k_beyond_the_survivors_is_warned_of(fit):
    with pytest.warns(UserWarning, match="more than the 12 survivors"):
        assert fit.at(13).k == 13


def test_groups_that_cannot_be_used_are_refused(fit):
    for groups in (3, 25, True, 4.0, "auto"):
        with pytest.raises(sb.InputError, match="from 4 to 24"):
            sb.select(CASES, 2, groups=groups)
    with pytest.raises(sb.InputError, match=r"Constraints\(region="):
        sb.select(CASES, 2, groups=pd.Series("north", CASES.columns))
    with pytest.raises(sb.InputError, match="at least 4 sites"):
        sb.select(CASES.iloc[:, :3], 2, groups=4)
    with pytest.raises(sb.InputError, match="leave one out"):
        sb.select(CASES, 2, groups=4, backend="mcmc")
    with pytest.raises(sb.InputError, match="brings its own"):
        sb.backtest(fit, groups=4)
