"""Settle the "auto" fields of a model from the training rows."""

from dataclasses import replace
from typing import Any

import numpy as np

from snmabayes.arrays import Bools, Floats
from snmabayes.errors import InputError
from snmabayes.model.declaration import Model
from snmabayes.panel.panel import Panel
from snmabayes.panel.timeline import DAYS_PER_YEAR, Timeline

# Negative whole numbers are corrections while they are this small a share of the cells,
# and of the total.
CORRECTION_SHARE = 0.03
# A site whose mean is this many standard deviations from zero varies about a level.
FAR_FROM_ZERO = 5.0
OWN_VARIANCE = {"gaussian": 0.01, "bernoulli": 4.0}


def resolve(model: Model, panel: Panel) -> Model:
    """The model with every "auto" settled, but for tempering and approximation."""
    readings = panel.values[~np.isnan(panel.values)]
    family = _family(model, panel)
    gaussian = family == "gaussian"
    counts = gaussian and model.nonnegative is not False and _is_nonnegative(readings)
    undecided = gaussian and "auto" in (model.transform, model.center)
    about_a_level = undecided and _is_far_from_zero(panel.values)
    transform = model.transform
    if transform == "auto":
        transform = "sqrt" if counts and not about_a_level else "none"
    nonnegative = counts or transform == "sqrt" or model.nonnegative is True
    if nonnegative and -readings[readings < 0].sum() > readings[readings > 0].sum() / 4:
        raise InputError(
            f"the data goes down to {readings.min():g}, and too much of it is negative to be "
            "corrections to counts; use transform='none' and nonnegative=False"
        )
    has_history = (panel.timeline.neighbour(2) >= 0).mean() >= 0.5
    settled: dict[str, Any] = {
        "family": family,
        "transform": transform,
        "nonnegative": nonnegative,
        "scale": gaussian,
        "center": gaussian and (not nonnegative or about_a_level),
        "calibration": gaussian,
        "terms": ("linear", "change") if gaussian and has_history else ("linear",),
        "seasons": _seasons(panel.timeline),
        "own_variance": OWN_VARIANCE[family],
    }
    model = replace(model, **{k: v for k, v in settled.items() if getattr(model, k) == "auto"})
    if model.seasons and panel.timeline.clock.kind == "label":
        raise InputError("seasons need rows indexed by dates or numbers, but these have labels")
    return model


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


def _is_nonnegative(readings: Floats) -> bool:
    """No value is negative, or only a few small corrections among counts are."""
    negative = readings[readings < 0]
    return not len(negative) or bool(
        (readings == readings.round()).all()
        and len(negative) <= CORRECTION_SHARE * len(readings)
        and -negative.sum() <= CORRECTION_SHARE * readings.sum()
    )


def _is_far_from_zero(values: Floats) -> bool:
    values = values[:, ~np.isnan(values).all(axis=0)]
    return bool(
        (np.nanmean(values, axis=0) > FAR_FROM_ZERO * np.nanstd(values, axis=0)).mean() > 0.5
    )


def _seasons(timeline: Timeline) -> tuple[float, ...]:
    """The calendar's cycles that the rows resolve, and cover at least twice."""
    if not timeline.clock.dated:
        return ()
    span, step = np.ptp(timeline.time), timeline.clock.step
    return tuple(period for period in (1.0, 7.0, DAYS_PER_YEAR) if 3.9 * step <= period <= span / 2)
