import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

import snmabayes as sb
from snmabayes.cli.validate import validate
from snmabayes.validation.result import load_validation

QUICK = ("--against", "conditional", "--method", "importance")


def invoke(*arguments):
    app = typer.Typer()
    app.command()(validate)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def saved(tmp_path):
    sb.select(sb.load_example().cases.iloc[:80, :4], 2).save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def test_a_pass_exits_0_and_is_saved(saved, tmp_path):
    site, out = sb.load(saved).sites[1], tmp_path / "validation.nc"
    ran = invoke(saved, *QUICK, "--step", 2, "--step", 4, "--site", site, "--seed", 3, "--out", out)
    assert (ran.exit_code, ran.output.split(":")[0]) == (0, "exact")
    check = load_validation(out)
    assert check.belongs_to(sb.load(saved))
    assert [check.settings[name] for name in ("steps", "sites", "seed")] == [[4, 2], [site], 3]


def test_inconclusive_exits_1_and_is_saved_too(saved, tmp_path):
    ran = invoke(saved, "--against", "full", "--draws", 20, "--out", tmp_path / "validation.nc")
    assert ran.exit_code == 1
    assert load_validation(tmp_path / "validation.nc").verdict == "inconclusive"


def test_poor_exits_1(tmp_path):
    panel = sb.simulate("logistic", sites=12, sentinels=4, transitions=60).panel
    sb.select(panel, 4, model=sb.Model.paper(approximation="tied")).save(tmp_path / "fit.nc")
    ran = invoke(tmp_path / "fit.nc", *QUICK, "--step", 4)
    assert (ran.exit_code, ran.output.split(":")[0]) == (1, "poor")


def test_a_bad_destination_is_refused_first(saved, tmp_path):
    with pytest.raises(sb.InputError, match="would overwrite"):
        invoke(saved, "--out", saved)
    with pytest.raises(sb.InputError, match="names the folder"):
        invoke(saved, "--out", tmp_path)


def test_importing_the_command_loads_nothing_heavy():
    code = "import sys, snmabayes.cli.validate; print({'pymc', 'arviz'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
