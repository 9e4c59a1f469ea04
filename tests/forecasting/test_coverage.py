"""Intervals hold their level on held-out rows of data simulated from the model.

Each tolerance is three or more standard errors of the coverage, pooled over the seeds.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import snmabayes as sb

SEEDS, TRAIN, TEST = range(4), 600, 500

pytestmark = pytest.mark.filterwarnings("ignore::snmabayes.DataWarning")


def autoregression(seed, *, shared_noise=0.0, units=1.0):
    """Three of twelve sites drive all, through a stable network."""
    rng = np.random.default_rng(seed)
    network = np.zeros((12, 12))
    network[:3] = rng.normal(0, 0.7, (3, 12))
    network[:3, :3] = 0.6 * np.eye(3) + 0.1
    values = rng.normal(size=(TRAIN + TEST, 12)) + shared_noise * rng.normal(size=(TRAIN + TEST, 1))
    for row in range(1, len(values)):
        values[row] += values[row - 1] @ network
    return pd.DataFrame(values * units)


def covered(low, high, truth):
    return np.mean((low.to_numpy() <= truth) & (truth <= high.to_numpy()), axis=0)


def site_coverage(data, fit, inputs, level=0.9, horizon=1):
    forecast = fit.forecast(inputs[TRAIN:-horizon], horizons=[horizon])
    low, high = forecast.quantile([0.5 - level / 2, 0.5 + level / 2]).isel(horizon=0)
    return covered(low, high, data.to_numpy()[TRAIN + horizon :])


def total_coverage(data, fit, inputs):
    totals = fit.forecast(inputs[TRAIN:-1]).totals(count=400).isel(horizon=0)
    return covered(*totals.quantile([0.05, 0.95], "draw"), data.to_numpy().sum(1)[TRAIN + 1 :])


def silenced(data, fit, seed):
    inputs = data.copy()
    inputs[fit.sentinels] = inputs[fit.sentinels].mask(
        np.random.default_rng(seed).random((len(data), 3)) < 0.4
    )
    return inputs


@pytest.fixture(scope="module", params=["default", "uncalibrated", "paper", "correlated"])
def fits(request):
    model = {"uncalibrated": sb.Model(calibration=False), "paper": sb.Model.paper()}.get(
        request.param
    )
    panels = [autoregression(seed, shared_noise=request.param == "correlated") for seed in SEEDS]
    return [(data, sb.select(data[:TRAIN], 3, model=model)) for data in panels]


@pytest.mark.parametrize("level", [0.5, 0.9])
def test_sites(fits, level):
    found = [site_coverage(data, fit, data, level) for data, fit in fits]
    assert np.mean(found) == pytest.approx(level, abs=0.02)


def test_a_later_horizon(fits):
    found = [site_coverage(data, fit, data, horizon=3) for data, fit in fits]
    assert np.mean(found) == pytest.approx(0.9, abs=0.02)


def test_totals(fits):
    assert np.mean([total_coverage(data, fit, data) for data, fit in fits]) == pytest.approx(
        0.9, abs=0.03
    )


def test_silent_sentinels(fits):
    cases = [(data, fit, silenced(data, fit, seed)) for seed, (data, fit) in enumerate(fits)]
    assert np.mean([site_coverage(*case) for case in cases]) == pytest.approx(0.9, abs=0.02)
    assert np.mean([total_coverage(*case) for case in cases]) == pytest.approx(0.9, abs=0.03)


def test_totals_need_the_correlation_between_sites():
    data = autoregression(0, shared_noise=1.0)
    assert (
        total_coverage(data, sb.select(data[:TRAIN], 3, model=sb.Model(calibration=False)), data)
        < 0.7
    )


def test_missing_values_in_training():
    found = []
    for seed in SEEDS:
        data = autoregression(seed)
        fit = sb.select(
            data[:TRAIN].mask(np.random.default_rng(seed).random((TRAIN, 12)) < 0.05), 3
        )
        assert set(fit.sentinels) == {0, 1, 2}
        found.append(site_coverage(data, fit, data))
    assert np.mean(found) == pytest.approx(0.9, abs=0.02)


def test_each_site_in_its_own_units():
    units = np.concatenate([[1, 1, 1], np.geomspace(1e-3, 3, 9)])
    panels = [autoregression(seed, units=units) for seed in SEEDS]
    found = [site_coverage(data, sb.select(data[:TRAIN], 6), data) for data in panels]
    assert np.mean(found, axis=0) == pytest.approx(0.9, abs=0.04)


def test_totals_of_correlated_events():
    found = []
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        latent = 0.6 * rng.normal(size=(TRAIN + TEST, 1)) + 0.8 * rng.normal(
            size=(TRAIN + TEST, 30)
        )
        data = pd.DataFrame(1.0 * (special.ndtr(latent) < np.linspace(0.1, 0.6, 30)))
        totals = sb.select(data[:TRAIN], 2).forecast(data[TRAIN:][:5]).totals()
        found.append(totals.std().item() / data[TRAIN:].sum(axis=1).std())
    assert np.mean(found) == pytest.approx(1, abs=0.1)
