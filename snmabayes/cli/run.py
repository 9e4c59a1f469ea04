"""The `run` command: the main job."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import pandas as pd
import typer

from snmabayes.cli.common import Data, Folder, Horizons, ModelName, Seed, print_table, read_model
from snmabayes.cli.forecast import from_latest
from snmabayes.cli.planning import Groups, Planning, Size, read_size, takes_constraints
from snmabayes.cli.reading import reads_panel
from snmabayes.cli.validate import exit_if_untrusted
from snmabayes.cli.workers import uses_workers
from snmabayes.errors import InputError
from snmabayes.execution import Executor
from snmabayes.fit.fit import Fit
from snmabayes.fit.select import select
from snmabayes.paths import expanded
from snmabayes.reading import read_panel
from snmabayes.storage.writing import protect_inputs, write_csv, written_together

if TYPE_CHECKING:
    from snmabayes.validation.result import Validation

OUTPUTS = ("sentinels.csv", "ranking.csv", "forecast.csv", "fit.nc")
# What is made from the fit afterwards, and the name that it takes once that fit is replaced.
REPORT, VALIDATION = "report.html", "validation.nc"
PREVIOUS = {REPORT: "report.previous.html", VALIDATION: "validation.previous.nc"}


@reads_panel
@takes_constraints
@uses_workers
def run(
    data: Data,
    out: Folder,
    read_options: dict[str, Any],
    planning: Planning,
    executor: Executor,
    k: Size = None,
    model: ModelName = "default",
    horizons: Horizons = 1,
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
    size, out = read_size(k, planning), expanded(out)
    names = (*OUTPUTS, *PREVIOUS, *PREVIOUS.values())
    protect_inputs([out / name for name in names], [data, planning.sites, model])
    declared, panel = read_model(model), read_panel(data, **read_options)
    options, sites = planning.read(panel, declared)
    options |= {"model": declared, "schedule": schedule, "groups": groups}
    fit = select(panel, size, seed=seed, executor=executor, **options)
    sentinels, stale = _save(fit, panel, horizons, out)

    print_table(sentinels, f"{fit.k} sentinels of {len(fit.sites)} sites, most important first")
    if not isinstance(size, int):
        typer.echo(fit.reason)
    typer.echo(f"Wrote {', '.join(OUTPUTS)} to {out}")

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
    if refusal is not None:
        raise refusal
    if check is not None:
        exit_if_untrusted(check.verdict)


def _save(
    fit: Fit, panel: pd.DataFrame, horizons: int, out: Path
) -> tuple[pd.DataFrame, list[str]]:
    """Write the selection. Returns its table, and the earlier files that were set aside."""
    ranking = fit.ranking.reset_index()[["rank", "site", "gamma", "sentinel"]]
    sentinels = ranking.head(fit.k).drop(columns="sentinel")
    # In a single series the training rows supply the latest row's lags.
    forecast = from_latest(fit, panel.tail(1) if panel.index.nlevels == 1 else panel, horizons)
    with written_together(out / name for name in OUTPUTS) as (*paths, fit_path):
        for table, path in zip((sentinels, ranking, forecast.to_frame()), paths, strict=True):
            write_csv(table, path)
        fit.save(fit_path)
        # Before the new fit appears, so that not even a crash leaves an old report beside it.
        for name in (stale := [name for name in PREVIOUS if (out / name).is_file()]):
            (out / name).replace(out / PREVIOUS[name])
    return sentinels, stale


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
    for name in stale:
        if name in written:
            (out / PREVIOUS[name]).unlink(missing_ok=True)
        else:
            typer.echo(f"The earlier {name} was of the earlier fit, and is now {PREVIOUS[name]}.")
