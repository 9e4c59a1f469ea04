"""The constrained choice, against exhaustive search."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import snmabayes as sb
from snmabayes.selection import swaps
from snmabayes.selection.constraints import Constraints

SITES, BUDGET = 10, 15


def problem(seed, system="linear"):
    """Dear sites tend to be the useful ones, which is what misleads a greedy choice."""
    truth = sb.simulate(system, sites=SITES, sentinels=6, transitions=300, seed=seed)
    rng = np.random.default_rng(seed)
    cost = np.ceil(truth.gamma.rank() * 0.6) + rng.integers(0, 3, SITES)
    region = pd.Series(rng.permutation(SITES) % 3, cost.index)
    return truth, cost, region


def least_squares_error(panel, network):
    inputs, targets = panel[list(network)].to_numpy()[::2], panel.to_numpy()[1::2]
    inputs = np.column_stack([inputs, np.ones(len(inputs))])
    return np.sqrt(np.linalg.lstsq(inputs, targets)[1].sum())


@pytest.mark.parametrize(("system", "k"), [("linear", 3), ("linear", None), ("logistic", None)])
def test_the_choice_is_near_the_best_of_all_networks(system, k):
    ours, greedy = [], []
    for seed in range(8):
        truth, cost, region = problem(seed, system)
        panel, barred = truth.panel, truth.sentinels[2]
        networks = [
            network
            for size in ([k] if k else range(1, 7))
            for network in combinations(panel.columns.drop(barred), size)
            if sum(map(cost.to_dict().get, network)) <= BUDGET
            and np.bincount(region[list(network)]).max() <= 2
        ]
        errors = {frozenset(n): least_squares_error(panel, n) for n in networks}
        limits = Constraints(excluded=barred, cost=cost, budget=BUDGET, region=region, at_most=2)
        for found, criterion in ((ours, "fit"), (greedy, "gamma")):
            model = sb.Model(criterion=criterion, own_variance=0)
            fit = sb.select(panel, k, constraints=limits, model=model)
            found.append(errors[frozenset(fit.sentinels)] / min(errors.values()))
    assert max(ours) < 1.01
    assert np.mean(ours) < np.mean(greedy)


def test_one_dear_site_gives_way_to_two_cheap_ones_and_the_reverse():
    rng = np.random.default_rng(0)
    state = rng.normal(size=(400, 5))
    index = pd.MultiIndex.from_product([range(400), [0, 1]])
    limits = Constraints(cost={"a": 10, "b": 5, "c": 5, "d": 1, "e": 1}, budget=10)
    for strength, expected in ((1.2, {"b", "c"}), (2.0, {"a"})):
        following = state @ np.diag([strength, 1, 1, 0.1, 0.1]) @ np.linalg.qr(state[:5])[0]
        following += rng.normal(0, 0.1, following.shape)
        rows = np.stack([state, following], axis=1).reshape(-1, 5)
        fit = sb.select(pd.DataFrame(rows, index, list("abcde")), constraints=limits)
        assert set(fit.sentinels) == expected


def test_cheap_sites_far_down_the_path_are_found_among_many(monkeypatch):
    truth = sb.simulate(sites=40, sentinels=20, transitions=300)
    cost = pd.Series(10.0, truth.gamma.index)
    cost[truth.sentinels[8:14]] = 1
    monkeypatch.setattr(swaps, "MOST_CANDIDATES", 5)
    fit = sb.select(truth.panel, constraints=Constraints(cost=cost, budget=16))
    assert set(truth.sentinels[8:14]) < set(fit.sentinels)
