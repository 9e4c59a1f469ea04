"""What is known of a panel's sites: their table, their outlines, and how they add up."""

import json
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from snmabayes.errors import InputError, check_choice, listing, warn
from snmabayes.panel.panel import by_site
from snmabayes.reading.boundaries import Boundaries, Outlines, read_boundaries

# Rates are per this many people.
PER = 100_000
TOTAL, NO_REGION = "Total", "(no region)"
_RANGES = {
    "latitude": (-90, 90),
    "longitude": (-360, 360),
    "cost": (0, np.inf),
    "population": (0, np.inf),
}

Regions: TypeAlias = Mapping[Any, Hashable] | pd.Series


@dataclass(frozen=True, eq=False)
class Places:
    """The facts about sites that travel with a fit.

    Attributes:
        table: One row for each site, in the panel's order. It may have no column.
        rates: Whether the readings are rates, which are averaged and never added. None if the
            user did not say, and then they are added.
        outlines: By label as text, the rings of a site's area.
    """

    table: pd.DataFrame
    rates: bool | None = None
    outlines: Outlines = field(default_factory=dict)

    @classmethod
    def checked(
        cls,
        sites: pd.Index,
        table: pd.DataFrame | None = None,
        *,
        rates: bool | None = None,
        boundaries: Boundaries | None = None,
    ) -> "Places":
        """Match a user's table and GeoJSON to a panel's sites. With neither, nothing is known."""
        check_choice("rates", rates, (None, True, False))
        matched = pd.DataFrame(index=sites) if table is None else _matched(table, sites)
        outlines = {} if boundaries is None else read_boundaries(boundaries, matched)
        places = cls(matched, rates, outlines)
        if places.population is None:
            if rates:
                warn(
                    "the sites have no population, so a total is the plain mean of their rates; "
                    "give a table of sites with a column 'population'"
                )
        elif rates:
            places.people("a mean of rates")
        elif len(lacking := sites[places.population.isna()]):
            warn(f"no population is given for {listing(lacking)}, so they get no rates")
        return places

    def amended(
        self, table: pd.DataFrame | None = None, boundaries: Boundaries | None = None
    ) -> "Places":
        """These places with another table or other boundaries, where one is given."""
        new = self if table is None else self.checked(self.table.index, table, rates=self.rates)
        outlines = self.outlines if boundaries is None else read_boundaries(boundaries, new.table)
        return Places(new.table, self.rates, outlines)

    @property
    def regions(self) -> pd.Series | None:
        """By site. Those that have none form a region of their own."""
        if "region" not in self.table or self.table["region"].isna().all():
            return None
        return self.table["region"].astype(object).where(self.table["region"].notna(), NO_REGION)

    @property
    def population(self) -> pd.Series | None:
        """By site, and NaN where it is zero or unknown."""
        people = self.table.get("population")
        return None if people is None or not (people > 0).any() else people.where(people > 0)

    def people(self, purpose: str) -> pd.Series:
        """Every site's population, for a purpose that cannot do without."""
        if self.population is None:
            raise InputError(f"{purpose} needs a table of sites with a column 'population'")
        if len(lacking := self.table.index[self.population.isna()]):
            raise InputError(
                f"{purpose} needs every site's population, but the table of sites has none for "
                f"{listing(lacking)}; fill it in"
            )
        return self.population

    def members(self, regions: Regions | None = None) -> pd.DataFrame:
        """(site, total) 1 where a site belongs: to TOTAL, or with `regions` to each region."""
        sites = self.table.index
        if regions is None:
            return pd.DataFrame(1.0, sites, [TOTAL])
        codes, names = pd.factorize(by_site(regions, sites, "region"))
        return pd.DataFrame(np.eye(len(names))[codes], sites, names)

    def weights(self, regions: Regions | None = None) -> pd.DataFrame:
        """(site, total), so that readings @ weights are sums, or for rates weighted means."""
        members = self.members(regions)
        if self.rates and self.population is not None:
            members = members.mul(self.population, axis=0)
        return members / members.sum() if self.rates else members

    def totals(self) -> pd.DataFrame:
        """The `weights` of the table's regions, if it has any, and last those of TOTAL."""
        regional = [] if self.regions is None else [self.weights(self.regions)]
        return pd.concat([*regional, self.weights()], axis=1)

    def to_rate(self, members: pd.DataFrame | None = None) -> pd.Series | None:
        """By site, or by total of `members`, the factor from a count to a rate per 100,000.

        It is NaN where a population is missing, and None if there are no counts or no people.
        """
        if self.rates or (people := self.population) is None:
            return None
        if members is not None:
            people = (people.fillna(0) @ members).where(people.isna() @ members == 0)
        return PER / people

    def to_dict(self) -> dict[str, Any]:
        """As JSON values. With outlines, they can take megabytes."""
        columns = {
            str(name): column.astype(object).where(column.notna(), None).tolist()
            for name, column in self.table.items()
        }
        table = json.loads(json.dumps(columns, default=str))
        return {"table": table, "rates": self.rates, "outlines": dict(self.outlines)}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any] | None, sites: pd.Index) -> "Places":
        """The reverse of `to_dict`. With None, nothing is known."""
        if stored is None:
            return cls.checked(sites)
        table = _with_numbers(pd.DataFrame(stored["table"], sites))
        return cls(table, stored["rates"], stored["outlines"])


def _matched(table: pd.DataFrame, sites: pd.Index) -> pd.DataFrame:
    """One row for each site, matched by label as text."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"sites must be a table such as read_sites returns; got {type(table).__name__}"
        )
    labels, wanted = table.index.map(str), sites.map(str)
    if labels.has_duplicates:
        raise InputError(f"sites has two rows for {listing(labels[labels.duplicated()])}; keep one")
    if not labels.isin(wanted).any():
        raise InputError(
            f"no row of sites is labelled like a site of the fit, such as {wanted[0]!r}; "
            "index the table by site"
        )
    if len(spare := labels.difference(wanted, sort=False)):
        warn(f"the table of sites has rows for {listing(spare)}, which are not in the panel")
    return _with_numbers(table.set_axis(labels).reindex(wanted).set_axis(sites))


def _with_numbers(table: pd.DataFrame) -> pd.DataFrame:
    for name in table.columns.intersection(list(_RANGES)):
        numbers = pd.to_numeric(table[name], errors="coerce").astype(float)
        possible = numbers.between(*_RANGES[name]) & np.isfinite(numbers)
        if (wrong := table[name].notna() & ~possible).any():
            raise InputError(
                f"the {name} of site {str(wrong.idxmax())!r} cannot be "
                f"{table[name][wrong].iloc[0]}; mend it in sites"
            )
        table[name] = numbers
    return table
