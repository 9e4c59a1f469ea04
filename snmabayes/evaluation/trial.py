"""One fold of a backtest: every selector with both predictors, from its training rows alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from snmabayes.arrays import Floats, Ints
from snmabayes.evaluation.baselines import ranking
from snmabayes.evaluation.ridge import ridge_forecast
from snmabayes.forecasting.forecaster import Forecaster
from snmabayes.forecasting.predictive import Predictive
from snmabayes.forecasting.scores import Tally, tally
from snmabayes.forecasting.thresholds import are_whole
from snmabayes.model.design import Basis, Design
from snmabayes.panel.places import Places
from snmabayes.selection.folds import Fold
from snmabayes.selection.request import Request
from snmabayes.selection.search import Search

OURS, RIDGE, GIVEN, ALL = "snmabayes", "ridge", "given", "all"
# Our predictor's cost grows with the cube of its inputs. To watch more sites than the first
# number, it forecasts them in groups of the second, each from itself and the leading sentinels.
MOST_AT_ONCE, GROUP, LEADING = 120, 60, 20

# (selector, predictor, k)
Key = tuple[str, str, int]


@dataclass(frozen=True, eq=False)
class Setup:
    """What every fold is asked.

    Attributes:
        spent: The size that stands for "as many sites as the budget buys", if one does.
        curve: Further sizes, for our selector with our predictor alone.
        horizon: 1 for the next step, or 0 for the present.
        delay: How many steps late the other sites report, if they do.
    """

    request: Request
    places: Places
    sizes: Sequence[int]
    baselines: tuple[str, ...] = ()
    given: Ints | None = None
    spent: int | None = None
    curve: Sequence[int] = ()
    horizon: int = 1
    delay: int | None = None


@dataclass(frozen=True, eq=False)
class Trial:
    """The work of one fold. `chosen` are our sentinels in it, if they are known already."""

    fold: Fold
    setup: Setup
    seed: np.random.SeedSequence
    chosen: Ints | None = None


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a fold gave.

    Attributes:
        picks: The sentinels, by (selector, k).
        forecasts: By (selector, k), of our own and the given network with our predictor.
        late: The same with the late reports, if there are any.
    """

    picks: dict[tuple[str, int], Ints]
    tallies: dict[Key, Tally]
    forecasts: dict[tuple[str, int], Predictive]
    late: dict[tuple[str, int], Predictive]


def run_trial(trial: Trial) -> Outcome:
    fold, setup, design = trial.fold, trial.setup, trial.fold.design()
    horizon = setup.horizon
    if trial.chosen is None:
        search = Search.on(design, setup.request)
        order = search.walk().order
        picks = _picks(trial, design, search, order)
    else:
        picks = {(OURS, k): trial.chosen for k in setup.sizes}
    outcome, whole = Outcome(picks, {}, {}, {}), are_whole(design.panel.values)
    score = partial(tally, observed=fold.observed, whole=whole, weights=setup.request.weights)
    # Selectors often agree on a network, which is then fitted once.
    scored: dict[tuple[str, bytes], Tally] = {}
    for (selector, k), sentinels in picks.items():
        sentinels = sentinels[np.argsort(setup.request.tie_rank[sentinels])]
        rivalled = setup.baselines and (selector != OURS or k in setup.sizes)
        for predictor in (OURS, RIDGE) if rivalled else (OURS,):
            key = (predictor, sentinels.tobytes())
            if predictor == OURS and selector in (OURS, GIVEN):
                forecaster = Forecaster.fit(basis := design.basis(sentinels), horizon)
                outcome.forecasts[selector, k] = fold.arrived(basis, horizon).forecast(forecaster)
                scored[key] = score(outcome.forecasts[selector, k])
                if setup.delay is not None and (selector == GIVEN or k in setup.sizes):
                    arrived = fold.arrived(basis, horizon, setup.delay)
                    outcome.late[selector, k] = arrived.forecast(forecaster)
            elif key in scored:
                pass
            elif predictor == RIDGE:
                scored[key] = score(_ridge(fold, design.basis(sentinels), search.weights, horizon))
            elif selector == ALL and k > MOST_AT_ONCE:
                settled = replace(fold, model=design.model)
                scored[key] = _in_groups(settled, order, setup.request.weights, whole)
            else:
                scored[key] = score(fold.forecast(design, sentinels, horizon=horizon))
            outcome.tallies[selector, predictor, k] = scored[key]
    return outcome


def _picks(
    trial: Trial, design: Design, search: Search, order: Ints
) -> dict[tuple[str, int], Ints]:
    setup = trial.setup
    wanted = {k: None if k == setup.spent else k for k in sorted({*setup.sizes, *setup.curve})}
    picks = {(OURS, k): search.choose(order, size) for k, size in wanted.items()}
    if setup.given is not None:
        picks[GIVEN, len(setup.given)] = setup.given
    for name in setup.baselines:
        if name == ALL:
            picks[name, len(order)] = np.arange(len(order))
            continue
        for k in setup.sizes:
            ranked = ranking(name, design, search, len(picks[OURS, k]), trial.seed)
            picks[name, k] = search.first(ranked, wanted[k])
    return picks


def _ridge(fold: Fold, basis: Basis, weights: Floats, horizon: int) -> Predictive:
    arrived = fold.arrived(basis, horizon)
    forecast = ridge_forecast(basis, arrived.readings[arrived.origins], weights, horizon)
    if horizon:
        return forecast
    return replace(forecast, known=np.where(basis.watched, fold.observed, np.nan))


def _in_groups(fold: Fold, order: Ints, weights: Floats, whole: bool) -> Tally:
    """The losses when every site is watched, at a cost linear in their number.

    The groups are alike, so the tempering that suits the first serves them all.
    """
    count, tallies = -(-len(order) // GROUP), []
    for group in (order[start::count] for start in range(count)):
        watched = np.concatenate([group, order[:LEADING][~np.isin(order[:LEADING], group)]])
        part = replace(fold, panel=fold.panel.watch(watched))
        forecaster = Forecaster.fit(basis := part.design().basis(np.arange(len(watched))))
        tempering = forecaster.posterior.regression.tempering
        fold = replace(fold, model=replace(fold.model, tempering=tempering))
        forecast = part.arrived(basis).forecast(forecaster)
        own = weights[watched] * np.isin(watched, group)
        tallies.append(tally(forecast, part.observed, whole, own))
    return replace(tallies[0], by_origin=sum(each.by_origin for each in tallies))
