"""Errors that groups and neighbours in time share, and noise that is uneven."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from ffasm_core import FFASM, BayesFFASM, Curves, DataWarning, load_model, save_model
from ffasm_core.bayes.inference.held_out import HeldOut
from ffasm_core.bayes.inference.working import WorkingResponse
from ffasm_core.bayes.noise.drift import Drift, Timeline
from ffasm_core.bayes.noise.groups import GroupIntercepts
from ffasm_core.bayes.noise.low_rank import LowRank
from ffasm_core.bayes.noise.spread import fit_spread
from ffasm_core.bayes.noise.variances import fit_variance
from support import from_scores, hospitals, response_of, slow

pytestmark = pytest.mark.filterwarnings("error::ffasm_core.DataWarning")


def test_all_layers_together_invert_the_covariance_that_they_stand_for(rng):
    """With uneven steps, ties in time, weights and rows in any order."""
    n, drift = 30, Drift(size=1, memory=4)
    times, groups = rng.integers(20, size=n) ** 1.3, rng.permutation(n) % 4
    weights, effects = rng.uniform(0.3, 3, n), rng.normal(size=(2, n))
    timeline, roots = Timeline.of(times, groups), np.sqrt(weights)
    level = timeline.added_to(WorkingResponse(np.zeros(n), weights, 1.0), drift).dependence
    whole = LowRank(GroupIntercepts(level, groups, roots, 0.7), effects * roots)

    steps = np.abs(times[:, None] - times) * timeline.span / np.ptp(times)
    shared = (groups[:, None] == groups) * (drift.ratio * np.exp(-steps / drift.reach) + 0.7)
    covariance = np.eye(n) + np.outer(roots, roots) * (shared + effects.T @ effects)
    root = whole.decorrelate(np.eye(n)).T
    assert_allclose(root.T @ root, np.linalg.inv(covariance), atol=1e-12)
    assert_allclose(whole.transposed(np.eye(n)), root, atol=1e-12)
    assert_allclose(whole.leverage, 1 - np.diag(root.T @ root))
    assert whole.log_determinant == pytest.approx(np.linalg.slogdet(covariance)[1])


@pytest.mark.parametrize(("count", "least", "most"), [(6, 1.2, 1.7), (400, 1, 1.02)])
def test_the_variance_of_few_groups_is_widened(count, least, most):
    estimates = HeldOut(np.resize([-1.0, 1.0], count), np.full(count, 1e-3))
    assert least < fit_variance(estimates).variance < most


def drifting(rng, family="gaussian", phi=1.0, effect=0.0, n=200, series=1):
    def walk(*shape):
        steps = rng.normal(size=(series, n // series, *shape))
        return lfilter([1], [1, -phi], steps, axis=1).reshape(n, *shape)

    scores = walk(5, 4)
    z = walk() + effect * scores[:, 2, 0]
    y = z if family == "gaussian" else response_of(rng, family, (z - z.mean()) / 3)
    return from_scores(rng, scores), y


@pytest.mark.parametrize(
    ("family", "phi"),
    [("gaussian", 1), ("poisson", 1), slow("gaussian", 0.8), slow("binomial", 1), slow("cox", 1)],
)
def test_with_the_order_the_real_effect_is_found_and_no_other_is_sure(family, phi, rng):
    X, y = drifting(rng, family, phi, effect=2)
    model = BayesFFASM(family=family, effects="smooth").fit(X, y, order=np.arange(200))
    assert 2 in model.selected_
    assert np.delete(model.inclusion_probabilities_, 2).sum() < 0.95
    assert model.drift_variance_ > 0
    assert any("Neighbours in time" in sentence for sentence in model.explain())


def test_the_order_may_be_dates_with_gaps_in_any_order_of_the_rows(rng):
    X, y = drifting(rng, n=300)
    days, rows = pd.date_range("2020-01-01", periods=300), rng.permutation(300)[:150]
    as_dates = BayesFFASM(effects="smooth").fit(X[rows], y[rows], order=days[rows])
    rows = np.sort(rows)
    as_numbers = BayesFFASM(effects="smooth").fit(X[rows], y[rows], order=rows)
    assert as_dates.selected_.size == as_numbers.selected_.size == 0
    assert as_dates.drift_variance_ == pytest.approx(as_numbers.drift_variance_, rel=1e-6)


def test_groups_that_overlap_in_time_drift_each_on_their_own(rng):
    X, y = drifting(rng, effect=1, n=240, series=8)
    country, year = np.divmod(np.arange(240), 30)
    model = BayesFFASM(effects="smooth").fit(X, y, groups=country, order=year)
    assert model.selected_.tolist() == [2]
    assert model.effect("x2").estimate == pytest.approx(1, abs=0.2)


def test_an_order_changes_nothing_for_independent_subjects(data):
    plain, ordered = (BayesFFASM().fit(*data, order=order) for order in (None, np.arange(80)))
    assert ordered.drift_variance_ == 0
    assert_allclose(ordered.predict(data[0]), plain.predict(data[0]), atol=0.01)


def test_lagged_series_have_their_order_by_themselves(rng):
    table = pd.DataFrame(rng.normal(size=(200, 4)).cumsum(axis=0)).add_prefix("x")
    model = BayesFFASM(effects="smooth").fit(
        Curves.from_lags(table, 3)[3:], rng.normal(size=197).cumsum()
    )
    assert model.selected_.size == 0
    assert model.drift_variance_ > 1


@pytest.mark.parametrize("family", ["gaussian", slow("binomial"), slow("poisson"), slow("cox")])
def test_a_link_between_small_groups_is_not_taken_for_one_within(family, rng):
    X, y, hospital, _ = hospitals(rng, family, n=600, count=150)
    model = BayesFFASM(family=family, effects="smooth").fit(X, y, groups=hospital)
    assert model.selected_.tolist() == [3]
    assert any("'x0' to the response is another between" in text for text in model.explain())


def test_a_known_group_is_predicted_with_its_own_intercept(rng, tmp_path):
    X, y, hospital, effects = hospitals(rng, "gaussian", n=2400, count=6)
    names = np.array(list("fedcba"))[hospital]
    fitted = BayesFFASM(effects="smooth").fit(X[:360], y[:360], groups=names[:360])
    save_model(fitted, tmp_path / "model.npz")
    model, X, y, names = load_model(tmp_path / "model.npz"), X[360:], y[360:], names[360:]
    intercepts = np.array([model.group_intercepts_[name] for name in "fedcba"])
    assert_allclose(intercepts - intercepts.mean(), effects, atol=0.35)

    assert np.std(y - model.predict(X, groups=names)) < 1.06 < 1.2 < np.std(y - model.predict(X))
    lower, upper = model.predict_interval(X, groups=names).T
    assert np.mean((lower < y) & (y < upper)) == pytest.approx(0.95, abs=0.02)
    assert_allclose(model.predict(X[:2], groups=["new", "other"]), model.predict(X[:2]))


@pytest.mark.parametrize("family", ["poisson", slow("binomial"), slow("cox")])
def test_known_groups_in_other_families(family, rng):
    X, y, hospital, _ = hospitals(rng, family, n=360, count=6)
    model = BayesFFASM(family=family, effects="smooth").fit(X, y, groups=hospital)
    if family == "cox":
        survival = model.predict_survival(X, [1], groups=hospital)[:, 0]
        y, predicted = (y["time"] > 1).to_numpy(), survival
    elif family == "binomial":
        predicted = model.predict_proba(X, groups=hospital)[:, 1]
    else:
        predicted = model.predict(X, groups=hospital)
    by_hospital = pd.DataFrame({"y": y, "predicted": predicted}).groupby(hospital).mean()
    assert_allclose(by_hospital["predicted"], by_hospital["y"], atol=0.07, rtol=0.05)


def test_groups_at_prediction_need_a_model_that_has_them(data):
    for model, message in [(FFASM(), "no intercepts"), (BayesFFASM(), "no groups by name")]:
        with pytest.raises(ValueError, match=message):
            model.fit(*data).predict(data[0], groups=np.arange(80) % 2)


def coverage_by(parts, model, X, y, **known):
    lower, upper = model.predict_interval(X, **known).T
    return pd.Series((lower <= y) & (y <= upper)).groupby(parts).mean()


def test_intervals_follow_noise_in_proportion_to_the_mean(rng, tmp_path):
    scores = rng.normal(size=(5500, 4, 4)) / np.arange(1, 5)
    X, means = from_scores(rng, scores), 10 + 3 * scores[:, 1, 0].clip(-3)
    y = means * (1 + 0.2 * rng.normal(size=5500))
    save_model(BayesFFASM(effects="smooth").fit(X[:500], y[:500]), tmp_path / "model.npz")
    model = load_model(tmp_path / "model.npz")
    fifths = pd.qcut(model.predict(X[500:]), 5, labels=False)
    assert coverage_by(fifths, model, X[500:], y[500:]).between(0.9, 0.98).all()
    assert any("noise depends on the prediction" in text for text in model.explain())


@pytest.mark.parametrize("as_groups", [True, False])
def test_intervals_follow_the_noise_of_each_laboratory(as_groups, rng):
    scores, lab = rng.normal(size=(3300, 3, 4)), np.arange(3300) % 3
    y = scores[:, 1, 0] + np.array([0.3, 1, 3])[lab] * rng.normal(size=3300)
    scalars = None if as_groups else {"lab": pd.Categorical(lab)}
    curves = Curves(from_scores(rng, scores), scalars=scalars)
    old, new = ({"groups": part} if as_groups else {} for part in (lab[:300], lab[300:]))
    model = BayesFFASM(effects="smooth").fit(curves[:300], y[:300], **old)
    assert coverage_by(lab[300:], model, curves[300:], y[300:], **new).between(0.9, 0.99).all()


def test_even_noise_gets_no_spread_though_it_has_wild_values(rng):
    for _ in range(10):
        errors, means = rng.normal(size=(2, 200))
        errors[means.argmax()] = 100
        assert fit_spread(errors, means, {"sex": np.arange(200) % 2}, np.ones(200)) is None


def test_the_logarithm_is_advised_where_effects_and_noise_multiply(rng):
    scores = rng.normal(size=(300, 3, 4))
    y = np.exp(0.5 * scores[:, 0, 0] + 0.5 * scores[:, 1, 0] + 0.3 * rng.normal(size=300))
    with pytest.warns(DataWarning, match="the logarithm of y suits the model better"):
        BayesFFASM(effects="smooth").fit(from_scores(rng, scores), y)


@pytest.mark.parametrize("model", [FFASM(n_factors=0), BayesFFASM(effects="smooth")])
def test_drift_along_the_rows_or_the_labels_is_noticed(model, rng):
    X, y = drifting(rng, phi=0.9)
    with pytest.warns(DataWarning, match="neighbours by their rows .* as order="):
        model.fit(X, y)
    rows = rng.permutation(200)
    days = pd.date_range("2020-01-01", periods=200).astype(str)
    with pytest.warns(DataWarning, match="neighbours by their labels .* as order="):
        model.fit(Curves(X[rows], subjects=days[rows]), y[rows])


@pytest.mark.release
def test_drift_that_the_curves_take_up_whole_is_noticed(rng):
    for _ in range(4):
        with pytest.warns(DataWarning, match="as order="):
            BayesFFASM().fit(*drifting(rng))


def test_a_category_whose_errors_are_alike_is_named(rng):
    X, y, hospital, _ = hospitals(rng, "gaussian", n=200, count=20)
    rows = rng.permutation(200)
    curves = Curves(X, scalars={"site": pd.Categorical(hospital)})
    with pytest.warns(DataWarning, match="the same 'site' .* as groups="):
        FFASM(n_factors=0, lambdas=[0.5]).fit(curves[rows], y[rows])


@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
def test_rows_that_were_sorted_by_the_response_are_no_sign_of_dependence(family, rng):
    scores = rng.normal(size=(100, 3, 4))
    y = pd.DataFrame(response_of(rng, family, scores[:, 1, 0]))
    rows = np.argsort(y.iloc[:, 0].to_numpy())
    model = FFASM(family=family, n_factors=0, cv=3)
    model.fit(from_scores(rng, scores)[rows], y.to_numpy(float)[rows])
    assert 1 in model.selected_
