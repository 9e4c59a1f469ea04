"""The backtests and reruns behind a report: computed, or checked if the caller brought them."""

import warnings
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from snmabayes.arrays import Bools, Floats, column_means
from snmabayes.errors import ConvergenceWarning, DataWarning, InputError
from snmabayes.evaluation.backtest import compare, spent_size
from snmabayes.evaluation.result import Backtest
from snmabayes.evaluation.stability import Stability
from snmabayes.evaluation.stability import stability as run_stability
from snmabayes.evaluation.trial import OURS, Setup
from snmabayes.execution import Workers
from snmabayes.fit.fit import Fit
from snmabayes.panel.places import Places
from snmabayes.reporting.effort import Effort
from snmabayes.reporting.matching import check_backtest_of, check_stability_of, folds_of, is_given
from snmabayes.selection.request import Request


@dataclass(frozen=True, eq=False)
class HeldOut:
    """How the network did on rows that it had not seen.

    Attributes:
        rivals: The backtest that holds the baselines.
        own: The backtest whose forecasts are this network's. It is `rivals`, unless the
            network was given.
        now: The same network's backtest of the present.
        sizes: The backtest that holds other numbers of sentinels, if any were tried.
        unwatched: (origin, site) whether the site was no sentinel in that origin's fold.
        past_mean: (origin, site) its mean in that fold's training rows.
    """

    rivals: Backtest
    own: Backtest
    now: Backtest
    sizes: Backtest
    unwatched: Bools
    past_mean: Floats


@dataclass(eq=False)
class Evidence:
    """All that the report knows beyond the fit.

    Attributes:
        supplied: What the caller had computed already, in words.
        unsampled: Why `stability` is missing, if it is.
    """

    effort: Effort
    seed: int
    supplied: list[str]
    held_out: HeldOut | None = None
    stability: Stability | None = None
    unsampled: str = ""
    notes: list[str] = field(default_factory=list)


def gather(
    fit: Fit,
    places: Places,
    backtest: Backtest | None,
    stability: Stability | None,
    seed: int,
    workers: Workers | None,
) -> Evidence:
    if backtest is not None:
        check_backtest_of(fit, backtest)
    if stability is not None:
        check_stability_of(fit, stability)
    results = {"the backtest": backtest, "the reruns": stability}
    supplied = [name for name, result in results.items() if result is not None]
    evidence = Evidence(effort := Effort.of(fit), seed, supplied)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            evidence.held_out = _held_out(fit, places, backtest, effort, seed, workers)
        except InputError as error:
            evidence.notes.append(f"there is no test on held-out data: {error}")
        try:
            evidence.stability = stability or run_stability(
                fit, replicates=effort.replicates, seed=seed, executor=workers
            )
        except InputError as error:
            evidence.unsampled = str(error)
    if evidence.held_out:
        evidence.notes += [n for n in evidence.held_out.rivals.notes if n not in fit.notes]
    if fit.settings["backend"] != "analytic":
        evidence.notes.append("the tests select with the analytic backend, unlike the fit")
    for warning in caught:
        if not issubclass(warning.category, DataWarning | ConvergenceWarning):
            warnings.warn(warning.message, stacklevel=3)
        elif str(warning.message) not in evidence.notes:
            evidence.notes.append(str(warning.message))
    return evidence


def _held_out(
    fit: Fit,
    places: Places,
    rivals: Backtest | None,
    effort: Effort,
    seed: int,
    workers: Workers | None,
) -> HeldOut:
    request, k = Request(fit.sites, {**fit.settings, "backend": "analytic"}), fit.k
    test = partial(compare, fit.design.panel, fit.design.model, workers=workers)
    given = fit.path.order[:k] if is_given(fit) else None
    setup = Setup(request, places, [k], spent=spent_size(fit))
    sized = replace(setup, curve=effort.sizes)
    if rivals is None:
        everything = replace(sized, baselines=effort.baselines, given=given)
        rivals = test(everything, folds=effort.folds, seed=seed)
    folds = folds_of(fit, rivals)
    # A backtest keeps only the forecasts of its own selection.
    own = rivals if given is None else test(setup, chosen=[given] * len(folds))
    sizes = test(sized, folds=len(folds)) if len(rivals.curve) == 1 and effort.sizes else rivals

    lengths = [len(fold.origins) for fold in folds]
    unwatched = [~fit.sites.isin(chosen) for chosen in own.sentinels.loc[OURS, fit.k]]
    now = test(replace(setup, horizon=0), chosen=[np.flatnonzero(~mask) for mask in unwatched])
    past = [column_means(fold.panel.values[fold.training]) for fold in folds]
    by_origin = np.repeat(unwatched, lengths, axis=0), np.repeat(past, lengths, axis=0)
    return HeldOut(rivals, own, now, sizes, *by_origin)
