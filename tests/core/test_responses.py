"""Several classes, successes out of trials, late entry, stray counts and wild times."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit, softmax

from ffasm_core import FFASM, BayesFFASM, Curves, DataWarning, FunctionalMCP, load_model, save_model
from ffasm_core.estimators.cautions.trials import TrialsWarning
from support import from_scores, slow

N = 150
RNG = np.random.default_rng(5)
SCORES = RNG.normal(size=(N, 4, 4)) / np.arange(1, 5)
X, Z = from_scores(RNG, SCORES), SCORES[:, 1, 0]
LABELS = np.array(["cat", "ant", "bee"])
CLASSES = LABELS[np.argmax(np.outer(Z, [2, 0, -2]) + RNG.gumbel(size=(N, 3)), axis=1)]
TRIALS = RNG.integers(1, 5, N)
COUNTS = pd.DataFrame({"successes": RNG.binomial(TRIALS, expit(Z)), "trials": TRIALS})
UNPENALISED = {"lambdas": [0], "n_components": 2, "bandwidth": None}

needs_r = pytest.mark.skipif(shutil.which("Rscript") is None, reason="needs R")


def by_r(model, columns, expression):
    """``x`` has the model's own scores, and ``d`` the further columns."""
    table = pd.DataFrame(model.basis_.transform(Curves(X))).assign(**columns)
    script = f"""d <- read.csv(file("stdin")); x <- as.matrix(d[1:8])
    cat(format({expression}, digits = 14))"""
    done = subprocess.run(
        ["Rscript", "-e", script], input=table.to_csv(index=False), capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return np.array(done.stdout.split(), dtype=float)


@needs_r
def test_several_classes_agree_with_multinom():
    model = FunctionalMCP(family="multinomial", **UNPENALISED).fit(X, CLASSES)
    fit = "nnet::multinom(factor(d$y) ~ x, trace = FALSE, reltol = 1e-16, maxit = 2000)"
    theirs = by_r(model, {"y": CLASSES}, f"t(fitted({fit}))")
    assert_allclose(model.predict_proba(X).ravel(), theirs, atol=1e-6)


@needs_r
def test_trials_agree_with_glm():
    model = FunctionalMCP(family="binomial", **UNPENALISED).fit(X, COUNTS)
    fit = "glm(cbind(d$successes, d$trials - d$successes) ~ x, binomial, epsilon = 1e-12)"
    assert_allclose(model.coef_, by_r(model, COUNTS, f"coef({fit})[-1]"), atol=1e-6)


@needs_r
def test_late_entry_agrees_with_coxph(rng):
    entry = rng.integers(0, 6, N)
    time = entry + np.ceil(4 * rng.exponential(np.exp(-Z)))
    y = pd.DataFrame({"entry": entry, "event": rng.binomial(1, 0.8, N), "time": time})
    model = FunctionalMCP(family="cox", **UNPENALISED).fit(X, y)
    fit = "survival::coxph(survival::Surv(d$entry, d$time, d$event) ~ x, eps = 1e-11)"
    assert_allclose(model.coef_, by_r(model, y, f"coef({fit})"), atol=1e-6)


@pytest.mark.parametrize(
    ("model", "tolerance"),
    [
        (FunctionalMCP(family="binomial", **UNPENALISED), 1e-6),
        (FFASM(family="binomial", lambdas=[0.05], n_factors=1), 1e-6),
        (BayesFFASM(family="binomial", effects="smooth", n_factors=0), 5e-3),
    ],
)
def test_trials_are_the_same_as_repeated_rows(model, tolerance):
    rows = np.repeat(np.arange(N), TRIALS)
    outcomes = np.concatenate([np.arange(n) < k for k, n in COUNTS.to_numpy()])
    of_trials = model.fit(X, COUNTS).predict_proba(X)
    of_rows = model.fit(X[rows], outcomes).predict_proba(X)
    assert_allclose(of_trials, of_rows, atol=tolerance)


@pytest.mark.parametrize(
    ("family", "y", "message"),
    [
        ("binomial", COUNTS.to_numpy(), "DataFrame of the columns 'successes' and 'trials'"),
        ("binomial", COUNTS.assign(successes=9), "more successes than trials"),
        ("binomial", COUNTS.assign(successes=0.5), "no whole number"),
        ("binomial", CLASSES, "family='multinomial'"),
        ("multinomial", Z, "at most 20"),
        ("cox", pd.DataFrame({"time": TRIALS, "event": 1, "entry": 2}), "not before the time"),
    ],
)
def test_a_bad_response_is_refused(family, y, message):
    with pytest.raises(ValueError, match=message):
        FFASM(family=family).fit(X, y)


def test_trials_that_go_together_are_noticed(rng):
    y = pd.DataFrame({"successes": rng.binomial(30, expit(Z + rng.normal(size=N))), "trials": 30})
    with pytest.warns(TrialsWarning, match="as independent trials would"):
        FunctionalMCP(family="binomial").fit(X, y)


@pytest.mark.parametrize("model", [FFASM(n_factors=0), FunctionalMCP(), BayesFFASM()])
def test_several_classes_give_one_answer_also_once_saved(model, tmp_path):
    save_model(model.set_params(family="multinomial").fit(X, CLASSES), tmp_path / "model.npz")
    model = load_model(tmp_path / "model.npz")
    assert 1 in model.selected_
    chances, truth = model.predict_proba(X), softmax(np.outer(Z, [0, -2, 2]), axis=1)
    assert_array_equal(model.classes_, ["ant", "bee", "cat"])
    assert_array_equal(model.predict(X), model.classes_[chances.argmax(axis=1)])
    assert_allclose(chances.sum(axis=1), 1)
    assert np.abs(chances - truth).mean() < 0.1
    bee, cat = (model.for_class(label).coef_functions_[1].mean() for label in ("bee", "cat"))
    assert bee < 0 < cat
    with pytest.raises(ValueError, match="predict with the whole model"):
        model.for_class("cat").predict(X)


def test_each_class_has_its_effects_and_the_names_do_not_matter():
    model = BayesFFASM(family="multinomial", effects="smooth").fit(X, CLASSES)
    assert model.selected_.tolist() == [1]
    effects = model.effect_table().query("covariate == 'x1'").set_index("class")
    truth = pd.Series(np.exp([0, -2, 2]), ["ant", "bee", "cat"])
    assert ((effects["lower"] < truth) & (truth < effects["upper"])).all()
    with pytest.raises(ValueError, match="for_class"):
        model.effect("x1")
    chances, ends = model.predict_proba(X), model.predict_interval(X)
    assert ((ends[..., 0] < chances) & (chances < ends[..., 1])).all()
    renamed = pd.Series(CLASSES).map({"ant": 3, "bee": 1, "cat": 2})
    assert_allclose(model.fit(X, renamed).predict_proba(X)[:, [2, 0, 1]], chances, atol=0.02)


@pytest.mark.parametrize("share", [0, 0.4])
def test_excess_zeros_hide_no_curve(share, rng):
    y = rng.poisson(np.exp(2 + 0.3 * Z)) * (rng.random(N) >= share)
    model = BayesFFASM(family="poisson", effects="smooth").fit(X, y)
    assert model.selected_.tolist() == [1]
    assert model.excess_zeros_ == pytest.approx(share, abs=0.11)
    assert model.predict(X).mean() == pytest.approx(y.mean(), rel=0.1)


@pytest.mark.filterwarnings("ignore::ffasm_core.DataWarning")
@pytest.mark.parametrize("family", ["poisson", slow("cox")])
def test_one_wild_response_is_discounted(family, rng):
    if family == "poisson":
        y, wild = rng.poisson(np.exp(2 + 0.3 * Z)), Z.argmin()
        y[wild] = 900
    else:
        y, wild = pd.DataFrame({"time": rng.exponential(np.exp(-2 * Z)), "event": 1}), Z.argmax()
        y.loc[wild, "time"] = 1e4
    model = BayesFFASM(family=family, effects="smooth").fit(X, y)
    assert model.outliers_.tolist() == [wild]
    assert model.effect("x1").estimate == pytest.approx(0.3 if family == "poisson" else 2, rel=0.25)


def test_an_exposure_without_its_logarithm_is_named(rng):
    exposure = rng.uniform(1, 12, N)
    y = rng.poisson(exposure * np.exp(Z / 2))
    with pytest.warns(DataWarning, match=r"offset=np.log\(exposure\)"):
        FFASM(family="poisson").fit(X, y, offset=exposure)
    with pytest.raises(ValueError, match="its logarithm would fit"):
        FFASM(family="poisson").fit(X, y, offset=1000 * exposure)


def test_a_list_of_unequal_arrays_is_an_array_that_ends_in_gaps(rng):
    lengths = np.append(31, rng.integers(25, 32, N - 1))
    ragged = [one[:, :length] for one, length in zip(X, lengths, strict=True)]
    cube = np.where(np.arange(31) < lengths[:, None, None], X, np.nan)
    model = FFASM().fit(ragged, Z)
    assert_array_equal(model.predict(ragged[1:9]), FFASM().fit(cube, Z).predict(cube[1:9]))
    with pytest.warns(DataWarning, match="any later ones are not used"):
        assert_allclose(model.predict([np.hstack([X[0], X[0]])]), model.predict(X[:1]))
    with pytest.raises(ValueError, match="transpose them"):
        FFASM().fit([one.T for one in ragged], Z)


@pytest.mark.parametrize("absent", LABELS)
def test_a_training_part_may_lack_a_class(absent):
    is_held = (absent == CLASSES) | (np.arange(N) < 30)
    cv = [(np.flatnonzero(~is_held), np.flatnonzero(is_held))]
    model = FunctionalMCP(family="multinomial", cv=cv, n_lambdas=10).fit(X, CLASSES)
    assert np.isfinite(model.cv_error_).all()
    assert model.predict_proba(X).shape == (N, 3)


def test_the_path_of_several_classes_is_drawn_for_the_curves_that_enter():
    model = FunctionalMCP(family="multinomial", cv=3, n_lambdas=10).fit(X, CLASSES)
    effects = model.plot_path().axes[0]
    chosen = [line for line in effects.lines if len(line.get_ydata()) == 10]
    largest = max(line.get_ydata()[model.tuning_.best] for line in chosen)
    assert largest == pytest.approx(model.summary()["effect"].max())
