"""Effects and their intervals, against predictions, least squares and known truths."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

from ffasm_core import FFASM, BayesFFASM, Curves, FunctionalGroupMCP, load_model, save_model
from ffasm_core.estimators.survival import fit_baseline
from stored_models import FOLDER

T = np.linspace(0, 1, 21)


def walks(rng, n, G=3):
    return rng.normal(size=(n, G, len(T))).cumsum(axis=2) / 3 + rng.normal(size=(n, G, 1))


def respond(rng, family, z):
    if family == "cox":
        times = rng.exponential(np.exp(-z))
        return np.column_stack([np.minimum(times, 2), times < 2])
    if family == "binomial":
        return rng.random(len(z)) < expit(z)
    return rng.poisson(np.exp(z)) if family == "poisson" else z + rng.normal(size=len(z))


@pytest.mark.parametrize("bandwidth", [None, 0.1])
def test_an_effect_is_the_mean_change_in_the_predictions(bandwidth, rng, tmp_path):
    X, age = walks(rng, 200) + 2 * rng.normal(size=(200, 1, 1)), rng.uniform(0, 3, 200)
    y = X[:, 0].mean(axis=1) + X[:, 1].mean(axis=1) ** 2 / 3 + age**2 + 0.5 * rng.normal(size=200)
    weights = np.arange(200) % 3 + 1

    def curves(X=X, age=age):
        return Curves(X, T, scalars={"age": age})

    save_model(BayesFFASM(bandwidth=bandwidth).fit(curves(), y, weights), tmp_path / "model.npz")
    model = load_model(tmp_path / "model.npz")
    assert {"x1", "age"} <= set(model.bent_covariates_.values)

    def change(new):
        return np.average(model.predict(new) - model.predict(curves()), weights=weights)

    for g in range(3):
        raised = X.copy()
        raised[:, g, 3:8] += 2
        effect = model.effect(f"x{g}", start=0.15, end=0.35, by=2)
        assert effect.estimate == pytest.approx(change(curves(raised)))
        assert effect.lower < effect.estimate < effect.upper
    assert model.effect("age", by=0.5).estimate == pytest.approx(change(curves(age=age + 0.5)))
    cumulative = model.cumulative_effect("x1", by=2).set_index("time")
    assert_allclose(cumulative.iloc[10], model.effect("x1", end=0.5, by=2))


@pytest.fixture(scope="module")
def clinic():
    rng = np.random.default_rng(1)
    X, age, site = walks(rng, 300), rng.normal(size=300), rng.choice(["a", "b", "c"], 300)
    z = 3 * age + (site == "c") + 0.4 * X[:, 1].mean(axis=1)
    curves, y = Curves(X, T, scalars={"age": age, "site": site}), z + rng.normal(size=300)
    return curves, y, BayesFFASM(keep=["age", "site"]).fit(curves, y)


def test_the_intervals_of_kept_scalars_are_about_those_of_least_squares(clinic):
    curves, y, model = clinic
    age, site = curves.scalars.T
    design = np.column_stack(
        [age, site == 1, site == 2, curves.values(1).mean(axis=1), np.ones(300)]
    )
    coef, (squares,), *_ = np.linalg.lstsq(design, y)
    reach = 1.968 * np.sqrt(squares / 295 * np.linalg.inv(design.T @ design).diagonal())
    table = model.effect_table(by={"age": 10}).iloc[3:]
    assert table[["covariate", "measure"]].to_numpy().tolist() == [
        [n, "difference"] for n in ("age", "site", "site")
    ]
    assert table[["level", "reference"]].to_numpy()[1:].tolist() == [["b", "a"], ["c", "a"]]
    assert_allclose(table["estimate"] / [10, 1, 1], coef[:3], atol=0.04)
    assert_allclose((table["upper"] - table["estimate"]) / [10, 1, 1], reach[:3], rtol=0.05)


def test_what_is_kept_is_no_finding(clinic):
    *_, model = clinic
    assert (
        model.summary()
        .loc[["age", "site"], ["probability", "log_bayes_factor"]]
        .isna()
        .all(axis=None)
    )
    assert model.variance_shares_["selected"] < 0.05 < 0.8 < model.variance_shares_["kept"]
    assert sum(model.variance_shares_.values()) == pytest.approx(1)
    assert "the kept covariates explain 8" in " ".join(model.explain())


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda model: model.effect("height"), "no covariate 'height'"),
        (lambda model: model.effect("x0", start=2), "no time from 2 to 1"),
        (lambda model: model.effect("x0", end="May"), "end must be a finite number"),
        (lambda model: model.effect("x0", by=np.nan), "by must be a finite number"),
        (lambda model: model.effect("x0", level=95), "level"),
        (lambda model: model.effect("age", start=0), "no curve"),
        (lambda model: model.effect("site"), "effect_table"),
        (lambda model: model.cumulative_effect("age"), "no curve"),
        (lambda model: model.effect_table({"site": 2}), "cannot be raised"),
        (lambda model: model.windows(fdr=2), "fdr"),
    ],
)
def test_what_has_no_answer_is_refused(ask, message, clinic):
    with pytest.raises(ValueError, match=message):
        ask(clinic[2])


@pytest.mark.parametrize("kind", [BayesFFASM, FFASM, FunctionalGroupMCP])
def test_a_kept_curve_is_in_the_model_whatever_the_data_say(kind, rng):
    X = walks(rng, 150, G=6) + 2 * rng.normal(size=(150, 1, 1))
    y = X[:, 0].mean(axis=1) + 0.3 * rng.normal(size=150)
    model = kind(keep="x3").fit(X, y)
    assert {0, 3} <= set(model.selected_)
    assert model.summary().loc["x3", "kind"] == "kept curve"
    assert model.score(X, y) > 0.95
    if kind is BayesFFASM:
        assert [found.names for found in model.credible_sets()] == [["x0"]]
        assert model.effect("x3").lower < 0 < model.effect("x3").upper
        assert "x3" not in " ".join(model.explain())
        assert list(model.select(0.01)) == [0, 3]


@pytest.mark.filterwarnings("error")
def test_if_all_is_kept_nothing_is_said_of_selection(rng):
    X = walks(rng, 60, G=2)
    model = BayesFFASM(keep=["x0", "x1"]).fit(X, X[:, 0, 5] + rng.normal(size=60))
    assert "matter" not in " ".join(model.explain())
    assert len(model.plot_evidence().axes) == 1


@pytest.mark.parametrize(
    ("family", "measure"), [("binomial", "odds"), ("poisson", "rate"), ("cox", "hazard")]
)
def test_ratios_and_intervals_for_new_subjects(family, measure, rng):
    X = walks(rng, 1300)
    z = 0.5 * X[:, 0].mean(axis=1)
    y = respond(rng, family, z)
    model = BayesFFASM(T, family=family).fit(X[:300], y[:300])
    row = model.effect_table(by={"x0": 2}, level=0.999).iloc[0]
    assert row["measure"] == f"{measure} ratio"
    assert row["estimate"] == pytest.approx(np.exp(model.effect("x0", by=2).estimate))
    assert row["lower"] < np.e < row["upper"]

    lower, upper = model.predict_interval(X[300:]).T
    truth = {"binomial": expit(z), "poisson": y, "cox": z - z[:300].mean()}[family][300:]
    assert np.mean((lower <= truth) & (truth <= upper)) > 0.9
    if family == "poisson":
        assert np.mean(np.abs(upper - stats.poisson.ppf(0.975, np.exp(z[300:])))) < 0.5
    else:
        assert np.mean(upper - lower) < 2 * np.std(truth)
    if family == "cox":
        ends = model.predict_survival_interval(X[300:], [0, 0.5, 1])
        assert (ends[:, 0] == 1).all()
        survival = np.exp(-np.outer(np.exp(z[300:]), [0.5, 1]))
        assert np.mean((ends[:, 1:, 0] < survival) & (survival < ends[:, 1:, 1])) > 0.9


def test_the_doubt_about_survival_is_that_of_nelson_and_aalen_if_nothing_is_fitted(rng):
    y = respond(rng, "cox", np.zeros(40))
    baseline = fit_baseline(y, np.zeros(40), None, np.zeros((40, 1)))
    at_risk = np.array([np.sum(y[:, 0] >= time) for time in baseline.times])
    hazard, error = np.cumsum(1 / at_risk), np.sqrt(np.cumsum(1 / at_risk**2))
    survival = baseline.survival(np.zeros(1), baseline.times)
    ends = baseline.doubt.intervals(survival, np.zeros((1, 1)), baseline.times, 0.95)[0]
    assert_allclose(-np.log(ends[:, 0]), hazard * np.exp(1.959964 * error / hazard), rtol=1e-6)


def test_a_simultaneous_band_is_wider_than_a_pointwise_one(clinic):
    (lower, upper), (lowest, highest) = (
        clinic[2].coef_bands(simultaneous=s)[1] for s in (False, True)
    )
    assert 1.1 < np.mean(highest - lowest) / np.mean(upper - lower) < 2.5
    assert ((lowest < 0.4) & (highest > 0.4)).all()


def test_a_model_without_draws_gives_effects_and_says_what_it_lacks():
    model = load_model(FOLDER / "bayes_complete.npz")
    assert len(model.effect_table()) >= len(model.covariate_names_)
    with pytest.raises(AttributeError, match="fit it again"):
        model.windows()


def test_predictions_for_new_groups_use_what_covariates_tell_about_them(rng):
    """Within a group the slope is 1, and between groups it is 3."""
    groups = np.repeat(np.arange(80), 10)
    of_groups, own = rng.normal(size=80)[groups], 0.5 * rng.normal(size=800)
    X = (of_groups + own)[:, None, None] + 0.1 * rng.normal(size=(800, 1, len(T)))
    y = own + 3 * of_groups + 0.2 * rng.normal(size=800)
    model = BayesFFASM(T, effects="smooth").fit(X[:500], y[:500], groups=groups[:500])
    assert model.effect("x0").estimate == pytest.approx(1, abs=0.1)
    slope = np.polyfit(of_groups + own, y, 1)[0]
    assert np.mean(model.predict(X + 1) - model.predict(X)) == pytest.approx(slope, rel=0.1)
    offset, weights = model.point_weights()
    assert_allclose(offset + np.tensordot(X, weights), model.predict(X))
