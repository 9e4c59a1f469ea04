"""The `update` command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from snmabayes.cli import results
from snmabayes.cli.common import FitFile, Folder
from snmabayes.cli.reading import reads_panel
from snmabayes.display import printable
from snmabayes.errors import InputError, counted
from snmabayes.fit.fit import Fit, load_fit
from snmabayes.panel.panel import show_row
from snmabayes.paths import expanded
from snmabayes.reading import read_panel
from snmabayes.storage.writing import protect_inputs


@reads_panel
def update(
    fit_file: FitFile,
    read_options: dict[str, Any],
    out: Folder,
    data: Annotated[
        Path | None, typer.Argument(help="New and revised rows, or - for standard input.")
    ] = None,
    replace: Annotated[
        list[str] | None,
        typer.Option(metavar="OLD=NEW", help="Put a site in a sentinel's place. May be repeated."),
    ] = None,
    horizons: results.Horizons = None,
    use: results.Use = "sentinels",
) -> None:
    """Add new and revised rows of any sites to a plan, keep its sentinels, and fit again."""
    out = expanded(out)
    protect_inputs([*results.folder_files(out), out / results.previous(results.FIT)], [data])
    if data is None and read_options:
        raise InputError(f"--{next(iter(read_options))} needs a file of new rows")
    old = load_fit(fit_file)
    steps = results.read_horizons(horizons, sorted({1, *old.forecaster.others}))
    rows = None if data is None else read_panel(data, like=old, **read_options)
    fit = old.update(rows, replace=_swaps(replace or [], old))
    tables = dict(zip(results.PLAN, results.plan_tables(fit, fit.data, steps, use), strict=True))
    # Going back to the earlier fit must not put the later one in its place.
    earlier = out / results.previous(results.FIT)
    undoing = earlier.exists() and earlier.samefile(expanded(fit_file))
    set_aside = results.save_folder(out, fit, tables, keep_fit=not undoing)

    before, after = old.design.panel, fit.design.panel
    revised = next((n for n in fit.notes if n.startswith("revised ")), "revised none")
    if rows is not None:
        typer.echo(
            f"Added {counted(len(after.index) - len(before.index), 'row')}, and "
            f"{revised.partition(':')[0]}. The fit runs to {show_row(after.index[-1])}."
        )
    if replace:
        typer.echo(printable(fit.reason))
    results.print_sentinels(fit)
    results.print_totals(fit, tables["totals.csv"])
    typer.echo(f"Wrote {', '.join([*tables, results.FIT])} to {out}")
    results.print_set_aside(set_aside)


def _swaps(flags: list[str], fit: Fit) -> dict[str, str]:
    swaps: dict[str, str] = {}
    for flag in flags:
        # A site's own name may hold the sign.
        named = [f"{site}" for site in fit.sentinels if flag.startswith(f"{site}=")]
        old = max(named, key=len, default=flag.partition("=")[0])
        if not (old and (new := flag[len(old) + 1 :])):
            raise InputError(f"--replace takes OLD=NEW, a sentinel and another site; not {flag!r}")
        if swaps.setdefault(old, new) != new:
            raise InputError(f"--replace is given twice for {old!r}")
    return swaps
