"""The filter on late reports, against the dense Gaussian conditional."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from snmabayes.calibration.record import Record
from snmabayes.calibration.reports import Memory
from snmabayes.panel.panel import Panel

MEMORY = Memory(np.array([0.5, 0.96]), np.array([[0.3, 0.1], [0.4, 0.8]]), bias=0.1)


def timeline(times):
    return Panel.from_frame(pd.DataFrame({"a": 1.0}, times)).timeline


def test_the_filter_is_the_conditional_of_the_whole_series():
    rng, times, horizon = np.random.default_rng(0), np.r_[0:20, 27:40], 2
    errors = rng.normal(size=(len(times), 2))
    errors[rng.random(errors.shape) < 0.4] = np.nan
    rows = np.arange(len(times))
    shift, left = MEMORY.follow(errors, timeline(times), horizon, rows)
    for site, row in np.ndindex(2, len(times)):
        seen = ~np.isnan(errors[:, site]) & (rows <= row)
        at = np.append(times[seen], times[row] + horizon)
        covariance = MEMORY.decay ** np.abs(at - at[:, None])[..., None] @ MEMORY.variance[:, site]
        np.fill_diagonal(covariance, 1)
        gain = np.linalg.solve(covariance[:-1, :-1], covariance[:-1, -1])
        assert_allclose(shift[row, site], gain @ (errors[seen, site] - MEMORY.bias), atol=1e-10)
        assert_allclose(left[row, site], 1 - gain @ covariance[:-1, -1], atol=1e-10)


def test_the_filter_stays_bounded_over_thousands_of_steps():
    errors = np.random.default_rng(0).choice([-4.0, 4.0, np.nan], (5000, 2))
    shift, left = MEMORY.follow(errors, timeline(np.arange(5000)), 1, np.arange(5000))
    assert np.abs(shift).max() < 4
    assert ((left > 0.1) & (left <= 1)).all()


def test_the_memory_of_a_known_process_is_recovered():
    rng, rows, sites = np.random.default_rng(0), 2000, 20
    slow = np.zeros((rows, sites))
    for row in range(1, rows):
        slow[row] = 0.96 * slow[row - 1] + rng.normal(0, np.sqrt(0.5 * (1 - 0.96**2)), sites)
    errors = slow + rng.normal(0, np.sqrt(0.5), slow.shape)
    record = Record(np.arange(rows), rows, np.ones(rows), 0 * slow, 1 + 0 * slow, errors)
    found = Memory.fit(record, timeline(np.arange(rows)), np.ones(sites, bool))
    lags = np.array([1, 4, 16])
    implied = found.decay ** lags[:, None] @ found.variance.mean(axis=1)
    assert_allclose(implied, 0.5 * 0.96**lags, atol=0.03)
