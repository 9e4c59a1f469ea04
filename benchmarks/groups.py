"""Group testing against the full search: shared sentinels, failure rate, held-out error and time.

Usage: python -m benchmarks.groups [DATA] [--groups 8 32] [--seeds N] [--jobs N]

DATA holds the folders panels/ and large/. Without it only the simulations run. Times are CPU
seconds of a serial `select`. With --jobs they are wall-clock seconds, and only the groups use
the workers, whose start is not counted.
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import snmabayes as sb
from snmabayes.analytic.logistic import log_loss
from snmabayes.execution import open_executor

# name: (system, sites, training transitions, sentinels)
SYSTEMS = {
    "linear": ("linear", 500, 500, 100),
    "linear, short": ("linear", 500, 100, 50),
    "linear, wide": ("linear", 2000, 300, 100),
    "logistic": ("logistic", 200, 500, 40),
}
HELD_TRANSITIONS = 200
# file: sentinels
PANELS = {
    "panels/italy_covid_provinces": 11,
    "panels/germany_flu_bybw": 14,
    "panels/england_wales_measles": 35,
    "panels/germany_flu_presence": 20,
    "large/brazil_dengue_municipalities": 50,
    "large/us_covid_counties": 50,
}
TRAINING_SHARE = 0.7


@dataclass(frozen=True)
class Problem:
    """The first `cut` rows train. Each of `seeds` deals the groups once."""

    name: str
    panel: pd.DataFrame
    cut: int
    k: int
    model: sb.Model
    seeds: range
    truth: sb.Simulation | None = None


def problems(data: Path | None, seeds: int) -> Iterator[Problem]:
    for name, (system, sites, rows, k) in SYSTEMS.items():
        for seed in range(seeds):
            truth = sb.simulate(
                system, sites=sites, sentinels=k, transitions=rows + HELD_TRANSITIONS, seed=seed
            )
            own = range(seed, seed + 1)
            yield Problem(name, truth.panel, 2 * rows, k, sb.Model.paper(), own, truth)
    for name, k in PANELS.items() if data else ():
        table = pd.read_csv(data / f"{name}.csv")
        if "date" in table:
            table["date"] = pd.to_datetime(table["date"])
        panel = table.set_index(list(table.columns[: 1 + ("episode" in table)])).astype(float)
        cut = round(TRAINING_SHARE * len(panel))
        yield Problem(Path(name).name, panel, cut, k, sb.Model(), range(seeds))


def held_out_error(fit: sb.Fit, problem: Problem) -> float:
    """The RMSE or the log loss, one step ahead, on the rows after the cut."""
    panel = problem.panel
    origins = np.arange(problem.cut - 1, len(panel) - 1)
    if panel.index.nlevels == 2:
        episode = panel.index.get_level_values(0)
        origins = origins[episode[origins] == episode[origins + 1]]
    mean = fit.forecast(panel).mean.to_numpy()[origins, 0]
    observed = panel.to_numpy()[origins + 1]
    if fit.noise is None:
        return float(np.nanmean(log_loss(observed, mean)))
    return float(np.sqrt(np.nanmean((observed - mean) ** 2)))


def measure(problem: Problem, counts: list[int], workers: Any) -> Iterator[dict[str, Any]]:
    clock = time.process_time if workers is None else time.perf_counter

    def select(**options: Any) -> tuple[sb.Fit, float]:
        started = clock()
        fit = sb.select(problem.panel[: problem.cut], problem.k, model=problem.model, **options)
        return fit, clock() - started

    full, full_seconds = select()
    full_error = held_out_error(full, problem)
    for groups in counts:
        for seed in problem.seeds:
            fit, seconds = select(groups=groups, seed=seed, executor=workers)
            ratio = held_out_error(fit, problem) / full_error
            yield {
                "problem": problem.name,
                "groups": groups,
                "survivors": fit.settings["survivors"],
                "shared": np.isin(full.sentinels, fit.sentinels).mean(),
                "failure": problem.truth and problem.truth.failure_rate(fit.sentinels),
                "failure, full": problem.truth and problem.truth.failure_rate(full.sentinels),
                "error ratio": ratio,
                "worst ratio": ratio,
                "seconds": seconds,
                "seconds, full": full_seconds,
            }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?")
    parser.add_argument("--groups", type=int, nargs="+", default=[8, 32])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    warnings.simplefilter("ignore", sb.DataWarning)
    with open_executor(options.jobs) as workers:
        sb.select(sb.load_example().cases, 2, groups=60, executor=workers)
        rows = [
            row
            for problem in problems(options.data, options.seeds)
            for row in measure(problem, options.groups, workers)
        ]
    table = pd.DataFrame(rows).set_index(["problem", "groups"]).astype(float)
    summary = {name: "max" if name == "worst ratio" else "mean" for name in table}
    print(table.groupby(table.index.names, sort=False).agg(summary).round(3).to_string(na_rep=""))


if __name__ == "__main__":
    main()
