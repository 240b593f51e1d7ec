"""The scenarios and metrics, against what they are meant to be."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from ffasm_core import FFASM
from ffasm_experiments import Estimate
from ffasm_experiments.simulation.metrics import evaluate
from ffasm_experiments.simulation.noise import _EDGES, add_noise
from ffasm_experiments.simulation.population import GRID, WEIGHTS
from ffasm_experiments.simulation.scenarios import Equicorrelated, Factor
from ffasm_experiments.simulation.stress import Stress


def test_noise_is_normal_and_independent(rng):
    noise = np.zeros((2, 4_000_000))
    add_noise(rng, noise, np.array([1.0, 3.0]))
    z = (noise / [[1], [3]]).ravel()
    edges = np.r_[-np.inf, np.linspace(-4.4, 4.4, 177), np.inf]
    assert (
        stats.chisquare(np.histogram(z, edges)[0], len(z) * np.diff(stats.norm.cdf(edges))).pvalue
        > 1e-3
    )
    for lag in (1, 2, 51, 4_000_000):
        assert abs(np.mean(z[lag:] * z[:-lag])) < 4 / np.sqrt(len(z) - lag)
        assert abs(np.corrcoef(z[lag:] ** 2, z[:-lag] ** 2)[0, 1]) < 4 / np.sqrt(len(z) - lag)


def test_the_ziggurat_layers_have_equal_areas():
    areas = _EDGES[1:-1] * np.diff(np.exp(-(_EDGES[1:] ** 2) / 2))
    assert len(areas) == 1023
    assert_allclose(areas, _EDGES[0] * np.exp(-(_EDGES[1] ** 2) / 2), rtol=1e-9)


def test_scenario_two_has_its_stated_moments(rng):
    sample = Equicorrelated(G=6, rho=0.3, n=20_000)(rng)
    scores, basis = sample.latent.scores, sample.latent.population.basis
    assert_allclose(np.cov(scores.T), 0.3 + 0.7 * np.eye(60), atol=0.05)
    assert_allclose(
        basis[1:3], np.sqrt(2) * np.array([np.sin(2 * np.pi * GRID), np.cos(2 * np.pi * GRID)])
    )
    clean = scores.reshape(-1, 6, 10) @ basis
    assert np.var(sample.curves - clean) == pytest.approx(0.25, rel=0.01)
    assert np.var(sample.y - np.trapezoid(clean * sample.beta, GRID).sum(axis=1)) == pytest.approx(
        0.1, rel=0.04
    )


def test_scenario_one_has_its_factors(rng):
    values = np.linalg.eigvalsh(np.cov(Factor(G=30, K=3, n=4000)(rng).latent.scores.T))[::-1]
    assert_allclose(values[:3], 25 * 300, rtol=0.25)
    assert values[3:].mean() == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize(
    "scenario",
    [
        Factor(G=8, K=2),
        Equicorrelated(G=8, rho=0.4, noisy_response=True),
        Stress(G=8, K=1, basis="splines", shape="bumps", decay=1, noise_df=8),
        Stress(G=8, K=0, basis="legendre"),
    ],
)
def test_exact_r2_is_that_of_many_new_subjects(scenario, rng):
    sample = scenario(rng)
    population, model = sample.latent.population, FFASM(cv=3).fit(sample.curves, sample.y)
    assert_allclose(population.basis * WEIGHTS @ population.basis.T, np.eye(10), atol=1e-12)
    measured = model.score(*population.draw(rng, 30_000)[:2])
    assert 1 - sample.linear_r2(*model.point_weights()) == pytest.approx(1 - measured, rel=0.05)


def test_metrics(rng):
    sample = Factor(G=9, K=1)(rng)
    nothing = evaluate(sample, Estimate(np.zeros((9, 51))))
    assert nothing["imse"] == pytest.approx(4 * np.sum(np.arange(1.0, 11) ** -4) + 2 / 16)
    guess = sample.beta.copy()
    guess[5], guess[8] = 0, 2
    expected = {
        "imse": 4 + 1 / 16,
        "tpr": 5 / 6,
        "model_size": 6,
        "false_selections": 1,
        "exact_recovery": 0,
    }
    expected |= {
        "type1": 4,
        "type1_most": 1,
        "type1_all": 1,
        "type2": 1,
        "type2_any": 1,
        "type2_all": 0,
    }
    assert evaluate(sample, Estimate(guess)) == pytest.approx(expected)
    with pytest.raises(ValueError, match="NaN"):
        evaluate(sample, Estimate(guess * np.nan))
