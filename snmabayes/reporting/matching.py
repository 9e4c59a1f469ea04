"""Match results and tables to the fit being shown, and refuse those of another."""

import numpy as np

from snmabayes.errors import InputError
from snmabayes.evaluation.result import Backtest
from snmabayes.evaluation.stability import Stability
from snmabayes.evaluation.standings import score_of
from snmabayes.evaluation.trial import GIVEN, OURS
from snmabayes.fit.fit import Fit
from snmabayes.selection.folds import Fold, split
from snmabayes.selection.request import Request
from snmabayes.validation.result import Validation

_MADE_BY = {Backtest: "backtest", Stability: "stability", Validation: "validate"}


def check_result(result: object, kind: type) -> None:
    if not isinstance(result, kind):
        raise InputError(
            f"expected the result of {_MADE_BY[kind]}(...); got {type(result).__name__}"
        )


def is_given(fit: Fit) -> bool:
    """Whether the user chose the sentinels."""
    return "network" in fit.settings


def folds_of(fit: Fit, backtest: Backtest) -> list[Fold]:
    count = int(backtest.by_fold.index.get_level_values("fold").max())
    return split(fit.design.panel, fit.design.model, count)[0]


def check_validation_of(fit: Fit, validation: Validation) -> None:
    check_result(validation, Validation)
    if not validation.belongs_to(fit):
        raise InputError(
            "the validation is of another fit: its data, model or k differ; "
            "validate this fit, or leave the validation out"
        )


def check_stability_of(fit: Fit, stability: Stability) -> None:
    check_result(stability, Stability)
    same_sites = set(stability.frequency.index) == set(fit.sites)
    if not same_sites or stability.sentinels.index.tolist() != fit.sentinels:
        raise InputError("stability is not of this fit; pass stability(fit), or leave it out")


def check_backtest_of(fit: Fit, backtest: Backtest) -> None:
    check_result(backtest, Backtest)
    if fault := _difference(fit, backtest):
        raise InputError(f"the backtest {fault}; pass backtest(fit), or leave it out")


def _difference(fit: Fit, backtest: Backtest) -> str | None:
    if backtest.horizon != 1:
        return "is of the present, and the report needs that of the next step"
    if fit.k not in backtest.forecasts:
        return f"has k = {list(backtest.forecasts)}, and the fit has {fit.k}"
    if not backtest.observed.columns.equals(fit.sites):
        return "is of other sites than the fit"
    try:
        observed = np.vstack([fold.observed for fold in folds_of(fit, backtest)])
    except InputError:
        return "held out rows that the fit's data does not have"
    if not np.array_equal(observed, backtest.observed, equal_nan=True):
        return "held out other rows than those of the fit's data"
    score, request = score_of(backtest)[0], Request(fit.sites, fit.settings)
    if (score == "rmse") != (fit.design.model.family == "gaussian"):
        return "is of another family than the fit"

    power, counts = 1 + (score == "rmse"), backtest.observed.count().to_numpy() * request.weights
    errors = backtest.by_site.loc[fit.k][score].fillna(0).to_numpy() ** power
    if not np.isclose(errors @ counts, backtest.curve[score][fit.k] ** power * counts.sum()):
        return "weights the sites differently from the fit"
    given = backtest.sentinels.get((GIVEN, fit.k, 1), [])
    if set(given) != (set(fit.sentinels) if is_given(fit) else set()):
        return "and the fit differ in the network that was given"
    for chosen in backtest.sentinels.loc[OURS, fit.k]:
        if request.rules.broken_by(fit.sites.isin(chosen)):
            return "picked sites that break the fit's constraints"
    return None
