"""The Cox family and the weighted fits against R, and what survival data are refused."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ffasm_core.families import Binomial, Cox, baseline_hazard, make_family
from ffasm_core.penalized.design import Regression, free_span
from ffasm_core.penalized.glm import fit_free
from ffasm_core.penalized.path import Solver, fit_path
from ffasm_core.penalized.penalties import LASSO, Penalty, make_penalty
from support import ROOT, reference

R, TABLE = reference("outcomes"), pd.read_csv(ROOT / "tests/reference/outcomes.csv").astype(float)
X, Y = TABLE.iloc[:, :4].to_numpy(), TABLE[["time", "event"]].to_numpy()
WEIGHTS, OFFSET = TABLE["w"].to_numpy(), TABLE["o"].to_numpy()
Z, ONES, SINGLE = X @ R["cox"] + OFFSET, np.ones((len(X), 1)), np.ones(4, np.intp)
COLUMNS = {"gaussian": "exact", "poisson": "count", "binomial": "case", "cox": ["time", "event"]}


def coefficients(path):
    return np.column_stack([path.free_coef, [path.dense(k, 4) for k in range(len(path.coef))]])


@pytest.mark.parametrize("name", COLUMNS)
def test_unpenalised_fits_agree_with_R(name):
    family, y = make_family(name), TABLE[COLUMNS[name]].to_numpy()
    expected = R[name] if family.has_intercept else [0, *R[name]]
    regression = Regression(X, SINGLE, ONES, y, sample_weight=WEIGHTS, offset=OFFSET)
    # The first is solved directly, and the second by the path's own steps.
    for lam, tol in ((0.0, 1e-4), (1e-12, 1e-10)):
        path = fit_path(regression, Solver(family, LASSO, tol), np.array([lam]))
        assert_allclose(coefficients(path)[0], expected, rtol=0, atol=1e-7)
    span, span_to_free = free_span(np.column_stack([ONES, X]))
    _, z = fit_free(span, y, family, OFFSET + 500, WEIGHTS)
    slopes = (span_to_free @ span.T @ (z - OFFSET))[1:]
    assert_allclose(slopes, expected[1:], rtol=0, atol=1e-7)


def test_loss_and_derivatives_agree_with_coxph():
    assert Cox().loss(Y, Z, WEIGHTS) == pytest.approx(-R["loglik"][0], abs=1e-7)
    assert_allclose(Cox().residuals(Y, Z, WEIGHTS) / WEIGHTS, R["martingale"], atol=1e-8)
    assert_allclose(Cox().information(Y, Z, X, WEIGHTS), R["information"], atol=1e-6)


def test_baseline_hazard_agrees_with_survfit():
    times, hazard = baseline_hazard(Y, Z, WEIGHTS)
    assert_array_equal(times, R["times"])
    assert_allclose(hazard, R["hazard"], rtol=1e-8)


def test_c_index_agrees_with_R():
    assert Cox().score(TABLE, Z.round(), WEIGHTS) == pytest.approx(R["concordance"][0], abs=1e-10)
    assert np.isnan(Cox().score(TABLE.assign(event=0), Z, None))


def test_cox_lasso_agrees_with_ncvreg():
    regression = Regression(X, SINGLE, ONES, TABLE[["exact", "event"]].to_numpy())
    path = fit_path(regression, Solver(Cox(), LASSO, 1e-10), np.array(R["lambda"]))
    assert_allclose(coefficients(path)[:, 1:], R["cox_lasso"], rtol=0, atol=1e-6)


@pytest.mark.parametrize("penalty", ["mcp", "scad"])
def test_logistic_concavity_is_that_of_grpreg(penalty):
    regression = Regression(X, np.array([2, 1, 1]), ONES, TABLE["case"].to_numpy())
    over_largest_variance = Penalty(*(4 * np.array(make_penalty(penalty))))
    solver = Solver(Binomial(), over_largest_variance, 1e-10)
    path = fit_path(regression, solver, np.array(R["lambda"]))
    assert_allclose(coefficients(path), R[f"logistic_{penalty}"], rtol=0, atol=1e-6)


def test_a_repeated_event_is_a_tie_and_a_weighted_one_is_not():
    y, z = np.array([[1.0, 1], [2, 0]]), np.zeros(2)
    assert Cox().loss(y, z, np.array([2.0, 1])) == pytest.approx(np.log(3 * 3))
    assert Cox().loss(y[[0, 0, 1]], z[[0, 0, 1]]) == pytest.approx(np.log(3 * 2))


@pytest.mark.parametrize(
    "y",
    [
        pd.DataFrame({"event": [True, False, True], "time": [3, 1, 0]}),
        pd.DataFrame({"time": [3, 1, 0], "event": [2, 1, 2]}),
        np.array([(True, 3), (False, 1), (True, 0)], dtype=[("dead", bool), ("days", float)]),
    ],
)
def test_forms_of_survival_data(y):
    assert_array_equal(Cox().encode(y, "abc").values, [[3, 1], [1, 0], [0, 1]])


@pytest.mark.parametrize(
    ("time", "event", "message"),
    [
        ([1, -2, 3], [1, 0, 1], "negative for subject 'b'"),
        ([1, 2, None], [1, 0, 1], "time is missing or infinite for subject 'c'"),
        ([1, 2, 3], [None, 0, 1], "event code is missing for subject 'a'"),
        ([1, 2, 3], [0, 0, 0], "no events"),
        ([1, 2, 3], [0, 1, 2], "two values.*competing"),
        ([1, 2, 3], [2, 2, 2], "two values"),
        ([1, 2, 3], ["dead", "alive", "dead"], "two values.*'alive', 'dead'"),
        ([1, 2, 3], [0, 0, 1], "no subject outlives"),
        (pd.date_range("2020", periods=3), [1, 1, 1], "not a date"),
    ],
)
def test_bad_survival_data(time, event, message):
    with pytest.raises(ValueError, match=message):
        Cox().encode(pd.DataFrame({"time": time, "event": event}), "abc")


def test_a_response_of_the_wrong_kind_is_told_the_way():
    with pytest.raises(ValueError, match="a time and an event"):
        Cox().encode([1.0, 2, 3], "abc")
    with pytest.raises(ValueError, match="'time' and 'event'"):
        Cox().encode(pd.DataFrame({"days": [1, 2], "dead": [1, 1]}), "ab")
    with pytest.raises(ValueError, match="family='multinomial'"):
        Binomial().encode(list("abcabc"), range(6))


def test_events_in_perfect_order_are_separated():
    y = np.array([[1.0, 1], [2, 0], [3, 1], [4, 1]])
    assert Cox().separates(y, np.array([3.0, 0, 2, 1]))
    assert not Cox().separates(y, np.array([3.0, 0, 1, 2]))
    assert not Cox().separates(y, np.zeros(4))
