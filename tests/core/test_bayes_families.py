"""BayesFFASM for classes, counts and survival, and with weights, offsets and groups."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from scipy.special import expit
from sklearn.metrics import log_loss

from ffasm_core import BayesFFASM, SeparationWarning, load_model, save_model
from ffasm_core.bayes.inference import alternation
from ffasm_core.bayes.inference.search import find_modes
from ffasm_core.bayes.noise.law import normal_noise
from ffasm_core.bayes.responses.propagation import Normal, matching_sites
from ffasm_core.bayes.responses.survival import Contrasts
from ffasm_core.bayes.summaries import words
from ffasm_core.bayes.summaries.findings import Findings
from ffasm_core.bayes.summaries.intervals import mean_probability
from ffasm_core.bayes.summaries.shares import Shares
from ffasm_core.bayes.summaries.signals import Signal
from ffasm_core.families import make_family
from support import slow

FAMILIES = ["gaussian", "binomial", "poisson", "cox"]


def curves(rng, n, G=6):
    """Three smooth components each. ∫X dt, the first, has variance 1."""
    cosines = np.cos(np.pi * np.outer(np.arange(3), np.linspace(0, 1, 15)))
    X = rng.normal(size=(n, G, 3)) @ cosines
    return X, np.trapezoid(X, dx=1 / 14, axis=2)


def respond(rng, family, z):
    if family == "cox":
        death, leaving = rng.exponential(np.exp(-z)), rng.exponential(3, len(z))
        return pd.DataFrame({"time": np.minimum(death, leaving), "event": death <= leaving})
    if family == "binomial":
        return (rng.random(len(z)) < expit(z)).astype(int)
    return rng.poisson(np.exp(z)) if family == "poisson" else z + rng.normal(size=len(z))


def take(y, rows):
    return y.iloc[rows].reset_index(drop=True) if isinstance(y, pd.DataFrame) else y[rows]


@pytest.mark.release
@pytest.mark.parametrize("family", FAMILIES)
def test_the_truth_is_found_beside_an_offset_and_stored(family, rng, tmp_path):
    X, areas = curves(rng, 500)
    offset = 0.7 * areas[:, 4]  # Were it ignored, this covariate would be selected.
    y = respond(rng, family, areas[:, 1] + offset)
    model = BayesFFASM(family=family).fit(X, y, offset=offset)
    assert [found.names for found in model.credible_sets()] == [["x1"]]
    assert model.inclusion_probabilities_[4] < 0.2
    assert model.summary()["integral"]["x1"] == pytest.approx(1, abs=0.25)
    lower, upper = model.coef_bands(0.99)[1]
    assert np.mean((lower < 1) & (upper > 1)) > 0.9
    assert sum(model.variance_shares_.values()) == pytest.approx(1)
    assert model.overdispersion_ < 0.02
    assert hasattr(model, "predict_survival_interval") == (family == "cox")

    z = model.linear_predictor(X, offset)
    assert_allclose(z - model.linear_predictor(X, 0), offset, atol=1e-12)
    save_model(model, tmp_path / "model.npz")
    assert_array_equal(load_model(tmp_path / "model.npz").linear_predictor(X, offset), z)


# The columns of curved effects come from nearly collinear features, and are exact to about 1e-8.
@pytest.mark.parametrize(("effects", "atol"), [("smooth", 0), slow("auto", 1e-6)])
@pytest.mark.parametrize("family", FAMILIES)
def test_weights_are_copies(family, effects, atol, rng):
    X, areas = curves(rng, 70)
    y, weights = respond(rng, family, areas[:, 1]), rng.integers(3, size=70)
    if family == "cox":  # A repeated death would be a tie, which has a rule of its own.
        weights[y["event"]] = weights[y["event"]].clip(max=1)
    rows = np.repeat(np.arange(70), weights)
    weighted = BayesFFASM(family=family, effects=effects).fit(X, y, sample_weight=weights)
    repeated = BayesFFASM(family=family, effects=effects).fit(X[rows], take(y, rows))
    assert_allclose(weighted.inclusion_probabilities_, repeated.inclusion_probabilities_, atol=1e-6)
    assert_allclose(weighted.coef_functions_, repeated.coef_functions_, atol=1e-6)
    # A Cox model's attenuation comes from random draws, of which each row has its own.
    rtol = 1e-2 if family == "cox" else 1e-6
    assert_allclose(weighted.linear_predictor(X), repeated.linear_predictor(X), rtol, atol)
    assert_array_equal(weighted.subject_weights_ > 0, weights > 0)


def test_outliers_keep_their_positions_when_subjects_are_dropped(rng):
    X, areas = curves(rng, 60)
    y = areas[:, 1] + 0.1 * rng.normal(size=60) + 2.0 * (np.arange(60) == 30)
    assert list(BayesFFASM().fit(X, y, sample_weight=np.arange(60) >= 5).outliers_) == [30]


@pytest.mark.release
@pytest.mark.filterwarnings("ignore:y is far")
@pytest.mark.parametrize("family", FAMILIES)
def test_what_a_group_shares_is_no_evidence(family, rng):
    person = np.repeat(np.arange(40), 6)
    X, own = curves(rng, 40)[0][person] + 0.05 * curves(rng, 240)[0], 2 * rng.normal(size=40)
    model = BayesFFASM(family=family).fit(X, respond(rng, family, own[person]), groups=person)
    assert model.inclusion_probabilities_.max() < 0.5

    once = respond(rng, family, own)
    repeated = model.fit(X, take(once, person), groups=person).log_bayes_factors_
    assert_allclose(repeated, model.fit(X[::6], once).log_bayes_factors_, atol=0.75)


def test_groups_sharpen_what_varies_within_them_and_widen_intervals(rng):
    person = np.repeat(np.arange(60), 3)
    X, areas = curves(rng, 180)
    y = 0.2 * areas[:, 1] + 2 * rng.normal(size=60)[person] + 0.3 * rng.normal(size=180)
    model = BayesFFASM().fit(X, y, groups=person)
    assert list(model.selected_) == [1]
    assert model.group_variance_ == pytest.approx(4, rel=0.4)
    assert model.noise_variance_ == pytest.approx(0.09, rel=0.4)
    assert np.diff(model.predict_interval(X)).mean() == pytest.approx(2 * 1.96 * 2, rel=0.25)


@pytest.mark.parametrize("rate", [2, 500])
def test_overdispersed_counts(rate, rng):
    X, areas = curves(rng, 300)
    means = rate * np.exp(0.6 * areas[:, 1])
    model = BayesFFASM(family="poisson").fit(X, rng.poisson(means * rng.gamma(2, 1 / 2, 300)))
    assert list(model.selected_) == [1]
    assert model.overdispersion_ == pytest.approx(1 / 2, rel=0.3)
    assert model.predict(X).mean() == pytest.approx(means.mean(), rel=0.15)
    assert "vary more than Poisson" in " ".join(model.explain())


@pytest.mark.filterwarnings("ignore:y is far")
@pytest.mark.parametrize(("rate", "slope", "zeros"), [(1e7, 1, 0), (1, 4, 0), (20, 1, 0.4)])
def test_counts_that_are_huge_steep_or_often_zero(rate, slope, zeros, rng):
    X, areas = curves(rng, 150)
    y = rng.poisson(rate * np.exp(slope * areas[:, 1])) * (rng.random(150) >= zeros)
    model = BayesFFASM(family="poisson").fit(X, y)
    assert list(model.selected_) == [1]
    assert model.summary()["integral"]["x1"] == pytest.approx(slope, rel=0.01 + zeros)


def test_overdispersion_does_not_swallow_a_steep_effect(rng):
    """One curve has no background through which the fit could find its way to the effect."""
    X, areas = curves(rng, 60, G=1)
    model = BayesFFASM(family="poisson").fit(X, rng.poisson(np.exp(4 * areas[:, 0])))
    assert model.summary()["integral"]["x0"] == pytest.approx(4, rel=0.1)
    assert model.overdispersion_ < 0.02


@pytest.mark.filterwarnings("ignore:y is far")
def test_zeros_among_huge_counts_select_nothing():
    rng = np.random.default_rng(6)  # Here the zeros' sites, left far off, select every curve.
    X, _ = curves(rng, 60)
    model = BayesFFASM(family="poisson").fit(X, rng.poisson(rng.gamma(0.02, 1e5, 60)))
    assert len(model.selected_) == 0


def test_a_response_that_belongs_to_the_group(rng):
    """Its rounding must not pass for proof that the curves' own noise has no effect."""
    person, (X, areas) = np.repeat(np.arange(50), 2), curves(rng, 50)
    X, y = X[person] + 0.1 * curves(rng, 100)[0], areas[person, 1] + 1e-6 * rng.normal(size=100)
    assert list(BayesFFASM().fit(X, y, groups=person).selected_) == [1]
    with pytest.raises(ValueError, match="more groups are needed"):
        BayesFFASM().fit(X[person // 25 * 2], y[person // 25 * 2], groups=person // 25)
    assert BayesFFASM(n_factors=6).fit(X[:12], y[:12], groups=person[:12]).n_factors_ == 6


def test_classes_that_a_faint_direction_separates(rng):
    """As in spectra. Near separation, the normal likelihood alone hardly needs the effect."""
    cosines = np.cos(np.pi * np.outer(np.arange(3), np.linspace(0, 1, 15)))
    scores = rng.normal(size=(1200, 3))
    X, y = (scores * [1, 0.2, 0.01] @ cosines)[:, None], scores[:, 2] > 0
    with pytest.warns(SeparationWarning, match="separates the classes"):
        model = BayesFFASM(family="binomial").fit(X[:200], y[:200])
    assert model.inclusion_probabilities_[0] > 0.99
    assert log_loss(y[200:], model.predict_proba(X[200:])) < 0.1


@pytest.mark.filterwarnings("ignore::ffasm_core.SeparationWarning")
@pytest.mark.parametrize("family", ["binomial", "cox"])
def test_a_plain_effect_is_not_lost_to_a_first_step_that_overshoots(family):
    rng = np.random.default_rng(1)  # The first step overshoots for about two seeds in five.
    X, areas = curves(rng, 200, G=1)
    risk = areas[:, 0]
    if family == "cox":  # The subject at the highest risk outlives all the others.
        death = rng.exponential(np.exp(-4 * risk))
        end = np.quantile(death, 0.8)
        y = pd.DataFrame({"time": np.minimum(death, end), "event": death < end})
        y.loc[risk.argmax(), "time"] = 2 * end
    else:  # The only two cases are those at the highest risk.
        y = stats.rankdata(-risk) <= 2
    assert list(BayesFFASM(family=family).fit(X, y).selected_) == [0]


@pytest.mark.parametrize("family", ["binomial", "cox"])
def test_separation_is_said_only_where_it_is_perfect(family, rng):
    X, areas = curves(rng, 30, G=1)
    X = areas[:, :, None] + 0 * X  # One direction, so that only the true order can be perfect.
    rank = stats.rankdata(areas[:, 0])

    def fit(rank):
        y = pd.DataFrame({"time": rank, "event": True}) if family == "cox" else rank > 15
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            BayesFFASM(family=family).fit(X, y)
        return SeparationWarning in [warning.category for warning in caught]

    assert fit(rank)
    assert not fit(np.select([rank == 14, rank == 17], [17, 14], rank))


@pytest.mark.parametrize(("name", "y"), [("binomial", 1.0), ("poisson", 0.0), ("poisson", 40.0)])
def test_a_site_matches_the_moments(name, y):
    family, one = make_family(name), np.ones(1)
    site = matching_sites(partial(family.deviance, y), Normal(-one, 4 * one), Normal(2 * one, one))

    def moment(k):
        def density(z):
            return z**k * stats.norm.pdf(z, -1, 2) * np.exp(-family.deviance(y, z) / 2)

        return integrate.quad(density, -15, 12, points=[0, 3.7])[0]

    mean, precision = moment(1) / moment(0), 1 / 4 + 1 / site.variance
    assert (-1 / 4 + site.mean / site.variance) / precision == pytest.approx(mean, abs=1e-3)
    assert 1 / precision == pytest.approx(moment(2) / moment(0) - mean**2, rel=1e-2)


@pytest.mark.parametrize("deviation", [0.1, 2, 30])
def test_mean_probability(deviation):
    expected = stats.logistic.expect(lambda noise: stats.norm.cdf((1.5 - noise) / deviation))
    assert mean_probability(np.array([1.5]), np.array([deviation**2])) == pytest.approx(
        expected, abs=1e-3
    )


def test_contrasts_have_the_slope_and_curvature_of_the_partial_likelihood(rng):
    cox, z, weights = make_family("cox"), 3 * rng.normal(size=30), rng.uniform(0.5, 2, 30)
    y, columns = np.column_stack([rng.random(30), rng.random(30) < 0.7]), rng.normal(size=(3, 30))
    at_z, residuals = Contrasts(y, z, weights), cox.residuals(y, z, weights)
    contrasts = at_z.of(columns)[:, :-1]
    assert_allclose(contrasts @ at_z.slopes(residuals)[:-1], columns @ residuals)
    assert_allclose(
        contrasts * at_z.curvatures[:-1] @ contrasts.T,
        cox.information(y, z, columns.T, weights),
        rtol=1e-5,
    )


@pytest.mark.parametrize("family", ["binomial", "poisson", "cox"])
def test_the_search_gives_a_known_model_once_whatever_the_order_of_its_members(
    family, rng, monkeypatch
):
    """Given twice, rounding would choose where the chains start, and so where they go."""
    searches = []

    def record(likelihood, prior, known=None):
        searches.append((likelihood, prior))
        return find_modes(likelihood, prior, known)

    monkeypatch.setattr(alternation, "find_modes", record)
    X, areas = curves(rng, 200, G=12)
    BayesFFASM(family=family).fit(X, respond(rng, family, 1.5 * (areas[:, 1] - areas[:, 3])))

    likelihood, prior = searches[-1]
    afresh = find_modes(likelihood, prior)
    best = afresh[0].model
    assert {1, 3} <= set(best.members)
    reordered = likelihood.model(dict(reversed(best.members.items())), best.level)
    assert len(find_modes(likelihood, prior, known=reordered)) == len(afresh)


@pytest.mark.parametrize(
    ("probabilities", "is_in_doubt"),
    [([0.3], False), ([0.7], True), ([0.6, 0.9], True), ([0.6, 0.99], False), ([0.99], False)],
)
def test_an_effect_in_doubt_is_said_to_be_overestimated(probabilities, is_in_doubt):
    signal = Signal(np.arange(len(probabilities)), np.array(probabilities))
    findings = Findings((signal,), (), Shares(0.5, 0, 0, 0.5), np.array([]), normal_noise(10))
    text = " ".join(words.explain(findings, np.zeros(3), ["pulse", "weight"], [], None))
    assert ("estimate for 'pulse' may be several times too large" in text) == is_in_doubt


@pytest.mark.parametrize(("t_value", "is_ruled_out"), [(0, True), (2, False)])
def test_a_covariate_that_is_not_ruled_out_is_named(t_value, is_ruled_out, rng):
    X, areas = curves(rng, 60, G=2)
    points, noise = X.reshape(60, -1), rng.normal(size=60)
    noise -= points @ np.linalg.lstsq(points, noise)[0]  # So that chance adds nothing to an effect.
    model = BayesFFASM().fit(X, areas @ [3, t_value / 60**0.5] + noise)
    assert list(model.selected_) == [0]
    assert ("no strong evidence against 'x1' (" in " ".join(model.explain())) != is_ruled_out


def test_a_printed_summary_hides_no_column(rng):
    X, areas = curves(rng, 60)
    summary = BayesFFASM().fit(X, areas[:, 1] + 0.1 * rng.normal(size=60)).summary()
    with pd.option_context("display.max_columns", 4, "display.width", 40):
        assert str(summary).splitlines()[0].split() == list(summary.columns)
