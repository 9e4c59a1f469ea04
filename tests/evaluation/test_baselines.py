"""Each baseline, against a direct computation or scikit-learn's."""

import numpy as np
import problems
import pytest
from scipy import linalg, special
from sklearn.covariance import ledoit_wolf
from sklearn.linear_model import LogisticRegression, MultiTaskLasso

import snmabayes as sb
from snmabayes.evaluation import lasso, placement, ridge


def correlated(rows, sites):
    rng = np.random.default_rng(rows)
    return rng.normal(size=(rows, 4)) @ rng.normal(size=(4, sites)) + rng.normal(size=(rows, sites))


def pairs(system, **options):
    truth = sb.simulate(system, sites=30, sentinels=5, **options)
    values = truth.panel.to_numpy()
    return values[::2], values[1::2], set(truth.panel.columns.get_indexer(truth.sentinels))


@pytest.mark.parametrize("rows", [20, 100])
def test_the_working_set_solves_the_whole_lasso(rows):
    inputs, targets, _ = pairs("linear", transitions=rows)
    problem = lasso.LinearProblem(inputs, targets)
    penalty = 0.2 * problem.pull().max()
    lasso.minimise(problem, penalty, batch=3)
    whole = MultiTaskLasso(penalty / rows, tol=1e-8).fit(inputs, targets)
    expected = np.linalg.norm(whole.coef_, axis=0)
    assert 3 < np.count_nonzero(expected) < 30
    assert np.linalg.norm(problem.links, axis=1) == pytest.approx(expected, abs=0.02)


def test_the_logistic_lasso_meets_the_optimality_conditions():
    inputs, targets, _ = pairs("logistic", transitions=150)
    targets = np.where(np.random.default_rng(0).random(targets.shape) < 0.1, np.nan, targets)
    problem = lasso.LogisticProblem(inputs, targets)
    penalty = 0.5 * problem.pull().max()
    lasso.minimise(problem, penalty, batch=2)
    centred, links = inputs - inputs.mean(axis=0), problem.links
    gradient = centred.T @ np.nan_to_num(
        targets - special.expit(centred @ links + problem.intercept)
    )
    size = np.linalg.norm(links, axis=1, keepdims=True)
    used = size[:, 0] > 0
    assert 0 < used.sum() < 30
    assert gradient[used] / penalty == pytest.approx(links[used] / size[used], abs=0.01)
    assert np.linalg.norm(gradient[~used], axis=1).max() < 1.01 * penalty


@pytest.mark.parametrize(
    ("system", "rank"), [("linear", lasso.group_lasso), ("logistic", lasso.logistic_group_lasso)]
)
def test_the_lasso_finds_the_true_sentinels(system, rank):
    inputs, targets, truth = pairs(system, transitions=600)
    order = rank(inputs, targets, 5)
    assert sorted(order) == list(range(30))
    assert len(truth & set(order[:5])) >= 4
    assert sorted(rank(inputs * 0, targets, 5)) == list(range(30))


@pytest.mark.parametrize("rows", [8, 60])
def test_mutual_information_matches_the_dense_rule(rows):
    values = correlated(rows, 14)
    covariance, chosen = ledoit_wolf(values)[0], []

    def variance(site, given):
        cross = covariance[site, given]
        return covariance[site, site] - cross @ np.linalg.solve(covariance[given][:, given], cross)

    for _ in range(6):
        rest = [site for site in range(14) if site not in chosen]
        ratios = {s: variance(s, chosen) / variance(s, [r for r in rest if r != s]) for s in rest}
        chosen.append(max(ratios, key=ratios.get))
    assert list(placement.mutual_information(values, 6)[:6]) == chosen


def test_qr_pivots_match_scipy_and_go_on_past_the_rank():
    values = correlated(6, 14)
    modes = np.linalg.svd(values, full_matrices=False)[2]
    assert list(placement.qr_pivots(values, 4)[:4]) == list(
        linalg.qr(modes[:4], pivoting=True)[2][:4]
    )
    order = placement.qr_pivots(values, 7)
    volume = {s: np.linalg.svd(modes[:, [*order[:6], s]])[1].prod() for s in order[6:]}
    assert order[6] == max(volume, key=volume.get)


def test_the_joint_logistic_ridge_is_one_regression_per_target(monkeypatch):
    monkeypatch.setattr(ridge, "INTERCEPT_PENALTY", 0.0)
    inputs, targets, _ = pairs("logistic", transitions=200)
    inputs, targets = inputs[:, :6] - 0.5, targets[:, :3].copy()
    targets[:40, 1] = np.nan
    own = np.zeros_like(targets)
    found = ridge.logits(ridge.logistic_ridge(inputs, own, targets, 2.0), inputs, own)
    for column, events in enumerate(targets.T):
        seen = ~np.isnan(events)
        # Half the weight on the data is twice the default penalty.
        halves = np.full(seen.sum(), 0.5)
        single = LogisticRegression(tol=1e-8).fit(inputs[seen], events[seen], halves)
        assert found[:, column] == pytest.approx(single.decision_function(inputs), abs=0.02)


def test_condensing_the_targets_does_not_change_the_ridges_tuning(monkeypatch):
    cases = problems.counts(rows=30, sites=90)
    cases.iloc[5:9, 2] = np.nan

    def scores():
        return sb.backtest(cases, 3, baselines=["largest"]).scores.xs("ridge", level="predictor")

    condensed = scores()
    monkeypatch.setattr(ridge, "fewer_rows", lambda matrix: matrix)
    assert condensed.to_numpy() == pytest.approx(scores().to_numpy())
