"""The flags for k and for constraints that commands share."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import pandas as pd
import typer

from snmabayes.cli.flags import Flags, Result, with_flags
from snmabayes.errors import InputError, listing
from snmabayes.model.declaration import Model
from snmabayes.panel.places import Places
from snmabayes.reading import read_sites
from snmabayes.selection.constraints import Constraints

Size = Annotated[
    str | None,
    typer.Option(
        "-k",
        metavar="K|auto",
        help="How many sentinels to pick, or 'auto'. With --budget it may be left out.",
    ),
]
Folds = Annotated[
    int | None,
    typer.Option(metavar="N", help="How many folds: by default 3 in time, or one per episode."),
]
Groups = Annotated[
    int | None,
    typer.Option(metavar="G", help="Screen the sites in G overlapping groups before the search."),
]
MaybeFolder = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Also write the results to this folder.")
]

_FLAGS: Flags = {
    "sites": (Path, "FILE", "A table of sites with their population, cost, region or weight."),
    "require": (list[str], "SITE", "A site that must be a sentinel. May be repeated."),
    "exclude": (list[str], "SITE", "A site that is forecast but cannot be a sentinel. Repeatable."),
    "budget": (str, "AMOUNT[%]", "The most that the sentinels may cost: 900, or 20% of all sites."),
    "cost": (str, "COLUMN[+N]", "What a site costs, such as population+50000. By default, cost."),
    "aim": (Literal["rates", "counts"], "rates|counts", "Which errors to keep low, by population."),
    "rates": (bool, None, "The data holds rates, so a total is a mean weighted by population."),
    "at_least": (list[str], "[REGION=]N", "The fewest sentinels in each region, or in one."),
    "at_most": (list[str], "[REGION=]N", "The most sentinels in each region, or in one."),
}
BOUNDARIES: Flags = {"boundaries": (Path, "FILE", "A GeoJSON file of the sites' areas, for maps.")}


@dataclass(frozen=True)
class Planning:
    """The planning flags as they were given."""

    sites: Path | None = None
    require: list[str] | None = None
    exclude: list[str] | None = None
    budget: str | None = None
    cost: str | None = None
    aim: str | None = None
    rates: bool | None = None
    at_least: list[str] | None = None
    at_most: list[str] | None = None
    boundaries: Path | None = None

    @property
    def files(self) -> list[Path | None]:
        """The inputs, to be protected."""
        return [self.sites, self.boundaries]

    def facts(self, table: pd.DataFrame | None) -> dict[str, Any]:
        """The keywords of `select` that describe the sites."""
        return {"sites": table, "rates": self.rates, "boundaries": self.boundaries}

    def read(self, panel: pd.DataFrame, model: Model) -> tuple[dict[str, Any], pd.DataFrame | None]:
        """The keywords `constraints` and `weights` for this panel, and the table of sites."""
        labels = [site for site in panel.columns if str(site) not in model.covariates]
        table = None if self.sites is None else read_sites(self.sites, sites=labels)
        if self.cost is not None:
            table = self._with_cost(table, self.cost)
        cost = None if self.budget is None else self._column(table, "cost", "--budget")
        flag = "--at-least" if self.at_least else "--at-most"
        region = self._column(table, "region", flag) if self.at_least or self.at_most else None
        constraints = Constraints(
            required=self.require or (),
            excluded=self.exclude or (),
            cost=cost,
            budget=None if cost is None else _budget(str(self.budget), cost),
            region=region,
            at_least=_limits(self.at_least, region, "--at-least"),
            at_most=_limits(self.at_most, region, "--at-most"),
        )
        return {"constraints": constraints, "weights": self._weights(table)}, table

    def _with_cost(self, table: pd.DataFrame | None, rule: str) -> pd.DataFrame | None:
        match = re.fullmatch(r"(.+?) *\+ *(\d*\.?\d+)", rule)
        name, fixed = (match[1], float(match[2])) if match else (rule, 0.0)
        column = self._column(table, name, "--cost COLUMN[+N]")
        if column.dtype.kind not in "iuf":
            raise InputError(f"--cost needs numbers, but {name!r} in {self.sites} holds text")
        if len(lacking := column.index[column.isna()].difference(self.exclude or [])):
            raise InputError(f"--cost: {self.sites} has no {name} for {listing(lacking)}")
        return None if table is None else table.assign(cost=column + fixed)

    def _weights(self, table: pd.DataFrame | None) -> pd.Series | None:
        """An error in a rate is one in a count over the population, and errors are squared."""
        weights = None if table is None else table.get("weight")
        if self.aim in (None, "rates" if self.rates else "counts"):
            return weights
        column = self._column(table, "population", "--aim")
        people = Places(column.to_frame()).people(f"--aim {self.aim}")
        scale = (people / people.median()) ** (2 if self.rates else -2)
        return scale if weights is None else scale * weights.fillna(1)

    def _column(self, table: pd.DataFrame | None, name: str, flag: str) -> pd.Series:
        if table is None:
            raise InputError(f"{flag} needs --sites FILE, with a column {name!r}")
        if name not in table:
            raise InputError(
                f"{flag} needs a column {name!r} in {self.sites}, "
                f"which has {listing(table.columns) or 'only the sites'}"
            )
        return table[name]


def takes_constraints(command: Callable[..., Result]) -> Callable[..., Result]:
    """Replace a command's `planning` parameter with the flags that make a `Planning`."""
    return with_flags(command, "planning", _FLAGS, "Constraints", Planning)


def takes_plan(command: Callable[..., Result]) -> Callable[..., Result]:
    """As `takes_constraints`, for a command that saves a fit, which also holds its map."""
    return with_flags(command, "planning", {**_FLAGS, **BOUNDARIES}, "Constraints", Planning)


def read_size(flag: str | None, planning: Planning) -> int | Literal["auto"] | None:
    """The `k` of `select` that `-k` stands for."""
    if flag is None and planning.budget is None:
        raise InputError("say how many sentinels: -k 5, or -k auto, or --budget with --sites")
    if flag is None or flag == "auto":
        return None if flag is None else "auto"
    if not flag.isdecimal():
        raise InputError(f"-k takes a whole number or 'auto', not {flag!r}")
    return int(flag)


def _budget(text: str, cost: pd.Series) -> float:
    try:
        amount = float(text.removesuffix("%"))
    except ValueError:
        raise InputError(f"--budget takes an amount or a share such as 20%, not {text!r}") from None
    return amount * float(cost.sum()) / 100 if text.endswith("%") else amount


def _limits(flags: list[str] | None, region: pd.Series | None, flag: str) -> dict[str, int] | None:
    """A bare number holds for every region that is not named."""
    if not flags or region is None:
        return None
    limits: dict[str, int] = {}
    for text in flags:
        name, _, number = text.rpartition("=")
        if not number.isdecimal():
            raise InputError(f"{flag} takes N or REGION=N, such as 1 or North=2, not {text!r}")
        if name in limits:
            raise InputError(f"{flag} is given twice for {repr(name) if name else 'all regions'}")
        limits[name] = int(number)
    if "" in limits:
        return dict.fromkeys(region.dropna().map(str), limits.pop("")) | limits
    return limits
