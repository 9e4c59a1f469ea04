"""A verdict in words, with what was checked and what was not."""

from collections.abc import Iterable, Mapping

import pandas as pd

from snmabayes.errors import counted

SEARCHES = {"fit": "the fit's search", "converged": "the converged search", "mcmc": "MCMC's search"}
_OPENINGS = {
    "exact": "At the fitted gamma and noise, the analytic posterior is exact.",
    "good": "No difference that matters was found.",
    "caution": "The analytic answer is usable, with reservations.",
    "inconclusive": "The reference is not sound enough to judge the analytic answer.",
    "poor": "The analytic answer should not be trusted as it stands.",
}


def headline(
    verdict: str, table: pd.DataFrame, searches: pd.DataFrame, extent: Mapping[str, int]
) -> str:
    """`extent` has the counts that the tables cannot tell. It is empty for format 1."""
    steps = {question: _steps(rows["step"]) for question, rows in table.groupby("question")}
    done, undone = [], []
    for question, what in (("conditional", "links"), ("full", "point estimates")):
        if question not in steps:
            undone.append(what)
            continue
        some = question == "conditional" and extent.get("targets", 0) < extent.get("sites", 0)
        targets = f" to {extent['targets']} of {extent['sites']} sites" if some else ""
        done.append(f"{what}{targets} at {steps[question]}")
    if extent.get("removals"):
        done.append(f"{extent['judged']} of {counted(extent['removals'], 'removal')}")
    elif "decision" in steps:
        done.append(f"only the removals at {steps['decision']}")
    elif not extent:
        undone.append("removals")
    if not searches.empty:
        whole = searches["candidates"].iloc[0]
        against = [
            f"{SEARCHES[row.search]} of "
            + (f"all {whole:.0f}" if row.candidates == whole else f"the last {row.candidates:.0f}")
            + " sites"
            for row in searches.iloc[1:].itertuples()
            if row.converged or row.search != "mcmc"
        ]
        done.append(f"the selection, against {_joined(against)}")
    else:
        undone.append("selection")
    unchecked = _joined(["Calibrated forecast", *undone])
    return f"{_OPENINGS[verdict]} Checked: {'; '.join(done)}. {unchecked} not checked."


def _steps(steps: Iterable[int]) -> str:
    names = list(map(str, steps))
    return f"step{'s' * (len(names) > 1)} {_joined(names)}"


def _joined(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
