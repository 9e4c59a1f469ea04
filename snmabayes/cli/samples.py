"""The `example` and `simulate` commands, which write data to try the others on."""

from typing import Annotated, Literal

import typer

from snmabayes.cli.common import Folder, Seed
from snmabayes.datasets import example as packaged
from snmabayes.datasets import simulation
from snmabayes.storage.writing import write_csv, written_together


def example(out: Folder) -> None:
    """Copy the example data: weekly measles in 60 towns of England and Wales."""
    with written_together(out / name for name in packaged.FILES) as paths:
        for name, scratch in zip(packaged.FILES, paths, strict=True):
            scratch.write_bytes((packaged.FOLDER / name).read_bytes())
    typer.echo(f"Wrote {', '.join(packaged.FILES)} to {out}")


def simulate(
    out: Folder,
    system: Annotated[Literal["linear", "logistic"], typer.Option(help="The system.")] = "linear",
    sites: Annotated[int, typer.Option(help="How many sites.")] = 500,
    sentinels: Annotated[int, typer.Option(help="How many of them drive the rest.")] = 100,
    transitions: Annotated[int, typer.Option(help="How many pairs of rows.")] = 500,
    term: Annotated[list[str] | None, typer.Option(help="A basis term. May be repeated.")] = None,
    snr_db: Annotated[float | None, typer.Option(help="Linear system: 10 by default.")] = None,
    bit_error_rate: Annotated[
        float | None, typer.Option(help="Logistic system: 0 by default.")
    ] = None,
    seed: Seed = 0,
) -> None:
    """Simulate one of the paper's systems: panel.csv, and the true gammas in truth.csv."""
    result = simulation.simulate(
        system,
        sites=sites,
        sentinels=sentinels,
        transitions=transitions,
        terms=tuple(term or ["linear"]),
        snr_db=snr_db,
        bit_error_rate=bit_error_rate,
        seed=seed,
    )
    truth = result.gamma.sort_values(ascending=False).reset_index()
    truth["sentinel"] = truth["site"].isin(result.sentinels)
    truth["planted"] = truth["site"].isin(result.planted)
    with written_together([out / "panel.csv", out / "truth.csv"]) as (panel_path, truth_path):
        write_csv(result.panel.reset_index(), panel_path)
        write_csv(truth, truth_path)
    typer.echo(f"{result}. Wrote panel.csv and truth.csv to {out}")
