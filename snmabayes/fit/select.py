"""`select`: check the request, walk the backward path, and fit the k survivors."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from snmabayes.arrays import Ints
from snmabayes.errors import ConvergenceWarning, InputError, warn
from snmabayes.execution import Executor, one_blas_thread, open_executor
from snmabayes.fit.fit import Fit
from snmabayes.fit.notes import sentinel_notes, training_notes
from snmabayes.forecasting.forecast import Forecast
from snmabayes.forecasting.forecaster import Forecaster
from snmabayes.model.declaration import Model
from snmabayes.model.design import Design
from snmabayes.panel.panel import Panel, PanelLike, as_frame
from snmabayes.panel.places import Places
from snmabayes.reading.boundaries import Boundaries
from snmabayes.selection import projection
from snmabayes.selection.constraints import BySite, Constraints
from snmabayes.selection.path import Path
from snmabayes.selection.request import Request, check_model
from snmabayes.selection.search import Search
from snmabayes.selection.size import choose_size


@one_blas_thread()
def select(
    data: PanelLike,
    k: int | Literal["auto"] | None = None,
    *,
    model: Model | None = None,
    constraints: Constraints | None = None,
    weights: BySite | None = None,
    sites: pd.DataFrame | None = None,
    rates: bool | None = None,
    boundaries: Boundaries | None = None,
    schedule: Literal["fast", "paper"] = "fast",
    backend: Literal["analytic", "mcmc", "advi"] = "analytic",
    groups: int | None = None,
    reference: Forecast | None = None,
    seed: int = 0,
    executor: Executor = None,
) -> Fit:
    """Pick the k sites from which all sites are best forecast one step ahead.

    Args:
        data: Time down and sites across, NaN where missing. Index independent runs by
            (episode, time).
        k: How many sentinels to keep. "auto" takes the fewest whose error on held-out time
            is near the lowest: see `Fit.reason` and `Fit.curve`. Leave it out to let a
            budget decide.
        model: The declaration; by default `Model()`.
        constraints: Required and excluded sites, a budget, and limits per region.
        weights: By site, how much its error matters. A site that is not named has 1.
        sites: A table such as `read_sites` returns. The fit keeps it: regions give totals,
            populations give rates, and coordinates a map. It does not steer the selection.
        rates: Whether the readings are rates, whose total is a mean weighted by population.
        boundaries: GeoJSON of the sites' areas, for maps.
        schedule: "fast" removes a tenth of the sites per round while many remain. "paper"
            removes one at a time, and runs plain EM to convergence in between.
        backend: What scores the sites. "mcmc" and "advi" use PyMC, and suit small problems.
        groups: Screen the sites in this many overlapping random groups, at least 4, and walk
            the path over the survivors alone. It approximates the full search.
        reference: Another model's forecast from every training row. The path is walked on its
            predictions in place of the data, and the k survivors are then fitted as usual.
        seed: For the groups, and for the backends that sample.
        executor: Where the groups and the folds of k="auto" run: a number of local processes,
            a Dask scheduler's address, a `distributed.Client` or a `concurrent.futures.Executor`.
            By default they run here, one after another.

    Raises:
        InputError: If the data or an option cannot be used, or the constraints conflict.
        WorkerError: If the workers are lost.
    """
    model, frame = check_model(model), as_frame(data)
    panel = Panel.from_frame(frame, model.covariates)
    places = Places.checked(panel.sites, sites, rates=rates, boundaries=boundaries)
    request = Request.checked(
        panel.sites,
        model,
        constraints=constraints,
        weights=weights,
        schedule=schedule,
        backend=backend,
        groups=groups,
        seed=seed,
    )
    auto = isinstance(k, str) and k == "auto"
    if auto and reference is not None:
        raise InputError("k='auto' would need the reference refitted on every fold; give a number")
    if k is None and not np.isfinite(request.rules.budget):
        raise InputError("k is missing; give a number, or k='auto', or constraints with a budget")
    size = None if k is None or auto else request.check_size(k)
    why: dict[str, Any] = {}
    with open_executor(executor) as workers:
        design, notes = prepare(frame, panel, model)
        if auto:
            size, why = choose_size(panel, model, request, workers)
        search = Search.on(design, request)
        if reference is not None:
            search = projection.projected(search, design, reference)
        path = search.walk(workers=workers)
    sentinels = search.choose(path.order, size)
    if request.constrained:
        path = search.leading(path, sentinels)
    if size is None:
        spent = f"{request.rules.cost[sentinels].sum():,.9g} of {request.rules.budget:,.9g}"
        these = f"these {len(sentinels)} sites"
        reason = f"The budget decided: {these} cost {spent}, and no other fits in."
        why = {"reason": reason, "size_by_budget": True}
    if auto or k is None:
        request.check_size(len(sentinels))
    if reference is not None:
        reason = f"{projection.REASON} {why.get('reason', '')}".strip()
        why |= {"reason": reason, "network": list(panel.sites[sentinels].map(str))}
    return _fit(design, search, path, len(sentinels), why, notes, _given(frame, model, places))


def fit_given(
    frame: pd.DataFrame,
    panel: Panel,
    model: Model,
    request: Request,
    sentinels: Ints,
    places: Places | None = None,
) -> Fit:
    """The fit on given sentinels. Its path ranks the other sites by what they add to them."""
    design, notes = prepare(frame, panel, model)
    search = Search.on(design, request)
    why = {"reason": "The network was given.", "network": list(panel.sites[sentinels].map(str))}
    path, places = search.walk(last=sentinels), places or Places.checked(panel.sites)
    return _fit(design, search, path, len(sentinels), why, notes, _given(frame, model, places))


def prepare(frame: pd.DataFrame, panel: Panel, model: Model) -> tuple[Design, tuple[str, ...]]:
    """The design, and every note on the data. Those not given by the reader are warned of."""
    design = Design(panel, model)
    notes = training_notes(panel, design)
    for note in notes:
        warn(note)
    return design, (*frame.attrs.get("notes", ()), *notes)


def _given(frame: pd.DataFrame, model: Model, places: Places) -> dict[str, Any]:
    auto = tuple(name for name, value in model.to_dict().items() if value == "auto")
    return {"auto": auto, "places": places, "reading": frame.attrs.get("reading")}


def _fit(
    design: Design,
    search: Search,
    path: Path,
    k: int,
    why: Mapping[str, Any],
    notes: tuple[str, ...],
    given: Mapping[str, Any],
) -> Fit:
    if not path.converged:
        warn(
            "a refit along the path did not converge, so close ranks may be swapped",
            ConvergenceWarning,
        )
    for note in (idle := sentinel_notes(design.panel, path.order[:k])):
        warn(note)
    return Fit(
        design=design,
        path=path,
        forecaster=Forecaster.fit(design.basis(path.order[:k])),
        weights=search.weights,
        settings={**search.request.settings, **why},
        notes=(*notes, *idle),
        **given,
    )
