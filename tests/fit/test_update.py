"""New rows: how they are checked against a fit, and how they update it."""

import warnings

import numpy as np
import pandas as pd
import problems
import pytest
from numpy.testing import assert_allclose

import snmabayes as sb

CASES = problems.counts(rows=100)
OLD, NEW = CASES[:90], CASES[90:]


@pytest.fixture(scope="module")
def fit():
    return sb.select(OLD, 3)


def test_an_update_is_the_fit_on_all_rows_with_the_same_sentinels(fit):
    updated, given = fit.update(NEW), sb.assess(CASES, fit.sentinels, folds=1).fit
    assert updated.sentinels == fit.sentinels
    assert_allclose(updated.data, CASES)
    assert_allclose(updated.forecast(CASES[-2:]).mean, given.forecast(CASES[-2:]).mean, rtol=1e-3)
    assert len(fit.data) == 90


def test_revisions_are_named_and_a_blank_erases_nothing(fit):
    rows = CASES[88:92].copy()
    rows.iloc[0, :2] = [OLD.iloc[88, 0] + 4, np.nan]
    with pytest.warns(sb.DataWarning, match="revised 1 reading: 'town 0' at 2021-09-13"):
        updated = fit.update(rows)
    assert list(updated.data.iloc[88, :2]) == [OLD.iloc[88, 0] + 4, OLD.iloc[88, 1]]


def test_rows_of_the_sentinels_alone_call_no_other_site_stopped(fit):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        updated = fit.update(NEW[fit.sentinels])
    assert updated.data[90:].count().sum() == 30


def test_a_silent_sentinel_is_named_with_its_twin_and_can_be_replaced():
    cases = CASES.assign(twin=np.random.default_rng(0).poisson(CASES["town 7"]))
    fit = sb.select(cases[:90], 2, constraints=sb.Constraints(required="town 7"))
    assert "twin" not in fit.sentinels
    with pytest.warns(sb.DataWarning, match="'town 7' has not reported since 2021-09-20.*'twin'"):
        updated = fit.update(cases[90:].drop(columns="town 7"))
    mended = updated.update(replace={"town 7": "twin"})
    assert set(mended.sentinels) == {*fit.sentinels, "twin"} - {"town 7"}
    assert "town 7" not in mended.at(3).sentinels


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.update(), "nothing to update"),
        (lambda fit: fit.update(NEW.to_numpy()), "pass a DataFrame"),
        (lambda fit: fit.update(NEW.add_prefix("far ")), "is a site of the fit"),
        (lambda fit: fit.update(NEW.shift(2, freq="D")), "not on the fit's calendar"),
        (lambda fit: fit.update(replace={"town 0": "town 1"}), "cannot be replaced"),
        (lambda fit: fit.update(replace=dict([fit.sentinels[:2]])), "a sentinel already"),
    ],
)
def test_bad_updates_are_refused(fit, call, message):
    with pytest.raises(sb.InputError, match=message):
        call(fit)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda rows: rows[::2], "steps of 7 days apart"),
        (lambda rows: rows.shift(-1, freq="D"), "not on the fit's calendar"),
        (lambda rows: rows.shift(364, freq="D"), "year mistyped"),
        (lambda rows: rows.shift(-364, freq="D"), "year mistyped"),
        (lambda rows: rows / 41, "same units"),
        (lambda rows: CASES.cumsum()[90:], "far outside"),
    ],
)
def test_a_slip_in_new_rows_is_warned_of(fit, slip, message):
    with pytest.warns(sb.DataWarning) as caught:
        fit.forecast(slip(NEW))
    assert any(message in str(warning.message) for warning in caught)


@pytest.mark.filterwarnings("error")
def test_right_rows_give_no_warning_whatever_the_spelling(fit):
    assert_allclose(fit.forecast(NEW.rename(columns=str.upper)).mean, fit.forecast(NEW).mean)


def test_monthly_rows_and_a_misspelt_sentinel_are_refused(fit):
    with pytest.raises(sb.InputError, match="give rows of 7 days"):
        fit.forecast(NEW[:2].set_axis(pd.to_datetime(["2021-10-01", "2021-11-01"])))
    with pytest.raises(sb.InputError, match="twon"):
        fit.forecast(NEW.rename(columns={fit.sentinels[0]: fit.sentinels[0].replace("ow", "wo")}))


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Sao_Paulo", "UTC+05:30"])
@pytest.mark.parametrize("step", ["D", "h"])
def test_a_time_zone_is_saved_and_steps_across_a_change_of_the_clocks(tmp_path, zone, step):
    index = pd.date_range("2021-03-27 12:00", periods=60, freq=step, tz=zone)
    index = index.shift(-40)
    cases = CASES[:60].set_axis(index)
    sb.select(cases[:35], 2).save(tmp_path / "fit.nc")
    fit = sb.load(tmp_path / "fit.nc")
    table = fit.forecast(cases[35:-1]).to_frame().query("site == 'town 0'")
    assert list(table["time"]) == list(index[36:])
    assert len(fit.update(cases[35:].tz_convert("UTC")).forecaster.basis.design.origins()) == 58
