"""Feasibility, against the enumeration of every network."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from snmabayes.errors import InputError
from snmabayes.selection.rules import Rules

SITES = 7
NETWORKS = np.array(list(product([False, True], repeat=SITES)))[1:]


def random_rules(seed):
    rng = np.random.default_rng(seed)
    role = rng.choice(3, SITES, p=[0.76, 0.12, 0.12])
    return Rules(
        sites=pd.Index(list("abcdefg")),
        required=role == 1,
        excluded=role == 2,
        cost=rng.integers(0, 6, SITES) * 1.0,
        budget=float(rng.choice([4, 7, 10, np.inf])),
        region=rng.integers(0, 3, SITES),
        regions=list("xyz"),
        at_least=rng.choice(3, 3, p=[0.6, 0.3, 0.1]),
        at_most=rng.choice([0, 1, 2, SITES], 3, p=[0.05, 0.3, 0.35, 0.3]),
    )


def obeying(rules):
    count = NETWORKS @ np.eye(3)[rules.region]
    return (
        NETWORKS[:, rules.required].all(axis=1)
        & ~NETWORKS[:, rules.excluded].any(axis=1)
        & (NETWORKS @ rules.cost <= rules.budget)
        & ((rules.at_least <= count) & (count <= rules.at_most)).all(axis=1)
    )


def test_a_size_is_refused_exactly_when_no_network_has_it():
    verdicts = []
    for rules in map(random_rules, range(300)):
        sizes = set(NETWORKS[obeying(rules)].sum(axis=1))
        for k in [None, *range(1, SITES + 1)]:
            verdicts.append(bool(sizes) if k is None else k in sizes)
            if verdicts[-1]:
                rules.check(k)
            else:
                with pytest.raises(InputError, match="conflict"):
                    rules.check(k)
        if sizes:
            assert set(rules.sizes()) == sizes
    assert 0.1 < np.mean(verdicts) < 0.9


def test_a_site_is_addable_exactly_when_some_network_holds_it():
    rng, steps = np.random.default_rng(0), 0
    for rules in map(random_rules, range(300)):
        valid = NETWORKS[obeying(rules)]
        for k in [None, *set(valid.sum(axis=1))] if len(valid) else []:
            networks = valid if k is None else valid[valid.sum(axis=1) == k]
            chosen = rules.required.copy()
            while True:
                expected = networks[networks[:, chosen].all(axis=1)].any(axis=0) & ~chosen
                assert np.array_equal(rules.addable(chosen, k), expected)
                if not expected.any():
                    break
                chosen[rng.choice(np.flatnonzero(expected))] = True
                steps += 1
    assert steps > 500


def test_any_network_is_judged_and_completed_exactly():
    for rules in map(random_rules, range(25)):
        valid = {network.tobytes() for network in NETWORKS[obeying(rules)]}
        for network in NETWORKS:
            assert (not rules.broken_by(network)) == (network.tobytes() in valid)
            grown = network | np.eye(SITES, dtype=bool)
            expected = np.array([row.tobytes() in valid for row in grown]) & ~network
            assert np.array_equal(rules.completing(network), expected)
