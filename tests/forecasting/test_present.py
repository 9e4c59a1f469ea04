"""The present, late reports, totals and paths."""

import warnings

import numpy as np
import pandas as pd
import problems
import pytest
from numpy.testing import assert_allclose

import snmabayes as sb

TRAIN = 300
PANELS = [problems.counts(rows=500, sites=12, seed=seed) for seed in range(4)]
CASES = PANELS[0]

pytestmark = pytest.mark.filterwarnings("ignore:.*far outside", "ignore:.*no longer relate")


@pytest.fixture(scope="module")
def fits():
    return [sb.select(cases[:TRAIN], 3) for cases in PANELS]


@pytest.fixture(scope="module")
def fit(fits):
    return fits[0]


def inside(bounds, truth):
    low, high = np.round(np.asarray(bounds))
    return np.mean((low <= truth) & (truth <= high))


def test_a_reading_is_returned_as_it_is_and_a_silent_sentinel_is_estimated(fit):
    recent, (silent, *heard) = CASES[TRAIN:][:5].copy(), fit.sentinels
    recent[silent] = np.nan
    now = fit.forecast(recent, horizons=[0])
    for values in (now.mean, *now.quantile([0.05, 0.95]), *now.draws(3)):
        assert_allclose(values.sel(horizon=0, site=heard), recent[heard])
    table = now.to_frame()
    assert set(table["site"][table["observed"]]) == set(heard)
    assert (table["q0.95"] > table["q0.05"])[~table["observed"]].all()


def test_the_papers_present_is_the_regression_on_the_same_row():
    fit = sb.select(CASES[:60], 2, model=sb.Model.paper())
    present, inputs = fit.forecaster.at(0).posterior.hyper, CASES[:60][fit.sentinels].to_numpy()
    other = CASES.columns.drop(fit.sentinels)
    gram = inputs.T @ inputs + np.diag(present.noise / present.gamma)
    expected = CASES[60:70][fit.sentinels] @ np.linalg.solve(gram, inputs.T @ CASES[:60][other])
    assert_allclose(fit.forecast(CASES[60:70], horizons=0).mean[:, 0].sel(site=other), expected)


def test_with_no_other_report_all_is_the_sentinels(fit):
    recent = CASES[TRAIN:][fit.sentinels]
    plain, with_all = (
        fit.forecast(recent, horizons=[0, 2], use=use) for use in ("sentinels", "all")
    )
    pd.testing.assert_frame_equal(plain.to_frame(), with_all.to_frame())


def test_ragged_reports_help_and_the_intervals_still_hold(fits):
    scores = []
    for cases, fit in zip(PANELS, fits, strict=True):
        ragged = cases[TRAIN:].mask(np.random.default_rng(0).random((200, 12)) < 0.6)
        ragged[fit.sentinels] = cases[fit.sentinels]
        uses = ("sentinels", "all")
        scores.append([fit.forecast(ragged, use=use).score(cases).iloc[0] for use in uses])
    (_, plain, usual, _), (_, helped, coverage, _) = np.mean(scores, axis=0)
    assert helped < 0.97 * plain
    assert coverage == pytest.approx(usual, abs=0.02)


def test_no_forecast_reads_a_later_row(fit):
    recent = CASES[TRAIN:][:40]
    whole, early = (
        fit.forecast(rows, horizons=[0, 1], use="all") for rows in (recent, recent[:25])
    )
    assert_allclose(whole.quantile(0.9)[:25], early.quantile(0.9))
    assert_allclose(whole.summed().quantile(0.9)[:25], early.summed().quantile(0.9))


def test_a_report_of_the_present_is_returned_and_a_full_row_is_its_total(fit):
    now = fit.forecast(CASES[TRAIN:][:3], horizons=0, use="all")
    assert_allclose(now.mean[:, 0], CASES[TRAIN:][:3])
    assert_allclose(now.totals(count=5)[..., 0], np.tile(CASES[TRAIN:][:3].sum(axis=1), (5, 1)))


@pytest.mark.parametrize("horizon", [0, 1, 3])
def test_totals_hold_their_level(fits, horizon):
    regions, found = {site: i % 2 for i, site in enumerate(CASES)}, []
    for cases, fit in zip(PANELS, fits, strict=True):
        forecast = fit.forecast(cases[TRAIN : 500 - horizon], horizons=[horizon])
        later = cases[TRAIN + horizon :]
        for groups, truth in (
            (None, later.sum(axis=1)),
            (regions, later.T.groupby(regions).sum().T),
        ):
            bounds = forecast.summed(groups).quantile([0.05, 0.95]).squeeze()
            found.append(inside(bounds, truth.to_numpy()))
    # The errors persist, so these 800 rows count as about 100.
    assert np.mean(found) == pytest.approx(0.9, abs=0.07)


def test_a_total_follows_an_epidemic_down():
    rng, wave = np.random.default_rng(0), np.exp(-(((np.arange(130) - 35) / 22) ** 2))
    bursts = rng.gamma(0.3, 1 / 0.3, (130, 60)) * np.geomspace(2, 40, 60)
    cases = pd.DataFrame(rng.poisson(wave[:, None] * bursts))
    forecast = sb.select(cases[:80], 6).forecast(cases[80:], horizons=0)
    assert cases[100:].sum(axis=None) < 5
    assert inside(forecast.summed().quantile([0.05, 0.95]).squeeze(), cases[80:].sum(axis=1)) > 0.8


def test_draws_are_paths(fits):
    found, shuffled = [], []
    for cases, fit in zip(PANELS, fits, strict=True):
        draws = fit.forecast(cases[TRAIN:-4], horizons=4).draws(200).to_numpy()
        truth = cases.rolling(4).sum().to_numpy()[TRAIN + 4 :]
        found.append(inside(np.quantile(draws.sum(axis=2), [0.05, 0.95], axis=0), truth))
        apart = np.random.default_rng(0).permuted(draws, axis=0).sum(axis=2)
        shuffled.append(inside(np.quantile(apart, [0.05, 0.95], axis=0), truth))
    assert np.mean(found) == pytest.approx(0.9, abs=0.04)
    assert np.mean(shuffled) < 0.8


def test_draws_of_counts_can_be_whole(fit):
    forecast = fit.forecast(CASES[TRAIN:][:2], horizons=2)
    assert_allclose(forecast.draws(20, whole=True), forecast.draws(20).round())
    assert not (forecast.totals(count=20, whole=True) % 1).any()


def test_links_that_move_are_warned_of_and_widen_the_others_intervals(fit):
    recent, other = CASES[TRAIN:][:40], CASES.columns.drop(fit.sentinels)
    moved = recent.assign(**{fit.sentinels[0]: (recent[fit.sentinels[0]] / 20).round()})
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*no longer relate")
        before = fit.forecast(recent)
    with pytest.warns(sb.DataWarning, match="no longer relate.*Survey every site"):
        after = fit.forecast(moved)
    widths = [
        (np.sqrt(f.quantile([0.05, 0.95])).diff("quantile") / np.sqrt(f.mean)).sel(site=other)
        for f in (before, after)
    ]
    assert widths[1][:, -1].mean() > 1.3 * widths[0][:, -1].mean()


def test_what_events_have_in_common_is_pooled():
    """Each site has too few events to learn the season from, but all share it."""
    rng, season = np.random.default_rng(0), 0.4 * np.sin(np.linspace(0, np.pi, 20)) ** 4
    index = pd.MultiIndex.from_product([range(12), range(20)], names=["episode", "time"])
    events = pd.DataFrame(1.0 * (rng.random((240, 40)) < np.tile(season, 12)[:, None]), index)
    plain, pooled = (
        sb.select(events[:160], 3, model=sb.Model(calibration=on)).forecast(events[160:])
        for on in (False, True)
    )
    losses = [forecast.score(events)["log_loss"][1] for forecast in (plain, pooled)]
    assert losses[1] < 0.97 * losses[0]
