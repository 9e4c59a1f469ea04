import numpy as np
import pandas as pd
import problems
import pytest
from numpy.testing import assert_allclose
from oracle import Oracle, dense
from scipy import special, stats

import snmabayes as sb

CASES = problems.counts()

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def fit():
    return sb.select(CASES, 3)


@pytest.fixture(scope="module")
def forecast(fit):
    return fit.forecast(CASES.tail(3), horizons=2)


def test_dimensions_and_labels(forecast):
    assert forecast.mean.sizes == {"origin": 3, "horizon": 2, "site": 8}
    assert list(forecast.mean["origin"].to_index()) == list(CASES.index[-3:])
    assert forecast.quantile([0.1, 0.9]).dims == ("quantile", "origin", "horizon", "site")
    assert forecast.quantile(0.5).dims == ("origin", "horizon", "site")


def test_the_papers_predictive_equals_the_oracle():
    fit = sb.select(CASES[:40], 3, model=sb.Model.paper())
    posterior = fit.forecaster.posterior
    mu, sigma = Oracle(posterior.regression).linear(posterior.hyper)
    phi = np.kron(CASES[fit.sentinels].to_numpy()[:5], np.eye(8))
    expected = stats.norm(phi @ mu, np.sqrt(fit.noise + np.diag(phi @ sigma @ phi.T)))
    forecast = fit.forecast(CASES[:5])
    assert_allclose(forecast.quantile(0.93).to_numpy().ravel(), expected.ppf(0.93), rtol=1e-8)
    assert_allclose(forecast.exceedance(20).to_numpy().ravel(), expected.sf(20), atol=1e-10)


def test_events_get_the_moderated_sigmoid():
    events = problems.cascades()
    fit = sb.select(events, 3, model=sb.Model.paper())
    mu, sigma = dense(fit.forecaster.posterior)
    phi = np.kron(events[fit.sentinels].to_numpy()[:10], np.eye(6))
    expected = special.expit(phi @ mu / np.sqrt(1 + np.pi / 8 * np.diag(phi @ sigma @ phi.T)))
    forecast = fit.forecast(events[:10])
    assert_allclose(forecast.mean.to_numpy().ravel(), expected, rtol=1e-8)
    assert_allclose(forecast.draws(4000).mean("draw"), forecast.mean, atol=0.04)
    assert_allclose(forecast.exceedance(0.5), forecast.mean)
    assert (forecast.quantile(0.5) == (forecast.mean > 0.5)).all()
    assert list(forecast.to_frame().columns[:2]) == ["episode", "origin"]


@pytest.mark.parametrize("calibration", [True, False])
def test_means_quantiles_exceedance_and_draws_are_one_distribution(calibration):
    forecast = sb.select(CASES, 3, model=sb.Model(calibration=calibration)).forecast(CASES.tail(1))
    draws, upper = forecast.draws(40_000), forecast.quantile(0.8)
    assert_allclose(draws.mean("draw"), forecast.mean, rtol=0.03)
    assert_allclose((draws > upper).mean("draw"), 0.2, atol=0.01)
    assert_allclose(forecast.exceedance(upper[0, 0].to_series()), 0.2, atol=1e-3)
    assert (forecast.exceedance(-1) == 1).all()


def test_totals_without_a_calibration_are_sums_of_the_same_draws():
    forecast = sb.select(CASES, 3, model=sb.Model(calibration=False)).forecast(CASES.tail(3))
    regions = {site: "north" if i < 3 else "south" for i, site in enumerate(CASES.columns)}
    draws, totals = forecast.draws(50, seed=3), forecast.totals(regions, count=50, seed=3)
    assert_allclose(totals.sel(region="north"), draws[..., :3].sum("site"))
    assert_allclose(forecast.totals(count=50, seed=3), draws.sum("site"))


def test_counts_are_never_forecast_below_zero():
    sparse = np.floor(CASES / 25)
    fit = sb.select(sparse, 3)
    assert fit.forecast(sparse).quantile(1e-4).min() == 0
    plain = sb.select(sparse, 3, model=sb.Model(transform="none"))
    assert plain.forecast(sparse).quantile(1e-4).min() == 0


def test_a_negative_correction_is_reported_and_read_as_zero():
    corrected, zeroed = CASES.copy(), CASES.copy()
    corrected.iloc[50, 7], zeroed.iloc[50, 7] = -4, 0
    with pytest.warns(sb.DataWarning, match="1 negative value.*'town 7'"):
        fit = sb.select(corrected, 8)
    with pytest.warns(sb.DataWarning, match="negative readings at 'town 7'"):
        assert_allclose(fit.forecast(corrected).mean, sb.select(zeroed, 8).forecast(zeroed).mean)


def test_data_with_negative_values_is_forecast_alike_at_any_offset():
    data = np.log1p(CASES) - 3
    low, lower = (sb.select(data - shift, 3).forecast(data - shift) for shift in (0, 500))
    assert low.mean.min() < 0
    assert_allclose(lower.quantile(0.9) + 500, low.quantile(0.9), atol=1e-6)


def test_a_horizon_is_a_regression_that_many_steps_ahead():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 2)), columns=["lead", "lag"])
    data["lag"] = data["lead"].shift(3).fillna(0) + 0.01 * data["lag"]
    mean = sb.select(data, 2).forecast(data, horizons=[3]).mean.sel(horizon=3, site="lag")
    assert_allclose(mean[5:-3], data["lag"][8:], atol=0.2)


def test_covariates_are_inputs_but_not_sites():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(300, 4)), columns=["a", "b", "c", "rain"])
    data["c"] += 5 * data["rain"].shift(1).fillna(0)
    fit = sb.select(data, 1, model=sb.Model(covariates=["rain"]))
    assert list(fit.sites) == ["a", "b", "c"]
    assert (
        np.std(fit.forecast(data).mean.sel(horizon=1, site="c")[:-1].to_numpy() - data["c"][1:])
        < 1.2
    )
    with pytest.raises(sb.InputError, match="covariate 'rain'"):
        fit.forecast(data[["a", "b", "c"]])


def test_the_season_is_read_from_the_dates():
    index = pd.date_range("2015-01-05", periods=400, freq="7D")
    wave = np.sin(2 * np.pi * (index - index[0]).days / 365.25).to_numpy()
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(400, 6)) + wave[:, None], index)
    fit = sb.select(data[:300], 1)
    mean = fit.forecast(data[300:]).mean.sel(horizon=1).to_numpy()
    assert np.sqrt(np.mean((mean[:-1] - wave[301:, None]) ** 2)) < 0.25
    with pytest.warns(sb.DataWarning, match="season is unknown"):
        assert np.isfinite(fit.forecast(data.to_numpy()).mean).all()


def test_the_latest_row_alone_continues_the_training_rows():
    fit = sb.select(CASES[:100], 3)
    whole = fit.forecast(CASES[:101]).quantile(0.9)[-1:]
    for latest in (CASES[100:101], CASES.loc[CASES.index[100], fit.sentinels[::-1]]):
        assert_allclose(fit.forecast(latest).quantile(0.9), whole)


@pytest.mark.filterwarnings("ignore::snmabayes.DataWarning")
def test_a_row_after_a_gap_does_not_take_a_stale_row_for_its_lag():
    fit = sb.select(CASES[:100], 3)
    apart = CASES.iloc[[105, 107]]
    blanked = CASES[105:108].copy()
    blanked.iloc[1] = np.nan
    assert_allclose(fit.forecast(apart).mean[-1], fit.forecast(blanked).mean[-1])
    assert not np.allclose(fit.forecast(apart).mean[-1], fit.forecast(CASES).mean[107])


@pytest.mark.parametrize("data", [CASES, np.log1p(CASES) - 3])
@pytest.mark.parametrize("model", [sb.Model(), sb.Model.paper()])
def test_each_silent_sentinel_widens_the_intervals(data, model):
    """Over many origins: at one, the unseen reading might itself have called for a wide one."""
    fit, silent, widths = sb.select(data, 3, model=model), data.copy(), []
    for sentinel in [[], *fit.sentinels]:
        silent.loc[silent.index[::3], sentinel] = np.nan
        low, high = fit.forecast(silent).quantile([0.05, 0.95])[:, ::3]
        widths.append((high - low).mean().item())
    assert (np.diff(widths) > 0).all()


def test_a_reading_far_outside_the_training_range_warns_and_widens(fit):
    with pytest.warns(sb.DataWarning, match="far outside the training range"):
        low, high = fit.forecast(CASES.tail(1) * 100).quantile([0.05, 0.95])
    usual = fit.forecast(CASES.tail(1)).quantile([0.05, 0.95])
    assert (high - low > 10 * (usual[1] - usual[0])).all()


def test_latest_keeps_each_episodes_last_origin():
    data = pd.concat({"a": CASES[:50], "b": CASES[50:]})
    data.iloc[[49, 70], 5:] = np.nan
    forecast = sb.select(data, 3).forecast(data)
    assert_allclose(forecast.latest().quantile(0.9), forecast.quantile(0.9)[[49, 119]])


def test_the_tidy_table(forecast):
    table = forecast.to_frame([0.1]).set_index(["origin", "horizon", "site"])
    row = table.loc[CASES.index[-2], 2, "town 5"]
    assert list(table.columns) == ["time", "mean", "q0.1"]
    assert row["time"] == CASES.index[-1] + pd.Timedelta(weeks=1)
    assert row["mean"] == forecast.mean[1, 1, 5]
    assert row["q0.1"] == forecast.quantile(0.1)[1, 1, 5]


def test_the_hub_table(forecast):
    table = forecast.to_hub("wk inc cases")
    header, *rows = table.to_csv(index=False).splitlines()
    assert (
        header
        == "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value"
    )
    assert len(rows) == 3 * 2 * 8 * 23
    assert rows[-19].startswith("2022-04-18,wk inc cases,2,2022-05-02,town 7,quantile,0.15,")
    assert table["value"].iloc[-19] == forecast.quantile(0.15)[-1, -1, -1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda fit: fit.forecast(CASES.drop(columns=fit.sentinels[1])),
            "no column for the sentinel",
        ),
        (lambda fit: fit.forecast(CASES[fit.sentinels].to_numpy()), "needs all 8 sites"),
        (lambda fit: fit.forecast(CASES[fit.sentinels * 2]), "duplicate site"),
        (lambda fit: fit.forecast(CASES + np.inf), "infinite"),
        (lambda fit: fit.forecast(CASES[:0]), "0 rows"),
        (lambda fit: fit.forecast(CASES, horizons=-1), "horizons must be"),
        (lambda fit: fit.forecast(CASES, horizons=[500]), "too few rows"),
        (lambda fit: fit.forecast(CASES.asfreq("D", "ffill")), "steps of 7 days"),
        (lambda fit: fit.forecast(CASES).quantile([0.5, 95]), "between 0 and 1"),
        (lambda fit: fit.forecast(CASES).exceedance({"town 0": 3}), "no threshold.*'town 1'"),
        (lambda fit: fit.forecast(CASES).totals({"Atlantis": "x"}), "'Atlantis'.*no such site"),
        (lambda _: sb.select(CASES.to_numpy(), 2).forecast(CASES.to_numpy()).to_hub("x"), "dates"),
        (lambda _: sb.select(problems.cascades(), 2).forecast(problems.cascades() * 2), "0 and 1"),
    ],
)
def test_bad_input_names_its_cause(fit, call, message):
    with pytest.raises(sb.InputError, match=message):
        call(fit)
