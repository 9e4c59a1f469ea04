"""The first screen's answers, in plain words. Each sentence is decided by the numbers it gives."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from snmabayes.analytic.logistic import log_loss
from snmabayes.charts.chart import figure, percent
from snmabayes.errors import counted
from snmabayes.evaluation.result import rivals_at
from snmabayes.evaluation.stability import Stability
from snmabayes.evaluation.standings import score_of
from snmabayes.evaluation.trial import ALL
from snmabayes.fit.fit import Fit
from snmabayes.panel.timeline import DAYS_PER_YEAR
from snmabayes.reporting.evidence import Evidence, HeldOut
from snmabayes.reporting.matching import is_given
from snmabayes.reporting.wording import doubt, gap, pair_of
from snmabayes.selection.constraints import Constraints
from snmabayes.selection.paired import Paired, paired
from snmabayes.validation.result import Validation

# A 90 % range that holds a share outside these is called too narrow or too wide.
COVERAGE = (0.85, 0.95)
# Chances that miss by more than this on average are called off.
CHANCE_ERROR = 0.05
# A sentinel is firm if at least this share of the reruns picks it.
FIRM = 0.7
FEW_ROWS = 20
_DOUBTS = {
    "conditional": "the strength of the links",
    "full": "whether all uncertainty is counted",
    "decision": "whether a site that was left out should be a sentinel",
    "selection": "whether a careful search would choose the same sentinels",
}


@dataclass(frozen=True)
class Finding:
    tone: Literal["good", "warning", "neutral"]
    headline: str
    detail: str = ""


def step_name(fit: Fit) -> str:
    """What one row of the panel is called."""
    clock = fit.design.panel.timeline.clock
    names = {
        1 / 24: "hour",
        1: "day",
        7: "week",
        DAYS_PER_YEAR / 12: "month",
        DAYS_PER_YEAR: "year",
    }
    near = (name for days, name in names.items() if abs(clock.step / days - 1) < 0.05)
    return next(near, "step") if clock.dated else "step"


def accuracy(fit: Fit, evidence: Evidence) -> Finding:
    """Against monitoring everyone, and at the unwatched sites against their past average."""
    if (held := evidence.held_out) is None:
        return Finding(
            "warning",
            "Not tested: the history is too short to hold any back.",
            "Nothing here shows how well these sites forecast the rest, or whether a simpler "
            "choice would do as well. The notes on the data give the cause.",
        )
    detail, pair = _at_unwatched(fit, held)
    headline = "Monitoring every site was not among the tests."
    rivals, main = rivals_at(held.rivals, fit.k), (ALL, score_of(held.rivals)[0])
    if main in rivals.index:
        everyone = pair_of(rivals.loc[main])
        headline = (
            f"The overall error is {gap(everyone)} with every site monitored{doubt(everyone)}."
        )
    if pair is not None and pair.outcome != "better":
        how = "worse" if pair.outcome == "worse" else "no better"
        return Finding(
            "warning",
            f"Unmonitored sites were forecast {how} than by their past average{doubt(pair)}.",
            f"{detail} {headline}",
        )
    return Finding("neutral", headline, detail)


def trust(fit: Fit, evidence: Evidence, validation: Validation | None) -> list[Finding]:
    found = []
    if not fit.converged:
        found.append(
            Finding("warning", "The fit did not converge,", "so close ranks may be swapped.")
        )
    if held := evidence.held_out:
        if (rows := len(held.own.observed)) < FEW_ROWS:
            found.append(
                Finding(
                    "warning",
                    "The test was short:",
                    f"only {counted(rows, step_name(fit))}, so its figures are rough.",
                )
            )
        found += [calibration(fit, held), *_of_total(fit, held)]
        # Without enough rows for a test, resampling them shows nothing either.
        if evidence.stability is not None and fit.k < len(fit.sites):
            found += _firmness(fit, evidence.stability)
    return [*found, checked(validation)]


def calibration(fit: Fit, held: HeldOut) -> Finding:
    table = held.own.calibration.loc[[fit.k]]
    if fit.design.model.family == "bernoulli":
        miss = np.average((table["expected"] - table["observed"]).abs(), weights=table["count"])
        detail = f"on average they missed by {100 * miss:.1f} percentage points."
        if miss > CHANCE_ERROR:
            return Finding("warning", "The stated chances are off:", detail)
        return Finding("good", "The stated chances are about right:", detail)
    # Rounded first, so that the words agree with the figure shown.
    share = round(float(table.loc[np.isclose(table["expected"], 0.9), "observed"].iloc[0]), 2)
    detail = f"{percent(share)} of readings fell in the 90% range."
    if share < COVERAGE[0]:
        return Finding("warning", "The forecast ranges are too narrow:", f"only {detail}")
    if share > COVERAGE[1]:
        return Finding("neutral", "The forecast ranges err on the wide side:", detail)
    return Finding("good", "The forecast ranges are about right:", detail)


def checked(validation: Validation | None) -> Finding:
    if validation is None:
        return Finding(
            "neutral",
            "MCMC validation was not run.",
            "It double-checks the calculation by a slower method:",
        )
    tone: Literal["good", "warning"] = (
        "good" if validation.verdict in ("exact", "good") else "warning"
    )
    sampled = validation.settings["method"] == "mcmc"
    method = "MCMC validation" if sampled else "Validation by importance sampling, not MCMC"
    if (validation.table["question"] == "selection").all():
        method = "Validation of the selection"
    detail, table = validation.headline, validation.table
    if tone == "warning":
        questions = table.loc[table["verdict"] == validation.verdict, "question"].unique()
        detail += f" In doubt: {'; '.join(_DOUBTS[question] for question in questions)}."
    return Finding(tone, f"{method}: {validation.verdict}.", detail)


def _of_total(fit: Fit, held: HeldOut) -> list[Finding]:
    """The total has a calibration of its own, which can fail where the sites' holds."""
    shares = [each.breakdown["coverage"].get((fit.k, "total")) for each in (held.now, held.own)]
    least = round(float(np.fmin.reduce(np.array(shares, dtype=float))), 2)
    detail = f"only {percent(least)} of totals fell in the 90% range."
    narrow = least < COVERAGE[0]
    return [Finding("warning", "The ranges of the total are too narrow:", detail)] * narrow


def _firmness(fit: Fit, stability: Stability) -> list[Finding]:
    """A required site is always picked, which says nothing, so it is not counted."""
    frequency = stability.sentinels["frequency"]
    frequency = frequency[
        ~frequency.index.map(str).isin((fit.constraints or Constraints()).required)
    ]
    firm, free = int((frequency >= FIRM).sum()), len(frequency)
    if not free:
        return []
    detail = (
        f"{firm} of {counted(free, 'sentinel' if free == fit.k else 'freely chosen sentinel')} "
        f"{'was' if 1 in (firm, free) else 'were'} picked in at least {FIRM:.0%} of "
        f"{counted(stability.replicates, 'rerun')} on resampled data."
    )
    if is_given(fit):
        return [Finding("neutral", "Would the method pick these sites?", detail)]
    if firm == free:
        return [Finding("good", "The choice of sites is firm:", detail)]
    if 2 * firm >= free:
        return [Finding("neutral", "The choice of sites is partly firm:", detail)]
    return [Finding("warning", "The choice of sites is not firm:", detail)]


def _at_unwatched(fit: Fit, held: HeldOut) -> tuple[str, Paired | None]:
    """A sentence on the unwatched sites, and their forecasts against their past average."""
    observed = held.own.observed.to_numpy()
    cells = held.unwatched & ~np.isnan(observed)
    if not cells.any():
        everyone = fit.k == len(fit.sites)
        return "Every site is a sentinel." if everyone else "No other site had a reading.", None
    forecast = held.own.forecasts[fit.k].mean.to_numpy()[:, 0]
    binary, rows = fit.design.model.family == "bernoulli", cells.any(axis=1)
    ours, plain = (
        np.where(cells, log_loss(observed, guess) if binary else np.abs(observed - guess), 0)
        for guess in (forecast, held.past_mean)
    )
    pair = paired(ours[rows].sum(axis=1), plain[rows].sum(axis=1), held.own._episode[rows])
    ahead, observed = f"One {step_name(fit)} ahead,", observed[cells]
    if not binary:
        return (
            f"{ahead} forecasts for unmonitored sites missed by {figure(ours[cells].mean())} on "
            f"average, on readings that average {figure(observed.mean())}. Guessing each site's "
            f"past average missed by {figure(plain[cells].mean())}."
        ), pair
    sentence = (
        f"{ahead} the error at unmonitored sites was {gap(pair)} with each site's past rate as "
        "the forecast."
    )
    if 0 < observed.mean() < 1:
        yes, no = (percent(forecast[cells][observed == value].mean()) for value in (1, 0))
        sentence += (
            f" The stated chance averaged {yes} where an event followed, and {no} where none did."
        )
    return sentence, pair
