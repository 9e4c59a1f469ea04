from pathlib import Path
from typing import Any

import pytest
import typer
from typer.testing import CliRunner

from snmabayes.cli.inspect import inspect
from snmabayes.cli.reading import reads_panel
from snmabayes.errors import InputError
from snmabayes.reading import read_panel

TEXT = "Cases\ndate,[bold]A[/bold],B,Total\n2024-01-01,1,2,3\n2024-01-08,3,5,8\n2024-01-22,0,1,1\n"


def invoke(command, *arguments, **keywords):
    app = typer.Typer()
    app.command()(command)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False, **keywords)


def test_inspect_shows_what_was_understood():
    assert invoke(inspect, "-", input=TEXT).output.splitlines() == [
        "file      standard input",
        "layout    wide",
        "period    2024-01-01 to 2024-01-22 (4 rows)",
        "step      1 week",
        "sites     2: '[bold]A[/bold]', 'B'",
        "values    0 to 5; 2 of 8 missing",
        "gaps      2024-01-15",
        "dropped   1 row above the header (row 1: 'Cases')",
        "          the total 'Total'",
        "notes     the file has nothing for 1 time step (2024-01-15), filled in as missing.",
    ]


def test_inspect_reads_a_file_with_flags(tmp_path):
    (path := tmp_path / "cases.csv").write_text(TEXT)
    output = invoke(inspect, path, "--drop", "B", "--blank", "zero").output
    assert "sites     1: '[bold]A[/bold]'" in output
    assert "0 of 4 missing" in output


def test_every_reading_option_is_a_flag():
    output = invoke(inspect, "--help").output
    assert [name for name in read_panel.__kwdefaults__ if f"-{name}" not in output] == ["like"]


def test_the_flags_reach_a_command_as_one_dict():
    seen = []

    @reads_panel
    def command(data: Path, read_options: dict[str, Any], k: int = 3) -> None:
        seen.append((data.name, k, read_options))

    invoke(command, "a.csv")
    flags = "--k 5 --time y --time w --where age=0=4 --where age=5 --no-cumulative --sheet 0"
    invoke(command, "a.csv", *flags.split())
    given = {"time": ["y", "w"], "where": {"age": ["0=4", "5"]}, "cumulative": False, "sheet": "0"}
    assert seen == [("a.csv", 3, {}), ("a.csv", 5, given)]


def test_where_needs_a_column_and_a_value():
    with pytest.raises(InputError, match="COLUMN=VALUE"):
        invoke(inspect, "-", "--where", "age", input=TEXT)
