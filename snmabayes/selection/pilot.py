"""The tempering of a search, from trial fits on a few sites."""

from dataclasses import replace

import numpy as np

from snmabayes.analytic import estimation
from snmabayes.analytic.cross_validation import TEMPERINGS, choose_tempering
from snmabayes.analytic.posterior import Posterior
from snmabayes.arrays import Floats, Ints, column_means
from snmabayes.model.design import Design
from snmabayes.model.regression import Regression
from snmabayes.selection.path import eliminate, weakest_first
from snmabayes.selection.schedule import SCHEDULES, AnalyticRanker

PILOT_SITES = 64
# Tempering is dropped if the sites picked without it have less than this share of the
# squared error, on this share of the rows.
CLEAR_WIN, HELD_OUT = 0.99, 0.25
LEAST_HELD_OUT = 10
# One ranking of all sites will not do: among thousands, a driver stands out only as others go.
ROUGH = replace(SCHEDULES["fast"], share=1 / 3, first_steps=2, single_steps=1)


def search_regression(
    design: Design, candidates: Ints, tie_rank: Ints, tempering: float | None = None
) -> Regression:
    """The regression on all candidate sites in the order of ties, with an "auto" tempering settled.

    The Bernoulli search is not tempered: its variational bound already shrinks the links.
    """
    sites = candidates[np.argsort(tie_rank[candidates])]
    regression = design.basis(sites, candidates=True).regression()
    if (given := tempering or design.model.search_tempering) != "auto":
        return replace(regression, tempering=float(given))
    if design.model.tempering != "auto" or design.model.family != "gaussian":
        return regression
    weights = design.error_weights()
    weakest = weakest_first(_reach(regression, weights), np.arange(len(candidates)))
    best = choose_tempering(regression.keep(np.sort(weakest[-PILOT_SITES:])), weights)
    # Choosing among sites overfits a second time, which the folds on fixed sites cannot
    # see. Applying the factor twice leaves independent data, at 1, as it is.
    tempering = max(best**2, TEMPERINGS[-1])
    if tempering < 1 and _hides_drivers(regression, tempering, best, weights, tie_rank):
        return regression
    return replace(regression, tempering=tempering)


def _hides_drivers(
    regression: Regression, tempering: float, best: float, weights: Floats, tie_rank: Ints
) -> bool:
    """Whether the sites of a rough, untempered search clearly forecast the last rows better.

    Where many sites each drive a few others, the pilot takes the rest of them for noise.
    Tempering for that noise switches off every link but a site's own.
    """
    count = int(HELD_OUT * len(regression.inputs))
    if len(regression.sites) <= PILOT_SITES or count < LEAST_HELD_OUT:
        return False
    training, held = map(regression.take, np.split(np.arange(len(regression.inputs)), [-count]))
    size = np.clip(len(regression.sites) // 2, PILOT_SITES, 2 * PILOT_SITES)
    errors = []
    for power in (1.0, tempering):
        ranker = AnalyticRanker(
            replace(training, tempering=power),
            ROUGH,
            approximation="auto",
            criterion="fit",
            weights=weights,
        )
        leading = eliminate(ranker, ROUGH.batch_size, tie_rank).order[:size]
        few = replace(training.among(leading), tempering=best)
        hyper = estimation.iterate(estimation.start(few), "mackay", 1e-2, 15)[0].hyper
        forecast = held.among(leading).inputs @ Posterior.gaussian(few, hyper).mean
        errors.append(np.nansum((forecast - held.targets) ** 2, axis=0) @ weights)
    return errors[0] < CLEAR_WIN * errors[1]


def _reach(regression: Regression, weights: Floats) -> Floats:
    """(input site,) the squared covariances of its terms with the targets, summed with weights."""
    targets, inputs = regression.targets - column_means(regression.targets), regression.inputs
    np.nan_to_num(targets, copy=False)
    targets *= np.sqrt(weights)
    if len(targets) < targets.shape[1]:
        squares = np.einsum("rc,rc->c", targets @ targets.T @ inputs, inputs)
    else:
        squares = np.square(targets.T @ inputs).sum(axis=0)
    return squares[regression.site_columns].sum(axis=1)
