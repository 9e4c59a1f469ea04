"""The `forecast` command: the weekly routine."""

import re
import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from snmabayes.cli.common import FitFile
from snmabayes.cli.flags import Flags, with_flags
from snmabayes.cli.reading import reads_panel
from snmabayes.cli.results import (
    Horizons,
    Use,
    print_forecast,
    print_totals,
    read_horizons,
    totals_table,
    warn_of_silence,
)
from snmabayes.display import printable
from snmabayes.errors import InputError, counted, warn
from snmabayes.fit.alerts import alerts as find_alerts
from snmabayes.fit.fit import Fit, load_fit
from snmabayes.forecasting.alerts import PROBABILITY
from snmabayes.forecasting.forecast import Forecast, narrowed
from snmabayes.forecasting.hub_rules import Round
from snmabayes.panel.places import TOTAL
from snmabayes.paths import expanded
from snmabayes.storage.writing import protect_inputs, to_csv, write_csv, written_together

_HUB: Flags = {
    "hub": (str, "TARGET", "Use the forecast hubs' format, with this target name."),
    "hub_config": (Path, "FILE", "The hub's tasks.json: its rounds, horizons and locations."),
    "hub_round": (str, "DATE", "The round, if it is not the first after the data."),
}
_ALERTS: Flags = {
    "alerts": (Path, "FILE", "Write each place's chance of being above its threshold, as CSV."),
    "bulletin": (Path, "FILE", "Write the week's bulletin, as one web page."),
    "threshold": (str, "N|N/100000|COLUMN", "By default, the same weeks' 75th percentile."),
    "probability": (float, "P", f"The chance that raises an alert; by default {PROBABILITY}."),
}
# A flag, and those of which it needs one.
_NEEDS = {
    "hub_config": ("hub",),
    "hub_round": ("hub_config",),
    "threshold": ("alerts", "bulletin"),
    "probability": ("alerts", "bulletin"),
}
BULLETIN_STEPS = 4


@reads_panel
@partial(with_flags, parameter="hub", flags=_HUB, panel="Forecast hubs", gather=dict)
@partial(with_flags, parameter="alerting", flags=_ALERTS, panel="Alerts", gather=dict)
def forecast(
    fit_file: FitFile,
    data: Annotated[
        Path, typer.Argument(help="The sentinels' new reports, or - for standard input.")
    ],
    read_options: dict[str, Any],
    hub: dict[str, Any],
    alerting: dict[str, Any],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The CSV to write; else standard output.")
    ] = None,
    horizons: Horizons = None,
    every_row: Annotated[
        bool, typer.Option("--every-row", help="Forecast from each row, not just the latest.")
    ] = False,
    use: Use = "sentinels",
    total: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Add each region's total, and all sites' by this name."),
    ] = None,
) -> None:
    """Forecast every site from the sentinels' latest reports."""
    _check_flags(hub | alerting, every_row)
    steps, target, config = read_horizons(horizons), hub["hub"], hub["hub_config"]
    files = {"table": out, "alerts": alerting["alerts"], "bulletin": alerting["bulletin"]}
    outputs = {name: path for name, path in files.items() if path is not None}
    protect_inputs(outputs.values(), [fit_file, data, config])
    fit = load_fit(fit_file)
    recent = fit._read(data, **read_options)
    if config is not None:
        clock, label = fit.design.panel.timeline.clock, (fit.reading or {}).get("label")
        round_ = Round.find(config, target, recent.index[-1:], clock, label, hub["hub_round"])
        steps = read_horizons(horizons, round_.usual_steps())
        if out is not None:
            outputs["table"] = _named_for(round_, out)
            protect_inputs([outputs["table"]], [fit_file, data, config])

    week = None
    if outputs.keys() - {"table"}:
        further = range(BULLETIN_STEPS + 1) if "bulletin" in outputs and not horizons else ()
        given = {n: alerting[n] for n in ("threshold", "probability") if alerting[n] is not None}
        week = find_alerts(fit, recent, horizons=[*steps, *further], use=use, **given)
        whole = narrowed(week.forecast, steps)
    else:
        whole = fit.forecast(recent, horizons=steps, use=use)
    latest = whole.latest()
    if not every_row:
        warn_of_silence(fit, recent, latest.origins)
    table = _table(fit, whole if every_row else latest, hub, total)

    with written_together(outputs.values()) as paths:
        scratch = dict(zip(outputs, paths, strict=True))
        if out is not None:
            write_csv(table, scratch["table"])
        if week is not None and "alerts" in scratch:
            write_csv(week.to_frame(), scratch["alerts"])
        if week is not None and "bulletin" in scratch:
            from snmabayes.reporting.bulletin import bulletin

            bulletin(week, scratch["bulletin"])
    if out is None and (target is not None or not sys.stdout.isatty()):
        typer.echo(to_csv(table).encode("utf-8"), nl=False)
        return
    if not outputs:
        sites = table if total is None else table[table["level"] == "site"]
        print_forecast(sites, "Forecast (--out FILE writes it as CSV)")
    if target is None:
        print_totals(fit, totals_table(fit, latest, total or TOTAL))
    if week is not None:
        typer.echo(printable(repr(week).splitlines()[0]))
    places = len(fit.sites) if target is None else table["location"].nunique()
    what = f"forecast of {counted(places, 'site' if target is None else 'location')}"
    for name, path in outputs.items():
        typer.echo(f"Wrote the {what if name == 'table' else name} to {path}")


def _check_flags(flags: dict[str, Any], every_row: bool) -> None:
    for name, others in _NEEDS.items():
        if flags[name] is not None and all(flags[other] is None for other in others):
            raise InputError(f"--{name} needs --{' or --'.join(others)}".replace("_", "-"))
    if every_row and flags["hub_config"]:
        raise InputError("a hub takes one round in a file, so leave out --every-row")
    if flags["bulletin"] is not None:
        from snmabayes.reporting.rendering import check_page

        check_page(flags["bulletin"], "bulletin")


def _table(fit: Fit, result: Forecast, hub: dict[str, Any], total: str | None) -> pd.DataFrame:
    if hub["hub"] is not None:
        options = {"config": hub["hub_config"], "total": total, "round": hub["hub_round"]}
        return result.to_hub(hub["hub"], **options)
    if total is None:
        return result.to_frame()
    if total in fit.sites.map(str):
        raise InputError(f"--total names the sum of all sites, but {total!r} is one of them")
    parts = [result.to_frame().assign(level="site"), totals_table(fit, result, total)]
    return pd.concat(parts, ignore_index=True)


def _named_for(round_: Round, out: Path) -> Path:
    """A hub finds a file's round by the date that its name starts with."""
    date = f"{round_.date:%Y-%m-%d}"
    out = out.with_name(out.name.replace("ROUND", date)) if out.name else out
    if not out.name.startswith(date) and not expanded(out).is_dir():
        if re.match(r"\d{4}-\d\d-\d\d", out.name):
            raise InputError(
                f"the forecast is for the round {date}, but --out is {out.name}; are the latest "
                "rows there? --hub-round names another round, and ROUND in a name stands for it"
            )
        warn(f"the hub wants this file named {date}-TEAM-MODEL.csv; --out ROUND-... does that")
    return out
