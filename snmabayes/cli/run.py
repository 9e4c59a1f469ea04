"""The `run` command: the main job."""

from contextlib import ExitStack
from typing import Annotated, Any, Literal

import typer

from snmabayes.cli.common import Data, Folder, Horizons, ModelName, print_table, read_model
from snmabayes.cli.forecast import from_latest
from snmabayes.cli.planning import Planning, Size, plans_network, read_size
from snmabayes.cli.reading import reads_panel
from snmabayes.data.reading import read_panel
from snmabayes.data.writing import atomic, protect_inputs, write_csv
from snmabayes.selection.select import select

OUTPUTS = ("sentinels.csv", "ranking.csv", "forecast.csv", "fit.nc")


@reads_panel
@plans_network
def run(
    data: Data,
    out: Folder,
    read_options: dict[str, Any],
    planning: Planning,
    k: Size = None,
    model: ModelName = "default",
    horizons: Horizons = 1,
    schedule: Annotated[
        Literal["fast", "paper"], typer.Option(help="'paper' refits fully after every removal.")
    ] = "fast",
) -> None:
    """Pick the sentinels, and forecast every site from the latest row."""
    size = read_size(k, planning)
    protect_inputs([out / name for name in OUTPUTS], [data, planning.sites, model])
    declared, panel = read_model(model), read_panel(data, **read_options)
    options, _ = planning.read(panel, declared)
    fit = select(panel, size, model=declared, schedule=schedule, **options)

    ranking = fit.ranking.reset_index()[["rank", "site", "gamma", "sentinel"]]
    sentinels = ranking.head(fit.k).drop(columns="sentinel")
    # In a single series the training rows supply the latest row's lags.
    forecast = from_latest(fit, panel.tail(1) if panel.index.nlevels == 1 else panel, horizons)
    # The files belong together, so none is replaced until all are written.
    with ExitStack() as stack:
        scratch = {name: stack.enter_context(atomic(out / name)) for name in OUTPUTS}
        write_csv(sentinels, scratch["sentinels.csv"])
        write_csv(ranking, scratch["ranking.csv"])
        write_csv(forecast.to_frame(), scratch["forecast.csv"])
        fit.save(scratch["fit.nc"])

    print_table(sentinels, f"{fit.k} sentinels of {len(fit.sites)} sites, most important first")
    if fit.reason:
        typer.echo(fit.reason)
    typer.echo(f"Wrote {', '.join(OUTPUTS)} to {out}")
