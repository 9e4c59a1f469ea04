"""The example that ships with the package. SOURCE.md, beside this file, credits it."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from snmabayes.reading import read_panel, read_sites

FOLDER = Path(__file__).parent
FILES = ("measles.csv", "measles_sites.csv", "SOURCE.md")


@dataclass(frozen=True, eq=False, repr=False)
class Example:
    """`cases` is the panel; `sites` has each town's coordinates and 1950 population."""

    cases: pd.DataFrame
    sites: pd.DataFrame

    def __repr__(self) -> str:
        weeks, towns = self.cases.shape
        return f"Measles in {towns} towns of England and Wales, {weeks} weeks (.cases, .sites)"


def load_example() -> Example:
    """Weekly measles in the 60 largest towns of England and Wales, 1944 to 1964.

    The figures are those of Korevaar, Metcalf and Grenfell (2020), as shipped by pypomp.
    """
    cases = read_panel(FOLDER / "measles.csv")
    return Example(cases, read_sites(FOLDER / "measles_sites.csv", sites=cases.columns))
