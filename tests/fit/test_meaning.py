"""The selection and the model follow what the readings mean."""

import numpy as np
import problems
import pytest
from numpy.testing import assert_allclose

import snmabayes as sb

CASES = problems.counts(rows=100)


def test_a_site_that_has_stopped_is_chosen_only_if_required():
    best = sb.select(CASES, 2).sentinels[0]
    closed = CASES.assign(**{best: CASES[best][:-10]})
    with pytest.warns(sb.DataWarning, match=f"'{best}' \\(last report 2021-09-20\\)"):
        assert best not in sb.select(closed, 2).sentinels
    with pytest.warns(sb.DataWarning):
        assert best in sb.select(closed, 2, constraints=sb.Constraints(required=best)).sentinels


def test_of_two_like_sites_the_one_that_reports_is_chosen():
    chosen = []
    for seed in range(6):
        rng, cases = np.random.default_rng(seed), problems.counts(rows=200, sites=6, seed=seed)
        level = cases.sum(axis=1).to_numpy()
        absent = (rng.random(200) < 0.5) & (np.arange(200) < 197)
        cases = cases.assign(flaky=np.where(absent, np.nan, rng.poisson(level)))
        chosen += sb.select(cases.assign(steady=rng.poisson(level)), 1).sentinels
    assert chosen == ["steady"] * 6


@pytest.mark.filterwarnings("ignore:.*negative")
def test_rates_with_a_correction_get_the_model_of_their_counts():
    cases = CASES.copy()
    cases.iloc[30, 2] = -2
    counts, rates = (sb.select(cases / unit, 2) for unit in (1, 7.3))
    assert (rates.model, rates.sentinels) == (counts.model, counts.sentinels)
    found = rates.forecast(cases[-2:] / 7.3).quantile([0.05, 0.95])
    assert_allclose(found * 7.3, counts.forecast(cases[-2:]).quantile([0.05, 0.95]), rtol=1e-3)


def test_a_site_that_always_reads_7_is_forecast_at_7():
    cases = CASES.assign(steady=7)
    forecast = sb.select(cases, 2).forecast(cases[-20:], horizons=[0, 1])
    assert_allclose(forecast.mean.sel(site="steady"), 7, atol=0.3)


@pytest.mark.parametrize("seed", range(3))
def test_a_fits_model_repeats_its_selection(seed):
    cases = problems.counts(rows=60, sites=15, seed=seed)
    fit = sb.select(cases, 3)
    again = sb.select(cases, 3, model=fit.model)
    assert list(again.ranking.index) == list(fit.ranking.index)
    assert_allclose(again.network, fit.network)


@pytest.mark.parametrize("shift", [0, -20])
def test_the_fitted_numbers_rebuild_the_mean_as_the_manual_says(shift):
    cases = CASES + shift
    fit = sb.select(cases, 2, model=sb.Model(calibration=False, nonnegative=not shift))
    found, root = fit.parameters, fit.model.transform == "sqrt"
    z = cases[fit.sentinels].to_numpy() ** (0.5 if root else 1) / found["scale"].item()
    terms = np.stack([z[1:-1], z[1:-1] - z[:-2]], axis=-1) - found["term_offset"].to_numpy()
    shared = sb.regression_data(fit)["shared_inputs"].to_numpy() @ found["shared_mean"].to_numpy()
    mean = found["offset"].to_numpy() + np.einsum("ria,iaj->rj", terms, fit.network) + shared
    median = fit.forecast(cases).quantile(0.5)[1:-1, 0] ** (0.5 if root else 1)
    assert_allclose(median, (mean.clip(0) if root else mean) * found["scale"].item(), atol=1e-8)
