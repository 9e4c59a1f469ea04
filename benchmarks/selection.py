"""Selection on the paper's linear system: time and failure rate against scikit-learn's lasso.

Usage: python benchmarks/selection.py [--seeds N] [--paper-schedule]
"""

import argparse
import time
from collections.abc import Callable

import numpy as np
import pandas as pd
from sklearn.linear_model import MultiTaskLasso

import snmabayes as sb

SITES, TRANSITIONS, K, SNR_DB = 500, 500, 100, 10
REPEATS = 3

Selector = Callable[[pd.DataFrame], list[str]]


def bisected_lasso(panel: pd.DataFrame) -> list[str]:
    """Bisect the penalty, with warm starts, until exactly K rows are not zero."""
    values = panel.to_numpy()
    inputs, targets = np.asfortranarray(values[::2]), np.asfortranarray(values[1::2])
    high = np.linalg.norm(inputs.T @ targets, axis=1).max() / len(inputs)
    low, lasso = high / 100, MultiTaskLasso(fit_intercept=False, warm_start=True)
    for _ in range(30):
        penalty = np.sqrt(low * high)
        norms = np.linalg.norm(lasso.set_params(alpha=penalty).fit(inputs, targets).coef_, axis=0)
        if (kept := np.count_nonzero(norms)) == K:
            break
        low, high = (penalty, high) if kept > K else (low, penalty)
    return list(panel.columns[np.argsort(-norms)[:K]])


def fast_schedule(panel: pd.DataFrame) -> list[str]:
    return sb.select(panel, K, model=sb.Model.paper()).sentinels


def paper_schedule(panel: pd.DataFrame) -> list[str]:
    return sb.select(panel, K, model=sb.Model.paper(), schedule="paper").sentinels


def measure(selector: Selector, truth: sb.Simulation, repeats: int) -> dict[str, float]:
    """The best of several runs, since other work on the machine only ever adds time."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        chosen = selector(truth.panel)
        seconds.append(time.perf_counter() - started)
    return {
        "seconds": min(seconds),
        "failure": truth.failure_rate(chosen),
        "failure, planted": truth.failure_rate(chosen, planted=True),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--paper-schedule", action="store_true", help="also time it; slow")
    options = parser.parse_args()
    repeats = {fast_schedule: REPEATS, bisected_lasso: REPEATS}
    if options.paper_schedule:
        repeats[paper_schedule] = 1
    rows = {}
    for seed in range(options.seeds):
        truth = sb.simulate(
            sites=SITES, sentinels=K, transitions=TRANSITIONS, snr_db=SNR_DB, seed=seed
        )
        for selector, count in repeats.items():
            rows[selector.__name__, seed] = measure(selector, truth, count)
    means = pd.DataFrame(rows).T.groupby(level=0).mean()
    means["time ratio"] = means["seconds"] / means["seconds"]["fast_schedule"]
    print(means.round(3).to_string())


if __name__ == "__main__":
    main()
