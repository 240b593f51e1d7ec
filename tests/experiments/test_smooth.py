"""The smooth scenarios against their stated moments."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ffasm_experiments.simulation.population import GRID
from ffasm_experiments.simulation.protocol import Protocol
from ffasm_experiments.simulation.replication import generate
from ffasm_experiments.simulation.smooth import Smooth
from ffasm_experiments.study.compose import compose_job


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
