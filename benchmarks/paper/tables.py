"""The printed tables. A replicate is a fold, a window or a held-out episode."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.paper.methods import PAPER
from snmabayes.arrays import Floats

# Keeps the logarithm of a forecast without any error finite.
LEAST_ERROR = 1e-6
WIDTH = 160


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.to_string(float_format='{:.4g}'.format, line_width=WIDTH)}")


def by_method(rows: pd.DataFrame, score: str, keys: list[str]) -> pd.DataFrame:
    return rows.pivot_table(score, keys, "method", sort=False)


def means(rows: pd.DataFrame, score: str, keys: list[str]) -> pd.DataFrame:
    """The mean over the replicates, with their standard deviation."""
    groups = by_method(rows, score, [*keys, "fold"]).groupby(keys, sort=False)
    text = groups.mean().map("{:.3f}".format) + groups.std().map(" ({:.3f})".format)
    return text.where(groups.count() > 0, "")


def geometric_means(rows: pd.DataFrame, score: str, keys: list[str]) -> pd.DataFrame:
    logs = np.log(rows[score].clip(lower=LEAST_ERROR))
    return np.exp(by_method(rows.assign(log=logs), "log", keys))


def show_against_paper(rows: pd.DataFrame, score: str, keys: list[str]) -> None:
    """Each method's error over `Model.paper()`'s, paired by replicate.

    A cell holds the geometric mean, its 95 % t interval, and in how many replicates the paper's
    model is ahead. Where `keys` leaves out k, a replicate's errors are first averaged over k.
    """
    logs = np.log(geometric_means(rows, score, [*keys, "fold"]))
    ratios = logs.drop(columns=PAPER).sub(logs[PAPER], axis="index")
    title = f"{score} over that of {PAPER}: ratio [95 % interval] how often it is the higher"
    show(title, ratios.groupby(keys, sort=False).agg(_summary, np.exp))


def _summary(differences: pd.Series, shown: Callable[[Floats], Floats] = np.asarray) -> str:
    if (count := differences.count()) < 2:
        return ""
    reach = stats.t.ppf(0.975, count - 1) * differences.sem()
    mean, low, high = shown(differences.mean() + np.array([0, -reach, reach]))
    return f"{mean:.3f} [{low:.3f}, {high:.3f}] {(differences > 1e-12).sum()}/{count}"


def show_excess_failure(rows: pd.DataFrame, keys: list[str]) -> None:
    """Points that share a fold share its network, so they are averaged into one replicate."""
    rates = by_method(rows, "failure", [*keys, "fold"])
    excess = rates.drop(columns=PAPER).sub(rates[PAPER], axis="index")
    title = f"failure less that of {PAPER}: difference [95 % interval] how often it is the higher"
    show(title, excess.groupby(keys, sort=False).agg(_summary))


def show_convergence(rows: pd.DataFrame) -> None:
    stopped = rows[~rows["converged"]].groupby("method").size().to_dict()
    print(f"\nFits that did not converge, and are scored all the same: {stopped or 'none'}")
