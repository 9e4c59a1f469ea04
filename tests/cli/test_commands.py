"""The commands as a user runs them, through `main`."""

import io
import os
import subprocess
import sys
from functools import partial

import pandas as pd
import problems
import pytest
from numpy.testing import assert_allclose

import snmabayes as sb

CASES = problems.counts().rename(columns={"town 7": "=SUM(A1) [bold]"})


@pytest.fixture
def command(main):
    CASES[:-1].to_csv("cases.csv")
    return main


def test_run_writes_what_select_finds(command):
    code, out, err = command("run cases.csv --no-report -k 3 --out plan --horizons 2")
    fit, sentinels = sb.select(CASES[:-1], 3), pd.read_csv("plan/sentinels.csv")
    assert (code, err) == (0, "")
    assert "=SUM(A1) [bold]" in out
    assert list(sentinels.columns[:3]) == ["rank", "site", "gamma"]
    assert list(sentinels["site"]) == [s.replace("=", "'=") for s in fit.sentinels]
    assert len(pd.read_csv("plan/ranking.csv")) == 8
    expected = fit.forecast(CASES[:-1], horizons=2).mean[-1].to_numpy().ravel()
    assert_allclose(pd.read_csv("plan/forecast.csv")["mean"], expected)
    assert sb.load("plan/fit.nc").sentinels == fit.sentinels


def test_run_forecasts_each_episode_of_events_from_its_end(command):
    problems.cascades().to_csv("events.csv")
    assert command("run events.csv --no-report -k 2 --out plan --model paper")[0] == 0
    table = pd.read_csv("plan/forecast.csv")
    assert (len(table), set(table["origin"]), set(table["time"])) == (12 * 6, {9}, {10})
    assert table["mean"].between(0, 1).all()


def test_run_keeps_to_a_budget(command):
    pd.DataFrame({"site": CASES.columns, "cost": range(1, 9)}).to_csv("sites.csv", index=False)
    assert command("run cases.csv --no-report --sites sites.csv --budget 9 --out plan")[0] == 0
    assert sum(CASES.columns.get_indexer(sb.load("plan/fit.nc").sentinels) + 1) <= 9


def test_the_weekly_routine_needs_only_the_sentinels_latest_row(command):
    command("run cases.csv --no-report -k 3 --out plan")
    fit = sb.load("plan/fit.nc")
    CASES[fit.sentinels[::-1]].tail(1).to_csv("new.csv")
    code, out, _ = command("forecast plan/fit.nc new.csv")
    assert code == 0
    assert_allclose(pd.read_csv(io.StringIO(out))["mean"], fit.forecast(CASES).mean[-1, 0])

    assert command("forecast plan/fit.nc cases.csv --every-row --hub cases --out hub.csv")[0] == 0
    assert len(pd.read_csv("hub.csv")) == 119 * 8 * 23

    CASES[fit.sentinels].tail(1).assign(**{fit.sentinels[1]: None}).to_csv("new.csv")
    code, out, err = command("forecast plan/fit.nc new.csv")
    assert code == 0
    assert "nan" not in out.lower()
    assert f"no reading from {fit.sentinels[1]!r}" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run cases.csv -k 9 --out plan", "from 1 to 8"),
        ("run absent.csv -k 2 --out plan", "absent.csv"),
        ("run cases.csv --no-report -k 2 --out plan --model absent.toml", "absent.toml"),
        ("run cases.csv -k 2 --out cases.csv", "cannot write"),
        ("forecast cases.csv cases.csv", "not a file that snmabayes saved"),
        ("forecast fit.nc cases.csv --out cases.csv", "would overwrite the input"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(command, tmp_path, line, message):
    code, out, err = command(line)
    assert (code, out) == (2, "")
    assert err.startswith("error: ")
    assert message in err
    assert [path.name for path in tmp_path.iterdir()] == ["cases.csv"]


def test_run_does_not_overwrite_its_input(command, tmp_path):
    (tmp_path / "cases.csv").rename("forecast.csv")
    assert command("run forecast.csv -k 2 --out .")[0] == 2
    assert sb.read_panel("forecast.csv").shape == (119, 8)


def test_an_interrupted_run_leaves_all_earlier_files(command, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    command("run cases.csv --no-report -k 2 --out plan")
    earlier = {path: path.read_bytes() for path in (tmp_path / "plan").iterdir()}
    monkeypatch.setattr(sb.Fit, "save", interrupt)
    assert command("run cases.csv --no-report -k 4 --out plan")[0] != 0
    assert {path: path.read_bytes() for path in (tmp_path / "plan").iterdir()} == earlier


def test_simulate_and_example_write_files_that_read_back(command):
    assert command("simulate --sites 9 --sentinels 2 --transitions 20 --seed 4 --out made")[0] == 0
    truth = sb.simulate(sites=9, sentinels=2, transitions=20, seed=4)
    assert_allclose(sb.read_panel("made/panel.csv"), truth.panel)
    assert list(pd.read_csv("made/truth.csv").query("sentinel")["site"]) == truth.sentinels
    assert command("example --out made")[0] == 0
    assert sb.read_panel("made/measles.csv").equals(sb.load_example().cases)


def test_a_name_that_the_terminal_cannot_show_stops_nothing(tmp_path):
    CASES.iloc[:, :2].set_axis(["東京", "b"], axis="columns").to_csv(tmp_path / "cases.csv")
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONIOENCODING": "cp1252"}}
    for line in ("run cases.csv -k 2 --out . --no-report", "forecast fit.nc cases.csv"):
        arguments = [sys.executable, "-m", "snmabayes", *line.split()]
        done = subprocess.run(arguments, capture_output=True, check=True, **options)
    assert "東京" in done.stdout.decode("utf-8")


def test_a_progress_bar_shows_in_a_terminal_only():
    pty = pytest.importorskip("pty")
    code = (
        "import snmabayes as sb, snmabayes.progress as progress; progress.PATIENCE = 0; "
        "sb.select(sb.load_example().cases[:50], 2)"
    )
    run = partial(
        subprocess.run, [sys.executable, "-c", code], check=True, env=os.environ | {"TERM": "xterm"}
    )
    assert run(capture_output=True).stderr == b""
    screen, terminal = pty.openpty()
    run(stderr=terminal)
    os.write(terminal, b"\n")
    assert b"Removing sites" in os.read(screen, 1 << 16)
    os.close(screen)
    os.close(terminal)


def test_a_tilde_is_the_home_folder_for_the_model_and_the_output(main, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    assert main("simulate --sites 4 --sentinels 2 --transitions 30 --out ~/data")[0] == 0
    (tmp_path / "home" / "model.toml").write_text("pooling = 0.5")
    assert main("run ~/data/panel.csv -k 2 --model ~/model.toml --no-report --out ~/plan")[0] == 0
    assert sb.load(tmp_path / "home" / "plan" / "fit.nc").model.pooling == 0.5
    assert not (tmp_path / "~").exists()
