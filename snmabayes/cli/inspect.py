"""The `inspect` command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from snmabayes.cli.reading import reads_panel
from snmabayes.data.reading import inspect_panel


@reads_panel
def inspect(
    data: Annotated[Path, typer.Argument(help="The data file, or - for standard input.")],
    read_options: dict[str, Any],
) -> None:
    """Show what is understood of a file: layout, period, step, sites, gaps and what was dropped."""
    typer.echo(str(inspect_panel(data, **read_options)))
