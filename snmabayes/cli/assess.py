"""The `assess` command."""

from dataclasses import replace
from typing import Annotated, Any

import typer

from snmabayes.cli import results
from snmabayes.cli.common import Data, ModelName, print_table, read_model
from snmabayes.cli.planning import Folds, MaybeFolder, Planning, takes_plan
from snmabayes.cli.reading import reads_panel
from snmabayes.cli.workers import uses_workers
from snmabayes.display import printable
from snmabayes.execution import Executor
from snmabayes.panel.places import Places
from snmabayes.paths import expanded
from snmabayes.reading import read_panel
from snmabayes.storage.writing import protect_inputs


@reads_panel
@takes_plan
@uses_workers
def assess(
    data: Data,
    sentinel: Annotated[
        list[str], typer.Option(metavar="SITE", help="A site of the network. Repeat it for each.")
    ],
    read_options: dict[str, Any],
    planning: Planning,
    executor: Executor,
    out: MaybeFolder = None,
    model: ModelName = "default",
    folds: Folds = None,
) -> None:
    """Score a network that exists, and suggest the best site to add or swap."""
    from snmabayes.evaluation import assessment

    protect_inputs([] if out is None else results.folder_files(out), [data, *planning.files, model])
    declared, panel = read_model(model), read_panel(data, **read_options)
    options, sites = planning.read(panel, declared)
    labels = panel.columns[~panel.columns.map(str).isin(declared.covariates)]
    places = Places.checked(labels, sites, rates=planning.rates, boundaries=planning.boundaries)
    result = assessment.assess(
        panel, sentinel, model=declared, folds=folds, executor=executor, **options
    )
    tables = [result.scores.reset_index(), result.additions.reset_index(), result.swaps]
    set_aside = []
    if out is not None:
        fit, named = (
            replace(result.fit, places=places),
            zip(results.ASSESSMENT, tables, strict=True),
        )
        set_aside = results.save_folder(expanded(out), fit, dict(named), keep_fit=True)
    titles = (f"Held out: {result.backtest.scheme}", "Sites to add", "Swaps")
    for table, title in zip(tables, titles, strict=True):
        if len(table):
            print_table(table.head(5), title)
    for line in result.summary.splitlines():
        typer.echo(printable(line))
    results.print_set_aside(set_aside)
