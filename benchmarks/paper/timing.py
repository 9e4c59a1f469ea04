"""CPU time against N, of one iteration and of a whole selection (sections 3.4 and 4.1).

Usage: python -m benchmarks.paper.timing

The system is linear, with T = N and k = N / 5. An iteration is a method's first, from the raw
arrays, so it includes whatever products or factorisations that needs.
"""

import argparse
import runpy
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import MultiTaskLasso

import snmabayes as sb
from benchmarks.paper import command, drawing, methods, tables
from benchmarks.paper.drawing import DENSE, SLOW
from benchmarks.paper.methods import GP, LASSO, PAPER
from snmabayes.analytic.gaussian import GaussianState
from snmabayes.arrays import Floats
from snmabayes.evaluation.lasso import group_lasso
from snmabayes.evaluation.placement import mutual_information
from snmabayes.model.regression import Hyperparameters, Regression

Oracle = runpy.run_path(str(Path(__file__).parents[2] / "tests" / "oracle.py"))["Oracle"]

SIZES = (16, 24, 32, 48, 125, 250, 500, 1000, 2000)
ITERATION, SELECTION = "One iteration", "Whole selection"
# Past these N, one run would take from many seconds to hours.
MOST_DENSE, MOST_SLOW, MOST_SELECTION = 48, 500, 1000
# A job is repeated this often, or until it has had this many seconds.
REPEATS, PATIENCE = 7, 2.0
# An exponent is fitted to this many of a method's largest N, where overheads matter least.
TAIL = 3

Job = Callable[[], Any]


def block_step(states: Floats, targets: Floats) -> Floats:
    """The gammas and the noise after one step of EM."""
    hyper = GaussianState.start(_regression(states, targets)).step("em")[0].hyper
    return np.append(hyper.gamma, hyper.noise)


def dense_step(states: Floats, targets: Floats) -> Floats:
    """As `block_step`, and from the same start, on the Kronecker form."""
    regression = _regression(states, targets)
    start: Hyperparameters = GaussianState.start(regression).hyper
    oracle = Oracle(regression)
    mu, sigma = oracle.linear(start)
    return np.append(oracle.new_gamma(mu, sigma), oracle.new_noise(mu, sigma))


def _regression(states: Floats, targets: Floats) -> Regression:
    return Regression(states, targets, np.arange(states.shape[1]), 1, np.empty(0, int), "gaussian")


def lasso_sweep(states: Floats, targets: Floats, k: int) -> Job:
    """One pass of coordinate descent, at the penalty that lets k sites in from a cold start."""
    penalty = np.sort(np.linalg.norm(states.T @ targets, axis=1))[-k - 1] / len(states)
    lasso = MultiTaskLasso(penalty, fit_intercept=False, max_iter=1)
    return lambda: lasso.fit(states, targets)


def jobs(panel: pd.DataFrame, k: int) -> Iterator[tuple[str, str, Job]]:
    (states, targets), sites, model = methods.transitions(panel), panel.shape[1], sb.Model.paper()
    yield ITERATION, PAPER, lambda: block_step(states, targets)
    yield ITERATION, LASSO, lasso_sweep(states, targets, k)
    yield ITERATION, GP, lambda: mutual_information(targets, 1)
    if sites <= MOST_DENSE:
        yield ITERATION, DENSE, lambda: dense_step(states, targets)
    if sites <= MOST_SELECTION:
        yield SELECTION, PAPER, lambda: sb.select(panel, k, model=model)
        yield SELECTION, LASSO, lambda: group_lasso(states, targets, k)
        yield SELECTION, GP, lambda: mutual_information(targets, k)
    if sites <= MOST_SLOW:
        yield SELECTION, SLOW, lambda: sb.select(panel, k, model=model, schedule="paper")


def best_seconds(job: Job, repeats: int) -> float:
    """The least of several runs, since other work on the machine only ever adds time."""
    seconds: list[float] = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        while len(seconds) < repeats and sum(seconds) < PATIENCE:
            started = time.process_time()
            job()
            seconds.append(time.process_time() - started)
    return min(seconds)


def measure(options: argparse.Namespace) -> Iterator[command.Row]:
    for sites in options.sizes:
        command.progress(f"N = {sites}")
        k = max(sites // 5, 1)
        panel = sb.simulate(sites=sites, sentinels=k, transitions=sites, seed=options.seed).panel
        for task, method, job in jobs(panel, k):
            row = {"task": task, "method": method, "N": sites}
            if method == DENSE:
                block = block_step(*methods.transitions(panel))
                row["difference"] = np.abs(block / job() - 1).max()
            yield row | {"seconds": best_seconds(job, options.repeats)}


def exponent(rows: pd.DataFrame) -> pd.Series:
    tail = rows.nlargest(TAIL, "N")
    slope = np.polyfit(np.log(tail["N"]), np.log(tail["seconds"]), 1)[0] if len(tail) > 1 else None
    return pd.Series({"from N": tail["N"].min(), "to N": tail["N"].max(), "exponent": slope})


def draw(rows: pd.DataFrame, path: Path) -> None:
    figure, panels = drawing.grid(1, 2, height=3)
    for axes, (task, part) in zip(panels[0], rows.groupby("task", sort=False), strict=True):
        drawing.curves(axes, part, "N", "seconds", bars=False)
        drawing.log_x(axes, sorted(part["N"].unique()))
        axes.set(xlabel="N = T", ylabel="CPU seconds", yscale="log")
        axes.set_title(task, loc="left", fontsize=11)
    drawing.save(figure, path)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = command.parser(__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=SIZES, help="values of N")
    parser.add_argument("--repeats", type=int, default=REPEATS)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    rows = command.results("timing", measure(options), options)

    for task, part in rows.groupby("task", sort=False):
        tables.show(f"{task}: CPU seconds", tables.by_method(part, "seconds", ["N"]))
    fitted = rows.groupby(["task", "method"])[["N", "seconds"]].apply(exponent)
    tables.show("Exponents of N. The paper claims 3 an iteration, and 6 in Kronecker form", fitted)
    if "difference" in rows:
        title = "Largest relative difference of the two forms' gammas and noise"
        tables.show(title, rows.dropna().set_index("N")[["difference"]])
    draw(rows, options.out / "paper_timing.png")


if __name__ == "__main__":
    main()
