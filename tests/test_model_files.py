"""Every file in models/ runs."""

import io
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import snmabayes as sb

MODELS = Path(__file__).parents[1] / "models"
SYSTEMS = {
    "linear": ("linear", "linear"),
    "logistic": ("logistic", "linear"),
    "quadratic": ("linear", "quadratic"),
    "sir": ("linear", "sir"),
}


def run(name, fit, tmp_path, capsys):
    """Run a script's main, and read back the table that it prints last."""
    fit.save(tmp_path / "fit.nc")
    runpy.run_path(str(MODELS / name))["main"](str(tmp_path / "fit.nc"), 200)
    rows = len(fit.sentinels if name == "horseshoe.py" else fit.sites)
    header, _, *lines = capsys.readouterr().out.splitlines()[-rows - 2 :]
    return pd.read_csv(io.StringIO("\n".join([header, *lines])), sep=r"\s+")


def test_no_file_is_left_out():
    files = {path.name for path in MODELS.iterdir() if path.suffix in (".py", ".toml")}
    assert files == {f"{name}.toml" for name in SYSTEMS} | {"horseshoe.py", "negative_binomial.py"}


@pytest.mark.parametrize("name", SYSTEMS)
def test_a_declaration_recovers_its_own_system(name):
    system, terms = SYSTEMS[name]
    truth = sb.simulate(system, sites=20, sentinels=3, transitions=600, terms=(terms,))
    fit = sb.select(truth.panel, 3, model=sb.Model.from_toml(MODELS / f"{name}.toml"))
    assert set(fit.sentinels) == set(truth.sentinels)
    assert list(fit.to_pymc().coords["term"]) == truth.network["term"].to_numpy().tolist()


@pytest.mark.filterwarnings("ignore:the trace is not sound")
def test_the_horseshoe_keeps_strong_sites_and_shrinks_an_idle_one(tmp_path, capsys):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(100, 3))
    values[1:, 1:] += values[:-1, :1] * [1.0, -1.0]
    fit = sb.select(pd.DataFrame(values, columns=list("ABC")), 2, model=sb.Model.paper())
    table = run("horseshoe.py", fit, tmp_path, capsys)
    assert table.index[0] == "A"
    assert table["trace_strength"].iloc[0] == pytest.approx(table["strength"].iloc[0], rel=0.1)
    assert table["trace_strength"].iloc[1] < 0.1


def test_the_negative_binomial_recovers_its_dispersion(tmp_path, capsys):
    rng = np.random.default_rng(0)
    counts = np.full((200, 2), 20)
    for row in range(1, len(counts)):
        counts[row] = rng.negative_binomial(4, 4 / (4 + 5 + 0.75 * counts[row - 1, 0]), 2)
    fit = sb.select(pd.DataFrame(counts, columns=list("AB")), 1)
    table = run("negative_binomial.py", fit, tmp_path, capsys)
    np.testing.assert_allclose(table["overdispersion"], 4**-0.5, atol=0.1)
    np.testing.assert_allclose(table["rmse"], table["analytic_rmse"], rtol=0.1)
    build = runpy.run_path(str(MODELS / "negative_binomial.py"))["build"]
    with pytest.raises(sb.InputError, match="whole"):
        build(sb.select(pd.DataFrame(counts / 7), 1))
