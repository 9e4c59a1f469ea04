"""The `report` command."""

from pathlib import Path
from typing import Annotated

import typer

from snmabayes.cli.common import FitFile, Seed
from snmabayes.cli.workers import uses_workers
from snmabayes.execution import Executor
from snmabayes.fit.fit import load_fit
from snmabayes.reading import read_sites
from snmabayes.storage.writing import protect_inputs


@uses_workers
def report(
    fit_file: FitFile,
    executor: Executor,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The page to write; else report.html beside the fit."),
    ] = None,
    validation: Annotated[
        Path | None, typer.Option(metavar="FILE", help="What `validate --out` wrote for this fit.")
    ] = None,
    sites: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A table of sites, in place of the one that the fit keeps."
        ),
    ] = None,
    boundaries: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A GeoJSON file of the sites' areas.")
    ] = None,
    title: Annotated[str, typer.Option(help="The line above the headline.")] = "Sentinel report",
    seed: Seed = 0,
) -> None:
    """Write the report on a saved fit, as one web page that needs no network."""
    out = fit_file.parent / "report.html" if out is None else out
    protect_inputs([out], [fit_file, validation, sites, boundaries])
    fit = load_fit(fit_file)
    table = None if sites is None else read_sites(sites, sites=fit.sites)

    from snmabayes.reporting.report import report as write_report
    from snmabayes.validation.result import load_validation

    check = None if validation is None else load_validation(validation)
    write_report(
        fit,
        out,
        validation=check,
        sites=table,
        boundaries=boundaries,
        title=title,
        seed=seed,
        executor=executor,
    )
    typer.echo(f"Wrote {out}")
