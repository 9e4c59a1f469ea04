import tracemalloc

import numpy as np
import problems
import pytest

import snmabayes as sb

SITES = 3000


@pytest.mark.parametrize("missing", [0.0, 0.02])
@pytest.mark.parametrize("family", ["gaussian", "bernoulli"])
def test_no_array_of_sites_by_sites_exists_with_few_rows(family, missing):
    cases = problems.counts(rows=20, sites=SITES)
    if family == "bernoulli":
        cases = 1.0 * (cases > cases.median())
    cases = cases.mask(np.random.default_rng(0).random(cases.shape) < missing)
    tracemalloc.start()
    try:
        fit = sb.select(cases, 5)
        fit.forecast(cases.iloc[-3:]).quantile([0.05, 0.95])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(fit.ranking) == SITES
    assert peak < SITES**2 * np.dtype(np.float32).itemsize
