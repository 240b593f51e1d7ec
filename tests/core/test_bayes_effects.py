"""Curved and joint effects, against known truths and invariances."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

from ffasm_core import BayesFFASM, Curves, DataWarning, load_model, save_model
from ffasm_core.bayes.summaries.probabilities import signals
from ffasm_experiments.simulation.scenarios import Factor
from stored_models import FOLDER

T = np.linspace(0, 1, 30)
SHAPES = {
    "optimum": lambda X: -((X[:, 2] @ np.sin(np.pi * T)) ** 2),
    "threshold": lambda X: np.maximum(X[:, 2] - 0.8, 0).mean(axis=1),
    "swings": lambda X: (X[:, 2] ** 2).mean(axis=1),
    "product": lambda X: X[:, 2].mean(axis=1) * (X[:, 4] @ T),
}


def curves(rng, n, G=6):
    X = rng.normal(size=(n, G, len(T)))
    for t in range(1, len(T)):
        X[:, :, t] = 0.9 * X[:, :, t - 1] + 0.436 * X[:, :, t]
    return X


def standardised(values):
    return (values - values.mean()) / values.std()


def auto(**settings):
    return BayesFFASM(effects="auto", **settings)


@pytest.mark.parametrize("shape", SHAPES)
def test_an_effect_that_is_not_straight_is_found_and_named(shape, rng):
    X = curves(rng, 700)
    z = standardised(X[:, 0] @ T) + standardised(SHAPES[shape](X))
    y = z + 0.5 * rng.normal(size=700)
    model = auto().fit(X[:200], y[:200])
    is_joint = shape == "product"
    assert list(model.selected_) == [0, 2, 4][: 2 + is_joint]
    kinds = model.effect_kinds_
    assert kinds.loc["x2", "joint" if is_joint else "curved"] > 0.95
    assert kinds.loc["x0", "smooth"] > 0.95 > 0.5 > kinds.loc["x0", "curved"]
    assert np.mean((model.predict(X[200:]) - z[200:]) ** 2) < 0.2
    lower, upper = model.predict_interval(X[200:]).T
    assert np.mean((lower < y[200:]) & (y[200:] < upper)) == pytest.approx(0.95, abs=0.05)
    pairs = model.joint_effects().query("probability > 0.5")
    assert pairs[["first", "second"]].to_numpy().tolist() == [["x2", "x4"]] * is_joint
    with pytest.warns(DataWarning, match="leave out the model's curved and joint"):
        model.point_weights()


def test_among_many_subjects_few_blocks_are_offered_and_a_weak_bend_is_among_them(rng):
    X = curves(rng, 1500)
    z = standardised(SHAPES["optimum"](X)) + 0.3 * standardised(np.abs(X[:, 5]).mean(axis=1))
    model = auto().fit(X, z + 0.5 * rng.normal(size=1500))
    assert list(model.effect_kinds_.query("curved > 0.95").index) == ["x2", "x5"]
    assert len(model.joint_effects()) < 8


@pytest.mark.filterwarnings("ignore::ffasm_core.SeparationWarning")
def test_curves_whose_bends_alone_are_alike_do_not_pool_their_probabilities(rng):
    """Strong factors make all squares alike, and few events leave every curve in doubt."""
    for _ in range(3):
        sample = Factor(G=20, K=6, family="binomial")(rng)
        model = auto(family="binomial").fit(sample.curves, sample.y)
        assert len(model.draws_.models.lookalikes) > 0
        assert all(len(signal.covariates) == 1 for signal in signals(model.draws_.models)[:3])
        assert (model.inclusion_probabilities_[model.selected_] > 0.5).all()


def test_look_alikes_share_a_curved_effect(rng):
    X = curves(rng, 200)
    X[:, 3] = X[:, 2] + 0.01 * X[:, 3]
    model = auto().fit(X, standardised(SHAPES["swings"](X)) + rng.normal(size=200))
    first = signals(model.draws_.models)[0]
    assert set(first.covariates) == {2, 3}
    assert first.probability > 0.95 > first.probabilities[0]


@pytest.fixture(scope="module")
def demand():
    rng = np.random.default_rng(0)
    heat = 18 + 5 * curves(rng, 300, G=3)
    X = Curves(heat, names=["heat", "wind", "rain"])
    y = ((heat[:, 0] - 18) ** 2 / 10).mean(axis=1) + 0.3 * rng.normal(size=300)
    return X, y, auto().fit(X, y)


def test_the_effect_against_the_level(demand):
    _, y, model = demand
    table = model.level_effect("heat")
    assert list(table) == ["level", "estimate", "lower", "upper"]
    truth = (table["level"] - 18) ** 2 / 10 - y.mean()
    assert_allclose(table["estimate"], truth, atol=0.7)
    assert ((table["lower"] < truth) & (truth < table["upper"])).mean() > 0.7
    assert model.level_effect("wind")["estimate"].abs().max() < 0.1
    (sentence,) = [text for text in model.explain() if "The effect" in text]
    assert "is lowest where 'heat' is near 1" in sentence
    assert "rises on both sides" in sentence
    assert model.plot_effects().axes[0].get_title() == "heat"


def test_a_straight_effect_against_the_level_is_the_integral_of_beta(rng):
    X = curves(rng, 200, G=1)
    model = BayesFFASM(n_components=3, effects="smooth").fit(X, X[:, 0] @ T + rng.normal(size=200))
    ends = model.level_effect("x0", at=[0, 1])["estimate"]
    constant = np.ones((2, 1, len(T))) * np.arange(2)[:, None, None]
    assert ends[1] - ends[0] == pytest.approx(np.diff(model.predict(constant))[0])
    assert list(model.effect_kinds_.loc["x0"]) == [1, 0, 0, 0]


def test_a_saved_model_predicts_the_same_also_with_gaps(demand, tmp_path):
    X, _, model = demand
    save_model(model, tmp_path / "model.npz")
    stored = load_model(tmp_path / "model.npz")
    assert_array_equal(stored.predict(X), model.predict(X))
    pd.testing.assert_frame_equal(stored.level_effect("heat"), model.level_effect("heat"))
    values = np.stack([panel.values[0] for panel in X.covariates()], axis=1)
    values[:, :, 3::4] = np.nan
    assert np.std(stored.predict(values) - model.predict(X)) < 0.25


@pytest.mark.release
def test_neither_units_nor_order_nor_copies_matter(rng):
    X = curves(rng, 100, G=4)
    y = standardised(SHAPES["swings"](X)) + 0.5 * rng.normal(size=100)
    plain = auto().fit(X, y)
    other = auto().fit(1000 * X[:, ::-1] + 5, y)
    assert_allclose(other.inclusion_probabilities_[::-1], plain.inclusion_probabilities_, atol=1e-6)
    assert_allclose(other.predict(1000 * X[:, ::-1] + 5), plain.predict(X), atol=1e-5)
    copies = np.arange(100) % 2 + 1
    weighted = auto().fit(X, y, sample_weight=copies)
    repeated = auto().fit(X.repeat(copies, axis=0), y.repeat(copies))
    assert_allclose(weighted.predict(X), repeated.predict(X), atol=0.15)


@pytest.mark.parametrize("predict_from", ["all", "selected"])
def test_scalars_may_be_curved_whether_kept_or_not(predict_from, rng):
    scalars = pd.DataFrame(rng.uniform(-2, 2, size=(200, 3)), columns=["age", "dose", "other"])
    scalars.insert(1, "sex", rng.choice(["f", "m"], 200))
    z = scalars["age"] ** 2 - np.abs(scalars["dose"])
    X = Curves(curves(rng, 200, G=3), scalars=scalars)
    model = auto(keep=["age"], predict_from=predict_from).fit(X, z + 0.3 * rng.normal(size=200))
    assert model.selected_names_ == ["age", "dose"]
    assert list(model.effect_kinds_.query("curved > 0.5").index) == ["age", "dose"]
    assert np.std(model.predict(X) - z) < 0.15
    shares = [model.variance_shares_[part] for part in ("kept", "selected")]
    assert sum(shares) > 0.9
    assert shares[0] / shares[1] == pytest.approx(
        np.var(scalars["age"] ** 2) / np.var(np.abs(scalars["dose"])), rel=0.2
    )
    assert_allclose(np.diff(model.level_effect("age", at=[0, 1.5])["estimate"]), 2.25, atol=0.3)
    assert_allclose(np.diff(model.level_effect("dose", at=[0, 1.5])["estimate"]), -1.5, atol=0.3)
    with pytest.raises(ValueError, match="'sex' is no curve or number"):
        model.level_effect("sex")


@pytest.mark.parametrize("family", ["binomial", "poisson", "cox"])
def test_every_family(family, rng):
    X = curves(rng, 250, G=4)
    z = standardised(np.abs(X[:, 2]).mean(axis=1))
    y = {
        "binomial": rng.random(250) < expit(2 * z),
        "poisson": rng.poisson(np.exp(0.7 * z)),
        "cox": np.column_stack([rng.exponential(np.exp(-z)), np.ones(250)]),
    }[family]
    model = auto(family=family).fit(X, y)
    assert 2 in model.selected_
    assert list(model.effect_kinds_.query("curved + joint > 0.5").index) == ["x2"]
    assert np.corrcoef(model.linear_predictor(X), z)[0, 1] > 0.9


def test_constant_and_two_valued_covariates(rng):
    X = curves(rng, 40, G=3)
    X[:, 1], X[:, 2] = 7, X[:, 2] > 0
    scalars = pd.DataFrame({"flag": np.arange(40) % 2})
    with pytest.warns(DataWarning):
        model = auto().fit(Curves(X, scalars=scalars), X[:, 0] @ T + rng.normal(size=40))
    assert list(model.selected_) == [0]
    assert (model.effect_kinds_.loc[["x1", "flag"], "curved"] == 0).all()


@pytest.mark.parametrize("effects", ["bent", [], ["curved", "bent"], None])
def test_unknown_effects_are_refused(effects, data):
    with pytest.raises(ValueError, match="effects"):
        BayesFFASM(effects=effects).fit(*data)


def test_a_model_that_was_stored_without_levels_asks_for_them():
    model = load_model(FOLDER / "bayes_complete.npz")
    name = model.selected_names_[0]
    assert len(model.level_effect(name, at=[0, 1])) == 2
    with pytest.raises(ValueError, match="give the levels"):
        model.level_effect(name)
