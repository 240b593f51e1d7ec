"""The scenarios of curved effects and of windows, and the metrics that go with them."""

import numpy as np
import pytest

from ffasm_experiments import Estimate
from ffasm_experiments.simulation.curved import Curved
from ffasm_experiments.simulation.metrics import evaluate
from ffasm_experiments.simulation.weather import WEIGHTS
from ffasm_experiments.simulation.windows import Windows


@pytest.mark.parametrize("effect", ["linear", "optimum", "threshold", "swings", "product", "none"])
def test_the_effects_have_the_stated_size(effect, rng):
    sample = Curved(G=4, n=4000, effect=effect)(rng)
    assert sample.y.var() == pytest.approx(0.49 if effect == "none" else 2.49, rel=0.35)
    assert len(sample.true_covariates) == {"none": 0, "product": 3}.get(effect, 2)
    assert np.mean(sample.curves[:, :, 1:] * sample.curves[:, :, :-1]) == pytest.approx(
        0.9, abs=0.02
    )


def test_selection_is_scored_against_the_true_covariates(rng):
    sample = Curved(G=5)(rng)
    false = np.setdiff1d(range(5), sample.true_covariates)[0]
    metrics = evaluate(sample, Estimate(None, [sample.true_covariates[0], false]))
    assert (metrics["tpr"], metrics["false_selections"]) == (0.5, 1)
    assert "imse" not in metrics


@pytest.mark.parametrize("shape", ["box", "arch", "triangle", "ramp"])
def test_each_window_has_an_effect_of_variance_1(shape, rng):
    sample = Windows(G=4, n=4000, shape=shape)(rng)
    true = sample.beta.any(axis=1)
    effects = np.einsum("ngt,gt->ng", sample.curves, sample.beta * WEIGHTS)
    assert effects.var(axis=0)[true] == pytest.approx([1, 1, 1], rel=0.1)
    assert np.std(sample.y - effects.sum(axis=1)) == pytest.approx(0.7, rel=0.05)
    assert all(10 <= count <= 36 for count in np.count_nonzero(sample.beta[true], axis=1))


def test_the_metrics_of_times(rng):
    sample = Windows(G=4)(rng)
    matters = sample.beta != 0
    probabilities = np.where(matters, 0.9, 0.1)
    probabilities[~matters.any(axis=1), :7] = 0.6
    probabilities[tuple(np.argwhere(matters)[0])] = 0.4
    metrics = evaluate(sample, Estimate(0 * sample.beta, time_probabilities=lambda: probabilities))
    assert metrics["times_found"] == pytest.approx(1 - 1 / matters.sum())
    assert metrics["false_times"] == pytest.approx(7 / (matters.sum() + 6))
    assert metrics["null_imse"] == metrics["imse"]
