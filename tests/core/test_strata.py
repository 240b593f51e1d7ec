"""Cox models with strata."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ffasm_core import FFASM, BayesFFASM, Curves, DataWarning, FunctionalMCP, load_model, save_model
from ffasm_core.bayes.responses.survival import Contrasts
from ffasm_core.families import Cox
from ffasm_core.families.concordance import concordance
from ffasm_core.penalized.design import Regression, prepare
from ffasm_core.penalized.glm import NewtonPath
from ffasm_core.penalized.glm_path import compiled_path
from ffasm_core.penalized.penalties import make_penalty
from support import hospitals, slow

N = 120
RNG = np.random.default_rng(3)
X, STRATA = RNG.normal(size=(N, 3, 8)).cumsum(axis=2), RNG.integers(4, size=N)
OFFSET, WEIGHTS = RNG.normal(size=N) / 2, RNG.uniform(0.5, 2, N)
TIMES = np.ceil(10 * RNG.exponential(np.exp(STRATA / 2 - X[:, 1].mean(axis=1) / 2)))
Y = pd.DataFrame({"time": TIMES, "event": RNG.random(N) < 0.75})
UNPENALISED = {"family": "cox", "lambdas": [0], "n_components": 2, "bandwidth": None}

COXPH = """
library(survival)
d <- read.csv(file("stdin"))
fit <- coxph(Surv(time, event) ~ x0 + x1 + x2 + x3 + x4 + x5 + strata(s) + offset(o), d,
  weights = w, eps = 1e-11)
curves <- summary(survfit(fit, d[1:6, ]), times = c(2, 6), extend = TRUE)
cat(format(c(coef(fit), curves$surv, fit$concordance["concordance"]), digits = 14))
"""


@pytest.mark.skipif(shutil.which("Rscript") is None, reason="needs R")
def test_coefficients_and_survival_agree_with_coxph():
    model = FunctionalMCP(**UNPENALISED).fit(X, Y, WEIGHTS, OFFSET, strata=STRATA)
    scores = model.basis_.transform(Curves(X))
    table = pd.DataFrame(scores).add_prefix("x").assign(**Y * 1, s=STRATA, o=OFFSET, w=WEIGHTS)
    done = subprocess.run(
        ["Rscript", "-e", COXPH], input=table.to_csv(index=False), capture_output=True, text=True
    )
    coef, survival, c_index = np.split(np.array(done.stdout.split(), dtype=float), [6, 18])
    assert_allclose(model.coef_, coef, atol=1e-6)
    ours = model.predict_survival(X[:6], [2, 6], OFFSET[:6], strata=STRATA[:6])
    assert_allclose(ours.ravel(), survival, atol=1e-6)
    y = np.column_stack([Y * 1.0, np.full(N, -1), STRATA])
    assert concordance(y, model.predict(X, OFFSET), WEIGHTS) == pytest.approx(c_index[0], abs=1e-6)


def follow_up(rng, n, late):
    times = rng.integers(1, 8, n).astype(float)
    entries = times - rng.integers(1, 6, n) if late else np.full(n, -1)
    return np.column_stack([times, rng.random(n) < 0.7, entries, rng.integers(3, size=n)])


def plain_loss(y, z):
    """Efron's partial likelihood, one tie at a time."""
    times, events, entries, strata = y.T
    total = 0.0
    for time, stratum in set(zip(times[events > 0], strata[events > 0], strict=True)):
        at_risk = (strata == stratum) & (entries < time) & (time <= times)
        tied = at_risk & (times == time) & (events > 0)
        others, own = np.exp(z[at_risk & ~tied]).sum(), np.exp(z[tied]).sum()
        total += np.log(others + own * np.arange(1, tied.sum() + 1) / tied.sum()).sum()
        total -= z[tied].sum()
    return total


@given(st.integers(0, 10**6), st.integers(2, 25), st.booleans(), st.sampled_from([1, 40]))
def test_the_loss_is_exact_however_far_apart_the_risks_are(seed, n, late, spread):
    rng = np.random.default_rng(seed)
    y, z = follow_up(rng, n, late), spread * rng.normal(size=n)
    assert Cox().loss(y, z) == pytest.approx(plain_loss(y, z), abs=1e-9)
    steps = 1e-5 * np.eye(n)
    slopes = [(plain_loss(y, z - step) - plain_loss(y, z + step)) / 2e-5 for step in steps]
    assert_allclose(Cox().residuals(y, z), slopes, atol=1e-5)


@pytest.mark.parametrize("late", [False, True])
def test_the_compiled_path_is_the_plain_one(late, rng):
    y, columns = follow_up(rng, 80, late), rng.normal(size=(80, 6))
    design = prepare(Regression(columns, np.array([2, 1, 3]), np.ones((80, 1)), y))
    lambdas, lasso = np.array([0.1, 0.05, 0.01]), make_penalty("lasso", None)
    compiled = compiled_path(design, Cox(), lasso, lambdas, 1e-9, 10_000)
    plain = NewtonPath(design, Cox(), lasso, 1e-9).run(lambdas, 10_000)
    assert compiled.dense(2, 6).any()
    assert_allclose(compiled.dense(2, 6), plain.dense(2, 6), atol=1e-6)


@pytest.mark.parametrize(("late", "tolerance"), [(False, 1e-5), (True, 0.15)])
def test_contrasts_have_the_slope_and_the_curvature(late, tolerance, rng):
    y, z, columns = follow_up(rng, 300, late), rng.normal(size=300), rng.normal(size=(3, 300))
    y[:, 0] += rng.random(300) / 2
    at_z, residuals = Contrasts(y, z, np.ones(300)), Cox().residuals(y, z)
    contrasts = at_z.of(columns)[:, :-1]
    assert_allclose(contrasts @ at_z.slopes(residuals)[:-1], columns @ residuals)
    exact = Cox().information(y, z, columns.T)
    assert_allclose(
        contrasts * at_z.curvatures[:-1] @ contrasts.T, exact, atol=tolerance * exact.max()
    )


@pytest.mark.parametrize("argument", ["groups", "strata"])
def test_a_curve_that_only_differs_between_hospitals_is_not_selected(argument, rng):
    X, y, hospital, _ = hospitals(rng, "cox", n=400, count=10)
    model = BayesFFASM(family="cox", effects="smooth")
    assert model.fit(X, y).selected_.tolist() == [0, 3]
    assert model.fit(X, y, **{argument: hospital}).selected_.tolist() == [3]


@pytest.mark.parametrize("kind", [FFASM, slow(BayesFFASM)])
def test_each_stratum_has_its_own_baseline_also_once_saved(kind, tmp_path):
    names = np.array(["north", "east", "south", "west"])[STRATA]
    y = Y.assign(event=Y["event"] & (STRATA != 2))
    save_model(kind(family="cox", n_factors=0).fit(X, y, strata=names), tmp_path / "model.npz")
    model, same = load_model(tmp_path / "model.npz"), X[[0, 0, 0]]
    strata = ["north", "west", "south"]
    north, west, south = model.predict_survival(same, [5], strata=strata)[:, 0]
    assert north < west < south == 1
    if kind is BayesFFASM:
        lower, upper = model.predict_survival_interval(same, [5], strata=strata)[:, 0].T
        assert lower[0] < north < upper[0]
        assert lower[2] == 1
    with pytest.warns(DataWarning, match="fitted with strata and is given none"):
        model.predict_survival(same, [5])
    with pytest.raises(ValueError, match="stratum 'up' has no baseline"):
        model.predict_survival(same, [5], strata=["north", "up", "west"])


def test_strata_that_cannot_be_fitted_are_refused():
    with pytest.raises(ValueError, match="need family='cox'"):
        FFASM().fit(X, TIMES, strata=STRATA)
    with pytest.raises(ValueError, match="outlives an event in y in its stratum"):
        FFASM(family="cox").fit(X, Y, strata=np.arange(N))
    with pytest.raises(ValueError, match="strata is missing for subject '0'"):
        FFASM(family="cox").fit(X, Y, strata=[None, *STRATA[1:]])
