"""Settle the "auto" fields of a model from the training rows."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from snmabayes.arrays import Bools, Floats, column_means
from snmabayes.errors import InputError
from snmabayes.model.declaration import Model
from snmabayes.model.transform import steady
from snmabayes.panel.panel import Panel
from snmabayes.panel.timeline import DAYS_PER_YEAR, Timeline

# Negative values are corrections while they are this small a share of the cells, and of the total.
CORRECTION_SHARE = 0.03
OWN_VARIANCE = {"gaussian": 0.01, "bernoulli": 4.0}


def resolve(model: Model, panel: Panel) -> Model:
    """The model with every "auto" settled, but for tempering and approximation."""
    readings, family = panel.values, _family(model, panel)
    gaussian = family == "gaussian"
    counts = gaussian and model.nonnegative is not False and _is_nonnegative(panel.values)
    undecided = gaussian and "auto" in (model.transform, model.center)
    level = steady(panel.values)[~np.isnan(panel.values).all(axis=0)] if undecided else np.zeros(1)
    about_a_level, some_steady = bool(level.mean() > 0.5), bool(level.any()) and "steady"
    transform = model.transform
    if transform == "auto":
        transform = "sqrt" if counts and not about_a_level else "none"
    nonnegative = counts or transform == "sqrt" or model.nonnegative is True
    if nonnegative and -readings[readings < 0].sum() > readings[readings > 0].sum() / 4:
        raise InputError(
            f"the data goes down to {np.nanmin(readings):g}, and too much of it is negative to be "
            "corrections to counts; use transform='none' and nonnegative=False"
        )
    has_history = (panel.timeline.neighbour(2) >= 0).mean() >= 0.5
    settled: dict[str, Any] = {
        "family": family,
        "transform": transform,
        "nonnegative": nonnegative,
        "scale": gaussian,
        "center": gaussian and (not nonnegative or about_a_level or some_steady),
        "calibration": True,
        "terms": ("linear", "change") if gaussian and has_history else ("linear",),
        "seasons": _seasons(panel.timeline),
        "own_variance": OWN_VARIANCE[family],
    }
    model = replace(model, **{k: v for k, v in settled.items() if getattr(model, k) == "auto"})
    if model.seasons and panel.timeline.clock.kind == "label":
        raise InputError("seasons need rows indexed by dates or numbers, but these have labels")
    return model


def settled_in_words(model: Model, auto: Iterable[str]) -> str:
    """What the `auto` fields became, under the names by which a declaration would change them."""

    def shown(value: Any) -> str:
        if isinstance(value, list | tuple):
            return "+".join(map(shown, value)) or "none"
        return f"{value:.3g}" if isinstance(value, float) else str(value).lower()

    fields = model.to_dict()
    return ", ".join(f"{name}={shown(fields[name])}" for name in auto if fields[name] != "auto")


def require_events(panel: Panel) -> None:
    """Refuse readings that the Bernoulli family cannot take."""
    if (other := _neither_zero_nor_one(panel.values)).any():
        row, column = np.argwhere(other)[0]
        raise InputError(
            f"the Bernoulli family needs 0 and 1 only, but site {panel.sites[column]!r} has "
            f"{panel.values[row, column]:g} at row {panel.index[row]}; "
            "fit such data with Model(family='gaussian')"
        )


def _family(model: Model, panel: Panel) -> str:
    if model.family == "bernoulli":
        require_events(panel)
    if model.family != "auto":
        return model.family
    return "gaussian" if _neither_zero_nor_one(panel.values).any() else "bernoulli"


def _neither_zero_nor_one(values: Floats) -> Bools:
    return ~np.isnan(values) & (values != 0) & (values != 1)


def _is_nonnegative(values: Floats) -> bool:
    """No value is negative, or only a few small corrections are, whatever the units."""
    negative = values[values < 0]
    if not len(negative):
        return True
    if len(negative) > CORRECTION_SHARE * np.count_nonzero(~np.isnan(values)):
        return False
    if -negative.sum() > CORRECTION_SHARE * np.nansum(values):
        return False
    # Real readings, such as temperatures, are about as dense just below zero as just above it.
    scaled = values / np.maximum(column_means(np.abs(values)), 1e-300)
    reach = -np.median(scaled[scaled < 0])
    below, above = len(negative) / 2, np.count_nonzero((scaled >= 0) & (scaled <= reach))
    return len(negative) < 5 or not above / 4 <= below <= 4 * above


def _seasons(timeline: Timeline) -> tuple[float, ...]:
    """The calendar's cycles that the rows resolve, and cover at least twice."""
    if not timeline.clock.dated:
        return ()
    span, step = np.ptp(timeline.time), timeline.clock.step
    return tuple(period for period in (1.0, 7.0, DAYS_PER_YEAR) if 3.9 * step <= period <= span / 2)
