"""`select`: check the request, walk the backward path, and fit the k survivors."""

from typing import Literal

import numpy as np

from snmabayes.data.design import Design
from snmabayes.data.panel import Panel, PanelLike, as_frame
from snmabayes.errors import ConvergenceWarning, InputError, check_choice, check_count, warn
from snmabayes.forecasting.forecaster import Forecaster
from snmabayes.model import Model
from snmabayes.selection.fit import Fit
from snmabayes.selection.notes import training_notes
from snmabayes.selection.path import Ranker, search
from snmabayes.selection.schedule import SCHEDULES, AnalyticRanker, search_regression


def select(
    data: PanelLike,
    k: int,
    *,
    model: Model | None = None,
    schedule: Literal["fast", "paper"] = "fast",
    backend: Literal["analytic", "mcmc", "advi"] = "analytic",
    seed: int = 0,
) -> Fit:
    """Pick the k sites from which all sites are best forecast one step ahead.

    Args:
        data: Time down and sites across, NaN where missing. Index independent runs by
            (episode, time).
        k: How many sentinels to keep.
        model: The declaration; by default `Model()`.
        schedule: "fast" removes a tenth of the sites per round while many remain. "paper"
            removes one at a time, and runs plain EM to convergence in between.
        backend: What scores the sites. "mcmc" and "advi" use PyMC, and suit small problems.
        seed: For the backends that sample. The analytic one draws nothing.

    Raises:
        InputError: If the data or an option cannot be used.
    """
    check_choice("schedule", schedule, tuple(SCHEDULES))
    check_choice("backend", backend, ("analytic", "mcmc", "advi"))
    model = Model() if model is None else model
    if not isinstance(model, Model):
        raise InputError(f"model must be a Model, such as Model.paper(); got {model!r}")
    frame = as_frame(data)
    panel = Panel.from_frame(frame, model.covariates)
    k = check_count(f"k, for {len(panel.sites)} sites,", k, most=len(panel.sites))
    design = Design(panel, model)
    notes = training_notes(panel, design)
    for note in notes:
        warn(note)

    # Ties go by label, so that the order of the columns decides nothing.
    tie_rank = np.argsort(panel.sites.map(str).argsort())
    regression = search_regression(design, np.arange(len(panel.sites)), tie_rank)
    criterion, weights = design.model.criterion, design.error_weights()
    ranker: Ranker
    if backend == "analytic":
        ranker = AnalyticRanker(
            regression,
            SCHEDULES[schedule],
            approximation=design.model.approximation,
            criterion=criterion,
            weights=weights,
        )
    else:
        from snmabayes.selection.sampled import SampledRanker

        ranker = SampledRanker(regression, backend, criterion=criterion, weights=weights, seed=seed)
    path = search(ranker, SCHEDULES[schedule].batch_size, tie_rank)
    if not path.converged:
        warn(
            "a refit along the path did not converge, so close ranks may be swapped",
            ConvergenceWarning,
        )
    return Fit(
        design=design,
        path=path,
        forecaster=Forecaster.fit(design.basis(path.order[:k])),
        weights=weights,
        settings={"schedule": schedule, "backend": backend, "seed": seed},
        notes=(*frame.attrs.get("notes", ()), *notes),
    )
