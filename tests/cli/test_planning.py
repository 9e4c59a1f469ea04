import subprocess
import sys

import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import snmabayes as sb
from snmabayes.cli.assess import assess
from snmabayes.cli.planning import Planning, Size, read_size, takes_constraints
from snmabayes.fit.fit import load_fit

CASES = sb.load_example().cases.iloc[:60, :4].set_axis(["a", "b", "c", "[bold]d"], axis=1)
SITES = "site,cost,region,weight\na,5,North,1\nb,2,North,\nc,2,South,3\n[bold]d,1,South,1\n"


def invoke(command, *arguments):
    app = typer.Typer()
    app.command()(command)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def read(*flags):
    seen = []

    @takes_constraints
    def command(planning: Planning, k: Size = None) -> None:
        seen.append((read_size(k, planning), planning.read(CASES, sb.Model())[0]))

    invoke(command, *flags)
    return seen[0]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    CASES.to_csv("cases.csv")
    (tmp_path / "sites.csv").write_text(SITES)
    (tmp_path / "people.csv").write_text("site,pop\na,400\nb,200\nc,200\n[bold]d,100\n")
    (tmp_path / "gap.csv").write_text("site,pop\na,400\nb,\nc,200\n[bold]d,100\n")
    (tmp_path / "bare.csv").write_text("site,lat\na,1\nb,1\nc,1\n[bold]d,1\n")


def test_the_flags_become_the_options_of_select():
    flags = "--sites sites.csv --budget 5 --require b --exclude a --at-most 2 --at-most North=1"
    k, options = read(*flags.split())
    assert k is None and options["constraints"].at_most == {"North": 1, "South": 2}
    fit = sb.select(CASES, k, **options)
    assert set(fit.sentinels) == {"b", "c", "[bold]d"}
    assert fit.settings["weights"] == {"a": 1, "c": 3, "[bold]d": 1}
    assert [read("-k", k)[0] for k in ("auto", "3")] == ["auto", 3]


def test_cost_and_weights_can_follow_population():
    flags = "--sites people.csv --cost population+50 --budget 20% --aim rates"
    _, options = read(*flags.split())
    assert list(dict(options["constraints"].cost).values()) == [450, 250, 250, 150]
    assert options["constraints"].budget == 220
    assert options["weights"].tolist() == [1 / 4, 1, 1, 4]
    flags = "-k 2 --sites people.csv --rates --aim"
    assert read(*flags.split(), "rates")[1]["weights"] is None
    assert read(*flags.split(), "counts")[1]["weights"].tolist() == [4, 1, 1, 1 / 4]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "say how many sentinels"),
        ("-k few", "whole number or 'auto'"),
        ("--sites sites.csv --budget half", "an amount or a share such as 20%"),
        ("--sites sites.csv --budget 3 --cost region", "holds text"),
        ("--sites gap.csv --budget 3 --cost population", "has no population for 'b'"),
        ("-k 2 --sites gap.csv --aim rates", "has none for 'b'"),
        ("-k 2 --sites bare.csv --aim rates", "--aim needs a column 'population'"),
        ("--budget 3", "--budget needs --sites FILE"),
        ("-k 2 --sites bare.csv --at-least 1", "--at-least needs a column 'region' in bare.csv"),
        ("-k 2 --sites sites.csv --at-most North", "takes N or REGION=N"),
        ("-k 2 --sites sites.csv --at-most 1 --at-most 2", "given twice"),
    ],
)
def test_bad_flags_are_refused(flags, message):
    with pytest.raises(sb.InputError, match=message):
        read(*flags.split())


def test_assess_prints_and_writes_its_advice():
    flags = "cases.csv --sentinel b --sentinel c --exclude a --folds 1 --out out"
    assert "Best site to add: [bold]d" in invoke(assess, *flags.split()).output
    assert list(pd.read_csv("out/assessment.csv")["selector"]) == ["given", "snmabayes"]
    assert list(pd.read_csv("out/additions.csv")["site"]) == ["[bold]d"]
    assert set(pd.read_csv("out/swaps.csv")["remove"]) == {"b", "c"}
    assert set(load_fit("out/fit.nc").sentinels) == {"b", "c"}


def test_planning_loads_no_heavy_library():
    code = (
        "import sys, snmabayes as sb, snmabayes.cli.backtest\n"
        "limits = snmabayes.cli.planning.Constraints(excluded='s0')\n"
        "panel = sb.simulate(sites=3, sentinels=1, transitions=30).panel\n"
        "sb.select(panel, 'auto', constraints=limits)\n"
        "print({'sklearn', 'scipy.optimize', 'scipy.stats', 'pymc', 'matplotlib'} & {*sys.modules})"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout == "set()\n"
