"""Every file in models/ runs."""

import io
import re
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import snmabayes as sb

MODELS = Path(__file__).parents[1] / "models"
pytestmark = pytest.mark.filterwarnings("ignore:the trace is not sound")

SYSTEMS = {
    "linear": ("linear", "linear"),
    "logistic": ("logistic", "linear"),
    "quadratic": ("linear", "quadratic"),
    "sir": ("linear", "sir"),
}


def run(name, fit, tmp_path, capsys):
    """Run a script's main. Gives the table of two rows that it prints last, and all it prints."""
    fit.save(tmp_path / "fit.nc")
    runpy.run_path(str(MODELS / name))["main"](str(tmp_path / "fit.nc"), 200)
    header, _, *lines = (out := capsys.readouterr().out).splitlines()[-4:]
    return pd.read_csv(io.StringIO("\n".join([header, *lines])), sep=r"\s+"), out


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


def test_the_horseshoe_keeps_strong_sites_and_shrinks_an_idle_one(tmp_path, capsys):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(100, 3))
    values[1:, 1:] += values[:-1, :1] * [1.0, -1.0]
    fit = sb.select(pd.DataFrame(values, columns=list("ABC")), 2, model=sb.Model.paper())
    table, out = run("horseshoe.py", fit, tmp_path, capsys)
    assert re.search(r"reference model's predictions.*\nA +1 ", out, re.S)
    assert table.index[0] == "A"
    assert table["trace_strength"].iloc[0] == pytest.approx(table["strength"].iloc[0], rel=0.1)
    assert table["trace_strength"].iloc[1] < 0.1


def test_the_negative_binomial_forecasts_its_own_counts(tmp_path, capsys):
    rng = np.random.default_rng(0)
    counts = np.full((200, 2), 20)
    for row in range(1, len(counts)):
        counts[row] = rng.negative_binomial(4, 4 / (4 + 5 + 0.75 * counts[row - 1, 0]), 2)
    fit = sb.select(pd.DataFrame(counts, columns=list("AB")), 1)
    table, out = run("negative_binomial.py", fit, tmp_path, capsys)
    assert re.search(r"reference model's predictions.*\nA +1 ", out, re.S)
    truth = np.sqrt(np.mean((5 + 0.75 * counts[:-1, :1] - counts[1:]) ** 2))
    assert table["rmse"]["negative_binomial"] == pytest.approx(truth, rel=0.03)
    assert table["coverage"]["negative_binomial"] == pytest.approx(0.9, abs=0.045)
    build = runpy.run_path(str(MODELS / "negative_binomial.py"))["build"]
    with pytest.raises(sb.InputError, match="whole"):
        build(sb.select(pd.DataFrame(counts / 7), 1))
