import numpy as np
import pandas as pd
import problems
import pytest
from numpy.testing import assert_allclose

import snmabayes as sb
from snmabayes.model.design import Design
from snmabayes.model.imputation import InputModel
from snmabayes.panel.panel import Panel

EPISODES = pd.DataFrame(
    {"x": [1.0, 2, 4, 7, 10, 20, 40, 70]}, pd.MultiIndex.from_product([["a", "b"], range(4)])
)


def design(data, model):
    return Design(Panel.from_frame(data), model)


def pairs(data, terms):
    regression = design(data, sb.Model.paper(terms=terms)).basis([0]).regression()
    return np.array(sorted(np.hstack([regression.targets, regression.inputs]).tolist()))


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ("linear", lambda x: [x]),
        ("quadratic", lambda x: [x**2 + x]),
        ("polynomial3", lambda x: [x, x**2, x**3]),
        ("trigonometric", lambda x: [np.sin(x), np.cos(x)]),
        ("sir", lambda x: [x, x * [1, 3, 7, 10, 30, 70]]),
        (np.log1p, lambda x: [np.log1p(x)]),
    ],
)
def test_terms_of_each_transition(terms, expected):
    x = np.array([1.0, 2, 4, 10, 20, 40])
    assert_allclose(pairs(EPISODES, terms).T, [[2, 4, 7, 20, 40, 70], *expected(x)])


def test_lags_stay_within_their_episode():
    expected = [[4, 1, 1], [7, 2, 2], [40, 10, 10], [70, 20, 20]]
    assert_allclose(pairs(EPISODES, ("lag1", "change")), expected)


def test_no_transition_spans_a_gap_in_time():
    data = pd.DataFrame({"x": [1.0, 2, 3, 4, 5, 6]}, [0, 1, 2, 7, 8, 9])
    assert_allclose(pairs(data, "linear"), [[2, 1], [3, 2], [5, 4], [6, 5]])


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (np.cumsum, "each reading by itself"),
        (lambda x: x - x.mean(), "each reading by itself"),
        (np.sum, "must return the shape"),
        (lambda x: np.where(x == 4, np.inf, x), "not finite at the value 4"),
    ],
)
def test_a_function_that_is_no_term_is_refused(function, message):
    with pytest.raises(sb.InputError, match=message):
        pairs(EPISODES, function)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda c: c, {"transform": "sqrt", "center": False, "seasons": (365.2425,)}),
        (lambda c: c / 7, {"transform": "sqrt", "nonnegative": True}),
        (lambda c: c + 5000, {"transform": "none", "center": True, "nonnegative": True}),
        (lambda c: c - 20, {"transform": "none", "center": True, "nonnegative": False}),
        (lambda c: c - 0.5, {"transform": "none", "nonnegative": False}),
        (lambda c: c > 20, {"family": "bernoulli", "terms": ("linear",), "calibration": True}),
        (lambda c: c[:80], {"seasons": ()}),
        (lambda c: c.set_axis(pd.date_range("2020", periods=120)), {"seasons": (7.0,)}),
        (
            lambda c: c.set_axis(pd.MultiIndex.from_product([range(60), [0, 1]])),
            {"terms": ("linear",)},
        ),
    ],
)
def test_auto_fields_follow_the_data(change, expected):
    model = design(change(problems.counts()), sb.Model()).model
    assert {name: getattr(model, name) for name in expected} == expected


def test_a_missing_target_is_never_filled_in():
    data = problems.counts()
    data.iloc[30:60, 2] = np.nan
    assert np.isnan(design(data, sb.Model()).basis([2]).regression().targets).sum() == 30


def test_a_missing_input_gets_its_gaussian_conditional():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(4, 4)) + 2 * np.eye(4)
    covariance, rows = root @ root.T, rng.normal(size=(50_000, 4)) @ root.T
    model, row = InputModel.fit(rows), np.array([[np.nan, np.nan, 1.0, -2.0]])
    gain = covariance[:2, 2:] @ np.linalg.inv(covariance[2:, 2:])
    (gap,) = model.gaps(row)
    assert_allclose(model.fill(row)[0], [*gain @ [1, -2], 1, -2], atol=0.05)
    assert_allclose(
        gap.root @ gap.root.T, covariance[:2, :2] - gain @ covariance[2:, :2], atol=0.15
    )
