import numpy as np
import pandas as pd
import pytest

import snmabayes as sb
from snmabayes.fit.fit import load_fit
from snmabayes.selection.constraints import Constraints


def driven(drivers, rows=120):
    """Six sites, of which the first few are noise that drives the others."""
    rng = np.random.default_rng(drivers)
    values = rng.normal(size=(rows, 6))
    links = np.linalg.qr(rng.normal(size=(6 - drivers, drivers)))[0].T
    values[1:, drivers:] = 3 * values[:-1, :drivers] @ links + 0.3 * values[1:, drivers:]
    return pd.DataFrame(values, columns=list("abcdef"))


@pytest.mark.parametrize("drivers", [1, 2, 3])
def test_auto_finds_how_many_sites_drive_the_rest(drivers):
    fit = sb.select(driven(drivers), "auto")
    assert sorted(fit.sentinels) == list("abc")[:drivers]
    assert f"{drivers} is the smallest" in fit.reason and fit.reason in repr(fit)


def test_the_curve_is_the_error_of_fits_on_earlier_rows(tmp_path):
    panel = driven(2)
    sb.select(panel, "auto").save(tmp_path / "fit.nc")
    errors = []
    for cut in (66, 84, 102):
        forecast = sb.select(panel[:cut], 2).forecast(panel[cut - 1 : cut + 17])
        errors.append(forecast.mean.to_numpy()[:, 0] - panel[cut : cut + 18].to_numpy())
    curve = load_fit(tmp_path / "fit.nc").curve
    assert list(curve.index) == [1, 2, 3, 4, 5, 6]
    assert curve.loc[2, "rmse"] == pytest.approx(np.sqrt(np.mean(np.square(errors))))


def test_auto_stays_within_the_constraints_and_says_when_they_bind():
    limits = Constraints(cost=dict.fromkeys("abcdef", 1), budget=2)
    fit = sb.select(driven(3), "auto", constraints=limits)
    assert list(fit.curve.index) == [1, 2] and fit.k == 2
    assert "constraints allow no more" in fit.reason


def test_events_are_judged_by_log_loss():
    events = (driven(1)[list("abc")] > 0).astype(int)
    fit = sb.select(events, "auto")
    assert fit.sentinels == ["a"]
    assert 0.2 < fit.curve.loc[1, "log_loss"] < np.log(2)


def test_too_few_rows_to_hold_out_are_refused():
    with pytest.raises(sb.InputError, match="cannot hold out time"):
        sb.select(driven(1, rows=6), "auto")
