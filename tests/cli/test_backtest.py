import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import snmabayes as sb
from snmabayes.cli.backtest import backtest
from snmabayes.cli.samples import simulate
from snmabayes.evaluation.backtest import backtest as run_backtest


def invoke(flags):
    app = typer.Typer()
    app.command()(backtest)
    return CliRunner().invoke(app, flags.split(), catch_exceptions=False).output


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    simulate(tmp_path, sites=5, sentinels=2, transitions=60)


def test_the_command_writes_what_the_function_returns():
    output = invoke("panel.csv -k 1,2 -k 3 --baseline qr,all --truth truth.csv --folds 2 --out out")
    truth = sb.simulate(sites=5, sentinels=2, transitions=60)
    expected = run_backtest(
        truth.panel, [1, 2, 3], baselines=["qr", "all"], truth=truth.sentinels, folds=2
    )
    pd.testing.assert_frame_equal(pd.read_csv("out/backtest.csv"), expected.scores.reset_index())
    assert expected.summary in output and "60 episodes dealt into 2 folds" in output
    assert len(pd.read_csv("out/backtest_sentinels.csv")) == 2 * 2 * (1 + 2 + 3)
    assert len(pd.read_csv("out/backtest_sites.csv")) == 3 * 5


def test_a_table_that_cannot_be_written_leaves_the_others_as_they_were(tmp_path):
    (tmp_path / "out" / "backtest_sites.csv").mkdir(parents=True)
    (earlier := tmp_path / "out" / "backtest.csv").write_text("earlier")
    with pytest.raises(sb.InputError, match="is not a file"):
        invoke("panel.csv -k 1 --baseline none --folds 2 --out out")
    assert earlier.read_text() == "earlier"
    assert len(list(earlier.parent.iterdir())) == 2


def test_constraints_apply_and_baselines_can_be_left_out():
    assert "ridge" not in invoke("panel.csv -k 1 --require s4 --baseline none --folds 2 --out out")
    assert list(pd.read_csv("out/backtest_sentinels.csv")["site"]) == ["s4", "s4"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("panel.csv -k auto", "-k takes whole numbers"),
        ("panel.csv -k 2 --baseline none,qr", "a baseline must be one of"),
        ("panel.csv -k 2 --truth backtest.csv", "needs a column 'sentinel'"),
        ("backtest.csv -k 2 --out .", "would overwrite the input"),
    ],
)
def test_bad_flags_are_refused(flags, message, tmp_path):
    (tmp_path / "backtest.csv").write_text("site,cost\ns0,1\ns1,2\n")
    with pytest.raises(sb.InputError, match=message):
        invoke(flags)


def test_sentinels_of_your_own_are_scored_too():
    output = invoke("panel.csv -k 2 --baseline none --folds 2 --sentinel s0 --sentinel s1")
    panel = sb.simulate(sites=5, sentinels=2, transitions=60).panel
    expected = run_backtest(panel, sentinels=["s0", "s1"], baselines=[], folds=2).summary
    assert "given network" in expected and expected in output
