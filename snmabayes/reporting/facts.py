"""The report's tables: the sentinels, the data, and the settings that reproduce it."""

import platform
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from snmabayes.charts.chart import figure, percent
from snmabayes.errors import counted, listing
from snmabayes.evaluation.result import Backtest
from snmabayes.evaluation.stability import Stability
from snmabayes.evaluation.standings import names_in
from snmabayes.evaluation.trial import ALL, GIVEN, OURS
from snmabayes.fit.fit import Fit
from snmabayes.panel.places import Places
from snmabayes.panel.timeline import as_dates
from snmabayes.reporting.evidence import Evidence
from snmabayes.reporting.findings import step_name
from snmabayes.selection.constraints import Constraints
from snmabayes.validation.result import Validation, fingerprint_of

_SCORES = {
    "rmse": "RMSE",
    "wis": "WIS",
    "coverage": "In 90% range",
    "log_loss": "Log loss",
    "brier": "Brier score",
    "failure_rate": "Failure rate",
}
_PACKAGES = ("snmabayes", "numpy", "scipy", "pandas", "scikit-learn")
# Longer lists of sites are counted rather than spelt out.
MOST_NAMED = 40


def amount(value: float) -> str:
    """A cost, to the cent."""
    if np.isnan(value):
        return "unknown"
    return f"{value:,.2f}".removesuffix(".00") if value >= 1 else f"{value:.3g}"


def sentinel_rows(
    fit: Fit, stability: Stability | None, costs: pd.Series | None, places: Places
) -> list[dict[str, Any]]:
    required, rows = (fit.constraints or Constraints()).required, []
    for place, (site, gamma) in enumerate(fit.gamma.items()):
        row = {"site": str(site), "gamma": gamma, "required": str(site) in required}
        if costs is not None:
            row["cost"] = costs[str(site)]
        if places.population is not None:
            row["population"] = places.population[site]
        if stability is not None:
            row |= stability.sentinels.iloc[place].to_dict()
            row["made_up"] = _made_up(row["loss"], row["loss_with_stand_in"])
        rows.append(row)
    return rows


def site_costs(fit: Fit, places: Places) -> pd.Series | None:
    """By label as text. The costs that the selection obeyed come before those of a table."""
    if fit.constraints is not None and fit.constraints.cost is not None:
        return pd.Series(fit.constraints.cost, dtype=float).reindex(fit.sites.map(str))
    return places.table.rename(str).get("cost")


def total_cost(fit: Fit, costs: pd.Series) -> str:
    own = costs[list(map(str, fit.sentinels))]
    if own.isna().any():
        return f"The total is unknown, for lack of the cost of {listing(own.index[own.isna()])}."
    text = f"Together they cost {amount(own.sum())}"
    if fit.constraints is not None and fit.constraints.budget is not None:
        text += f", against a budget of {amount(fit.constraints.budget)}"
    return f"{text}." + f" Monitoring every site costs {amount(costs.sum())}." * bool(
        costs.notna().all()
    )


def conditions(fit: Fit) -> list[str]:
    """What the selection had to obey, for the first screen."""
    limits, parts = fit.constraints or Constraints(), []
    for name, labels in (("required", limits.required), ("excluded", limits.excluded)):
        if count := len(list(labels)):
            parts.append(f"{counted(count, 'site')} {name}")
    if limits.budget is not None:
        cost = pd.Series(limits.cost, dtype=float)
        share = f" ({percent(limits.budget / (cost.sum() or 1))} of what all sites cost)"
        known = cost.count() == len(fit.sites) and cost.sum() > 0
        parts.append(f"a budget of {amount(limits.budget)}" + share * bool(known))
    if limits.region is not None:
        parts.append("limits per region")
    found = [f"Constraints, which the alternatives obey too: {', '.join(parts)}."] if parts else []
    if fit.settings.get("weights"):
        found.append("Overall errors are weighted by site, as was asked.")
    if fit.curve is not None:
        found.append(
            "The number of sites was chosen on the held-out data, which flatters it a little."
        )
    return found


def span(fit: Fit) -> str:
    index = fit.design.panel.index
    rows = counted(len(index), step_name(fit))
    if index.nlevels == 2:
        return f"{rows} in {counted(index.get_level_values(0).nunique(), 'episode')}"
    ends, dates = index[[0, -1]], as_dates(index[[0, -1]])
    if dates is not None and fit.design.panel.timeline.clock.dated:
        ends = [f"{date.day} {date:%b %Y}" for date in dates]
    return f"{rows}, {ends[0]} to {ends[1]}"


def data(fit: Fit) -> dict[str, str]:
    values = fit.design.panel.values
    missing = int(np.isnan(values).sum())
    readings = (
        f"From {figure(np.nanmin(values))} to {figure(np.nanmax(values))}; "
        f"{percent((values == 0).sum() / (values.size - missing))} are zero"
    )
    if fit.design.model.family == "bernoulli":
        readings = f"Events, 0 or 1; {percent(float(np.nanmean(values)))} are 1"
    return {
        "Sites": f"{len(fit.sites):,}",
        "Period": span(fit),
        "Readings": readings,
        "Missing": f"{missing:,} of {values.size:,} readings" if missing else "None",
    }


def tests(evidence: Evidence, validation: Validation | None) -> dict[str, str]:
    found = {"Seed": str(evidence.seed)}
    if held := evidence.held_out:
        found["Held out"] = held.rivals.scheme
        found["Sizes tried"] = ", ".join(map(str, held.sizes.curve.index))
    if stable := evidence.stability:
        found["Reruns"] = (
            f"{stable.replicates}, from {stable.scheme}. A share is uncertain by up to "
            f"{50 / stable.replicates**0.5:.0f} points (one standard error)."
        )
    found["Effort"] = evidence.effort.rule
    if evidence.supplied:
        found["Supplied"] = (
            f"Computed beforehand, with their own settings: {' and '.join(evidence.supplied)}."
        )
    if validation is not None:
        found["Validation"] = _pairs(validation.settings)
    return found


def scores(backtest: Backtest, k: int) -> pd.DataFrame:
    """Every score at k as text, by the names of the selector and the predictor."""
    table = backtest.scores.reset_index()
    table = table[(table["k"] == k) | (table["selector"] == ALL)]
    table = table.sort_values("selector", key=lambda names: names != GIVEN, kind="stable")
    texts = {
        title: table[name].map(percent if name in ("coverage", "failure_rate") else figure)
        for name, title in _SCORES.items()
        if name in table
    }
    predictor = table["predictor"].map(lambda name: "Bayesian" if name == OURS else name.title())
    return pd.DataFrame(texts).set_index([table["selector"].map(names_in(backtest, k)), predictor])


def selection(fit: Fit) -> dict[str, str]:
    found = {"k": f"{fit.k}. {fit.reason}" if "reason" in fit.settings else str(fit.k)}
    names = ("schedule", "backend", "groups", "survivors", "seed")
    found |= {name: str(fit.settings[name]) for name in names if name in fit.settings}
    settings = {**(fit.settings.get("constraints") or {}), "weights": fit.settings.get("weights")}
    found |= {name: _value(value) for name, value in settings.items() if value is not None}
    return found | {
        "fingerprint": f"{fingerprint_of(fit)[:16]} (of the data, the model and the ranking)"
    }


def model(fit: Fit) -> dict[str, str]:
    found = {name: _value(value) for name, value in fit.model.to_dict().items()}
    for name in ("tempering", "search_tempering"):
        if getattr(fit.design.model, name) == "auto":
            found[name] = f"auto ({found[name]} in this fit)"
    return found


def versions(validation: Validation | None) -> dict[str, str]:
    packages = (*_PACKAGES, *(("pymc", "nutpie", "arviz") if validation else ()))
    return {name: version(name) for name in packages} | {"Python": platform.python_version()}


def _made_up(loss: float, left: float) -> str:
    if not loss > 0 or np.isnan(left):
        return ""
    share = 1 - left / loss
    return (
        f"makes up {'all of it' if share >= 1 else 'none of it' if share <= 0 else percent(share)}"
    )


def _pairs(values: Mapping[str, Any]) -> str:
    return "; ".join(f"{name}: {_value(v)}" for name, v in values.items() if v is not None)


def _value(value: Any) -> str:
    if isinstance(value, Mapping | list) and len(value) > MOST_NAMED:
        return f"given for {len(value):,} sites, and kept in the saved fit"
    if isinstance(value, Mapping):
        return _pairs(value)
    if isinstance(value, list):
        return ", ".join(map(_value, value)) or "none"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
