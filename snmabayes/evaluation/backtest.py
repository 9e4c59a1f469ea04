"""`backtest`: select afresh in each fold, forecast the held-out rows, and do so for baselines."""

from collections.abc import Hashable, Iterable

import numpy as np

from snmabayes.arrays import Ints
from snmabayes.errors import InputError, check_count
from snmabayes.evaluation.baselines import check_baselines
from snmabayes.evaluation.result import Backtest, gather
from snmabayes.evaluation.trial import GROUP, LEADING, MOST_AT_ONCE, Trial, run_trial
from snmabayes.execution import Executor, Workers, open_executor, run_each
from snmabayes.fit.fit import Fit
from snmabayes.fit.select import prepare
from snmabayes.model.declaration import Model
from snmabayes.panel.panel import Panel, PanelLike, as_frame
from snmabayes.selection.constraints import BySite, Constraints, positions
from snmabayes.selection.folds import split
from snmabayes.selection.request import Request, check_model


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
    folds: int | None = None,
    seed: int = 0,
    executor: Executor = None,
) -> Backtest:
    """Score selection and forecast on rows that neither has seen, beside the alternatives.

    Args:
        data: A panel, or a fit, which brings its data, model, constraints, weights and groups.
        k: One number of sentinels, or several. By default that of the fit or of `sentinels`.
        model, constraints, weights: As for `select`. The baselines get them too, and the
            scores are weighted.
        groups: As for `select`. Only our own selection uses them.
        baselines: Some of "group_lasso", "gp_mi", "qr", "largest", "random" and "all", which
            monitors every site. By default all of them. With none, only our method is run.
        sentinels: Sites of your own choice, scored as the selector "given".
        truth: The true sentinels, where they are known. It adds the failure rate.
        folds: By default 3, forward in time. With episodes, each is left out in turn; more
            than 10 are dealt into 5 folds.
        seed: For the "random" baseline, and for `groups`.
        executor: Where the folds run, as for `select`.

    Raises:
        InputError: If the data or an option cannot be used, or the rows are too few.
    """
    if isinstance(data, Fit):
        if not (model is None and constraints is None and weights is None and groups is None):
            raise InputError(
                "a fit brings its own model, constraints, weights and groups; "
                "to change them, pass fit.data in its place"
            )
        panel, model, notes = data.design.panel, data.design.model, data.notes
        request = Request(data.sites, {**data.settings, "backend": "analytic"})
        if data.settings["backend"] != "analytic":
            notes += ("the folds select with the analytic backend, which the fit did not use",)
        k = data.k if k is None else k
        sentinels = data.settings.get("network") if sentinels is None else sentinels
    else:
        model, frame = check_model(model), as_frame(data)
        panel = Panel.from_frame(frame, model.covariates)
        request = Request.checked(
            panel.sites, model, constraints=constraints, weights=weights, groups=groups, seed=seed
        )
        notes = prepare(frame, panel, model)[1]
    given, true = named(sentinels, request, "sentinels"), named(truth, request, "truth")
    if given is not None:
        notes += tuple(breaches(given, request))
    sizes = _sizes(len(given) if k is None and given is not None else k, request)
    baselines = check_baselines(baselines)
    with open_executor(executor) as workers:
        return compare(
            panel,
            model,
            request,
            sizes,
            notes,
            baselines=baselines,
            given=given,
            truth=true,
            folds=folds,
            seed=seed,
            workers=workers,
        )


def compare(
    panel: Panel,
    model: Model,
    request: Request,
    sizes: list[int],
    notes: tuple[str, ...],
    *,
    baselines: tuple[str, ...] = (),
    given: Ints | None = None,
    truth: Ints | None = None,
    folds: int | None = None,
    seed: int = 0,
    workers: Workers | None = None,
) -> Backtest:
    """`backtest`, once its arguments are checked."""
    parts, scheme = split(panel, model, folds)
    seeds = np.random.SeedSequence(check_count("seed", seed, least=0)).spawn(len(parts))
    trials = [
        Trial(fold, request, sizes, baselines, given, own)
        for fold, own in zip(parts, seeds, strict=True)
    ]
    outcomes = run_each(run_trial, trials, "Backtesting", workers)
    if "all" in baselines and len(panel.sites) > MOST_AT_ONCE:
        notes += (
            f"to monitor every site, our predictor forecasts them in groups of up to {GROUP}, "
            f"each from its own sites and the {LEADING} leading sentinels",
        )
    return gather(parts, outcomes, request, truth, scheme, notes)


def named(labels: Iterable[Hashable] | None, request: Request, what: str) -> Ints | None:
    """The positions of the sites that an option names, if it was given."""
    if labels is None:
        return None
    if not len(found := positions(labels, request.sites, what)):
        raise InputError(f"{what} is empty; name at least one site")
    return found


def breaches(given: Ints, request: Request) -> list[str]:
    """A note for each constraint that the user's own sentinels break."""
    faults = request.rules.broken_by(np.isin(np.arange(len(request.sites)), given))
    return [f"the network {fault}" for fault in faults]


def _sizes(k: object, request: Request) -> list[int]:
    wanted = list(k) if isinstance(k, Iterable) and not isinstance(k, str) else [k]
    if k is None or not wanted:
        raise InputError("k is missing; give one number of sentinels or several, as in k=[3, 5]")
    return sorted({request.check_size(size) for size in wanted})
