import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import problems
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from oracle import Oracle

import snmabayes as sb
from benchmarks.scale import driven_counts
from snmabayes.analytic import estimation
from snmabayes.selection import schedule

MODELS = pytest.mark.parametrize("model", [sb.Model(), sb.Model.paper()], ids=["default", "paper"])
IDLE = pytest.mark.usefixtures("idle_sentinels")
APPROXIMATIONS = ["auto", "tied", "shared", "jaakkola", "quadrature"]

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def idle_sentinels():
    """The module's mark would outrank a test's own."""
    warnings.filterwarnings("ignore", ".*so watching", sb.DataWarning)


def assert_sound(fit, data, k):
    forecast = fit.forecast(data)
    assert len(set(fit.sentinels)) == k
    assert fit.converged
    for values in (
        fit.ranking["gamma"],
        fit.network,
        forecast.mean,
        forecast.quantile([0.01, 0.99]),
    ):
        assert np.isfinite(values).all()
    assert np.isfinite(fit.forecast(data[:3]).totals(count=5)).all()
    return forecast


@MODELS
@pytest.mark.parametrize("system", ["linear", "logistic"])
def test_finds_the_true_sentinels(model, system):
    for seed in range(3):
        truth = sb.simulate(system, sites=60, sentinels=10, transitions=400, seed=seed)
        clear = truth.gamma.index[truth.gamma > 2 * truth.gamma.drop(truth.sentinels).max()]
        assert len(clear) > 1
        assert set(clear) <= set(sb.select(truth.panel, 10, model=model).sentinels)


@pytest.mark.parametrize("seed", range(3))
def test_a_few_drivers_among_many_sites_are_not_tempered_away(seed):
    """They vary less than the other sites, and without them the panel is noise."""
    rng = np.random.default_rng(seed)
    truth = sb.simulate(sites=300, sentinels=8, transitions=200, seed=seed)
    panel, links = truth.panel, rng.normal(size=(8, 300))
    signal = panel.iloc[::2][truth.sentinels].to_numpy() @ links / np.linalg.norm(links, axis=0)
    panel.iloc[1::2] = signal + rng.normal(0, 0.3, signal.shape)
    panel[truth.sentinels] *= 0.8
    assert set(sb.select(panel, 8).sentinels) == set(truth.sentinels)


@pytest.mark.parametrize("seed", range(2))
def test_many_persistent_drivers_are_not_tempered_away(seed):
    """There are more of them than the pilot holds, so it takes the rest for persistent noise."""
    cases, drivers = driven_counts(sites=800, rows=500, k=100, seed=seed)
    assert len(drivers.difference(sb.select(cases, 100).sentinels)) <= 10


@pytest.mark.parametrize(("sites", "rows", "k"), [(400, 400, 120), (1000, 500, 200)])
def test_drivers_that_stand_out_only_along_the_path_are_not_tempered_away(sites, rows, k):
    """A tempered search does no better than chance, which finds under a third of them."""
    cases, drivers = driven_counts(sites, rows, k)
    assert len(drivers.intersection(sb.select(cases, k).sentinels)) > k / 2


def test_recovers_the_network_and_the_noise():
    terms = ("quadratic", "sin")
    truth = sb.simulate(sites=8, sentinels=3, transitions=3000, terms=terms, snr_db=20)
    fit = sb.select(truth.panel, 8, model=sb.Model.paper(terms=terms))
    assert fit.noise == pytest.approx(truth.noise, rel=0.05)
    assert abs(fit.network - truth.network).max() < 0.15


def test_data_without_noise_still_ranks_its_sites():
    truth = sb.simulate(sites=12, sentinels=4, transitions=300, snr_db=400)
    fit = sb.select(truth.panel, 12, model=sb.Model.paper())
    strength = (truth.network**2).mean(["term", "site"]).to_series()
    assert_allclose(fit.gamma, strength[fit.sentinels], rtol=1e-4)


def test_the_papers_schedule_removes_sites_as_the_oracle_does():
    truth = sb.simulate(sites=6, sentinels=3, transitions=25)
    fit = sb.select(truth.panel, 6, model=sb.Model.paper(), schedule="paper")
    regression, removed = fit.design.basis(np.arange(6)).regression(), []
    hyper = replace(fit.forecaster.posterior.hyper, gamma=np.ones(6), noise=1.0)
    while len(regression.sites):
        oracle = Oracle(regression)
        for _ in range(200):
            moments = oracle.linear(hyper)
            hyper = replace(
                hyper, gamma=oracle.new_gamma(*moments), noise=oracle.new_noise(*moments)
            )
        removed.append(truth.panel.columns[regression.sites[hyper.gamma.argmin()]])
        kept = np.delete(np.arange(len(hyper.gamma)), hyper.gamma.argmin())
        regression, hyper = regression.keep(kept), hyper.keep(kept)
    assert fit.sentinels == removed[::-1]


def test_the_fast_schedule_fails_no_more_than_the_papers():
    gaps = []
    for seed in range(8):
        truth = sb.simulate(sites=100, sentinels=20, transitions=100, seed=seed)
        fast, paper = (
            sb.select(truth.panel, 20, model=sb.Model.paper(), schedule=name).sentinels
            for name in ("fast", "paper")
        )
        gaps.append(truth.failure_rate(fast) - truth.failure_rate(paper))
    assert abs(np.mean(gaps)) <= 0.01


@pytest.mark.parametrize("copies", [2, 3])
def test_copies_of_the_strongest_site_do_not_all_go_in_one_batch(copies):
    truth = sb.simulate(sites=60, sentinels=6, transitions=400, snr_db=20)
    panel = truth.panel.copy()
    twins = [truth.sentinels[0], *(f"twin {i}" for i in range(1, copies))]
    for name in twins[1:]:
        panel[name] = panel[twins[0]]
    assert len(set(sb.select(panel, 4).sentinels) & set(twins)) == 1


def test_every_kind_of_input_gives_the_same_sentinels(tmp_path):
    cases, model = problems.counts(), sb.Model(seasons=())
    cases.to_csv(tmp_path / "cases.csv")
    expected = sb.select(cases, 3, model=model).sentinels
    array = xr.DataArray(cases, dims=("time", "site"))
    as_text = cases.set_axis(cases.index.strftime("%Y-%m-%d"))
    for data in (
        array,
        array.T,
        tmp_path / "cases.csv",
        cases.astype("Int64"),
        as_text,
        cases[::-1],
    ):
        assert sb.select(data, 3, model=model).sentinels == expected
    assert list(cases.columns[sb.select(cases.to_numpy(), 3).sentinels]) == expected


def test_a_three_dimensional_array_gives_episodes():
    events = problems.cascades()
    array = events.rename_axis(columns="site").stack().to_xarray()
    assert sb.select(array, 2).sentinels == sb.select(events, 2).sentinels


def test_the_input_is_left_unchanged():
    cases = problems.counts().astype(object)
    sb.select(cases, 2).forecast(cases)
    pd.testing.assert_frame_equal(cases, problems.counts().astype(object))


def edited(value, site="town 2", row=5):
    cases = problems.counts().astype(object if isinstance(value, str) else float)
    cases.loc[cases.index[row], site] = value
    return cases


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (problems.counts(), {"k": 0}, "from 1 to 8; got 0"),
        (problems.counts(), {"k": 9}, "from 1 to 8; got 9"),
        (problems.counts(), {"k": 2.5}, "whole number"),
        (problems.counts(), {"k": True}, "whole number"),
        (problems.counts()[:2], {}, "too few rows"),
        (problems.counts()[:0], {}, "0 rows"),
        (problems.counts() * np.nan, {}, "no reading"),
        (edited(-np.inf), {}, "'town 2' has an infinite value.*2020-02-10"),
        (edited(1e200), {}, "'town 2' has too large"),
        (edited("twelve"), {}, "'town 2' has the text 'twelve'.*2020-02-10"),
        (problems.counts().rename(columns={"town 1": "town 0"}), {}, "duplicate site.*'town 0'"),
        (problems.counts().reset_index(), {}, "'time'.*make it the index"),
        (pd.concat([problems.counts()] * 2), {}, "appears twice"),
        (np.ones(9), {}, r"shape \(time, site\); got \(9,\)"),
        ({"a": [1, 2]}, {}, "got dict"),
        (problems.counts(), {"schedule": "slow"}, "schedule must be one of"),
        (problems.counts(), {"model": "paper"}, "must be a Model"),
        (
            problems.counts(),
            {"model": sb.Model(family="bernoulli")},
            "0 and 1 only.*'town 1' has 3",
        ),
        (problems.counts(), {"model": sb.Model(approximation="tied")}, "for 0/1 data"),
        (problems.counts(), {"model": sb.Model(covariates="rain")}, "covariate 'rain'"),
        (problems.counts() - 50, {"model": sb.Model(transform="sqrt")}, "transform='none'"),
        (problems.counts(), {"model": sb.Model.paper(terms="power300")}, "'power300' overflows"),
    ],
)
def test_bad_input_names_its_cause(data, options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.select(data, **({"k": 2} | options))


DEGENERATE = {
    "a constant site": lambda c: c.assign(flat=7.0),
    "an all-zero site": lambda c: c.assign(none=0.0),
    "identical sites": lambda c: c.assign(a=c["town 7"], b=c["town 7"]),
    "all sites identical": lambda c: c.apply(lambda _: c["town 7"]),
    "all constant": lambda c: c * 0 + 3,
    "all constant and negative": lambda c: c * 0 - 0.1,
    "fewer rows than sites": lambda c: problems.counts(6, 40),
    "fewest rows": lambda c: c[:5],
    "no noise": lambda c: c * 0 + np.outer(1.02 ** np.arange(len(c)), np.arange(1, 9)),
    "huge": lambda c: c * 1e40,
    "tiny": lambda c: c * 1e-40,
    "far from zero": lambda c: c + 1e9,
    "mixed units": lambda c: (c - 20) * np.geomspace(1e-6, 1e6, 8),
    "one site": lambda c: c[["town 3"]],
    "one case": lambda c: (c * 0).mask(c == c.max().max(), 5.0),
}


@MODELS
@IDLE
@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_counts_give_finite_results(model, name):
    data = DEGENERATE[name](problems.counts(60))
    for k in {1, min(3, data.shape[1]), data.shape[1]}:
        assert_sound(sb.select(data, k, model=model), data, k)


@MODELS
@IDLE
def test_all_zero_counts_are_forecast_as_zero(model):
    data = problems.counts(30) * 0
    fit = sb.select(data, 2, model=replace(model, family="gaussian"))
    assert_allclose(assert_sound(fit, data, 2).mean, 0, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a constant site", "of 'flat' never change"),
        ("an all-zero site", "of 'none' never change"),
        ("identical sites", "^('(a|b|town 7)'.{1,5}){3}have the same readings"),
    ],
)
def test_sentinels_that_add_nothing_are_named(name, message):
    data = DEGENERATE[name](problems.counts(60))
    data.iloc[5] = np.nan
    with pytest.warns(sb.DataWarning, match=message) as caught:
        fit = sb.select(data, data.shape[1])
    assert fit.notes == (str(caught[0].message),)
    assert sb.select(data, 1).notes == ()


@MODELS
def test_an_all_zero_site_ranks_last(model):
    fit = sb.select(problems.counts().assign(aaa=0.0), 2, model=model)
    assert fit.ranking.index[-1] == "aaa"


@MODELS
@IDLE
@pytest.mark.parametrize("approximation", APPROXIMATIONS)
@pytest.mark.parametrize("kind", ["zeros", "ones", "separable"])
def test_degenerate_events_give_finite_probabilities(model, approximation, kind):
    data = np.random.default_rng(0).integers(0, 2, (40, 4)).astype(float)
    if kind == "separable":
        data[1:, 1], data[:, 2], data[:, 3] = data[:-1, 0], 0, 1
    else:
        data[:] = kind == "ones"
    fit = sb.select(data, 2, model=replace(model, approximation=approximation))
    mean = assert_sound(fit, data, 2).mean.to_numpy()[:-1, 0]
    assert ((mean > 0) & (mean < 1)).all()
    if kind == "ones" or (kind == "separable" and model.intercept):
        assert (mean[:, 3] > 0.8).all()


def test_a_fit_that_stops_short_warns_and_says_so(monkeypatch):
    monkeypatch.setattr(estimation, "MOST_STEPS", 2)
    with pytest.warns(sb.ConvergenceWarning, match="did not converge"):
        fit = sb.select(problems.counts(), 3)
    assert not fit.converged
    assert "NOT CONVERGED" in repr(fit)


def test_a_path_that_stops_short_warns_and_says_so(monkeypatch):
    hasty = replace(schedule.SCHEDULES["paper"], first_steps=2, single_steps=2)
    monkeypatch.setitem(schedule.SCHEDULES, "paper", hasty)
    with pytest.warns(sb.ConvergenceWarning, match="along the path"):
        assert not sb.select(problems.counts(), 3, schedule="paper").converged


def test_the_fast_path_imports_nothing_heavy():
    code = (
        "import sys, snmabayes as sb, snmabayes.cli\n"
        "cases = sb.load_example().cases[:200]\n"
        "sb.select(cases, 3).forecast(cases).quantile(0.5)\n"
        "heavy = ('pymc', 'pytensor', 'arviz', 'matplotlib', 'sklearn')\n"
        "print([name for name in sys.modules if name.startswith(heavy)])"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "[]"
