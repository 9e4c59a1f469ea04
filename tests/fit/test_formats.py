"""Files that earlier releases wrote. Never rewrite a fixture: add one for each new format."""

import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import snmabayes as sb

FIXTURES = Path(__file__).parents[1] / "fixtures"
EXPECTED = json.loads((FIXTURES / "format1_expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_a_fit_of_format_1_opens_whole_and_forecasts_as_it_did(name):
    fit, expected = sb.load(FIXTURES / f"format1_{name}.nc"), EXPECTED[name]
    forecast = fit.forecast(fit.data)
    assert list(fit.ranking.index) == expected["ranking"]
    assert (fit.sentinels, fit.settings) == (expected["sentinels"], expected["settings"])
    assert (list(fit.data.shape), fit.data.sum().sum()) == (expected["shape"], expected["total"])
    assert_allclose(fit.gamma, expected["gamma"], rtol=1e-12)
    assert_allclose(forecast.mean[-1, 0], expected["mean"], rtol=1e-9)
    assert_allclose(forecast.quantile(0.9)[-1, 0], expected["upper"], rtol=1e-9)
    assert fit.at(3).k == 3
