"""What the checks for wild values and unusual subjects measure, against plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ffasm_core.curves import extremes
from ffasm_core.curves.wild import farthest_by_chance


def largest(values):
    return np.fmax.reduce(np.abs(values), axis=-1, initial=np.nan)


@pytest.mark.parametrize("n_times", [1, 2, 9])
@pytest.mark.parametrize("n_centres", [1, 6])
def test_extremes_pass_over_gaps_in_batches_of_any_size(rng, n_times, n_centres, monkeypatch):
    monkeypatch.setattr(extremes, "_BATCH_VALUES", 2 * 6 * n_times)
    values = rng.normal(size=(6, 5, n_times)).transpose(1, 0, 2)
    values[rng.random(values.shape) < 0.3] = values[1] = values[2, 3] = np.nan
    centres = rng.normal(size=(5, n_centres, n_times))
    distances, jumps, ranges = extremes.measure_extremes(values, lambda batch: centres[batch])
    assert_allclose(distances, largest(values - centres))
    assert_allclose(jumps, largest(np.diff(values - centres)))
    assert_array_equal(ranges.T, [pick.reduce(values, axis=(1, 2)) for pick in (np.fmin, np.fmax)])


def test_a_covariates_limit_does_not_depend_on_the_others(rng):
    distances = rng.pareto(4, size=(5, 80))
    distances[1, :30], distances[2, :31], distances[3, 6:], distances[4] = 0, np.nan, 0, np.nan
    limits = farthest_by_chance(distances, 0.01)
    assert_allclose(limits, [farthest_by_chance(row[None], 0.01)[0] for row in distances])
    assert np.isfinite(limits).tolist() == [True, True, True, False, False]
