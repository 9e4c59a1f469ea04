"""The `run` command: the main job."""

from typing import Annotated, Any, Literal

import typer

from snmabayes.cli.common import Data, Folder, Horizons, ModelName, print_table, read_model
from snmabayes.cli.reading import reads_panel
from snmabayes.data.reading import read_panel
from snmabayes.data.writing import protect_inputs, write_csv
from snmabayes.selection.select import select


@reads_panel
def run(
    data: Data,
    k: Annotated[int, typer.Option("-k", help="How many sentinels to pick.")],
    out: Folder,
    read_options: dict[str, Any],
    model: ModelName = "default",
    horizons: Horizons = 1,
    schedule: Annotated[Literal["fast", "paper"], typer.Option()] = "fast",
) -> None:
    """Pick k sentinels, and forecast every site from the latest row."""
    protect_inputs([out / "sentinels.csv", out / "forecast.csv"], [data])
    panel = read_panel(data, **read_options)
    fit = select(panel, k, model=read_model(model), schedule=schedule)
    sentinels = fit.ranking.head(k).reset_index()[["rank", "site", "gamma"]]
    write_csv(sentinels, out / "sentinels.csv")
    write_csv(fit.forecast(panel.tail(1), horizons=horizons).to_frame(), out / "forecast.csv")
    print_table(sentinels, f"{k} sentinels")
