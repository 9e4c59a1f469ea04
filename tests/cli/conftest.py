import sys

import pytest

from snmabayes import cli


@pytest.fixture
def main(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder. Gives the exit status, the output and the errors."""
    monkeypatch.chdir(tmp_path)

    def call(line):
        monkeypatch.setattr(sys, "argv", ["snmabayes", *line.split()])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        return ended.value.code, *capsys.readouterr()

    return call
