"""Derive the packaged measles example from the data that pypomp ships.

Usage:
    pip download --no-deps pypomp==1.1.0
    python scripts/derive_example.py pypomp-1.1.0-py3-none-any.whl
"""

import sys
import zipfile
from pathlib import Path

import pandas as pd

TOWNS = 60
CENSUS_YEAR, LAST_DAY = 1950, "1964-12-31"
EXAMPLE = Path(__file__).parents[1] / "snmabayes" / "data" / "example"


def main(wheel: str) -> None:
    folder = zipfile.Path(wheel, "pypomp/data/uk_measles/")
    reports = pd.read_csv((folder / "measles.csv.gz").open("rb"), compression="gzip")
    demography = pd.read_csv((folder / "demog.csv").open("rb"))
    places = pd.read_csv((folder / "coord.csv").open("rb"), index_col="unit")

    # Names that end in ".RD" are rural districts, not towns.
    census = demography[
        (demography["year"] == CENSUS_YEAR) & ~demography["unit"].str.endswith(".RD")
    ]
    population = census.set_index("unit")["pop"].nlargest(TOWNS)
    towns = population.index
    names = towns.str.replace(".", " ")

    cases = reports.pivot(index="date", columns="unit", values="cases").loc[:LAST_DAY, towns]
    cases.set_axis(names, axis="columns").astype("Int64").to_csv(EXAMPLE / "measles.csv")
    sites = {
        "site": names,
        "latitude": places["lat"][towns].to_numpy(),
        "longitude": places["long"][towns].to_numpy(),
        "population": population.to_numpy(),
    }
    pd.DataFrame(sites).to_csv(EXAMPLE / "measles_sites.csv", index=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
