"""The `validate` command."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from snmabayes.cli.common import FitFile, Seed
from snmabayes.cli.workers import uses_workers
from snmabayes.errors import InputError
from snmabayes.execution import Executor
from snmabayes.fit.fit import load_fit
from snmabayes.paths import expanded
from snmabayes.storage.writing import protect_inputs


@uses_workers
def validate(
    fit: FitFile,
    executor: Executor,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the result, for `report`.")
    ] = None,
    against: Annotated[
        Literal["conditional", "full", "selection", "both"],
        typer.Option(help="Fix gamma and noise, sample them too, search again with care, or all."),
    ] = "both",
    method: Annotated[
        Literal["mcmc", "importance"],
        typer.Option(help="'importance' is a quick check, with --against conditional."),
    ] = "mcmc",
    step: Annotated[
        list[int] | None,
        typer.Option(metavar="N", help="Check the path where N sites remain. Can be repeated."),
    ] = None,
    site: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A target of the conditional check. Can be repeated."),
    ] = None,
    draws: Annotated[int | None, typer.Option(help="Draws for each of four chains.")] = None,
    minutes: Annotated[
        float, typer.Option(help="The time allowed; a quarter is planned for.")
    ] = 10.0,
    seed: Seed = 0,
) -> None:
    """Check a fit against MCMC and a careful search. Exits 1 if poor or inconclusive."""
    if out is not None:
        protect_inputs([out], [fit])
        if expanded(out).is_dir():
            raise InputError(f"--out names the folder {out}; give a file, such as validation.nc")
    loaded = load_fit(fit)

    from snmabayes.validation.validate import validate as run_validation

    check = run_validation(
        loaded,
        against=against,
        method=method,
        steps=step or None,
        sites=site or None,
        draws=draws,
        minutes=minutes,
        seed=seed,
        executor=executor,
    )
    typer.echo(repr(check))
    if out is not None:
        check.save(out)
    exit_if_untrusted(check.verdict)


def exit_if_untrusted(verdict: str) -> None:
    if verdict in ("poor", "inconclusive"):
        raise typer.Exit(1)
