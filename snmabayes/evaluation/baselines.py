"""The other ways to pick sentinels, each given the same training rows and constraints."""

from collections.abc import Iterable

import numpy as np

from snmabayes.arrays import Ints, column_means
from snmabayes.errors import check_choice
from snmabayes.evaluation.lasso import group_lasso, logistic_group_lasso
from snmabayes.evaluation.placement import mutual_information, qr_pivots
from snmabayes.model.design import Design
from snmabayes.selection.search import Search

BASELINES = ("group_lasso", "gp_mi", "qr", "largest", "random", "all")


def check_baselines(names: Iterable[str] | None) -> tuple[str, ...]:
    if names is None:
        return BASELINES
    names = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    for name in names:
        check_choice("a baseline", name, BASELINES)
    return tuple(name for name in BASELINES if name in names)


def ranking(
    name: str, design: Design, search: Search, k: int, seed: np.random.SeedSequence
) -> Ints:
    """A baseline's ranking of the sites that may be chosen, made for about k of them."""
    return search.regression.sites[_rank(name, design, search, k, seed)]


def _rank(name: str, design: Design, search: Search, k: int, seed: np.random.SeedSequence) -> Ints:
    """Positions among the search's sites. Those are in order of label, which settles ties."""
    regression = search.regression
    if name == "random":
        return np.random.default_rng(seed).permutation(len(regression.sites))
    if name == "largest":
        size = column_means(np.abs(design.panel.values[:, regression.sites]))
        return np.argsort(-size, kind="stable")
    if name == "group_lasso":
        inputs, targets = regression.inputs[:, : regression.site_columns.size], regression.targets
        if regression.family == "bernoulli":
            return logistic_group_lasso(
                inputs, targets, k, n_terms=regression.n_terms, weights=search.weights
            )
        return group_lasso(inputs, targets * np.sqrt(search.weights), k, n_terms=regression.n_terms)
    values = (design.values - design.transform.offset)[:, regression.sites]
    values = np.where(np.isnan(values), column_means(values), values)
    return mutual_information(values, k) if name == "gp_mi" else qr_pivots(values, k)
