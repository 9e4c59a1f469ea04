"""Reading must scale linearly, and keep up with pandas.read_csv on a clean file.

Usage: python -m benchmarks.reading [--largest]

Times are CPU seconds, the best of several runs. Memory is the rise in a fresh process's peak
resident size, which counts Arrow's buffers too. --largest also reads 10,000 sites by 2,000 steps.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.measuring import best_of, in_new_process, peak_bytes
from snmabayes import read_panel

MOST_OVER_PANDAS = 3
# "About ten times" for ten times the rows.
MOST_GROWTH = 13
# kind, steps, sites. Each is read at a tenth of its steps too.
CASES = [("wide counts", 10_000, 500), ("wide rates", 10_000, 300), ("long counts", 10_000, 300)]
LARGEST = ("wide counts", 2000, 10_000)
SMALL = ("wide counts", 500, 20)


def write_file(path: Path, kind: str, steps: int, sites: int) -> Path:
    rng = np.random.default_rng(0)
    values = rng.poisson(rng.gamma(2, 20, sites), (steps, sites))
    panel = pd.DataFrame(
        values / 7.0 if kind == "wide rates" else values,
        pd.date_range("1980-01-07", periods=steps, freq="D", name="date"),
        pd.Index([f"Place {i}" for i in range(sites)], name="site"),
    )
    (panel.stack().rename("cases") if kind == "long counts" else panel.round(4)).to_csv(path)
    return path


def cpu_seconds(read: Callable[[Path], Any], path: Path, repeats: int = 5) -> float:
    return best_of(repeats, lambda: read(path), time.process_time)[1]


def memory_rise(path: Path, warm_up: Path) -> int:
    read_panel(warm_up)
    before = peak_bytes()
    read_panel(path)
    return peak_bytes() - before


def measure(folder: Path, kind: str, length: int, sites: int) -> bool:
    """Print one kind of file at two lengths, and say whether it meets the targets."""
    warm_up = write_file(folder / "tiny.csv", kind, 10, 3)
    results = []
    for steps in (length // 10, length):
        path = write_file(folder / "panel.csv", kind, steps, sites)
        if read_panel(path).shape != (steps, sites):
            raise SystemExit(f"{kind}: the panel was not read whole")
        ours, theirs = cpu_seconds(read_panel, path), cpu_seconds(pd.read_csv, path)
        memory = in_new_process(memory_rise, path, warm_up) / 1e6
        results.append((ours, memory, ours / theirs))
        print(
            f"{kind:<12}{steps:>6} x {sites:<6}{ours:>8.3f} s{memory:>7.0f} MB"
            f"{theirs:>9.3f} s{ours / theirs:>7.2f}"
        )
    small, large = np.array(results)
    time_growth, memory_growth, _ = large / small
    print(f"{'':<12}ten times the rows: {time_growth:.1f} x time, {memory_growth:.1f} x memory")
    linear = max(time_growth, memory_growth) <= MOST_GROWTH
    return bool(linear and max(small[2], large[2]) <= MOST_OVER_PANDAS)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--largest", action="store_true", help="also 10,000 sites by 2,000 steps")
    cases = [*CASES, LARGEST] if parser.parse_args().largest else CASES
    print(f"{'file':<12}{'steps x sites':^15}{'read_panel':>20}{'read_csv':>11}{'ratio':>7}")
    with tempfile.TemporaryDirectory() as folder:
        met = [measure(Path(folder), *case) for case in cases]
        small = write_file(Path(folder) / "small.csv", *SMALL)
        ours, theirs = (1000 * cpu_seconds(read, small) for read in (read_panel, pd.read_csv))
    print(
        f"The fixed cost of telling the layout, not held to the ratio: {SMALL[1]} x {SMALL[2]} "
        f"takes {ours:.1f} ms, against {theirs:.1f} ms."
    )
    verdict = "met" if all(met) else "MISSED"
    print(f"Targets {verdict}: growth at most {MOST_GROWTH}, ratio at most {MOST_OVER_PANDAS}.")
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
