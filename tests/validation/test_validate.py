from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import snmabayes as sb
from snmabayes.analytic.posterior import Posterior
from snmabayes.forecasting.forecaster import Forecaster
from snmabayes.validation import importance
from snmabayes.validation.agreement import Agreement, Reference
from snmabayes.validation.validate import validate

METHODS = ["mcmc", "importance"]


def distorted(fit, *, scale=1.0, shift=0.0):
    """The fit with its sds multiplied, and one mean moved by some sds."""

    class Distorted(Posterior):
        def covariances(self):
            return ((target, scale**2 * matrix) for target, matrix in super().covariances())

    posterior = fit.forecaster.posterior
    mean = posterior.mean.copy()
    mean[0, 1] += shift * np.sqrt(dict(posterior.covariances())[1][0, 0])
    values = {field.name: getattr(posterior, field.name) for field in fields(posterior)}
    forecaster = replace(fit.forecaster, posterior=Distorted(**values | {"mean": mean}))
    return replace(fit, forecaster=forecaster)


def conditional(fit, **options):
    return validate(fit, against="conditional", steps=fit.k, **options)


def reordered(fit, order):
    """The fit that a search ending in this order would have given."""
    path = replace(fit.path, order=np.array(order))
    return replace(fit, path=path, forecaster=Forecaster.fit(fit.design.basis(path.order[: fit.k])))


@pytest.fixture(scope="module")
def clear():
    """Two sites drive all five, and the other three drive nothing."""
    rng = np.random.default_rng(0)
    before = rng.normal(size=(80, 5))
    after = before[:, :2] @ rng.normal(size=(2, 5)) + rng.normal(0, 0.5, (80, 5))
    index = pd.MultiIndex.from_product([range(80), [0, 1]], names=["episode", "time"])
    panel = pd.DataFrame(np.stack([before, after], 1).reshape(-1, 5), index, list("ABCDE"))
    return {"fit": sb.select(panel, 2), "gamma": sb.select(panel, 2, model=sb.Model.paper())}


def test_default_gaussian_model_is_exact(check, counts):
    table = check.table
    assert list(zip(table["step"], table["question"], strict=True)) == [
        *[(3, question) for question in ("conditional", "full", "decision")],
        *[(2, question) for question in ("conditional", "full", "selection")],
    ]
    rows = table[table["question"] == "conditional"]
    assert (rows["verdict"] == "exact").all()
    assert rows["k_hat"].isna().all()
    assert (rows["mean_error"] < 0.15).all()
    assert (table["r_hat"][table["question"] != "selection"] <= 1.02).all()
    assert check.verdict in ("good", "caution")
    assert check.inclusion["probability"].sum() == pytest.approx(counts.k)
    final = check.hyperparameters[check.hyperparameters["step"] == 2]
    assert final["estimate"].tolist() == [*counts.gamma, counts.noise]
    assert final["estimate"].between(final["lower"], final["upper"]).all()


def test_a_step_does_not_depend_on_the_others(check, counts):
    alone = validate(counts, against="full", steps=2).table
    pd.testing.assert_frame_equal(alone, check.table[-2:-1].reset_index(drop=True))


def test_default_bernoulli_model_agrees_with_mcmc():
    fit = sb.select(sb.simulate("logistic", sites=4, sentinels=2, transitions=80).panel, 2)
    table = validate(fit, steps=3).table.set_index("question")
    assert table.loc["conditional", "verdict"] == "good"
    assert table.loc["full", "forecast_shift"] < 0.1
    assert set(table["verdict"]) <= {"good", "caution"}


@pytest.mark.parametrize("method", METHODS)
def test_tied_is_poor_and_quadrature_good_on_separable_data(separable, method):
    tied = conditional(separable["tied"], method=method)
    assert tied.verdict == "poor"
    assert "approximation='quadrature'" in tied.table["advice"][0]
    assert conditional(separable["quadrature"], method=method).verdict == "good"


@pytest.mark.parametrize("method", METHODS)
def test_halved_sd_and_moved_mean_are_caught(counts, method):
    narrow = conditional(distorted(counts, scale=0.5), method=method)
    assert narrow.verdict == "poor"
    assert narrow.table["sd_ratio"][0] == pytest.approx(0.5, abs=0.03)
    assert narrow.table["k_hat"][0] > 0.7
    moved = conditional(distorted(counts, shift=1.0), method=method)
    assert moved.verdict == "poor"
    assert moved.table["mean_error"][0] == pytest.approx(1, abs=0.12)
    assert f"-> {counts.sites[1]!r}" in moved.table["advice"][0]


def test_k_hat_has_the_right_sign():
    """For a Normal proposal of sd s under a standard Normal, k is 1 - s^2."""
    normal = np.random.default_rng(0).normal(size=(20_000, 3))

    def k_hat(sd):
        return importance.smooth(((1 - sd**2) * normal**2).sum(axis=1) / 2)[1]

    assert k_hat(0.3) > 0.7
    assert k_hat(1.5) < 0
    assert np.isnan(k_hat(1.0))


def test_measures_of_agreement_have_their_textbook_values():
    values = 2 * np.random.default_rng(0).normal(size=(200_000, 1, 1))
    ess = np.full((1, 1), len(values))
    found = Agreement.of(np.ones((1, 1)), np.full((1, 1), 2.0), Reference(values, ess, ess))
    width = 2 * stats.norm.ppf(0.95)
    expected = {"mean_error": 0.5, "sd_ratio": 1, "wasserstein": 0.5}
    for name, value in (expected | {"overlap": (width - 0.5) / (width + 0.5)}).items():
        assert found.summary()[name] == pytest.approx(value, abs=0.01)


def test_short_chains_are_inconclusive(counts):
    short = validate(counts, against="full", draws=20)
    assert short.settings["steps"] == [5, 3, 2]
    assert set(short.table["verdict"]) == {"inconclusive"}
    assert conditional(counts, method="importance", draws=20).verdict == "inconclusive"


@pytest.mark.parametrize("criterion", ["fit", "gamma"])
def test_a_wrong_removal_is_poor(clear, criterion):
    fit = clear[criterion]
    first, second, third, *rest = fit.path.order

    def decision(fit):
        return validate(fit, against="full", steps=3).table.iloc[-1]

    right = decision(fit)
    assert (right["verdict"], right["removed"]) == ("good", fit.sites[third])
    assert right["p_weakest"] > 0.95
    wrong = decision(reordered(fit, [first, third, second, *rest]))
    assert wrong["verdict"] == "poor"
    assert f"would remove {fit.sites[third]!r}" in wrong["advice"]


def test_doubt_about_the_weakest_site_is_only_a_caution(clear):
    table = validate(clear["fit"].at(3), against="full", steps=4, draws=300).table
    assert table["verdict"].iloc[-1] == "caution"
    assert 0.25 < table["p_weakest"].iloc[-1] < 0.75


def test_constraints_explain_a_removal_and_excluded_sites_stay_out(clear):
    from snmabayes.selection.constraints import Constraints

    fit = sb.select(clear["fit"].data, 2, constraints=Constraints(required=["C"], excluded=["E"]))
    table = validate(fit, against="full", steps=3, draws=300).table
    assert table["verdict"].iloc[-1] == "caution"
    assert "constraints" in table["advice"].iloc[-1]
    with pytest.raises(sb.InputError, match="from 2 to 4"):
        validate(fit, steps=5)


def test_a_gamma_that_em_switched_off_is_reported(clear):
    fit = clear["gamma"].at(5)
    found = validate(fit, against="full")
    off = fit.gamma.index[fit.gamma < 1e-6]
    assert len(off)
    assert found.verdict == "caution"
    assert all(repr(site) in found.table["advice"][0] for site in off)


def test_a_large_problem_is_cut_to_a_stated_subset_or_refused():
    fit = sb.select(sb.simulate(sites=150, sentinels=20, transitions=60).panel, 20)
    found = conditional(fit, method="importance", minutes=0.1)
    covered = found.links["site"].nunique()
    assert found.verdict == "exact"
    assert 1 < covered < 150
    assert f"{covered} of 150 targets" in found.notes[0]
    with pytest.raises(sb.InputError, match=r"would take about \d+ seconds.*against='conditional'"):
        validate(fit, steps=20, minutes=0.05)


def test_named_targets_match_the_whole(check, counts):
    part = conditional(counts, sites=[counts.sentinels[0]]).links
    whole = part.merge(check.links, on=["step", "column", "site"])
    assert len(whole) == len(part) > 0
    gap = (whole["reference_mean_x"] - whole["reference_mean_y"]) / whole["sd_x"]
    assert gap.abs().max() < 0.2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"against": "all"}, "against must be"),
        ({"method": "importance"}, "against='conditional'"),
        ({"steps": [1]}, "from 2 to 5"),
        ({"steps": []}, "steps is empty"),
        ({"sites": ["Atlantis"]}, "no such site"),
        ({"sites": []}, "sites is empty"),
        ({"sites": ["London"], "against": "full"}, "conditional question only"),
        ({"draws": 2}, "draws must be"),
        ({"minutes": 0}, "minutes must be"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_bad_options_are_refused(counts, options, message):
    with pytest.raises(sb.InputError, match=message):
        validate(counts, **options)
