"""The `run` command: the main job."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from snmabayes.cli import results
from snmabayes.cli.common import Data, Folder, ModelName, Seed, read_model
from snmabayes.cli.planning import Groups, Planning, Size, read_size, takes_plan
from snmabayes.cli.reading import reads_panel
from snmabayes.cli.results import FIT, REPORT, VALIDATION
from snmabayes.cli.validate import exit_if_untrusted
from snmabayes.cli.workers import uses_workers
from snmabayes.errors import InputError
from snmabayes.execution import Executor
from snmabayes.fit.fit import Fit
from snmabayes.fit.select import select
from snmabayes.model.defaults import settled_in_words
from snmabayes.paths import expanded
from snmabayes.reading import read_panel
from snmabayes.storage.writing import protect_inputs

if TYPE_CHECKING:
    from snmabayes.validation.result import Validation


@reads_panel
@takes_plan
@uses_workers
def run(
    data: Data,
    out: Folder,
    read_options: dict[str, Any],
    planning: Planning,
    executor: Executor,
    k: Size = None,
    model: ModelName = "default",
    horizons: results.Horizons = None,
    use: results.Use = "sentinels",
    schedule: Annotated[
        Literal["fast", "paper"], typer.Option(help="'paper' refits fully after every removal.")
    ] = "fast",
    groups: Groups = None,
    report: Annotated[
        bool, typer.Option(help="Write report.html, whose backtests take most of the time.")
    ] = True,
    validate: Annotated[
        bool,
        typer.Option("--validate", help="Check against MCMC too. Exits 1 if poor or inconclusive."),
    ] = False,
    seed: Seed = 0,
) -> None:
    """Pick the sentinels, forecast every site from the latest row, and write the report."""
    size, steps, out = read_size(k, planning), results.read_horizons(horizons), expanded(out)
    protect_inputs(results.folder_files(out), [data, *planning.files, model])
    declared, panel = read_model(model), read_panel(data, **read_options)
    options, sites = planning.read(panel, declared)
    options |= planning.facts(sites) | {"model": declared, "schedule": schedule, "groups": groups}
    fit = select(panel, size, seed=seed, executor=executor, **options)
    tables = dict(zip(results.PLAN, results.plan_tables(fit, panel, steps, use), strict=True))
    stale = results.save_folder(out, fit, tables)

    results.print_sentinels(fit)
    if not isinstance(size, int):
        typer.echo(fit.reason)
    if settled := settled_in_words(fit.model, fit.auto):
        typer.echo(f'The model\'s "auto" became: {settled}')
    results.print_totals(fit, tables["totals.csv"])
    typer.echo(f"Wrote {', '.join([*tables, FIT])} to {out}")

    check, refusal, written = None, None, []
    try:
        if validate:
            try:
                check = _validate(fit, out, seed, executor)
                written.append(VALIDATION)
            except InputError as error:
                # The report is still worth having, and it says that there was no validation.
                refusal = InputError(
                    f"not validated: {error}. `snmabayes validate {out / 'fit.nc'}` has the options"
                )
        if report:
            title = "Sentinel report" + ("" if str(data) == "-" else f": {data.name}")
            _report(
                fit, out, validation=check, sites=sites, title=title, seed=seed, executor=executor
            )
            written.append(REPORT)
    finally:
        _clear_up(out, stale, written)
    results.print_next(out)
    if refusal is not None:
        raise refusal
    if check is not None:
        exit_if_untrusted(check.verdict)


def _validate(fit: Fit, out: Path, seed: int, executor: Executor) -> "Validation":
    from snmabayes.validation.validate import validate

    check = validate(fit, seed=seed, executor=executor)
    check.save(out / VALIDATION)
    typer.echo(f"MCMC validation: {check.verdict}. {check.headline}")
    typer.echo(f"Wrote {out / VALIDATION}")
    return check


def _report(fit: Fit, out: Path, **options: Any) -> None:
    typer.echo("Testing the sentinels for the report (--no-report skips this)")
    try:
        from snmabayes.reporting.report import report

        typer.echo(f"Wrote {report(fit, out / REPORT, **options)}")
    except BaseException:
        typer.echo(
            "The selection is saved, but the report was not written. "
            f"`snmabayes report {out / 'fit.nc'}` makes it.",
            err=True,
        )
        raise


def _clear_up(out: Path, stale: list[str], written: list[str]) -> None:
    for name in set(stale) & set(written):
        (out / results.previous(name)).unlink(missing_ok=True)
    results.print_set_aside([name for name in stale if name not in written])
