"""Files that earlier releases wrote. Never rewrite a fixture: add one for each new format."""

import json
from pathlib import Path

import problems
import pytest
from numpy.testing import assert_allclose

import snmabayes as sb

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("name", ["counts", "events"])
def test_a_fit_opens_whole_and_forecasts_as_it_did(version, name):
    fit = sb.load(FIXTURES / f"format{version}_{name}.nc")
    expected = json.loads((FIXTURES / f"format{version}_expected.json").read_text())[name]
    forecast = fit.forecast(fit.data)
    assert list(fit.ranking.index) == expected["ranking"]
    assert (fit.sentinels, fit.settings) == (expected["sentinels"], expected["settings"])
    assert (list(fit.data.shape), fit.data.sum().sum()) == (expected["shape"], expected["total"])
    assert_allclose(fit.gamma, expected["gamma"], rtol=1e-12)
    assert_allclose(forecast.mean[-1, 0], expected["mean"], rtol=1e-9 if version == 1 else 1e-5)
    assert_allclose(forecast.quantile(0.9)[-1, 0], expected["upper"], rtol=1e-9)
    assert fit.at(3).k == 3


@pytest.mark.parametrize("name", ["counts", "events"])
def test_a_fit_of_format_1_answers_the_newer_questions_and_is_saved_unchanged(name, tmp_path):
    fit = sb.load(FIXTURES / f"format1_{name}.nc")
    rows = fit.data
    assert fit.forecast(rows, horizons=[0, 1], use="all").totals(count=5).notnull().all()
    assert fit.update(rows[-1:]).sentinels == fit.sentinels
    fit.save(tmp_path / "fit.nc")
    again = sb.load(tmp_path / "fit.nc").forecast(rows)
    assert again.to_frame().equals(fit.forecast(rows).to_frame())


def test_format_2_keeps_the_places_the_reading_the_horizons_and_the_searches(tmp_path):
    fit, check = (sb.load(FIXTURES / f"format2_{name}.nc") for name in ("counts", "validation"))
    assert (list(fit.places.regions), len(fit.places.outlines)) == (list("NNSS"), 4)
    assert set(fit.forecaster.others) == {0, 2}
    totals = problems.counts(rows=40, sites=4).cumsum()[-1:]
    (totals + 3).shift(7, freq="D").to_csv(tmp_path / "new.csv")
    assert (sb.read_panel(tmp_path / "new.csv", like=fit) == 3).all(axis=None)
    assert check.belongs_to(fit)
    assert "converged search of all 4 sites" in check.headline
