"""The tempering of a search, from trial fits on a few sites."""

from dataclasses import replace

import numpy as np

from snmabayes.analytic import estimation
from snmabayes.analytic.cross_validation import TEMPERINGS, choose_tempering
from snmabayes.analytic.posterior import Posterior
from snmabayes.arrays import Floats, Ints
from snmabayes.data.design import Design
from snmabayes.data.gaps import column_means
from snmabayes.data.regression import Regression
from snmabayes.selection.path import weakest_first

PILOT_SITES = 64
# Tempering is dropped if the sites picked without it have less than this share of the
# squared error, on this share of the rows.
CLEAR_WIN, HELD_OUT = 0.98, 0.25
LEAST_HELD_OUT = 10


def search_regression(design: Design, candidates: Ints, tie_rank: Ints) -> Regression:
    """The regression on all candidate sites in the order of ties, with an "auto" tempering settled.

    The Bernoulli search is not tempered: its variational bound already shrinks the links.
    """
    regression = design.basis(candidates[np.argsort(tie_rank[candidates])]).regression()
    if design.model.tempering != "auto" or design.model.family != "gaussian":
        return regression
    weights = design.error_weights()
    best = choose_tempering(_leading(regression, _reach(regression, weights)), weights)
    # Choosing among sites overfits a second time, which the folds on fixed sites cannot
    # see. Applying the factor twice leaves independent data, at 1, as it is.
    tempering = max(best**2, TEMPERINGS[-1])
    if tempering < 1 and _hides_drivers(regression, tempering, best, weights):
        return regression
    return replace(regression, tempering=tempering)


def _hides_drivers(regression: Regression, tempering: float, best: float, weights: Floats) -> bool:
    """Whether an untempered screen of all sites clearly forecasts the last rows better.

    Where many sites each drive a few others, the pilot takes the rest of them for noise.
    Tempering for that noise switches off every link but a site's own.
    """
    count = int(HELD_OUT * len(regression.inputs))
    if len(regression.sites) <= PILOT_SITES or count < LEAST_HELD_OUT:
        return False
    training, held = map(regression.take, np.split(np.arange(len(regression.inputs)), [-count]))
    errors = []
    for power in (1.0, tempering):
        state = estimation.start(replace(training, tempering=power))
        cost = estimation.iterate(state, "mackay", 0, 2)[0].step("fixed", weights)[1].cost
        few = replace(_leading(training, cost), tempering=best)
        hyper = estimation.iterate(estimation.start(few), "mackay", 1e-2, 15)[0].hyper
        forecast = _leading(held, cost).inputs @ Posterior.gaussian(few, hyper).mean
        errors.append(np.nansum((forecast - held.targets) ** 2, axis=0) @ weights)
    return errors[0] < CLEAR_WIN * errors[1]


def _leading(regression: Regression, score: Floats) -> Regression:
    weakest = weakest_first(score, np.arange(len(score)))
    return regression.keep(np.sort(weakest[-PILOT_SITES:]))


def _reach(regression: Regression, weights: Floats) -> Floats:
    """(input site,) the squared covariances of its terms with the targets, summed with weights."""
    targets = np.nan_to_num(regression.targets - column_means(regression.targets))
    targets, inputs = targets * np.sqrt(weights), regression.inputs
    if len(targets) < targets.shape[1]:
        squares = np.einsum("rc,rc->c", targets @ targets.T @ inputs, inputs)
    else:
        squares = np.square(targets.T @ inputs).sum(axis=0)
    return squares[regression.site_columns].sum(axis=1)
