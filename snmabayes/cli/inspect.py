"""The `inspect` command."""

from typing import Any

import typer

from snmabayes.cli.common import Data
from snmabayes.cli.reading import reads_panel
from snmabayes.reading import inspect_panel


@reads_panel
def inspect(data: Data, read_options: dict[str, Any]) -> None:
    """Show what is understood of a file: layout, period, step, sites, gaps and what was dropped."""
    typer.echo(str(inspect_panel(data, **read_options)))
