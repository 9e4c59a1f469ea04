"""What must not matter, on seeded random panels."""

import numpy as np
import pandas as pd
import problems
import pytest
from numpy.testing import assert_allclose

import snmabayes as sb

pytestmark = [
    pytest.mark.parametrize("seed", range(3)),
    pytest.mark.filterwarnings("ignore::snmabayes.DataWarning"),
]
MODELS = pytest.mark.parametrize(
    "model",
    [sb.Model(), sb.Model.paper(), sb.Model(terms=("sir", "lag2", np.tanh))],
    ids=["default", "paper", "terms"],
)


def with_holes(seed):
    cases = problems.counts(seed=seed)
    return cases.mask(np.random.default_rng(seed).random(cases.shape) < 0.05)


def with_twins(seed):
    cases = problems.counts(40, 30, seed)
    return cases.assign(twin=cases["town 29"], empty=0.0, void=0.0)


def seasons(seed):
    return pd.concat(
        {i: problems.counts(20, 6, 10 * seed + i).reset_index(drop=True) for i in range(7)}
    )


def events(seed):
    return problems.cascades(seed=seed)


def assert_same(first, second, data):
    assert list(first.ranking.index) == list(second.ranking.index)
    one, other = (fit.forecast(data).quantile(0.8) for fit in (first, second))
    assert_allclose(one, other.sel(site=one["site"]), rtol=1e-6, atol=1e-8)
    one, other = (fit.forecast(data).mean for fit in (first, second))
    assert_allclose(one, other.sel(site=one["site"]), rtol=1e-6, atol=1e-8)


@MODELS
@pytest.mark.parametrize("make", [with_holes, with_twins, events])
def test_reordering_sites_changes_nothing(make, model, seed):
    data = make(seed)
    shuffled = data.sample(frac=1, axis="columns", random_state=seed)
    assert_same(sb.select(data, 3, model=model), sb.select(shuffled, 3, model=model), data)


@MODELS
@pytest.mark.parametrize("make", [seasons, events])
def test_reordering_and_renaming_episodes_changes_nothing(make, model, seed):
    data = make(seed)
    names = np.random.default_rng(seed).permutation(data.index.unique(0))
    shuffled = pd.concat({f"run {i}": data.loc[name] for i, name in enumerate(names)})
    assert_same(sb.select(data, 3, model=model), sb.select(shuffled, 3, model=model), data)


@MODELS
@pytest.mark.parametrize("make", [with_holes, seasons, events])
def test_a_forecast_reads_no_later_row_and_no_other_site(make, model, seed):
    data, rng = make(seed), np.random.default_rng(seed)
    fit, cut = sb.select(data, 3, model=model), rng.integers(5, len(data) - 5)
    changed = data.copy()
    changed.iloc[cut:] = rng.permutation(changed.iloc[cut:].to_numpy())
    changed[data.columns.difference(fit.sentinels)] = "not even numbers"
    before, after = (fit.forecast(d, horizons=2) for d in (data, changed))
    assert_allclose(after.mean[:cut], before.mean[:cut], rtol=1e-10)
    assert_allclose(after.quantile(0.9)[:cut], before.quantile(0.9)[:cut], rtol=1e-10)
    assert_allclose(fit.forecast(data[:cut]).mean, before.mean[:cut, :1], rtol=1e-10)
    assert not np.allclose(after.mean[cut:], before.mean[cut:])


@MODELS
def test_no_lag_or_sum_crosses_an_episodes_edge(model, seed):
    data = seasons(seed)
    fit = sb.select(data, 3, model=model)
    assert_allclose(fit.forecast(data.loc[[4]]).mean, fit.forecast(data).mean[80:100], rtol=1e-10)


@pytest.mark.parametrize("model", [sb.Model(), sb.Model.paper()])
def test_units_change_nothing(model, seed):
    data = problems.counts(seed=seed)
    plain, scaled = (sb.select(data * unit, 3, model=model) for unit in (1, 1e-3))
    assert plain.sentinels == scaled.sentinels
    assert_allclose(scaled.forecast(data * 1e-3).mean, plain.forecast(data).mean * 1e-3, rtol=1e-6)


@MODELS
def test_an_absent_row_is_the_same_as_an_empty_one(model, seed):
    data = problems.counts(seed=seed)
    rows = data.index[np.random.default_rng(seed).choice(np.arange(1, 119), 6, replace=False)]
    empty = data.copy()
    empty.loc[rows] = np.nan
    with pytest.warns(sb.DataWarning, match="time jumps"):
        absent = sb.select(data.drop(rows), 3, model=model)
    assert_same(absent, sb.select(empty, 3, model=model), data)
