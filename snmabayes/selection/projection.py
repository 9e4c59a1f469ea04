"""Selection under another model: the backward path, on its predictions in place of the data.

A regression fitted to a reference model's predictive means is the one nearest to it in
Kullback-Leibler divergence. This is the projection of projpred and kulprit, with one cluster.
"""

from dataclasses import replace

import numpy as np

from snmabayes.arrays import Floats
from snmabayes.errors import InputError, listing
from snmabayes.forecasting.forecast import Forecast
from snmabayes.model.design import Design
from snmabayes.selection.search import Search

REASON = "The sentinels are those that best reproduce a reference model's predictions."
# A mean on the model's scale is taken over these quantiles, a few at a time.
LEVELS = ((np.arange(100) + 0.5) / 100).reshape(10, 10)
_MAKE = "make it with fit.forecast(data, posterior=trace, model=your_model)"


def projected(search: Search, design: Design, reference: Forecast) -> Search:
    """`search`, with what `reference` expects of each training row as its targets."""
    if not isinstance(reference, Forecast):
        raise InputError(f"reference must be a Forecast, got {type(reference).__name__}; {_MAKE}")
    if 1 not in reference.horizons:
        raise InputError(f"the reference has horizons {reference.horizons}, but not 1; {_MAKE}")
    origins, sites = design.panel.index[design.origins()], design.panel.sites.map(str)
    if len(absent := origins[~origins.isin(reference.origins)]):
        raise InputError(f"the reference has no forecast from the row {listing(absent)}; {_MAKE}")
    if len(absent := sites.difference(reference.sites.map(str))):
        raise InputError(f"the reference has no forecast of the site {listing(absent)}; {_MAKE}")
    rows = reference.origins.get_indexer(origins)
    targets = _expected(
        design, reference, np.ix_(rows, reference.sites.map(str).get_indexer(sites))
    )
    return replace(search, regression=replace(search.regression, targets=targets))


def _expected(design: Design, reference: Forecast, cells: tuple[np.ndarray, ...]) -> Floats:
    """(row, site) the predictive mean on the model's scale."""
    transform, mean = design.transform, reference.mean.sel(horizon=1).to_numpy()[cells]
    if design.model.family == "bernoulli" and not ((mean >= 0) & (mean <= 1)).all():
        raise InputError("the data is of 0 and 1, but the reference's means are no probabilities")
    if not transform.root:
        return transform.forward(mean) - transform.offset
    quantiles = (reference.quantile(levels).sel(horizon=1).to_numpy() for levels in LEVELS)
    total = sum(transform.forward(values).sum(axis=0)[cells] for values in quantiles)
    return total / LEVELS.size - transform.offset
