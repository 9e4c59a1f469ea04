"""Selection on the paper's logistic system: time and failure rate against logistic group lassos.

Usage: python -m benchmarks.logistic [--seeds N] [--adelie PYTHON]
"""

import argparse
import json
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import snmabayes as sb
from benchmarks.measuring import best_of
from snmabayes.evaluation.lasso import logistic_group_lasso
from snmabayes.execution.guards import one_blas_thread
from snmabayes.model.design import Design
from snmabayes.panel.panel import Panel
from snmabayes.selection.request import Request
from snmabayes.selection.search import Search

# Sites, transitions, k, and a count n. The methods take n turns, so that a busy spell slows them
# alike, and each is timed n times in a turn. Its best time counts.
SIZES = [(100, 738, 66, 3), (500, 1000, 100, 1)]
# adelie's own is 1e-7. The second is so loose that it hardly iterates.
TOLERANCES = (1e-4, 1e-1)


@one_blas_thread()
def search_alone(panel: pd.DataFrame, k: int) -> list[str]:
    """The sentinels that `select` picks, without their posterior."""
    checked, model = Panel.from_frame(panel), sb.Model.paper()
    path = Search.on(Design(checked, model), Request.checked(checked.sites, model)).walk()
    return list(checked.sites[path.order[:k]])


def selected(model: sb.Model, panel: pd.DataFrame, k: int) -> list[str]:
    return sb.select(panel, k, model=model).sentinels


def own_lasso(panel: pd.DataFrame, k: int) -> list[str]:
    values = panel.to_numpy()
    return list(panel.columns[logistic_group_lasso(values[::2], values[1::2], k)[:k]])


METHODS: dict[str, Callable[[pd.DataFrame, int], list[str]]] = {
    "the search alone": search_alone,
    "select, shared": partial(selected, sb.Model.paper(approximation="shared")),
    "select, quadrature": partial(selected, sb.Model.paper()),
    "the backtest's lasso": own_lasso,
}


def adelie(
    python: str, panel: pd.DataFrame, k: int, tolerance: float, repeats: int
) -> tuple[list[str], float]:
    with tempfile.TemporaryDirectory() as folder:
        path, values = Path(folder) / "problem.npz", panel.to_numpy()
        np.savez(path, inputs=values[::2], targets=values[1::2])
        command = [python, Path(__file__).with_name("adelie_lasso.py"), path, k, tolerance, repeats]
        answer = json.loads(subprocess.check_output(list(map(str, command))))
    return list(panel.columns[answer["sites"]]), answer["seconds"]


def rows(
    truth: sb.Simulation, repeats: int, python: str | None
) -> Iterator[tuple[str, float, float]]:
    panel, k = truth.panel, len(truth.sentinels)
    for name, method in METHODS.items():
        chosen, seconds = best_of(repeats, partial(method, panel, k))
        yield name, seconds, truth.failure_rate(chosen)
    for tolerance in TOLERANCES if python else ():
        chosen, seconds = adelie(str(python), panel, k, tolerance, repeats)
        yield f"adelie, tolerance {tolerance:g}", seconds, truth.failure_rate(chosen)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--adelie", metavar="PYTHON", help="an interpreter that can import adelie")
    options = parser.parse_args()
    for sites, transitions, k, repeats in SIZES:
        found = []
        for seed in range(options.seeds):
            truth = sb.simulate(
                "logistic", sites=sites, sentinels=k, transitions=transitions, seed=seed
            )
            for _ in range(repeats):
                found += [(seed, *row) for row in rows(truth, repeats, options.adelie)]
        table = pd.DataFrame(found, columns=["seed", "method", "seconds", "failure"])
        best = table.groupby(["method", "seed"], sort=False).min()
        means = best.groupby("method", sort=False).mean()
        means["time ratio"] = means["seconds"] / means["seconds"]["select, quadrature"]
        print(f"N = {sites}, T = {transitions}, k = {k}\n{means.round(3).to_string()}", flush=True)


if __name__ == "__main__":
    main()
