"""The `forecast` command: the weekly routine."""

import sys
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from snmabayes.cli.common import FitFile, Horizons, print_table
from snmabayes.cli.reading import reads_panel
from snmabayes.errors import listing, warn
from snmabayes.fit.fit import Fit, load_fit
from snmabayes.forecasting.forecast import Forecast
from snmabayes.reading import read_panel
from snmabayes.storage.writing import protect_inputs, to_csv, write_csv


@reads_panel
def forecast(
    fit_file: FitFile,
    data: Annotated[
        Path, typer.Argument(help="The sentinels' new reports, or - for standard input.")
    ],
    read_options: dict[str, Any],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The CSV to write; else standard output.")
    ] = None,
    horizons: Horizons = 1,
    every_row: Annotated[
        bool, typer.Option("--every-row", help="Forecast from each row, not just the latest.")
    ] = False,
    hub: Annotated[
        str | None,
        typer.Option(
            metavar="TARGET", help="Use the forecast hubs' format, with this target name."
        ),
    ] = None,
) -> None:
    """Forecast every site from the sentinels' latest reports."""
    protect_inputs([out] if out else [], [fit_file, data])
    fit, recent = load_fit(fit_file), read_panel(data, **read_options)
    result = (
        fit.forecast(recent, horizons=horizons) if every_row else from_latest(fit, recent, horizons)
    )
    table = result.to_frame() if hub is None else result.to_hub(hub)
    if out is not None:
        write_csv(table, out)
        typer.echo(f"Wrote the forecast of {len(fit.sites)} sites to {out}")
    elif sys.stdout.isatty() and hub is None:
        print_table(
            table.drop(columns=["q0.25", "q0.75"]), "Forecast (--out FILE writes it as CSV)"
        )
    else:
        typer.echo(to_csv(table).encode("utf-8"), nl=False)


def from_latest(fit: Fit, recent: pd.DataFrame, horizons: int) -> Forecast:
    """The forecast from the last row, or from each episode's. Silent sentinels are named."""
    result = fit.forecast(recent, horizons=horizons).latest()
    latest = recent.loc[result.origins, recent.columns.isin(list(map(str, fit.sentinels)))]
    if len(silent := latest.columns[latest.isna().any()]):
        warn(f"the latest row has no reading from {listing(silent)}; the intervals allow for that")
    return result
