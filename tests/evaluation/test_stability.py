import numpy as np
import pandas as pd
import pytest

import snmabayes as sb
from snmabayes.evaluation.stability import blocks_of, stability
from snmabayes.selection.constraints import Constraints


@pytest.fixture(scope="module")
def panel():
    """One hidden driver is seen equally well at a and b, and another at c alone."""
    rng = np.random.default_rng(0)
    hidden, values = rng.normal(size=(150, 2)), rng.normal(0, 0.3, (150, 7))
    values[:, :3] += hidden[:, [0, 0, 1]]
    values[1:, 3:] += hidden[:-1] @ np.array([[1, 1, -1, 1], [1, -1, 1, 1]])
    return pd.DataFrame(values, columns=list("abcdefg"))


def test_twins_share_a_place_and_stand_in_for_each_other(panel):
    fit = sb.select(panel, 2)
    result = stability(fit, replicates=30)
    frequency, table = result.frequency, result.sentinels
    assert frequency["c"] == 1 and frequency["a"] + frequency["b"] == pytest.approx(1)
    assert 0 < frequency["a"] < 1 and frequency.sum() == pytest.approx(2)
    (twin,) = set(fit.sentinels) - {"c"}
    assert {twin, table.loc[twin, "stand_in"]} == {"a", "b"}
    share_left = table["loss_with_stand_in"] / table["loss"]
    assert share_left[twin] < 0.1 and share_left["c"] > 0.8
    assert "30 replicates" in repr(result) and "<table" in result._repr_html_()


def test_the_seed_alone_decides_the_result(panel):
    one, other = (stability(sb.select(p, 3), replicates=6) for p in (panel, panel.iloc[:, ::-1]))
    assert one.frequency.to_dict() == other.frequency.to_dict()
    another = stability(sb.select(panel, 3), replicates=6, seed=1)
    assert one.frequency.to_dict() != another.frequency.to_dict()


def test_replicates_and_stand_ins_obey_the_constraints(panel):
    cost = dict(zip("abcdefg", [1, 1, 5, 2, 9, 9, 9], strict=True))
    limits = Constraints(required="c", excluded="b", cost=cost, budget=6)
    result = stability(sb.select(panel, constraints=limits), replicates=3)
    assert result.frequency[result.frequency > 0].to_dict() == {"a": 1, "c": 1}
    assert result.sentinels["stand_in"].to_dict() == {"a": None, "c": "d"}


def test_blocks_are_runs_of_transitions(panel):
    blocks, _ = blocks_of(sb.select(panel, 1).design, 4)
    rows = blocks.draw(np.random.SeedSequence(0))
    assert len(rows) == 148
    assert (np.diff(rows.reshape(-1, 4)) % 148 == 1).all()


def test_episodes_are_drawn_whole(panel):
    episodes = panel.set_axis(pd.MultiIndex.from_product([range(15), range(10)]))
    fit = sb.select(episodes, 1)
    drawn = fit.design.origins()[blocks_of(fit.design, None)[0].draw(np.random.SeedSequence(0))]
    count = np.bincount(drawn, minlength=150).reshape(15, 10)
    # An episode's first row lacks a lag, and its last has no successor.
    assert (count[:, 1:-1] == count[:, 1:2]).all() and not count[:, [0, -1]].any()
    assert count[:, 1].sum() == 15 and count.max() > 1
    with pytest.raises(sb.InputError, match="block does not apply to episodes"):
        stability(fit, block=3)


def test_bad_arguments_are_refused(panel):
    with pytest.raises(sb.InputError, match="takes the fit"):
        stability(panel)
    with pytest.raises(sb.InputError, match="from 1 to 74"):
        stability(sb.select(panel, 1), block=148)


def test_a_shortlist_finds_the_stand_in_among_many_sites(panel, monkeypatch):
    others = np.random.default_rng(1).normal(size=(150, 60))
    fit = sb.select(panel.join(pd.DataFrame(others).add_prefix("x")), 2)
    everyone = stability(fit, replicates=1).sentinels
    monkeypatch.setattr("snmabayes.selection.exchanges.SHORTLIST", 2)
    (twin,) = set(fit.sentinels) - {"c"}
    assert {twin, everyone.loc[twin, "stand_in"]} == {"a", "b"}
    assert stability(fit, replicates=1).sentinels.loc[twin].equals(everyone.loc[twin])
