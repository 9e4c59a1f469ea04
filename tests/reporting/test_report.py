"""What the page says, against the results that it was made from."""

import re

import numpy as np
import pandas as pd
import problems
import pytest

import snmabayes as sb
from snmabayes.charts.chart import figure
from snmabayes.reporting import contents, evidence
from snmabayes.reporting.effort import Effort
from snmabayes.reporting.report import report

CASES = problems.counts(rows=50, sites=5)
QUICK = sb.Model(tempering=1.0)


@pytest.fixture(scope="module")
def fit():
    return sb.select(CASES, 2, model=QUICK)


@pytest.fixture(scope="module")
def results(fit):
    backtest = sb.backtest(fit, k=[1, 2], baselines=["largest", "random", "all"])
    return {"backtest": backtest, "stability": sb.stability(fit, replicates=3)}


def test_every_part_is_there_and_names_are_text(case):
    page = case.page
    for section in ("size", "network", "map", "forecasts", "worst", "calibration", "settings"):
        assert section in page
    assert "img" not in page.tags
    assert page.tags.count("script") == 2
    assert all(name in page["network"] and name in page["forecasts"] for name in case.names)
    assert "2 sites required" in page["summary"]
    assert "of 1 freely chosen sentinel was picked" in page["summary"]
    assert "MCMC validation: poor" in page["summary"]
    assert "In doubt: whether all uncertainty is counted." in page["summary"]
    assert "Together they cost 30. Monitoring every site costs 260." in page["sentinels"]
    assert f"A note on {case.names[1]}." in page["notes"]
    assert f"snmabayes {sb.__version__}" in page["settings"]


@pytest.mark.parametrize(
    ("changed", "claims"),
    [
        (
            {},
            [
                "the RMSE is 33% lower than with the largest sites",
                "lower than theirs",
                "Worse in either score:",
            ],
        ),
        (
            {("largest", "snmabayes"): 0.8},
            ["1 of 3 alternatives did better", "25% higher than with the largest sites"],
        ),
        ({("random", "ridge"): 0.99}, ["A tie: random sites"]),
        ({("snmabayes", "ridge"): 0.5}, ["did better", "ridge forecast from the same sites"]),
        ({("largest", "snmabayes"): 0.99}, ["tie with the largest sites", "cost the same"]),
        ({("all", "ridge"): 0.8}, ["25% higher than with every site"]),
        ({("all", "snmabayes"): 0.2}, ["5.0 times as high as with every site"]),
    ],
)
def test_the_first_screen_follows_the_scores(fit, results, page_of, changed, claims):
    backtest = problems.with_errors(results["backtest"], 2, changed)
    summary = page_of(fit, **results | {"backtest": backtest})["summary"]
    assert [claim for claim in claims if claim not in summary] == []
    assert ("did better" in summary) == ("did better" in claims[0])


def test_the_figures_for_unmonitored_sites_are_theirs(fit, results, page_of):
    backtest = sb.backtest(fit, k=[1, 2], baselines=[], folds=1)
    others = CASES.columns.drop(backtest.sentinels["snmabayes", 2, 1])
    past, later = CASES[others][: -len(backtest.observed)], backtest.observed[others]
    forecast = backtest.forecasts[2].mean.sel(horizon=1).to_pandas()[others]
    summary = (page := page_of(fit, **results | {"backtest": backtest}))["summary"]
    assert f"missed by {figure((forecast - later).abs().mean(axis=None))} on average" in summary
    assert f"average missed by {figure((past.mean() - later).abs().mean(axis=None))}" in summary
    assert f"{backtest.curve.loc[2, 'coverage']:.0%} of readings fell in" in summary
    row = backtest.alerts().loc[2, "unwatched"]
    assert f"caught {row['caught']:.0%} of the {row['exceedances']} readings" in page["routine"]
    assert "No alternative was among the tests" in summary
    assert "MCMC validation was not run" in summary
    assert "snmabayes validate fit.nc" in summary


def test_a_given_network_is_scored_as_it_is():
    network = ["town 0", "town 1"]
    assessed = sb.assess(CASES, network, model=QUICK)
    stability = sb.stability(assessed.fit, replicates=1)
    held = evidence.gather(assessed.fit, assessed.fit.places, None, stability, 0, None).held_out
    given, fresh = assessed.scores["rmse"]
    assert given > 1.1 * fresh
    assert held.own.curve.loc[2, "rmse"] == pytest.approx(given, rel=1e-3)
    assert held.rivals.scores.loc[("given", "snmabayes", 2), "rmse"] == pytest.approx(given)
    assert (held.unwatched == ~CASES.columns.isin(network)).all()


def test_constraints_and_weights_reach_the_tests(page_of):
    limits = sb.Constraints(excluded="town 4", cost=pd.Series(2.5, CASES.columns), budget=6)
    fit = sb.select(CASES, constraints=limits, weights={"town 0": 40})
    page = page_of(fit, stability=sb.stability(fit, replicates=1))
    error = sb.backtest(fit, baselines=[]).curve.loc[2, "rmse"]
    assert f"The sentinels Bayesian {figure(error)}" in page["settings"]
    assert "Sizes tried 1, 2 " in page["settings"]
    assert "No larger number was tried" in page["size"]
    assert "1 site excluded, a budget of 6" in page["summary"]
    assert "weighted" in page["summary"]
    assert "cost 5, against a budget of 6" in page["sentinels"]


def test_a_short_history_still_gets_a_report(page_of):
    page = page_of(sb.select(CASES[:5], 2, model=sb.Model.paper()))
    assert "Not tested: the history is too short" in page["summary"]
    assert "forecasts" not in page
    assert "network" in page


def test_sites_without_coordinates_are_named(fit, results, page_of):
    sites = pd.DataFrame({"latitude": [1, 2, 3, 4], "longitude": 7}, CASES.columns[:4])
    assert "lack of coordinates: 'town 4'" in page_of(fit, sites=sites, **results)["map"]
    assert "there is no map" in page_of(fit, sites=sites[["latitude"]], **results)["notes"].lower()


def test_the_same_seed_gives_the_same_file(fit, results, tmp_path):
    first, again, other = (
        report(fit, tmp_path / "report.html", seed=seed, **results).read_text(encoding="utf-8")
        for seed in (1, 1, 2)
    )
    assert first == again
    assert first != other


def test_results_of_another_fit_are_refused(case, fit, results, tmp_path):
    def backtest(data=CASES, k=2, **options):
        return {"backtest": sb.backtest(data, k, model=QUICK, baselines=[], folds=1, **options)}

    limited = sb.select(CASES, 2, model=QUICK, constraints=sb.Constraints(required="town 0"))
    for subject, options, message in [
        (fit, {"validation": case.validation}, "of another fit"),
        (fit, {"stability": case.stability}, "not of this fit"),
        (fit, {"backtest": case.backtest}, "other sites"),
        (fit, backtest(k=3), r"has k = \[3\]"),
        (fit, backtest(CASES + 1), "other rows"),
        (fit, backtest(weights={"town 0": 9}), "weights the sites differently"),
        (fit, backtest(sentinels=["town 0", "town 1"]), "network that was given"),
        (limited, {"backtest": results["backtest"]}, "break the fit's constraints"),
        (fit, {"sites": pd.DataFrame({"latitude": [1.0]})}, "index the table by site"),
        (fit, {"sites": pd.DataFrame({"latitude": 95}, CASES.columns)}, "cannot be 95"),
        (CASES, {}, "the fit that select returns"),
    ]:
        with pytest.raises(sb.InputError, match=message):
            report(subject, tmp_path / "report.html", **options)
    with pytest.raises(sb.InputError, match=r"must end in \.html"):
        report(fit, tmp_path / "report.pdf")
    assert list(tmp_path.iterdir()) == []


def test_three_thousand_sites_stay_small(tmp_path):
    """A longer history adds only to the sites' charts, and those have an allowance."""
    noise = np.random.default_rng(0).poisson(20, (12, 3000))
    large = sb.select(noise, 2, model=sb.Model.paper(criterion="fit"))
    results = {
        "backtest": sb.backtest(large, k=[1, 2], baselines=[], folds=1),
        "stability": sb.stability(large, replicates=1),
    }
    page = report(large, tmp_path / "report.html", **results).read_text(encoding="utf-8")
    assert page.count("<option") == 3000
    assert page.count("<figure") < 25
    heights = re.findall(r'\]\],"([A-Za-z0-9+/=]+)"\]', page)
    per_origin = sum(map(len, heights)) / results["backtest"].observed.size
    assert len(heights) == 3000
    assert len(page.encode()) + per_origin * contents.ALL_ORIGINS < 10e6


def test_effort_falls_as_the_problem_grows(fit, monkeypatch):
    small = Effort.of(fit)
    monkeypatch.setattr(type(fit), "k", 10**6)
    large = Effort.of(fit)
    assert (small.replicates, small.folds, small.sizes) == (20, None, [1, 4, 5])
    assert (large.replicates, large.folds, large.baselines) == (5, 2, ("largest", "random", "all"))
    assert "counts as large" in large.rule
