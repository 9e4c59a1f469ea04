"""The `assess` command."""

from typing import Annotated, Any

import typer

from snmabayes.cli.common import Data, ModelName, harmless, print_table, read_model
from snmabayes.cli.planning import Folds, MaybeFolder, Planning, takes_constraints
from snmabayes.cli.reading import reads_panel
from snmabayes.cli.workers import uses_workers
from snmabayes.execution import Executor
from snmabayes.reading import read_panel
from snmabayes.storage.writing import protect_inputs, write_csv, written_together


@reads_panel
@takes_constraints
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

    names = ("assessment.csv", "additions.csv", "swaps.csv", "fit.nc")
    outputs = [] if out is None else [out / name for name in names]
    protect_inputs(outputs, [data, planning.sites, model])
    declared, panel = read_model(model), read_panel(data, **read_options)
    options, _ = planning.read(panel, declared)
    result = assessment.assess(
        panel, sentinel, model=declared, folds=folds, executor=executor, **options
    )
    tables = [result.scores.reset_index(), result.additions.reset_index(), result.swaps]
    if outputs:
        with written_together(outputs) as (*paths, fit_path):
            result.fit.save(fit_path)
            for table, path in zip(tables, paths, strict=True):
                write_csv(table, path)
    titles = (f"Held out: {result.backtest.scheme}", "Sites to add", "Swaps")
    for table, title in zip(tables, titles, strict=True):
        if len(table):
            print_table(table.head(5), title)
    for line in result.summary.splitlines():
        typer.echo(harmless(line))
