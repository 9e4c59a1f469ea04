"""A season through the command line."""

import errno
import os
from pathlib import Path

import pandas as pd
import problems
import pytest
from numpy.testing import assert_allclose

import snmabayes as sb

CASES = problems.counts(rows=120, sites=5).rename_axis("date")


def folder():
    return {path.name: path.read_bytes() for path in Path("plan").iterdir()}


@pytest.fixture
def fit(main):
    """A plan on running totals, and next week's single row of them."""
    CASES.cumsum()[:-1].to_csv("old.csv")
    pd.DataFrame({"region": list("NNSSS"), "population": 1000}, CASES.columns).to_csv("sites.csv")
    code, out, _ = main("run old.csv -k 2 --cumulative --sites sites.csv --no-report --out plan")
    assert code == 0
    assert "transform=sqrt" in out
    assert "snmabayes forecast plan/fit.nc" in out.splitlines()[-1]
    fit = sb.load("plan/fit.nc")
    CASES.cumsum()[-1:][fit.sentinels].to_csv("new.csv")
    return fit


def test_one_row_gives_the_forecast_the_totals_the_alerts_and_the_bulletin(main, fit):
    line = "forecast plan/fit.nc new.csv --horizons 0-2 --total All --out next.csv"
    assert main(f"{line} --alerts alerts.csv --bulletin week.html --threshold 9")[0] == 0
    expected, table = fit.forecast(CASES[-1:], horizons=[0, 1, 2]), pd.read_csv("next.csv")
    assert_allclose(table.query("level == 'site'")["mean"], expected.mean.to_numpy().ravel())
    assert_allclose(table.query("site == 'All'")["mean"], expected.summed().mean.squeeze())
    alerts = pd.read_csv("alerts.csv").query("level == 'site'")
    assert_allclose(alerts["probability"], expected.exceedance(9.5).to_numpy().ravel())
    assert "of 5 sites" in Path("week.html").read_text(encoding="utf-8")


def test_update_keeps_the_sentinels_and_the_earlier_fit(main, fit):
    before = folder()["fit.nc"]
    code, out, _ = main("update plan/fit.nc new.csv --out plan")
    updated = sb.load("plan/fit.nc")
    assert (code, updated.sentinels) == (0, fit.sentinels)
    assert "Added 1 row, and revised none" in out
    assert_allclose(updated.data[fit.sentinels][-1:], CASES[fit.sentinels][-1:])
    assert folder()["fit.previous.nc"] == before
    assert list(updated.places.regions) == list("NNSSS")


def test_assess_leaves_nothing_of_the_earlier_plan_under_its_name(main, fit):
    CASES.rename(columns=lambda name: name[-1]).to_csv("cases.csv")
    assert main("assess cases.csv --sentinel 0 --folds 1 --out plan")[0] == 0
    assert {"sentinels.csv", "forecast.csv"} & set(folder()) == set()
    assert sb.load("plan/fit.previous.nc").sentinels == fit.sentinels


@pytest.mark.parametrize(
    ("broken", "fault", "status"),
    [
        ("os.replace", PermissionError(errno.EACCES, "Locked"), 2),
        ("os.fsync", OSError(errno.ENOSPC, "No space left on device"), 2),
        ("os.fsync", KeyboardInterrupt(), 130),
    ],
)
def test_a_folder_is_replaced_whole_or_not_at_all(main, fit, monkeypatch, broken, fault, status):
    before, real, calls = folder(), getattr(os, broken[3:]), []

    def third_fails(*arguments):
        calls.append(arguments)
        if len(calls) == 3:
            raise fault
        return real(*arguments)

    monkeypatch.setattr(broken, third_fails)
    code, _, err = main("run old.csv -k 3 --cumulative --no-report --out plan")
    assert (code, folder()) == (status, before)
    assert ("cannot write plan/forecast.csv" in err) == (status == 2)


def test_scratch_files_of_a_killed_run_are_cleared(main, fit):
    Path("plan/.fit.0123abcd.nc").write_text("half")
    assert main("update plan/fit.nc new.csv --out plan")[0] == 0
    assert [name for name in folder() if name.startswith(".")] == []


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--threshold 5", "needs --alerts or --bulletin"),
        ("--hub-config tasks.json", "needs --hub"),
        ("--bulletin week.pdf", "must end in .html"),
        ("--horizons soon", "such as 0-4"),
        ("--out same.csv --alerts same.csv", "one file"),
    ],
)
def test_flags_that_would_do_nothing_are_refused(main, fit, flags, message):
    code, _, err = main(f"forecast plan/fit.nc new.csv {flags}")
    assert (code, message in err) == (2, True)
