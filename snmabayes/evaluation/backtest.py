"""`backtest`: select afresh in each fold, forecast the held-out rows, and do so for baselines."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np
import pandas as pd

from snmabayes.arrays import Ints, mask_of
from snmabayes.errors import InputError, check_count
from snmabayes.evaluation.baselines import check_baselines
from snmabayes.evaluation.gathering import gather
from snmabayes.evaluation.result import Backtest
from snmabayes.evaluation.trial import ALL, GROUP, LEADING, MOST_AT_ONCE, Setup, Trial, run_trial
from snmabayes.execution import Executor, Workers, one_blas_thread, open_executor, run_each
from snmabayes.fit.fit import Fit
from snmabayes.fit.select import prepare
from snmabayes.model.declaration import Model
from snmabayes.panel.panel import Panel, PanelLike, as_frame
from snmabayes.panel.places import Places
from snmabayes.selection.constraints import BySite, Constraints, positions
from snmabayes.selection.folds import split
from snmabayes.selection.request import Request, check_model
from snmabayes.selection.search import Search


@one_blas_thread()
def backtest(
    data: PanelLike | Fit,
    k: int | Iterable[int] | None = None,
    *,
    model: Model | None = None,
    constraints: Constraints | None = None,
    weights: BySite | None = None,
    groups: int | None = None,
    baselines: Iterable[str] | None = None,
    sentinels: Iterable[Hashable] | None = None,
    truth: Iterable[Hashable] | None = None,
    horizon: int = 1,
    delay: int | None = None,
    sites: pd.DataFrame | None = None,
    rates: bool | None = None,
    folds: int | None = None,
    seed: int = 0,
    executor: Executor = None,
) -> Backtest:
    """Score selection and forecast on rows that neither has seen, beside the alternatives.

    Args:
        data: A panel, or a fit, which brings its data, model, constraints, weights and groups.
        k: One number of sentinels, or several. By default that of the fit or of `sentinels`.
            Where a budget decides it, as in `select`, each selector gets as many as that buys.
        model, constraints, weights: As for `select`. The baselines get them too, and the
            scores are weighted.
        groups: As for `select`. Only our own selection uses them.
        baselines: Some of "group_lasso", "gp_mi", "qr", "largest", "random" and "all", which
            monitors every site. By default all of them. With none, only our method is run.
        sentinels: Sites of your own choice, scored as the selector "given".
        truth: The true sentinels, where they are known. It adds the failure rate.
        horizon: 1 scores the next step, and 0 the present, in which a reading has no error.
        delay: How many steps late the other sites report. `late` then says what that is worth.
        sites, rates: As for `select`, for totals and thresholds. By default a fit's own.
        folds: By default 3, forward in time. With episodes, each is left out in turn; more
            than 10 are dealt into 5 folds.
        seed: For the "random" baseline, and for `groups`.
        executor: Where the folds run, as for `select`.

    Raises:
        InputError: If the data or an option cannot be used, or the rows are too few.
    """
    horizon = check_count("horizon, the present or the next step,", horizon, least=0, most=1)
    delay, rivals = check_delay(delay), check_baselines(baselines)
    if isinstance(data, Fit):
        if not (model is None and constraints is None and weights is None and groups is None):
            raise InputError(
                "a fit brings its own model, constraints, weights and groups; "
                "to change them, pass fit.data in its place"
            )
        panel, model, notes = data.design.panel, data.design.model, data.notes
        places = data.places.amended(sites)
        if rates is not None:
            places = Places.checked(data.sites, places.table, rates=rates)
        request = Request(data.sites, {**data.settings, "backend": "analytic"})
        if data.settings["backend"] != "analytic":
            notes += ("the folds select with the analytic backend, which the fit did not use",)
        k, spent = data.k if k is None else k, spent_size(data)
        sentinels = data.settings.get("network") if sentinels is None else sentinels
    else:
        model, frame = check_model(model), as_frame(data)
        panel = Panel.from_frame(frame, model.covariates)
        places = Places.checked(panel.sites, sites, rates=rates)
        request = Request.checked(
            panel.sites, model, constraints=constraints, weights=weights, groups=groups, seed=seed
        )
        (design, notes), spent = prepare(frame, panel, model), None
        if k is None and sentinels is None and np.isfinite(request.rules.budget):
            search = Search.on(design, request)
            k = spent = len(search.choose(search.walk().order, None))
    given, true = named(sentinels, request, "sentinels"), named(truth, request, "truth")
    if given is not None:
        notes += tuple(breaches(given, request))
    sizes = _sizes(len(given) if k is None and given is not None else k, request)
    if not horizon and ALL in rivals:
        rivals = tuple(name for name in rivals if name != ALL)
        notes += ("monitoring every site is left out, as it knows the present without error",)
    spent = spent if spent in sizes else None
    setup = Setup(request, places, sizes, rivals, given, spent, horizon=horizon, delay=delay)
    with open_executor(executor) as workers:
        return compare(
            panel, model, setup, notes, truth=true, folds=folds, seed=seed, workers=workers
        )


def compare(
    panel: Panel,
    model: Model,
    setup: Setup,
    notes: tuple[str, ...] = (),
    *,
    chosen: Sequence[Ints] | None = None,
    truth: Ints | None = None,
    folds: int | None = None,
    seed: int = 0,
    workers: Workers | None = None,
) -> Backtest:
    """`backtest`, once its arguments are checked. `chosen` spares each fold its selection."""
    parts, scheme = split(panel, model, folds if chosen is None else len(chosen))
    seeds = np.random.SeedSequence(check_count("seed", seed, least=0)).spawn(len(parts))
    trials = [
        Trial(fold, setup, seeds[place], None if chosen is None else chosen[place])
        for place, fold in enumerate(parts)
    ]
    outcomes = run_each(run_trial, trials, "Backtesting", workers)
    if setup.spent is not None:
        notes += (
            "each way of choosing spends the same budget in every test, on as many sites as it "
            f"buys; k = {setup.spent} is the number that it buys us on all the data",
        )
    if ALL in setup.baselines and len(panel.sites) > MOST_AT_ONCE:
        notes += (
            f"to monitor every site, our predictor forecasts them in groups of up to {GROUP}, "
            f"each from its own sites and the {LEADING} leading sentinels",
        )
    return gather(parts, outcomes, setup, truth, scheme, notes)


def check_delay(delay: int | None) -> int | None:
    return None if delay is None else check_count("delay", delay, least=0)


def spent_size(fit: Fit) -> int | None:
    """A fit's k, if its budget decided that."""
    return fit.k if fit.settings.get("size_by_budget") else None


def named(labels: Iterable[Hashable] | None, request: Request, what: str) -> Ints | None:
    """The positions of the sites that an option names, if it was given."""
    if labels is None:
        return None
    if not len(found := positions(labels, request.sites, what)):
        raise InputError(f"{what} is empty; name at least one site")
    return found


def breaches(given: Ints, request: Request) -> list[str]:
    """A note for each constraint that the user's own sentinels break."""
    faults = request.rules.broken_by(mask_of(given, len(request.sites)))
    return [f"the network {fault}" for fault in faults]


def _sizes(k: object, request: Request) -> list[int]:
    wanted = list(k) if isinstance(k, Iterable) and not isinstance(k, str) else [k]
    if k is None or not wanted:
        raise InputError("k is missing; give one number of sentinels or several, as in k=[3, 5]")
    return sorted({request.check_size(size) for size in wanted})
