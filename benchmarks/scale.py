"""Time and memory of the default model as sites and rows grow, and the main job on real panels.

Usage: python -m benchmarks.scale [FILE ...]

Each size runs in a process of its own. Memory is that process's peak, with Python and the data.
"""

import argparse
import subprocess
import sys
import tempfile
from functools import partial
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
    counts = rng.poisson(rng.lognormal(3, 0.5, sites) * np.exp(log_rate))
    return pd.DataFrame(counts, pd.date_range("1970-01-01", periods=rows)), set(drivers)


def measure(sites: int, rows: int, k: int, binary: bool) -> dict[str, float]:
    panel, drivers = driven_counts(sites, rows, k)
    if binary:
        panel = 1 * (panel > panel.median())
    sentinels, seconds = best_of(3, lambda: sb.select(panel, k).sentinels)
    failure = len(drivers.difference(sentinels)) / k
    return {"seconds": seconds, "GiB": peak_bytes() / 2**30, "failure": failure}


def main_job(path: Path, *flags: str) -> float:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "snmabayes", "run", path, "-k", str(FILE_K), "--out", out]
        done, seconds = best_of(1, partial(subprocess.run, [*command, *flags], capture_output=True))
    if done.returncode:
        raise SystemExit(done.stderr.decode())
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help=f"panels to run with k = {FILE_K}")
    files = parser.parse_args().files
    for pair in PAIRS:
        index = pd.MultiIndex.from_tuples(pair, names=["sites", "rows", "k", "0/1"])
        table = pd.DataFrame([in_new_process(measure, *size) for size in pair], index)
        table["time ratio"] = table["seconds"] / table["seconds"].iloc[0]
        print(table.round(2).to_string(), flush=True)
    for path in files:
        for flags in (["--no-report"], [], ["--jobs", "2"]):
            print(f"{path.name} {' '.join(flags)}: {main_job(path, *flags):.1f} s", flush=True)


if __name__ == "__main__":
    main()
