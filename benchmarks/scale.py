"""Time and memory of the default model as sites and rows grow, and the main job on real panels.

Usage: python -m benchmarks.scale [FILE ...] [--country]

Each size runs in a process of its own. Memory is that process's peak, with Python and the data.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import snmabayes as sb
from benchmarks.measuring import best_of, in_new_process, peak_bytes

# Pairs of (sites, rows, k, whether 0/1) that differ tenfold in one of them.
PAIRS = [
    [(1000, 500, 100, False), (10_000, 500, 100, False)],
    [(200, 2000, 20, False), (200, 20_000, 20, False)],
    [(1000, 200, 20, True), (10_000, 200, 20, True)],
]
COUNTRY = [(10_000, 200, 100, False), (100_000, 200, 100, False)]
FILE_K = 50


def driven_counts(sites: int, rows: int, k: int, seed: int = 0) -> tuple[pd.DataFrame, set[int]]:
    """Daily counts, and their k drivers. Each other site follows two of them a step later."""
    rng = np.random.default_rng(seed)
    waves = np.zeros((rows + 1, k))
    for row in range(rows):
        waves[row + 1] = 0.8 * waves[row] + rng.normal(0, 0.4, k)
    followed, drivers = rng.integers(k, size=(2, sites)), rng.permutation(sites)[:k]
    log_rate = (waves[:-1, followed[0]] + waves[:-1, followed[1]]) / np.sqrt(2)
    log_rate[:, drivers] = waves[1:]
    counts = rng.poisson(rng.lognormal(3, 0.5, sites) * np.exp(log_rate)).astype(np.int32)
    return pd.DataFrame(counts, pd.date_range("1970-01-01", periods=rows)), set(drivers)


def measure(sites: int, rows: int, k: int, binary: bool) -> dict[str, float]:
    panel, drivers = driven_counts(sites, rows, k)
    if binary:
        panel = 1 * (panel > panel.median())
    fit, seconds = best_of(3 if panel.size < 1e7 else 1, lambda: sb.select(panel, k))
    _, ahead = best_of(1, lambda: fit.forecast(panel.tail(1), horizons=4).totals())
    failure = len(drivers.difference(fit.sentinels)) / k
    return {"seconds": seconds, "forecast": ahead, "GiB": peak_bytes() / 2**30, "failure": failure}


def main_job(path: Path, *flags: str, copies: int = 1, **environment: str) -> str:
    """The time of `copies` runs side by side."""
    command = [sys.executable, "-m", "snmabayes", "run", path, "-k", str(FILE_K), *flags]
    with tempfile.TemporaryDirectory() as out:
        before, options = (
            os.times(),
            {"stdout": subprocess.DEVNULL, "env": os.environ | environment},
        )
        jobs = [
            subprocess.Popen([*command, "--out", f"{out}/{copy}"], **options)
            for copy in range(copies)
        ]
        if any([job.wait() for job in jobs]):  # noqa: C419
            raise SystemExit(f"the run on {path} failed")
    *_, user, system, elapsed = np.subtract(os.times(), before)
    return f"{elapsed:.1f} s, and {user + system:.1f} s of CPU"


def country(folder: Path) -> None:
    sb.load_example().cases.to_csv(path := folder / "measles.csv")
    for threads in ({}, {"OMP_NUM_THREADS": "1"}):
        print(f"Two runs at once {threads}: {main_job(path, '-k', '6', copies=2, **threads)}")
    driven_counts(*COUNTRY[0][:3])[0].add_prefix("s").to_csv(path := folder / "country.csv")
    print(f"With the report at 10,000 sites: {main_job(path, '-k', '100')}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help=f"panels to run with k = {FILE_K}")
    parser.add_argument("--country", action="store_true", help="the largest sizes instead")
    options = parser.parse_args()
    for pair in [COUNTRY] if options.country else PAIRS:
        index = pd.MultiIndex.from_tuples(pair, names=["sites", "rows", "k", "0/1"])
        table = pd.DataFrame([in_new_process(measure, *size) for size in pair], index)
        table["time ratio"] = table["seconds"] / table["seconds"].iloc[0]
        print(table.round(2).to_string(), flush=True)
    if options.country:
        with tempfile.TemporaryDirectory() as folder:
            country(Path(folder))
    for path in options.files:
        for flags in (["--no-report"], [], ["--jobs", "2"]):
            print(f"{path.name} {' '.join(flags)}: {main_job(path, *flags)}", flush=True)


if __name__ == "__main__":
    main()
