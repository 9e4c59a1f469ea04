"""Charts of a fit: its network, and its sites on a map."""

from collections.abc import Hashable, Iterable

import numpy as np

from snmabayes.arrays import Floats, Ints, column_means
from snmabayes.charts.chart import Axis, Cells, Chart
from snmabayes.errors import InputError, check_choice
from snmabayes.fit.fit import Fit
from snmabayes.selection.constraints import positions

# What a phone's width and a page's height can show with every name legible.
MOST_SENTINELS, MOST_SITES = 12, 30
_TERMS = {"linear": "latest reading", "change": "latest change"}


def unwatched(fit: Fit) -> Ints:
    """The positions of the sites that are no sentinels, largest first."""
    others = fit.path.order[fit.k :]
    return others[
        np.argsort(-column_means(np.abs(fit.design.panel.values[:, others])), kind="stable")
    ]


def network(fit: Fit, term: str | None = None, sites: Iterable[Hashable] | None = None) -> Chart:
    terms = [each.name for each in fit.design.terms]
    term = terms[0] if term is None else term
    check_choice("term", term, terms)
    sentinels = fit.path.order[: min(fit.k, MOST_SENTINELS)]
    if sites is None:
        later = fit.path.order[len(sentinels) : fit.k]
        rows = np.concatenate([sentinels, unwatched(fit), later])[:MOST_SITES]
    elif not len(rows := positions(sites, fit.sites, "sites")):
        raise InputError("sites is empty; name at least one site")
    mean, sd = (part[: len(sentinels), terms.index(term)].T[rows] for part in _links(fit))
    # A sentinel's link to itself is often many times the others, and would bleach them.
    between = np.abs(mean[rows[:, None] != sentinels])
    limit = float(np.quantile(between if between.any() else np.abs(mean), 0.98)) or 1.0
    across = _some_of("Sentinel", len(sentinels), fit.k)
    return Chart(
        f"Links from each sentinel's {_TERMS.get(term, f'term {term}')}",
        Axis.of_names(fit.sites[sentinels], across, down=False),
        Axis.of_names(fit.sites[rows], _some_of("Site forecast", len(rows), len(fit.sites))),
        [Cells(mean, sd, float(f"{limit:.2g}"), "Link")],
    )


def _links(fit: Fit) -> tuple[Floats, Floats]:
    """(sentinel, term, site) the posterior mean and sd of the links."""
    basis, posterior = fit.forecaster.basis, fit.forecaster.posterior
    variance = posterior.variance(np.eye(len(posterior.mean)))
    return basis.network(posterior.mean), basis.network(np.sqrt(variance))


def _some_of(label: str, shown: int, total: int) -> str:
    return label if shown == total else f"{label} ({shown} of {total:,})"
