"""A forecast's tables, and the folder in which a fit is kept with all that was made from it."""

import re
import shlex
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Literal

import pandas as pd
import typer

from snmabayes.cli.common import print_table
from snmabayes.display import printable
from snmabayes.errors import InputError, counted, listing, warn
from snmabayes.fit.fit import WORTH, Fit
from snmabayes.forecasting.forecast import Forecast, weighted
from snmabayes.forecasting.issuing import check_horizons
from snmabayes.forecasting.thresholds import are_whole
from snmabayes.panel.places import TOTAL
from snmabayes.storage.writing import atomic, write_csv, written_together

Horizons = Annotated[
    str | None,
    typer.Option(
        metavar="N|A-B", help="Steps ahead: 4 for 1 to 4, 0 for the present, or such as 0-4 or 0,2."
    ),
]
Use = Annotated[
    Literal["sentinels", "all"],
    typer.Option(help="'all' also reads whatever the other sites have reported."),
]

FIT, REPORT, VALIDATION = "fit.nc", "report.html", "validation.nc"
PLAN = ("sentinels.csv", "ranking.csv", "forecast.csv", "totals.csv")
ASSESSMENT = ("assessment.csv", "additions.csv", "swaps.csv")
MOST_PRINTED = 30


def read_horizons(text: str | None, default: Iterable[int] = (1,)) -> list[int]:
    if text is None:
        return list(default)
    if not re.fullmatch(r"(\d{1,4}(-\d{1,4})?(,(?!$)|$))+", text := text.replace(" ", "")):
        raise InputError(f"--horizons takes a number, or steps such as 0-4 or 0,2; not {text!r}")
    if text.isdecimal():
        return check_horizons(int(text))
    spans = [list(map(int, span.split("-"))) for span in text.split(",")]
    return check_horizons(step for span in spans for step in range(min(span), max(span) + 1))


def warn_of_silence(fit: Fit, recent: pd.DataFrame, origins: pd.Index) -> None:
    sentinels = recent.columns.map(str).isin(list(map(str, fit.sentinels)))
    latest = recent.loc[origins, sentinels]
    if len(silent := latest.columns[latest.isna().any()]):
        warn(f"the latest row has no reading from {listing(silent)}; the intervals allow for that")


def totals_table(fit: Fit, forecast: Forecast, name: str = TOTAL) -> pd.DataFrame:
    """As `Forecast.to_frame`, for each region and then the total, with their `level`."""
    weights = fit.places.totals()
    table = weighted(forecast, weights.set_axis([*weights.columns[:-1], name], axis=1)).to_frame()
    levels = ["region"] * (weights.shape[1] - 1) + ["total"]
    return table.assign(level=levels * (len(table) // len(levels)))


def print_forecast(table: pd.DataFrame, title: str) -> None:
    """The columns that fit a terminal."""
    shown = table.rename(columns={"rate": "per 100,000", "q0.5": "median"})
    names = ["episode", "horizon", "time", "site", "mean", "median", "q0.05", "q0.95"]
    if table["origin"].nunique() > 1:
        names.insert(1, "origin")
    if "observed" in table:
        shown[""] = table["observed"].map({True: "read", False: ""})
    print_table(shown.filter([*names, "per 100,000", ""]), title)


def print_totals(fit: Fit, totals: pd.DataFrame) -> None:
    title = "Mean rates" if fit.places.rates else "Totals"
    if fit.design.model.family == "bernoulli":
        title = "Number of sites with an event"
    elif fit.places.rates is None and not are_whole(fit.design.panel.values):
        title += " (sums of the sites; if the readings are rates, plan with --rates)"
    if len(totals) > MOST_PRINTED:
        totals = totals[totals["level"] == "total"].tail(MOST_PRINTED)
    print_forecast(totals, title)


def plan_tables(fit: Fit, panel: pd.DataFrame, horizons: list[int], use: Use) -> list[pd.DataFrame]:
    """Those of PLAN, with the forecast from the panel's last row, or from each episode's."""
    ranking = fit.ranking.reset_index()[["rank", "site", "gamma", "sentinel"]]
    sentinels = ranking.head(fit.k).drop(columns="sentinel").assign(worth=fit.worth.to_numpy())
    # In a single series the training rows supply the latest row's lags.
    recent = panel.tail(1) if panel.index.nlevels == 1 else panel
    forecast = fit.forecast(recent, horizons=horizons, use=use).latest()
    warn_of_silence(fit, recent, forecast.origins)
    return [sentinels, ranking, forecast.to_frame(), totals_table(fit, forecast)]


def print_sentinels(fit: Fit) -> None:
    facts = fit.places.table.iloc[fit.forecaster.basis.sites].filter(["region", "cost"])
    table = fit._table().reset_index()
    parts = [table[["rank", "site"]], facts.reset_index(drop=True), table[["worth", "together"]]]
    title = f"{counted(fit.k, 'sentinel')} of {len(fit.sites)} sites, most important first"
    print_table(pd.concat(parts, axis=1), title)
    typer.echo(WORTH)


def print_next(out: Path) -> None:
    fit = printable(shlex.quote(str(out / FIT)))
    typer.echo("Next, when the sentinels' new reports are in NEW.csv:")
    typer.echo(f"  snmabayes forecast {fit} NEW.csv --horizons 0-4 --bulletin week.html")


def previous(name: str) -> str:
    return name.replace(".", ".previous.")


def folder_files(out: Path) -> list[Path]:
    """Every file that `save_folder` may replace or rename."""
    names = (*PLAN, *ASSESSMENT, REPORT, VALIDATION)
    return [out / name for name in (FIT, *names, *map(previous, names))]


def save_folder(
    out: Path, fit: Fit, tables: Mapping[str, pd.DataFrame], *, keep_fit: bool = False
) -> list[str]:
    """Replace the folder's results as a whole. Returns the earlier files that were set aside.

    Args:
        keep_fit: Keep a copy of the fit that is replaced, whose rows may be in no other file.
    """
    had_fit = (out / FIT).is_file()
    # Without a fit beside them, tables of these names are the user's own.
    made = [REPORT, VALIDATION, *((*PLAN, *ASSESSMENT) if had_fit else ())]
    aside = {out / name: out / previous(name) for name in made if name not in tables}
    stale = [path.name for path in aside if path.is_file()]
    copies = [FIT] if keep_fit and had_fit else []
    names = [*map(previous, copies), *tables, FIT]
    with written_together([out / name for name in names], aside) as paths:
        scratch = dict(zip(names, paths, strict=True))
        for name, table in tables.items():
            write_csv(table, scratch[name])
        fit.save(scratch[FIT])
        for name in copies:
            with atomic(scratch[previous(name)]) as copy:
                copy.write_bytes((out / name).read_bytes())
    return [*copies, *stale]


def print_set_aside(names: list[str]) -> None:
    if names:
        typer.echo(f"What was of the earlier fit is now {', '.join(map(previous, names))}")
