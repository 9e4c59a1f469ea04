"""Selection on the paper's linear system: time and failure rate against scikit-learn's lasso.

Usage: python -m benchmarks.selection [--seeds N] [--paper-schedule]
"""

import argparse
from collections.abc import Callable

import numpy as np
import pandas as pd
from sklearn.linear_model import MultiTaskLasso

import snmabayes as sb
from benchmarks.measuring import best_of
from snmabayes.analytic.gaussian import GaussianState
from snmabayes.model.design import Design
from snmabayes.panel.panel import Panel

SITES, TRANSITIONS, K, SNR_DB = 500, 500, 100, 10
REPEATS, PEAK_SIZE = 3, 2000

Selector = Callable[[pd.DataFrame], list[str]]


def bisected_lasso(panel: pd.DataFrame, standardise: bool = False) -> list[str]:
    """Bisect the penalty, with warm starts, until exactly K rows are not zero."""
    values = panel.to_numpy()
    inputs, targets = np.asfortranarray(values[::2]), np.asfortranarray(values[1::2])
    if standardise:
        inputs = inputs / inputs.std(axis=0)
    high = np.linalg.norm(inputs.T @ targets, axis=1).max() / len(inputs)
    low, lasso = high / 100, MultiTaskLasso(fit_intercept=False, warm_start=True)
    for _ in range(30):
        penalty = np.sqrt(low * high)
        norms = np.linalg.norm(lasso.set_params(alpha=penalty).fit(inputs, targets).coef_, axis=0)
        if (kept := np.count_nonzero(norms)) == K:
            break
        low, high = (penalty, high) if kept > K else (low, penalty)
    return list(panel.columns[np.argsort(-norms)[:K]])


def standardised_lasso(panel: pd.DataFrame) -> list[str]:
    return bisected_lasso(panel, standardise=True)


def fast_schedule(panel: pd.DataFrame) -> list[str]:
    return sb.select(panel, K, model=sb.Model.paper()).sentinels


def paper_schedule(panel: pd.DataFrame) -> list[str]:
    return sb.select(panel, K, model=sb.Model.paper(), schedule="paper").sentinels


def measure(selector: Selector, truth: sb.Simulation, repeats: int) -> dict[str, float]:
    chosen, seconds = best_of(repeats, lambda: selector(truth.panel))
    return {
        "seconds": seconds,
        "failure": truth.failure_rate(chosen),
        "failure, planted": truth.failure_rate(chosen, planted=True),
    }


def share_of_peak(truth: sb.Simulation) -> str:
    """One step on all sites, against the best rate of a product of large square matrices."""
    design = Design(Panel.from_frame(truth.panel), sb.Model.paper())
    state = GaussianState.start(design.basis(np.arange(SITES)).regression())
    # A Cholesky factor, its inverse and their product take N^3 together; the mean takes 2 N^3.
    rate = 3 * SITES**3 / best_of(50, lambda: state.step("mackay"))[1]
    square = np.random.default_rng(0).random((PEAK_SIZE, PEAK_SIZE))
    peak = 2 * PEAK_SIZE**3 / best_of(10, lambda: square @ square)[1]
    return f"A step runs at {rate / 1e9:.0f} GFLOP/s: {rate / peak:.0%} of {peak / 1e9:.0f}."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--paper-schedule", action="store_true", help="also time it; slow")
    options = parser.parse_args()
    repeats = dict.fromkeys([fast_schedule, bisected_lasso, standardised_lasso], REPEATS)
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
    print(share_of_peak(truth))


if __name__ == "__main__":
    main()
