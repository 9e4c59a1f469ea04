"""The `backtest` command."""

from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from snmabayes.cli.common import Data, ModelName, Seed, print_table, read_model
from snmabayes.cli.planning import Folds, Groups, MaybeFolder, Planning, takes_constraints
from snmabayes.cli.reading import reads_panel
from snmabayes.cli.workers import uses_workers
from snmabayes.display import printable
from snmabayes.errors import InputError
from snmabayes.execution import Executor
from snmabayes.reading import read_panel, read_sites
from snmabayes.storage.writing import protect_inputs, write_csv, written_together

_FILES = (
    "backtest.csv",
    "backtest_folds.csv",
    "backtest_sentinels.csv",
    "backtest_sites.csv",
    "backtest_comparisons.csv",
    "backtest_places.csv",
    "backtest_alerts.csv",
)


@reads_panel
@takes_constraints
@uses_workers
def backtest(
    data: Data,
    read_options: dict[str, Any],
    planning: Planning,
    executor: Executor,
    k: Annotated[
        list[str] | None,
        typer.Option(
            "-k", metavar="K", help="Numbers of sentinels, such as 3,5,8. A --budget can decide."
        ),
    ] = None,
    out: MaybeFolder = None,
    model: ModelName = "default",
    baseline: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Run only these: group_lasso, gp_mi, qr, largest, random, all (which monitors "
            "every site); or none. May be repeated.",
        ),
    ] = None,
    sentinel: Annotated[
        list[str] | None,
        typer.Option(metavar="SITE", help="Also score a network of your own. Repeat it for each."),
    ] = None,
    truth: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The truth.csv of `simulate`, for the failure rate."),
    ] = None,
    horizon: Annotated[
        int, typer.Option(metavar="1|0", help="Score the next step, or with 0 the present.")
    ] = 1,
    delay: Annotated[
        int | None,
        typer.Option(metavar="N", help="Say what other sites' reports are worth, N steps late."),
    ] = None,
    folds: Folds = None,
    groups: Groups = None,
    seed: Seed = 0,
) -> None:
    """Score the selection and its forecasts on held-out time, beside the simple alternatives."""
    from snmabayes.evaluation.backtest import backtest as run_backtest
    from snmabayes.evaluation.result import tables as printed

    sizes, baselines = _items(k or []), _items(baseline) if baseline else None
    if not (sizes or sentinel or planning.budget):
        raise InputError("say how many sentinels: -k 3,5,8, or --budget with --sites")
    if wrong := [size for size in sizes if not size.isdecimal()]:
        raise InputError(f"-k takes whole numbers, such as 3,5,8, not {wrong[0]!r}")
    outputs = [] if out is None else [out / name for name in _FILES]
    protect_inputs(outputs, [data, *planning.files, truth, model])
    declared, panel = read_model(model), read_panel(data, **read_options)
    options, sites = planning.read(panel, declared)
    result = run_backtest(
        panel,
        [int(size) for size in sizes] or None,
        model=declared,
        baselines=[] if baselines == ["none"] else baselines,
        sentinels=sentinel or None,
        truth=None if truth is None else _true_sentinels(truth),
        horizon=horizon,
        delay=delay,
        sites=sites,
        rates=planning.rates,
        folds=folds,
        groups=groups,
        seed=seed,
        executor=executor,
        **options,
    )
    alerts = result.alerts(use="sentinels" if delay is None else "all")
    if outputs:
        picked = result.sentinels.drop("all", errors="ignore").explode().rename("site")
        tables: list[pd.DataFrame] = [
            result.scores,
            result.by_fold,
            picked,
            result.by_site,
            result.comparisons,
            result.breakdown,
            alerts,
        ]
        with written_together(outputs) as paths:
            for table, path in zip(tables, paths, strict=True):
                write_csv(table.reset_index(), path)
    for title, table in printed(result).items():
        print_table(table.reset_index(), title)
    shown = alerts[["caught", "false_alarms", "delay", "skill", "outcome"]].reset_index()
    print_table(shown, "Alerts" + ", with the late reports" * (delay is not None))
    typer.echo(result.summary)
    for note in result.notes:
        typer.echo(printable(f"Note: {note}"))


def _items(flags: list[str]) -> list[str]:
    return [item.strip() for flag in flags for item in flag.split(",")]


def _true_sentinels(path: Path) -> list[str]:
    table = read_sites(path)
    if "sentinel" not in table or not table["sentinel"].isin([0, 1]).all():
        raise InputError(f"--truth needs a column 'sentinel' of True and False in {path}")
    return list(table.index[table["sentinel"] == 1])
