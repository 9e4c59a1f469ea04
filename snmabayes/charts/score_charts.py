"""Charts of a backtest's scores, and of a selection's stability."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np
import pandas as pd
from scipy import special

from snmabayes.arrays import Floats
from snmabayes.charts.chart import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    Axis,
    Bars,
    Chart,
    Line,
    Mark,
    Points,
    figure,
    percent,
)
from snmabayes.evaluation.result import Backtest
from snmabayes.evaluation.stability import Stability
from snmabayes.evaluation.standings import ALL, score_of, standings

# Room to the right of the longest bar, for its figure.
ROOM = 1.3

LEAST_IN_BIN = 20


def comparison(backtest: Backtest, k: int) -> Chart:
    table = standings(backtest, k)
    colours = np.where(table["subject"], BLUE, np.where(table.index == ALL, INK, GREY))
    groups = {colour: ("", colours == colour) for colour in (BLUE, INK, GREY)}
    label = f"Error ({score_of(backtest)[1]}); lower is better"
    words = table["outcome"].map({"better": " (worse)", "tie": " (tie)", "worse": " (better)"})
    errors = table.set_index("name")["error"]
    return _bars("Error on held-out data", label, errors, groups, words=words.fillna("").tolist())


def error_curve(curve: pd.Series, name: str, k: int | None, everyone: float | None) -> Chart:
    """`curve` is the score called `name` by k; `everyone` is that with every site monitored."""
    x, y = curve.index.to_numpy(float), curve.to_numpy()
    across = Axis("Number of sentinels", 0, x.max() * 1.05 + 0.2)
    if x.max() < 6:
        across = Axis(
            across.label, 0, across.high, ticks=[(n, f"{n:g}") for n in range(1, int(x.max()) + 1)]
        )
    marks: list[Mark] = [Line(x, y, BLUE, "Selected sentinels"), Points(x, y, BLUE)]
    if everyone is not None:
        ends = np.array([across.low, across.high])
        marks.insert(0, Line(ends, np.full(2, everyone), INK, "Every site monitored", True))
    if k is not None:
        marks.append(Points(x[x == k], y[x == k], ORANGE, f"{k} chosen", 13))
    up = Axis.around(f"Error ({name})", y, [0, everyone or 0], margin=0.1)
    return Chart("Error against the number of sentinels", across, up, marks)


def worst_sites(backtest: Backtest, k: int, *, relative: bool, count: int) -> Chart:
    score, name = score_of(backtest)
    errors = relative_errors(backtest, k) if relative else backtest.by_site.loc[k][score]
    errors = errors.dropna().sort_values(ascending=False, kind="stable").head(count)
    groups = {ORANGE: ("", np.ones(len(errors), dtype=bool))}
    if relative:
        label = "Error, as a share of a flat line's"
        return _bars("Least predictable sites", label, errors, groups, shares=True)
    return _bars("Largest errors", f"Error ({name})", errors, groups)


def relative_errors(backtest: Backtest, k: int) -> pd.Series:
    """By site, the error over that of its own held-out mean. NaN if the site never varied."""
    score, observed = score_of(backtest)[0], backtest.observed
    rate = observed.mean().to_numpy()
    if score == "rmse":
        flat = observed.std(ddof=0).to_numpy()
    else:
        flat = special.entr(rate) + special.entr(1 - rate)
    varied = (observed.max() > observed.min()).to_numpy()
    return backtest.by_site.loc[k][score] / np.where(varied, flat, np.nan)


def calibration(backtest: Backtest, k: int) -> Chart:
    table = backtest.calibration.loc[[k]]
    if "rmse" not in backtest.scores:
        table = pool_thin_bins(table)
    x, y = table["expected"].to_numpy(), table["observed"].to_numpy()
    across, up = "Stated chance of an event", "Share that happened"
    if "rmse" in backtest.scores:
        across, up = "Stated chance of the range", "Share of readings within it"
    ends = np.array([0.0, 1.0])
    marks: list[Mark] = [Line(ends, ends, GREY, "Ideal", True), Line(x, y, BLUE, "Held-out data")]
    axes = Axis(across, 0, 1.02, "percent"), Axis(up, 0, 1.02, "percent")
    return Chart("Calibration", *axes, [*marks, Points(x, y, BLUE)], aspect=0.8)


def pool_thin_bins(table: pd.DataFrame) -> pd.DataFrame:
    """Join neighbouring bins until each has enough forecasts for its share to mean something."""
    groups, group, held = [], 0, 0
    for count in table["count"]:
        groups.append(group)
        group, held = (group + 1, 0) if held + count >= LEAST_IN_BIN else (group, held + count)
    joined = np.minimum(groups, max(group - 1, 0))
    sums = table[["expected", "observed"]].mul(table["count"], axis=0).groupby(joined).sum()
    return sums.div(table["count"].groupby(joined).sum(), axis=0)


def inclusion(stability: Stability, *, count: int) -> Chart:
    frequency = stability.frequency
    chosen = frequency.index.isin(stability.sentinels.index)
    others = np.flatnonzero(~chosen & (frequency > 0).to_numpy())
    # Where not all fit, the sentinels that are always picked say least.
    sentinels = np.flatnonzero(chosen)[-(count - min(len(others), count // 3)) :]
    shown = np.sort(np.concatenate([sentinels, others[: count - len(sentinels)]]))
    title = "How often each site is picked"
    if len(sentinels) < chosen.sum():
        title = "The least often picked sentinels, and their rivals"
    frequency, chosen = frequency.iloc[shown], chosen[shown]
    groups = {BLUE: ("Sentinel", chosen), GREY: ("Other site", ~chosen)}
    label = f"Share of {stability.replicates} reruns"
    return _bars(title, label, frequency, groups, shares=True)


def importance(stability: Stability, *, count: int) -> Chart:
    table = stability.sentinels.head(count)
    rows = np.arange(len(table), dtype=float)
    loss, left = table["loss"].to_numpy(), table["loss_with_stand_in"].to_numpy()
    marks: list[Mark] = [
        Bars(rows - 0.18, loss, BLUE, "Not replaced", thickness=0.34),
        Bars(rows + 0.18, left, ORANGE, "Replaced by its stand-in", thickness=0.34),
    ]
    across = Axis.around("Rise in misfit", loss, left, [0], kind="percent")
    title = "What losing a sentinel costs"
    if len(table) < len(stability.sentinels):
        title += f" (the first {count})"
    return Chart(title, across, Axis.of_names(table.index), marks)


def _bars(
    title: str,
    label: str,
    values: pd.Series,
    groups: dict[str, tuple[str, Floats]],
    *,
    shares: bool = False,
    words: Sequence[str] = (),
) -> Chart:
    """`groups` gives, by colour, a label and the mask of the rows that have it.

    `words` follow the rows' figures.
    """
    rows, ends = np.arange(len(values), dtype=float), values.to_numpy(float)
    figures = map(percent if shares else figure, ends)
    texts = np.array([*map("".join, zip_longest(figures, words, fillvalue=""))])
    marks = [
        Bars(rows[mask], ends[mask], colour, name, texts[mask].tolist())
        for colour, (name, mask) in groups.items()
        if mask.any()
    ]
    # Each bar carries its figure, so the axis needs no ticks.
    across = Axis(label, 0, (ROOM + 0.4 * any(words)) * np.nanmax(ends, initial=0) or 1.0, ticks=[])
    return Chart(title, across, Axis.of_names(values.index), marks)
