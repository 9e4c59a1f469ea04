"""Charts of a validation: the analytic answer against MCMC, along the path."""

import numpy as np

from snmabayes.charts.chart import (
    BLUE,
    GREY,
    INK,
    MID_BLUE,
    ORANGE,
    Axis,
    Bars,
    Chart,
    Line,
    Mark,
    Points,
)
from snmabayes.errors import InputError, check_choice
from snmabayes.validation.headline import SEARCHES
from snmabayes.validation.result import Validation

MOST_LINKS, MOST_GAMMAS, MOST_SITES = 1500, 20, 20


def agreement(validation: Validation, step: int | None) -> Chart:
    links = validation.links
    if links.empty:
        raise InputError("this validation compared no links; use against='conditional' or 'both'")
    step = _step(links["step"].tolist(), step)
    links = links[links["step"] == step]
    error = (links["mean"] - links["reference_mean"]).abs() / links["reference_sd"]
    # Thinned evenly from the worst down, so that the worst link is always shown.
    links = links.iloc[np.argsort(-error.to_numpy())[:: -(-len(links) // MOST_LINKS)]]
    x, y = links["reference_mean"].to_numpy(), links["mean"].to_numpy()
    reference = "MCMC" if validation.settings["method"] == "mcmc" else "Importance sampling"
    across = Axis.around(f"{reference} estimate", x, y)
    ends = np.array([across.low, across.high])
    marks: list[Mark] = [Line(ends, ends, GREY, "Agreement", True), Points(x, y, BLUE, "Link", 4)]
    up = Axis("Analytic estimate", across.low, across.high)
    return Chart(f"Links, with {step} sites in the model", across, up, marks, aspect=0.8)


def gammas(validation: Validation, step: int | None) -> Chart:
    table = validation.hyperparameters
    table = table[table["parameter"] == "gamma"]
    if table.empty:
        raise InputError("this validation sampled no gamma; use against='full' or 'both'")
    step = _step(table["step"].tolist(), step)
    table = table[table["step"] == step]
    title = f"Gamma, with {step} sites in the model"
    if len(table) > MOST_GAMMAS:
        title += f" (the {MOST_GAMMAS} largest)"
    table = table.nlargest(MOST_GAMMAS, "median")
    estimate, low, middle, high = table[["estimate", "lower", "median", "upper"]].to_numpy().T
    # An estimate that collapsed to zero is drawn at the axis's end.
    estimate = np.maximum(estimate, low.min() / 100)
    rows = np.arange(len(table), dtype=float)
    marks: list[Mark] = [
        Bars(rows, high, MID_BLUE, "MCMC 95% interval", start=low, thickness=0.4),
        Points(estimate, rows, ORANGE, "Analytic estimate", 10),
        Points(middle, rows, INK, "MCMC median", 4),
    ]
    across = Axis.around("Gamma (log scale)", estimate, low, high, kind="log")
    return Chart(title, across, Axis.of_names(table["site"].tolist()), marks)


def paths(validation: Validation) -> Chart:
    if validation.paths.empty:
        raise InputError("this validation ran no careful search; use against='selection' or 'both'")
    k, names = len(validation.sentinels), validation.searches["search"]
    steps = validation.paths.pivot(index="site", columns="search", values="step")[names]
    best, disputed = steps.min(axis=1), (steps <= k).any(axis=1) & (steps > k).any(axis=1)
    # The sites in dispute, and then those nearest to the cut.
    nearest = np.lexsort(((best - k - 0.5).abs(), ~disputed))[: min(2 * k + 2, MOST_SITES)]
    steps = steps.iloc[nearest].sort_values("fit")
    rows, cut = np.arange(len(steps), dtype=float), np.full(2, k + 0.5)
    marks: list[Mark] = [Line(cut, np.array([-0.5, len(rows) - 0.5]), GREY, f"k = {k}", True)]
    for name, colour, size in zip(names, (ORANGE, MID_BLUE, INK), (14, 9, 4), strict=False):
        seen, label = steps[name].notna().to_numpy(), SEARCHES[name].removeprefix("the ")
        label = label[0].upper() + label[1:]
        marks.append(Points(steps[name].to_numpy(float)[seen], rows[seen], colour, label, size))
    across = Axis.around("Sites left when it was removed", steps.to_numpy(float), cut)
    return Chart("The ends of the paths", across, Axis.of_names(steps.index.tolist()), marks)


def _step(steps: list[int], step: int | None) -> int:
    if step is None:
        return min(steps)
    if step not in steps:
        check_choice("step", step, sorted(set(steps)))
    return step
