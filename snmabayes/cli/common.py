"""Arguments and output that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from snmabayes.display import printable
from snmabayes.model.declaration import Model
from snmabayes.panel.panel import show_row

Data = Annotated[Path, typer.Argument(help="The data file, or - for standard input.")]
FitFile = Annotated[Path, typer.Argument(metavar="FIT", help="A fit.nc that `run` wrote.")]
Folder = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write to.")]
ModelName = Annotated[
    str,
    typer.Option("--model", metavar="FILE", help="A TOML declaration, or 'default' or 'paper'."),
]
Seed = Annotated[int, typer.Option(help="The seed of anything that is drawn at random.")]


def read_model(name: str) -> Model:
    """The model that `--model` names."""
    return (
        Model.from_dict({"base": name}) if name in ("default", "paper") else Model.from_toml(name)
    )


def print_table(table: pd.DataFrame, title: str) -> None:
    """Print a table without its index. Cells are shown as they are, never as markup."""
    shown = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for name, dtype in table.dtypes.items():
        justify: Any = "right" if dtype.kind in "iuf" else "left"
        shown.add_column(Text(str(name)), justify=justify, overflow="fold")
    for row in table.itertuples(index=False):
        shown.add_row(*(Text(_cell(value)) for value in row))
    typer.echo(title)
    Console().print(shown)


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return printable(show_row(value))
    return "" if value != value else f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.3g}"
