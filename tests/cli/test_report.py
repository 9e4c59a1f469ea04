"""The report on the command line, and what becomes of earlier outputs."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import problems
import pytest

import snmabayes as sb
from snmabayes.reporting import report as reporting

CASES = problems.counts(rows=30, sites=4)
RUN = "run cases.csv -k 2 --out plan --model paper"


@pytest.fixture
def command(main):
    CASES.to_csv("cases.csv")
    sites = {"site": CASES.columns, "lat": [50, 51, 52, 51], "lon": [0, 2, 1, 3]}
    pd.DataFrame(sites).to_csv("sites.csv", index=False)
    return main


def read(name="report.html"):
    return Path("plan", name).read_text(encoding="utf-8")


def earlier_report():
    Path("plan").mkdir()
    Path("plan/report.html").write_text("earlier")


def test_run_and_report_write_the_same_page(command):
    earlier_report()
    code, out, _ = command(f"{RUN} --sites sites.csv")
    assert code == 0
    assert out.index("rank") < out.index("report.html")
    assert 'id="map"' in read()
    assert not Path("plan/report.previous.html").exists()
    assert command("report plan/fit.nc --sites sites.csv --title T --out plan/again.html")[0] == 0
    assert read("again.html").split("<h1>")[1] == read().split("<h1>")[1]


def test_an_earlier_report_never_stays_beside_a_newer_fit(command):
    earlier_report()
    code, out, _ = command(f"{RUN} --no-report")
    assert (code, read("report.previous.html")) == (0, "earlier")
    assert "is now report.previous.html" in out
    assert not Path("plan/report.html").exists()


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), sb.InputError("the disk is full")])
def test_a_failed_report_costs_neither_the_selection_nor_the_earlier_one(
    command, monkeypatch, fault
):
    def fail(*_):
        raise fault

    earlier_report()
    monkeypatch.setattr(reporting, "gather", fail)
    code, out, err = command(RUN)
    assert code != 0
    assert "The selection is saved, but the report was not written" in err
    assert sb.load("plan/fit.nc").sentinels[0] in out
    assert [path.name for path in Path("plan").glob("*html")] == ["report.previous.html"]
    assert read("report.previous.html") == "earlier"


def test_a_failed_selection_leaves_the_earlier_report_in_place(command):
    earlier_report()
    assert command("run cases.csv -k 9 --out plan")[0] == 2
    assert read() == "earlier"


def test_validate_puts_the_verdict_in_the_report(command, monkeypatch):
    from snmabayes.validation import validate as module

    def quick(fit, whole=module.validate, **options):
        return whole(fit, against="conditional", method="importance", steps=2, **options)

    monkeypatch.setattr(module, "validate", quick)
    assert command(f"{RUN} --validate")[0] == 0
    assert "not MCMC: exact" in read()
    assert sb.load("plan/validation.nc").belongs_to(sb.load("plan/fit.nc"))

    assert command("run cases.csv -k 1 --out plan --no-report")[0] == 0
    code, _, err = command("report plan/fit.nc --validation plan/validation.previous.nc")
    assert code == 2
    assert "of another fit" in err


def test_a_refused_validation_still_leaves_a_report(command, monkeypatch):
    def refuse(*_, **__):
        raise sb.InputError("it would take hours")

    monkeypatch.setattr("snmabayes.validation.validate.validate", refuse)
    code, _, err = command(f"{RUN} --validate")
    assert code == 2
    assert "not validated: it would take hours" in err
    assert "MCMC validation was not run" in read()


def test_report_does_not_overwrite_its_input(command):
    command(f"{RUN} --no-report")
    code, _, err = command("report plan/fit.nc --out plan/fit.nc")
    assert code == 2
    assert "would overwrite the input" in err


def test_heavy_packages_load_only_when_needed(command):
    code = f"""
import sys
from snmabayes.cli import app
# Jinja2 itself tells nothing: xarray may import Dask, which imports it.
heavy = {{"snmabayes.reporting", "sklearn", "matplotlib", "pymc", "arviz"}}
for flags in ("--no-report", ""):
    app(f"{RUN} {{flags}}".split(), standalone_mode=False)
    print("loaded", sorted(heavy & set(sys.modules)))
"""
    out = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True)
    loaded = [line for line in out.stdout.splitlines() if line.startswith("loaded")]
    assert loaded == ["loaded []", "loaded ['sklearn', 'snmabayes.reporting']"]
