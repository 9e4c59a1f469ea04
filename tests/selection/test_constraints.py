import numpy as np
import pandas as pd
import pytest

import snmabayes as sb
from snmabayes.fit.fit import load_fit
from snmabayes.selection.constraints import Constraints

TRUTH = sb.simulate(sites=8, sentinels=3, transitions=80, seed=1)
PANEL = TRUTH.panel
COST = pd.Series([1, 2, 3, 4, 5, 6, 7, 8], PANEL.columns)
REGION = pd.Series(list("NNNSSSWW"), PANEL.columns)
LIMITS = Constraints(required="s1", excluded="s0", cost=COST, budget=20, region=REGION, at_least=1)


def test_every_size_of_a_constrained_fit_obeys_or_is_refused():
    fit = sb.select(PANEL, 4, constraints=LIMITS)
    for k in (3, 4):
        chosen = fit.at(k).sentinels
        assert len(chosen) == k and "s1" in chosen and "s0" not in chosen
        assert COST[chosen].sum() <= 20 and set(REGION[chosen]) == set("NSW")
        assert list(fit.at(k).ranking.index[:k]) == chosen
    assert sorted(fit.ranking.index) == list(PANEL.columns)
    assert fit.forecast(PANEL.tail(1)).mean.sel(site="s0").notnull().all()
    with pytest.raises(sb.InputError, match="at_least and the required sites take 3"):
        fit.at(2)
    with pytest.raises(sb.InputError, match="costs 21, over the budget of 20"):
        fit.at(5)


def test_a_saved_fit_keeps_its_constraints_and_its_reason(tmp_path):
    fit = sb.select(PANEL, constraints=LIMITS, weights={"s3": 2})
    fit.save(tmp_path / "fit.nc")
    loaded = load_fit(tmp_path / "fit.nc")
    assert loaded.constraints.to_dict() == LIMITS.to_dict()
    assert f"cost {COST[fit.sentinels].sum()} of 20" in loaded.reason
    assert loaded.at(3).sentinels == fit.at(3).sentinels
    assert "budget" not in fit.at(7 - fit.k).reason


def test_the_order_of_sites_and_episodes_decides_nothing():
    twins = PANEL.assign(s7=PANEL["s6"])
    limits = Constraints(cost=COST.clip(upper=5), budget=14, region=REGION, at_least=1)
    forward = sb.select(twins, constraints=limits).ranking
    backward = sb.select(twins.iloc[::-1, ::-1], constraints=limits).ranking
    pd.testing.assert_frame_equal(forward, backward, rtol=1e-4)


def test_empty_constraints_change_nothing():
    fit = sb.select(PANEL, 3, constraints=Constraints())
    assert fit.constraints is None
    assert fit.ranking.equals(sb.select(PANEL, 3).ranking)


def test_a_required_site_makes_its_twin_needless():
    best = TRUTH.sentinels[0]
    fit = sb.select(PANEL.assign(twin=PANEL[best]), 3, constraints=Constraints(required="twin"))
    assert set(fit.sentinels) == {"twin", *TRUTH.sentinels[1:]}


def test_labels_that_are_numbers_and_costs_that_round():
    cost = [0.1, 0.2, *[1] * 6]
    limits = Constraints(required=0, cost=pd.Series(cost), budget=0.3)
    assert set(sb.select(PANEL.set_axis(range(8), axis=1), constraints=limits).sentinels) == {0, 1}


@pytest.mark.parametrize("limits", [None, Constraints(excluded="d")])
def test_weights_steer_the_choice_to_the_targets_that_matter(limits):
    rng = np.random.default_rng(0)
    state = rng.normal(size=(200, 4))
    following = state[:, [0, 0, 0, 1]] + rng.normal(0, 0.1, state.shape)
    index = pd.MultiIndex.from_product([range(200), [0, 1]])
    panel = pd.DataFrame(np.stack([state, following], 1).reshape(-1, 4), index, list("abcd"))
    assert sb.select(panel, 1, constraints=limits).sentinels == ["a"]
    assert sb.select(panel, 1, constraints=limits, weights={"d": 10}).sentinels == ["b"]


@pytest.mark.parametrize(
    ("k", "limits", "message"),
    [
        (2, {"required": "s1", "excluded": ["s1"]}, "'s1' is both required and excluded"),
        (2, {"required": "nowhere"}, "required names 'nowhere', but there is no such site"),
        (1, {"required": ["s1", "s2"]}, "2 sites are required, but k is 1"),
        (8, {"excluded": "s1"}, "exclusions leave 7 sites"),
        (2, {"budget": 3}, "cost and budget go together"),
        (2, {"cost": COST}, "cost and budget go together"),
        (2, {"region": REGION}, "region goes together with at_least or at_most"),
        (2, {"cost": -COST, "budget": 3}, "the cost of 's0' must be a finite number"),
        (2, {"cost": list(COST), "budget": 3}, "cost must be a dict or a Series"),
        (2, {"cost": COST[1:], "budget": 9}, "no cost is given for the site 's0'"),
        (None, {"cost": COST, "budget": 0.5}, "cheapest network of 1 site.* costs 1"),
        (2, {"cost": COST, "budget": 5, "required": "s7"}, "required sites cost 8"),
        (3, {"cost": COST, "budget": 11, "region": REGION, "at_most": 1}, "under at_most costs 12"),
        (4, {"region": REGION, "at_most": 1}, "at_most leaves room for 3"),
        (4, {"region": REGION, "at_least": {"W": 3}}, "3 in the region 'W', which has 2"),
        (4, {"region": REGION, "at_least": {"E": 1}}, "region 'E', but no site is in it"),
        (4, {"region": REGION, "at_least": 2, "at_most": 1}, "at_least is 2 and at_most is 1"),
        (3, {"region": REGION, "at_most": 1, "required": ["s6", "s7"]}, "'s6', 's7'.*allows 1"),
        (None, {"required": "s1"}, "k is missing"),
    ],
)
def test_conflicts_are_refused_by_name(k, limits, message):
    with pytest.raises(sb.InputError, match=message):
        sb.select(PANEL, k, constraints=Constraints(**limits))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": {"s1": 2}, "model": sb.Model.paper()}, "criterion='gamma'"),
        ({"weights": COST * 0}, "every weight is 0"),
        ({"weights": {"nowhere": 1}}, "no such site"),
        ({"weights": {"s1": "much"}}, "the weight of 's1' must be"),
        ({"constraints": {"required": "s1"}}, "must be a Constraints"),
    ],
)
def test_options_that_cannot_apply_are_refused(options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.select(PANEL, 2, **options)
