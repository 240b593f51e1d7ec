"""A new kind of term is one class and one registration, as docs/architecture.md says."""

from dataclasses import astuple, dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy.special import expit

from ffasm_core import BayesFFASM, load_model, save_model
from ffasm_core.bayes.summaries.findings import summarise
from ffasm_core.bayes.summaries.probabilities import evidence
from ffasm_core.bayes.terms import TERMS, Columns, Term


@dataclass(frozen=True)
class Swing(Term):
    """The effect of a curve's standard deviation over time."""

    name = effect = "swing"

    means: np.ndarray

    @classmethod
    def build(cls, data, weights, pilot):
        return cls(np.array([np.average(x.std(axis=1), weights=weights) for x in data.curves]))

    def columns(self, data):
        swings = np.column_stack([x.std(axis=1) for x in data.curves])
        G = len(self.means)
        return Columns(swings - self.means, sizes=np.ones(G, int), covariates=np.arange(G))


@pytest.fixture
def with_swings(monkeypatch):
    monkeypatch.setitem(TERMS, Swing.name, Swing)


def subjects(rng, n):
    """Curve 2 acts by its swings, curve 5 by its level, and curve 6 by both."""
    X = rng.normal(size=(n, 8, 30)).cumsum(axis=2) / 3 + rng.normal(size=(n, 8, 1))
    swings, levels = X.std(axis=2), X.mean(axis=2)
    effects = np.column_stack([4 * swings[:, 2], levels[:, 5], 4 * swings[:, 6] + levels[:, 6]])
    return X, effects


def test_without_the_term_its_effect_is_missed(rng):
    X, effects = subjects(rng, 150)
    model = BayesFFASM(effects="smooth").fit(X, effects.sum(axis=1) + 0.5 * rng.normal(size=150))
    assert list(model.selected_) == [5, 6]


@pytest.mark.usefixtures("with_swings")
@pytest.mark.parametrize("predict_from", ["all", "selected"])
def test_a_new_term_is_selected_summarised_and_predicted_from(predict_from, rng, tmp_path):
    (X, effects), (new, new_effects) = subjects(rng, 150), subjects(rng, 500)
    y, new_y = (e.sum(axis=1) + 0.5 * rng.normal(size=len(e)) for e in (effects, new_effects))
    model = BayesFFASM(effects="swing", predict_from=predict_from).fit(X, y)

    assert list(model.selected_) == list(model.select(0.01)) == [2, 5, 6]
    assert sorted(found.names for found in model.credible_sets()) == [["x2"], ["x5"], ["x6"]]
    summary = model.summary().loc[["x2", "x5", "x6"]]
    assert_allclose(summary["effect"], effects.std(axis=0), rtol=0.15)
    assert_allclose(summary["integral"], [0, 1, 1], atol=0.15)
    assert summary["log_bayes_factor"].min() > 10
    assert model.variance_shares_["selected"] == pytest.approx(1 - 0.25 / y.var(), abs=0.03)

    assert np.std(model.predict(new) - new_effects.sum(axis=1)) < 0.2
    lower, upper = model.predict_interval(new).T
    assert np.mean((lower < new_y) & (new_y < upper)) == pytest.approx(0.95, abs=0.04)
    assert list(model.effect_kinds_.query("swing > 0.95").index) == ["x2", "x6"]

    save_model(model, tmp_path / "model.npz")
    assert_array_equal(load_model(tmp_path / "model.npz").predict(new), model.predict(new))


@pytest.mark.usefixtures("with_swings")
@pytest.mark.parametrize("family", ["binomial", "poisson", "cox"])
def test_a_new_term_serves_every_family(family, rng):
    (X, effects), (new, new_effects) = subjects(rng, 250), subjects(rng, 200)
    z = effects[:, 0] - effects[:, 0].mean()
    y = {
        "binomial": rng.random(250) < expit(2 * z),
        "poisson": rng.poisson(np.exp(z / 2)),
        "cox": np.column_stack([rng.exponential(np.exp(-z)), np.ones(250)]),
    }[family]
    model = BayesFFASM(effects="swing", family=family).fit(X, y)
    assert list(model.selected_) == [2]
    assert np.corrcoef(model.linear_predictor(new), new_effects[:, 0])[0, 1] > 0.95


def test_the_summaries_follow_from_the_stored_draws(data, tmp_path):
    model = BayesFFASM().fit(*data)
    save_model(model, tmp_path / "model.npz")
    stored = load_model(tmp_path / "model.npz")
    findings, coef = summarise(stored.draws_, stored.basis_)
    assert len(findings.functions) > 0
    for name in ("signals", "functions"):
        again, reported = getattr(findings, name), getattr(model.findings_, name)
        assert_equal([astuple(each) for each in again], [astuple(each) for each in reported])
    assert findings.shares == model.findings_.shares
    assert_array_equal(coef[: len(model.coef_)], model.coef_)
    assert_array_equal(evidence(stored.draws_.models).probabilities, model.evidence_.probabilities)
