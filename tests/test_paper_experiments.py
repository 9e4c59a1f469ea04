"""The scripts of benchmarks/paper at toy sizes, and the peers against independent solutions."""

import numpy as np
import pandas as pd
import problems
import pytest
from numpy.testing import assert_allclose
from sklearn.covariance import ledoit_wolf
from sklearn.linear_model import MultiTaskLasso

import snmabayes as sb
from benchmarks.paper import budget, cases, methods, peers, protocols, synthetic, systems, timing


def run(script, name, out, *arguments):
    script.main([*map(str, arguments), "--out", str(out)])
    assert any(out.glob(f"paper_{name}*.png"))
    return pd.read_csv(out / f"{name}.csv")


def pairs(system="linear", **options):
    truth = sb.simulate(system, **({"sites": 12, "sentinels": 3, "transitions": 80} | options))
    return methods.transitions(truth.panel)


@pytest.mark.parametrize(("system", "noise"), [("linear", 10), ("logistic", 0.1)])
def test_more_data_brings_the_methods_near_the_floor(system, noise, tmp_path):
    toy = "--sites", 16, "--sentinels", 3, "--folds", 1, "--volumes", 15, "--noises", noise
    rows = run(synthetic, system, tmp_path, system, *toy)
    rich = rows.query("volume == 15 and basis != 'quadratic, not told'")
    assert rich["basis"].nunique() == 2
    for _, part in rich.set_index("method").groupby("basis"):
        fitted = part.loc[[methods.PAPER, methods.REFIT]]
        assert fitted["failure"].max() <= 1 / 3
        assert_allclose(fitted["rmse"], part["rmse"][methods.FLOOR], rtol=0.1)


def test_the_error_stops_falling_at_the_true_k_only_without_other_links(tmp_path):
    toy = "--sites", 40, "--sentinels", 3, "--folds", 1, "--sizes", 3, 20
    rows = run(budget, "budget", tmp_path, *toy)
    error = rows[rows["method"] == methods.PAPER].set_index(["k", "reading"])["rmse"]
    stated, _, silent = (error[20] / error[3])[list(budget.READINGS)]
    assert stated < 0.9
    assert silent == pytest.approx(1, abs=0.03)


def test_both_forms_of_a_step_agree_and_saved_rows_redraw(tmp_path, capsys):
    rows = run(timing, "timing", tmp_path, "--sizes", 6, 10, "--repeats", 1)
    assert rows["difference"].count() == 2
    assert rows["difference"].max() < 1e-9
    printed = capsys.readouterr().out
    (tmp_path / "paper_timing.png").unlink()
    run(timing, "timing", tmp_path, "--redraw")
    assert capsys.readouterr().out == printed


def test_counts_are_scored_on_the_rows_after_the_training(tmp_path):
    flu, malaria = problems.counts(73, 3).iloc[38:], problems.counts(53, 2)
    flu.to_csv(tmp_path / "germany_flu_states.csv")
    malaria.to_csv(tmp_path / "ecuador_malaria.csv")
    rows = run(cases, "counts", tmp_path, "counts", tmp_path)
    error = rows.query("study == 'Malaria' and step == 0 and k == 2").set_index("method")["rmse"]
    assert error[methods.LAST] == pytest.approx(np.sqrt(np.mean(malaria.diff()[41:].values ** 2)))
    assert error[methods.PAPER] < error[methods.MEAN]


def test_cascades_are_forecast_better_than_by_their_mean(tmp_path, monkeypatch):
    protocol = protocols.Episodes(episodes=3, sites=4, share=0.75, other_shares=())
    monkeypatch.setitem(cases.STUDIES, "cascades", {"Toy": ("toy.csv", protocol)})
    problems.cascades(episodes=4, rows=14).to_csv(tmp_path / "toy.csv")
    rows = run(cases, "cascades", tmp_path, "cascades", tmp_path).query("step == 0")
    assert rows["fold"].nunique() == 3
    error = rows.groupby("method")["rmse"].mean()
    assert error[[methods.DEFAULT, methods.REFIT]].max() < error[methods.MEAN]


def test_no_split_trains_on_its_test():
    series = problems.counts(70)
    splits = list(protocols.HONG_KONG.splits(series))
    tested = pd.concat(split.run[split.first_test :] for split in splits)
    assert tested.equals(series[-40:])
    for split in [*splits, *protocols.TIEBA.splits(problems.cascades())]:
        assert split.train.index.intersection(split.run.index[split.first_test :]).empty


def test_missing_files_are_named(tmp_path):
    with pytest.raises(SystemExit, match=r"germany_flu_states\.csv does not exist"):
        cases.main(["counts", str(tmp_path), "--out", str(tmp_path)])
    with pytest.raises(SystemExit, match="without --redraw"):
        budget.main(["--redraw", "--out", str(tmp_path)])


def test_the_lasso_predicts_as_scikit_learn_does_just_before_another_site_enters():
    # With more targets than rows, the package solves for rotated targets.
    inputs, targets = pairs(sites=30, transitions=25)
    chosen = methods.group_lasso(inputs, targets, 3)[:3]
    found = peers.linear_lasso(inputs, targets, chosen)(inputs[:, chosen])
    pull = np.linalg.norm((inputs - inputs.mean(axis=0)).T @ (targets - found), axis=1)
    penalty = pull.max() / len(inputs)
    lasso = MultiTaskLasso(penalty, tol=1e-10).fit(inputs, targets)
    assert_allclose(found, lasso.predict(inputs), atol=0.02)
    weaker = MultiTaskLasso(0.95 * penalty).fit(inputs, targets)
    assert weaker.coef_.any(axis=0).sum() > 3


def test_the_lasso_is_not_held_back_by_a_site_that_enters_and_leaves():
    rng = np.random.default_rng(0)
    drivers = rng.normal(size=(200, 2))
    proxy = drivers.mean(axis=1, keepdims=True) * 1.3 + rng.normal(0, 0.3, (200, 1))
    targets = drivers.sum(axis=1, keepdims=True) * np.ones(3)
    inputs = np.hstack([drivers, proxy])
    found = peers.linear_lasso(inputs, targets, np.arange(2))(drivers)
    assert methods.rmse(targets, found) < 0.5 * targets.std()


def test_lagged_gp_mi_is_greedy_in_the_mutual_information():
    inputs, targets = pairs()
    both = np.hstack([inputs, targets])
    covariance = ledoit_wolf(both / both.std(axis=0))[0] + peers.LEAST_SHRINKAGE * np.eye(24)

    def information(sites):
        parts = sites, np.delete(np.arange(24), sites)
        return sum(np.linalg.slogdet(covariance[np.ix_(part, part)])[1] for part in parts)

    chosen = []
    for _ in range(5):
        chosen.append(max(set(range(12)) - set(chosen), key=lambda s: information([*chosen, s])))
    assert list(peers.lagged_mutual_information(inputs, targets, 5)) == chosen


def test_quieter_sites_keep_the_signal_to_noise_ratio():
    truth = systems.quieter(sb.simulate(sites=30, sentinels=3, transitions=400), 0.0)
    states, following = methods.transitions(truth.panel)
    signal = states @ truth.network.to_numpy()[:, 0]
    assert np.count_nonzero(truth.gamma) == 3
    assert np.mean(signal**2) / np.var(following - signal) == pytest.approx(10, rel=0.05)
