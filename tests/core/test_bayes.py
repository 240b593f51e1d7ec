"""What BayesFFASM says of data whose truth is known."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import RidgeCV

from ffasm_core import BayesFFASM, Curves, DataWarning, load_model, save_model
from ffasm_experiments.simulation.stress import Stress
from stored_models import FOLDER
from support import BETA, GRID, factor_data


@pytest.mark.release
def test_evidence_and_coverage_on_another_design(rng):
    bands, intervals, exact = [], [], []
    for _ in range(30):
        X, y = factor_data(rng, n=160, G=15)
        model = BayesFFASM().fit(X[:80], y[:80])
        lower, upper = model.coef_bands()[5]
        bands.append((lower <= BETA) & (upper >= BETA))
        lower, upper = model.predict_interval(X[80:]).T
        intervals.append((lower <= y[80:]) & (y[80:] <= upper))
        exact.append(list(model.selected_) == [1, 5])
        assert model.inclusion_probabilities_[[1, 5]].min() > 0.99
    assert np.mean(exact) > 0.8
    assert np.mean(bands) > 0.93
    assert 0.92 < np.mean(intervals) < 0.98


@pytest.mark.release
def test_selects_next_to_nothing_from_noise(rng):
    sizes = [
        len(BayesFFASM().fit(factor_data(rng, G=30)[0], rng.normal(size=80)).selected_)
        for _ in range(30)
    ]
    assert np.mean(sizes) <= 0.3


@pytest.mark.release
def test_finds_rough_effects_that_hide_one_another(rng):
    found = []
    for _ in range(10):
        sample = Stress(G=50, K=3, shape="high")(rng)
        found.append(
            sample.beta[BayesFFASM().fit(sample.curves, sample.y).selected_].any(axis=1).sum()
        )
    assert np.mean(found) > 5.5


@pytest.mark.parametrize("copies", [2, 3, 12])
def test_copies_share_their_probability_and_one_is_selected(copies, rng):
    X, y = factor_data(rng, G=30)
    twins = [5, *range(10, 9 + copies)]
    X[:, twins] = X[:, [5]]
    model = BayesFFASM(n_factors=2).fit(X, y)
    assert model.inclusion_probabilities_[twins].sum() == pytest.approx(1, abs=0.35)
    assert model.inclusion_probabilities_[twins].max() < 1 / copies + 0.25
    sure, shared = sorted(model.credible_sets(), key=lambda found: len(found.covariates))
    assert sure.names == ["x1"]
    assert set(shared.covariates) <= set(twins)
    assert len(shared.covariates) >= 0.7 * copies
    assert shared.probability >= 0.95
    assert list(model.selected_) == [1, shared.covariates[0]]
    assert np.mean(model.coef_functions_[shared.covariates[0]]) == pytest.approx(1, abs=0.3)
    assert np.count_nonzero(np.any(model.coef_functions_, axis=1)) == 2
    assert list(model.select(fdr=0.05)) == [1]
    assert "At least one of" in repr(model.summary())


def test_two_true_lookalikes_are_two_signals(rng):
    X, _ = factor_data(rng, G=15, n=150)
    X[:, 5] = 0.8 * X[:, 1] + 0.6 * X[:, 5]
    y = np.trapezoid((X[:, 1] + X[:, 5]) * BETA, GRID) + 0.2 * rng.normal(size=150)
    assert sorted(found.names for found in BayesFFASM().fit(X, y).credible_sets()) == [
        ["x1"],
        ["x5"],
    ]


@pytest.mark.release
def test_a_thinly_spread_signal_goes_to_the_background(rng):
    gains = []
    for _ in range(4):
        X, y = factor_data(rng, n=500, G=40, true=range(40), noise=3)
        model = BayesFFASM().fit(X[:100], y[:100])
        points = X.reshape(500, -1)
        ridge = RidgeCV(np.logspace(-1, 6, 30)).fit(points[:100], y[:100])
        gains.append(model.score(X[100:], y[100:]) - ridge.score(points[100:], y[100:]))
        shares = model.variance_shares_
        assert sum(shares.values()) == pytest.approx(1)
        assert shares["factors"] + shares["background"] > shares["selected"]
        assert "carry most of what is explained" in repr(model.summary())
    assert np.mean(gains) > -0.01


@pytest.mark.release
def test_covariates_stand_in_for_a_factor_that_drives_y(rng):
    factor = rng.normal(size=150)
    X = rng.normal(size=(150, 40, 1)) + 0.1 * rng.normal(size=(150, 40, 20))
    X[:, :30] += 2 * factor[:, None, None]
    y = factor + 0.5 * rng.normal(size=150)
    model = BayesFFASM().fit(X, y)
    assert model.variance_shares_["factors"] > 0.6
    assert model.variance_shares_["noise"] == pytest.approx(0.2, abs=0.06)
    assert model.stand_ins_
    assert set(model.stand_ins_) <= {f"x{g}" for g in range(30)}
    alone = BayesFFASM(predict_from="selected").fit(X, y)
    assert alone.variance_shares_["factors"] + alone.variance_shares_["background"] < 1e-9
    assert alone.score(X, y) > 0.7


@pytest.mark.filterwarnings("ignore::ffasm_core.DataWarning")
@pytest.mark.parametrize("error", [10, -1e3, 1e12])
def test_wild_responses_are_discounted_and_named(error, data):
    X, y = data
    curves = Curves(X, subjects=[f"s{i}" for i in range(80)])
    clean = BayesFFASM().fit(curves, y)
    y[[7, 30]] += error * y.std()
    model = BayesFFASM().fit(curves, y)
    assert (list(clean.outliers_), list(model.outliers_)) == ([], ["s7", "s30"])
    assert_array_equal(clean.subject_weights_, 1)
    assert list(model.selected_) == [1, 5]
    assert_allclose(model.predict_interval(X), clean.predict_interval(X), atol=0.3)
    assert model.variance_shares_ == pytest.approx(clean.variance_shares_, abs=0.03)
    assert "'s7', 's30'" in repr(model.summary())


def test_the_rare_ones_of_zeros_and_ones_are_no_outliers(data):
    X, y = data
    assert len(BayesFFASM().fit(X, y > np.quantile(y, 0.9)).outliers_) == 0


@pytest.mark.filterwarnings("ignore::ffasm_core.DataWarning")
def test_intervals_allow_for_heavy_tails(rng):
    covered = []
    for _ in range(4):
        X, y = factor_data(rng, n=900, noise=0)
        y += 0.3 * rng.standard_t(3, 900)
        lower, upper = BayesFFASM().fit(X[:300], y[:300]).predict_interval(X[300:]).T
        covered.append((lower < y[300:]) & (y[300:] < upper))
    assert np.mean(covered) == pytest.approx(0.95, abs=0.02)


@pytest.mark.parametrize("G", [1, 2, 8])
def test_a_response_without_noise(G, rng):
    X, y = factor_data(rng, G=G, true=[0], noise=0)
    y = BayesFFASM(predict_from="selected").fit(X, y).predict(X)
    model = BayesFFASM().fit(X, y)
    assert 0 in model.selected_
    assert model.score(X, y) > 0.999


def test_the_order_of_subjects_and_covariates_changes_no_answer(rng):
    X, y = factor_data(rng, n=60, G=15, noise=3)
    X[:, 9] = X[:, 5] + 0.1 * rng.normal(size=(60, 1))
    rows, columns = rng.permutation(60), rng.permutation(15)
    first, second = BayesFFASM().fit(X, y), BayesFFASM().fit(X[rows][:, columns], y[rows])
    assert_allclose(
        second.inclusion_probabilities_, first.inclusion_probabilities_[columns], atol=1e-7
    )
    assert_allclose(second.predict_interval(X[:, columns]), first.predict_interval(X), atol=1e-6)


def test_the_same_call_gives_the_same_answer_and_a_seed_a_close_one(rng):
    X, y = factor_data(rng, noise=3)
    first, again, other = (BayesFFASM(random_state=seed).fit(X, y) for seed in (None, None, 1))
    assert_array_equal(again.predict_interval(X), first.predict_interval(X))
    assert 0 < np.abs(other.inclusion_probabilities_ - first.inclusion_probabilities_).max() < 0.2


@pytest.mark.release
def test_a_probability_in_doubt_is_sampled_until_seeds_agree(data):
    """Two copies share one signal, so each has a probability near a half."""
    X, y = data
    spread = {}
    for max_error in (0.02, None):
        fits = [
            BayesFFASM(effects="smooth", max_error=max_error, random_state=seed)
            .fit(X[:, [0, 1, 1, 2, 5]], y)
            .inclusion_probabilities_[1]
            for seed in range(20)
        ]
        spread[max_error] = np.std(fits, ddof=1)
    assert spread[0.02] < min(0.03, spread[None])


def test_many_true_covariates_are_not_mistaken_for_the_background():
    """Here no ten of them explain y better than the background does."""
    sample = Stress(G=50, K=3, n_true=15)(np.random.default_rng([7, 11, 1]))
    model = BayesFFASM(max_iter=1, max_disagreement=0.99).fit(sample.curves, sample.y)
    assert sample.beta[model.selected_].any(axis=1).sum() >= 10


@pytest.mark.release
def test_chains_that_disagree_are_reported(data):
    X, y = data
    with pytest.warns(ConvergenceWarning, match="independent chains still differ"):
        for seed in range(30):  # Eight sweeps cannot share out one signal evenly among copies.
            BayesFFASM(max_iter=1, random_state=seed).fit(X[:, [0, 1, 1, 2, 5, 5, 5]], y)


def test_beta_is_smoother_than_the_eigenfunctions(rng):
    X, y = factor_data(rng, n=100)
    model = BayesFFASM().fit(X + rng.normal(size=X.shape), y)
    on_eigenfunctions = model.basis_.expand(model.coef_)
    for g in (1, 5):
        smooth, jagged = (
            np.std(np.diff(b[g], 2)) for b in (model.coef_functions_, on_eigenfunctions)
        )
        assert smooth < jagged / 2


def test_scalars_that_look_alike_share_the_prediction(data, rng):
    X, y = data
    age = rng.normal(size=80)
    curves = Curves(X, scalars={"age": age, "years": age.copy()})
    model = BayesFFASM().fit(curves, y + 3 * age)
    assert ["age", "years"] in [sorted(found.names) for found in model.credible_sets()]
    assert model.score(curves, y + 3 * age) > 0.99
    with pytest.warns(DataWarning, match="which may matter"):
        model.predict(Curves(X, scalars={model.selected_names_[-1]: age}))


@pytest.mark.filterwarnings("ignore::ffasm_core.DataWarning")
def test_all_findings_are_stored_and_drawn(data, tmp_path):
    X, y = data
    X[:, 6], y[3] = X[:, 5], 999
    model = BayesFFASM().fit(Curves(X, subjects=[f"${i}$" for i in range(80)]), y)
    save_model(model, tmp_path / "model.npz")
    loaded = load_model(tmp_path / "model.npz")
    assert loaded.explain() == model.explain()
    assert_array_equal(loaded.predict_interval(X), model.predict_interval(X))
    assert_array_equal(loaded.coef_bands(0.8)[1], model.coef_bands(0.8)[1])
    assert repr(pickle.loads(pickle.dumps(model.summary()))) == repr(model.summary())
    assert type(model.summary().head()) is pd.DataFrame
    figure = loaded.plot_evidence()
    assert r"\$3\$" in figure.get_supxlabel()
    assert "at least one" in figure.axes[0].texts[0].get_text()


def test_a_model_of_the_first_release_says_what_it_lacks():
    model = load_model(FOLDER / "bayes_complete.npz")
    assert list(model.select(0.1)) == list(model.selected_)
    with pytest.raises(AttributeError, match="fit it again"):
        model.credible_sets()


@pytest.mark.parametrize("G", [2, 3, 6])
def test_unrelated_covariates_are_not_hidden_by_factors_made_of_themselves(G, rng):
    X = rng.normal(size=(100, G, 20)).cumsum(axis=2)
    model = BayesFFASM().fit(X, X.mean(axis=2).sum(axis=1) + rng.normal(size=100))
    assert list(model.selected_) == list(range(G))
