"""Windows in time, against known truths and against a sum over all windows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit, logsumexp
from scipy.stats import multivariate_normal

from ffasm_core import BayesFFASM, Curves, load_model, save_model
from ffasm_core.bayes.inference.new_columns import normal_equations
from ffasm_core.bayes.terms import TERMS, window_search
from ffasm_core.bayes.terms.window import Window

WEEKS = np.arange(1.0, 41)


def weather(rng, n, G=4, autocorrelation=0.7):
    X = rng.normal(size=(n, G, len(WEEKS)))
    for t in range(1, len(WEEKS)):
        X[:, :, t] += autocorrelation * X[:, :, t - 1]
    return X


@pytest.fixture(scope="module")
def harvest():
    """Rain helps in weeks 12 to 18. Heat helps in weeks 5 to 8, and harms in week 30."""
    rng = np.random.default_rng(0)
    X = weather(rng, 400)
    y = 0.2 * X[:, 0, 11:18].sum(axis=1) + 0.3 * X[:, 1, 4:8].sum(axis=1) - X[:, 1, 29]
    curves = Curves(X, WEEKS, names=["rain", "heat", "wind", "sun"])
    return curves, BayesFFASM().fit(curves, y + 0.5 * rng.normal(size=400))


def test_the_table_has_the_true_stretches_and_their_effects(harvest):
    _, model = harvest
    table = model.windows()
    assert list(table) == ["covariate", "start", "end", "probability", "estimate", "lower", "upper"]
    stretches = [["rain", 12, 18], ["heat", 5, 8], ["heat", 30, 30]]
    assert table[["covariate", "start", "end"]].to_numpy().tolist() == stretches
    assert table["probability"].min() > 0.95
    assert_allclose(table["estimate"], [1.4, 1.2, -1], atol=0.08)
    assert (model.effect_kinds_.loc[["rain", "heat"], "window"] > 0.95).all()
    assert_allclose(model.coef_functions_[0], 0.2 * ((WEEKS >= 12) & (WEEKS <= 18)), atol=0.02)
    assert max(model.time_probabilities_[2].max(), model.time_probabilities_[0][:9].max()) < 0.2
    assert [ax.get_title() for ax in model.plot_times().axes[::2]] == ["rain", "heat"]


def test_windows_are_in_the_point_weights_and_in_a_saved_model(harvest, tmp_path):
    curves, model = harvest
    X = np.stack([curves.values(g) for g in range(4)], axis=1)
    offset, weights = model.point_weights()
    assert_allclose(offset + np.tensordot(X, weights), model.predict(curves))
    save_model(model, tmp_path / "model.npz")
    stored = load_model(tmp_path / "model.npz")
    assert_array_equal(stored.predict(curves), model.predict(curves))
    pd.testing.assert_frame_equal(stored.windows(), model.windows())


def test_a_gap_in_a_window_widens_the_interval_and_one_elsewhere_does_not(harvest):
    curves, model = harvest
    X = np.stack([curves.values(g)[:1] for g in range(4)], axis=1).repeat(3, axis=0)
    X[1, 0, 11:18] = X[2, 0, 25:32] = np.nan
    whole, inside, outside = np.ptp(model.predict_interval(X), axis=1)
    assert inside > 1.5 * whole
    assert outside == pytest.approx(whole, rel=0.1)


def test_a_copy_of_a_curve_shares_the_probability_of_its_window(rng):
    X = weather(rng, 200)
    X[:, 3] = X[:, 1] + 0.001 * X[:, 3]
    model = BayesFFASM(WEEKS).fit(X, X[:, 1, 20:24].sum(axis=1) + rng.normal(size=200))
    assert [sorted(found.names) for found in model.credible_sets()] == [["x1", "x3"]]
    assert model.inclusion_probabilities_[[1, 3]] == pytest.approx([0.5, 0.5], abs=0.2)
    assert model.coef_functions_[model.selected_[0]][20:24] == pytest.approx(1, abs=0.2)


def test_a_smooth_effect_stays_smooth(rng):
    X = weather(rng, 300)
    y = X[:, 0] @ np.cos(WEEKS / 7) / 10 + 0.5 * rng.normal(size=300)
    model = BayesFFASM(WEEKS).fit(X, y)
    assert model.effect_kinds_.loc["x0", "smooth"] > 0.9
    assert np.sign(model.windows()["estimate"]).tolist() == [1, -1, 1]


def test_without_an_effect_no_time_is_listed_even_of_a_kept_curve(rng):
    model = BayesFFASM(WEEKS, keep=["x1"]).fit(weather(rng, 200), rng.normal(size=200))
    assert model.windows().empty
    assert model.selected_names_ == ["x1"]


@pytest.mark.parametrize("predict_from", ["all", "selected"])
@pytest.mark.parametrize("family", ["binomial", "poisson", "cox"])
def test_every_family(family, predict_from, rng):
    X = weather(rng, 300, G=3)
    z = X[:, 1, 20:24].mean(axis=1)
    y = {
        "binomial": rng.random(300) < expit(2 * z),
        "poisson": rng.poisson(np.exp(0.6 * z)),
        "cox": np.column_stack([rng.exponential(np.exp(-z)), np.ones(300)]),
    }[family]
    model = BayesFFASM(WEEKS, family=family, effects="window", predict_from=predict_from).fit(X, y)
    (window,) = model.windows().itertuples()
    assert (window.covariate, window.start, window.end) == (
        "x1",
        pytest.approx(21, abs=1),
        pytest.approx(24, abs=1),
    )
    assert np.corrcoef(model.linear_predictor(X), z)[0, 1] > 0.97


@pytest.fixture
def pilots(monkeypatch):
    """What each fit gives the window term to build from."""
    seen, build = [], Window.build.__func__

    def spy(cls, data, weights, pilot):
        seen.append((data, pilot))
        return build(cls, data, weights, pilot)

    monkeypatch.setattr(TERMS["window"], "build", classmethod(spy))
    return seen


def test_new_columns_are_weighed_as_the_normal_density_says(pilots, rng):
    X = weather(rng, 60, G=2)
    y = X[:, 0].mean(axis=1) + 0.3 * rng.normal(size=60)
    BayesFFASM(effects="window", n_components=3).fit(X, y)
    model = pilots[0][1].best.model.at_level(0)
    likelihood, columns = model.likelihood, rng.normal(size=(60, 2))
    information, score = normal_equations(model, columns)

    contrasts = np.linalg.svd(np.ones((1, 60)))[2][1:]  # Which leave out the intercept.
    z, new = contrasts @ likelihood.axes @ model.z.T, contrasts @ columns
    covariance = np.eye(59) + z @ z.T
    densities = [
        multivariate_normal(cov=cov).logpdf(contrasts @ y)
        for cov in (covariance, covariance + new @ new.T)
    ]
    precision = np.eye(2) + information
    gain = (score @ np.linalg.solve(precision, score) - np.linalg.slogdet(precision)[1]) / 2
    assert gain == pytest.approx(densities[1] - densities[0])


def test_the_offered_pairs_have_the_evidence_of_all_pairs(pilots, rng):
    X = weather(rng, 150, G=1, autocorrelation=0.5)[:, :, :12]
    y = 0.25 * (X[:, 0, 1:4].sum(axis=1) - X[:, 0, 8:10].sum(axis=1)) + rng.normal(size=150)
    BayesFFASM(effects="window").fit(X, y)
    data, pilot = pilots[0]
    empty, cells = pilot.best.model.likelihood.model({}, level=0), data.curves[0]
    windows = window_search.standardised(cells, np.full(150, 1 / 150))

    def log_likelihood(shapes):
        """With the coefficients, each of variance σ²/4, and σ² integrated out."""
        x, centred = cells @ shapes.T, y - y.mean()
        precision = np.eye(2) + x.T @ x / 4
        explained = centred @ x @ np.linalg.solve(precision, x.T @ centred) / 4
        return -(np.linalg.slogdet(precision)[1] + 149 * np.log(centred @ centred - explained)) / 2

    pairs = np.transpose(np.triu_indices(len(windows.shapes), 1))
    of_all = [
        log_likelihood(windows.shapes[pair]) + windows.log_priors[pair].sum() for pair in pairs
    ]
    offered = [
        o for o in window_search.offers(empty, cells, windows, -np.inf) if len(o.shapes) == 2
    ]
    of_offered = [log_likelihood(offer.shapes) + offer.log_weight for offer in offered]
    assert len(offered) < 25 < len(pairs) / 100
    assert logsumexp(of_offered) == pytest.approx(logsumexp(of_all) + np.log(2 * 0.2), abs=0.5)
