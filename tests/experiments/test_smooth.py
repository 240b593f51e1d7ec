"""The smooth scenarios against their stated moments, and ridge against plain algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ffasm_core import Curves
from ffasm_experiments import Problem
from ffasm_experiments.simulation.metrics import evaluate
from ffasm_experiments.simulation.population import GRID
from ffasm_experiments.simulation.protocol import Protocol
from ffasm_experiments.simulation.replication import generate
from ffasm_experiments.simulation.ridge import ridge
from ffasm_experiments.simulation.smooth import Smooth
from ffasm_experiments.study.compose import compose_job


def problem_of(curves, y, family="gaussian"):
    return Problem(curves, y, None, family, None, [], seed=0)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"n_true": "all"},
        {"basis": "brownian", "n_basis": 25, "decay": 3},
        {"look_alikes": 3, "own_correlation": 0.9},
    ],
)
def test_own_parts_have_their_variances_and_signal(settings, rng):
    scenario = Smooth(G=11, K=2, n=8000, **settings)
    sample = scenario(rng)
    factors, basis = sample.latent.factors[:, :2], sample.latent.population.basis

    def own_part(values):
        return values - factors @ np.linalg.lstsq(factors, values)[0]

    own = own_part(sample.latent.scores).reshape(8000, 11, -1)
    expected = np.arange(1.0, len(basis) + 1) ** -scenario.decay
    assert_allclose(own.var(axis=0).mean(axis=0), expected, rtol=0.05)
    signal = np.trapezoid(own @ basis * sample.beta, GRID).sum(axis=1)
    assert signal.var() == pytest.approx(4, rel=0.06)
    assert np.var(own_part(sample.y) - signal) == pytest.approx(1, rel=0.06)
    runs = np.arange(11) // scenario.look_alikes
    correlations = np.where(runs[:, None] == runs, scenario.own_correlation, 0.0)
    np.fill_diagonal(correlations, 1)
    assert_allclose(np.corrcoef(own[:, :, 1].T), correlations, atol=0.05)


def test_look_alikes_share_loadings_and_never_two_true_covariates(rng):
    scenario, places = Smooth(G=14, K=2, n=10, look_alikes=3, own_correlation=0.98), set()
    for _ in range(60):
        sample = scenario(rng)
        true = np.flatnonzero(sample.beta.any(axis=1))
        assert len(true) == len(set(true // 3)) == 4
        places |= set(true)
    assert places == set(range(14))
    loadings = sample.latent.population.loadings.reshape(14, 8, -1)[:, :, :2]
    assert_array_equal(loadings[3], loadings[5])
    assert not np.allclose(loadings[2], loadings[3])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_true": "some"}, "n_true"),
        ({"own_correlation": 1}, "below 1"),
        ({"look_alikes": 3}, "too few for 4 true"),
        ({"n_basis": 51}, "n_basis must be below"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        Smooth(G=9, K=1, **settings)


def test_the_wild_cell_has_the_data_of_the_clean_one():
    cells = {cell.case: cell for cell in compose_job("reproduce", ["study=stress"]).cells}
    clean, wild = (
        generate(cell.scenario.scenario(), Protocol(**cell.protocol), cell.stream(3))[0]
        for cell in (cells["smooth curves"], cells["wild responses"])
    )
    assert_array_equal(clean.curves, wild.curves)
    assert_array_equal(clean.test()[1], wild.test()[1])
    assert_allclose(np.sort(np.abs(wild.y - clean.y)) / clean.y.std(), [0] * 98 + [10] * 2)


def test_ridge_is_as_good_as_any_penalty_by_leaving_one_out(rng):
    sample = Smooth(G=4, K=1, n=30)(rng)
    estimate = ridge(problem_of(sample.curves, sample.y))
    points = sample.curves.reshape(30, -1)
    Z = (points - points.mean(axis=0)) / points.std(axis=0)

    def predict(alpha, train, new):
        centre, mean = Z[train].mean(axis=0), sample.y[train].mean()
        rows = Z[train] - centre
        dual = np.linalg.solve(rows @ rows.T + alpha * np.eye(len(rows)), sample.y[train] - mean)
        return mean + (Z[new] - centre) @ rows.T @ dual

    def error(alpha):
        return sum((sample.y[i] - predict(alpha, np.arange(30) != i, i)) ** 2 for i in range(30))

    best, everyone = min(np.logspace(-2, 6, 81), key=error), np.arange(30)
    fitted = estimate.predict(sample.curves)
    assert_allclose(fitted, predict(best, everyone, everyone), atol=0.05 * sample.y.std())
    offset, weights = estimate.point_weights()
    assert_allclose(offset + points @ weights.ravel(), fitted)
    integrals = np.trapezoid(sample.curves * estimate.coef_functions, GRID).sum(axis=1)
    assert_allclose(offset + integrals, fitted)
    assert set(evaluate(sample, estimate)) == {"imse", "r2"}


def test_ridge_fills_gaps_by_straight_lines(rng):
    lines = rng.normal(size=(40, 2, 1)) + rng.normal(size=(40, 2, 1)) * GRID
    y = lines[:, 0, -1] + rng.normal(size=40)
    whole = ridge(problem_of(lines, y))
    gaps = lines.copy()
    gaps[:, :, 1:-1][rng.random((40, 2, 49)) < 0.5] = np.nan
    assert_allclose(ridge(problem_of(gaps, y)).predict(gaps), whole.predict(lines), atol=1e-6)
    times = np.sort(np.c_[np.zeros(40), rng.random((40, 3)), np.ones(40)])
    own = {f"x{g}": lines[:, g, :1] * (1 - times) + lines[:, g, -1:] * times for g in range(2)}
    scattered = Curves(own, dict.fromkeys(own, times))
    predicted = ridge(problem_of(scattered, y)).predict(scattered)
    assert_allclose(predicted, whole.predict(lines), atol=1e-6)
    gaps[0] = np.nan
    assert whole.predict(gaps)[0] == pytest.approx(y.mean())
    with pytest.raises(ValueError, match="Gaussian"):
        ridge(problem_of(lines, y > 0, "binomial"))
