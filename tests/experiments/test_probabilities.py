"""The metrics that check probabilities, from one replication's tallies to the report."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ffasm_core import BayesFFASM
from ffasm_experiments import Estimate, Problem, Sample, run_study
from ffasm_experiments.reporting.pooling import (
    pool_bins,
    pool_ratios,
    ratio_of_sums,
    share_interval,
)
from ffasm_experiments.simulation.methods import EstimatorMethod
from ffasm_experiments.simulation.metrics import evaluate
from support import GRID

# In the scenario "factor", the first six covariates are true.
METHOD = """
from types import SimpleNamespace
import numpy as np

class Fixed:
    def fit(self, X, y):
        self.coef_functions_ = np.zeros(X.shape[1:])
        self.inclusion_probabilities_ = np.array([1, 1, 0.8, 0.4, 0, 0, 0.8, 0])

    def predict(self, X):
        return np.zeros(len(X))

    def select(self, fdr):
        return {0.1: [0, 1, 2, 6]}[fdr]

    def credible_sets(self, level):
        return [SimpleNamespace(covariates=one) for one in {0.95: [[0], [3, 6], [7]]}[level]]
"""


def score(true, **fields):
    beta = np.outer(true, np.ones(3))
    sample = Sample(np.zeros((5, *beta.shape)), np.zeros(5), beta=beta)
    return evaluate(sample, Estimate(beta, **fields))


def test_ratios_are_of_sums_and_not_means_of_ratios():
    true = [1, 1, 0, 0]
    rows = pd.DataFrame(
        [
            score(
                true,
                inclusion_probabilities=[1, 0.9, 0.7, 0.5],
                discoveries=[True, True, True, False],
                credible_sets=[[0, 3], [0, 2], [3]],
            ),
            score(
                true, inclusion_probabilities=[0, 0, 0.6, 0], discoveries=[2], credible_sets=[[1]]
            ),
            score(true, inclusion_probabilities=[0, 0, 0, 0], discoveries=[], credible_sets=[]),
            {},  # An error, or a row from before these metrics.
        ]
    )
    assert {row["metric"]: row["value"] for row in pool_ratios(rows)} == pytest.approx(
        {
            "claimed": 3.2 / 4,
            "true_share": 2 / 4,
            "overclaim": 1.2 / 4,
            "pooled_fdr": 2 / 4,
            "discovery_power": 2 / 6,
            "set_coverage": 3 / 4,
            "set_power": 2 / 6,
            "set_size": 6 / 4,
        }
    )
    assert rows["fdr"].dropna().tolist() == pytest.approx([1 / 3, 1, 0])
    bins = pd.DataFrame(pool_bins(rows))
    assert bins["covariates"].tolist() == [7, 1, 2, 1, 1]
    assert bins["claimed"].tolist() == pytest.approx([0, 0.5, 0.65, 0.9, 1])
    assert bins["true_share"].tolist() == pytest.approx([4 / 7, 0, 0, 1, 1])


def test_the_error_holds_when_a_replications_covariates_go_together(rng):
    ratios = []
    for _ in range(400):
        counts = pd.Series(rng.poisson(4, 60) * (rng.random(60) < 0.8))
        ratios.append(ratio_of_sums(counts * (rng.random(60) < 0.7), counts))
    spread = np.std([ratio.value for ratio in ratios])
    assert np.mean([ratio.mc_se for ratio in ratios]) == pytest.approx(spread, rel=0.1)
    covered = [lower <= 0.7 <= upper for lower, upper in map(share_interval, ratios)]
    assert 0.92 < np.mean(covered) < 0.98


def test_a_share_of_one_keeps_an_interval():
    counts = pd.Series([3.0] * 10)
    expected = stats.binomtest(10, 10).proportion_ci(method="wilson")
    assert share_interval(ratio_of_sums(counts, counts)) == pytest.approx(tuple(expected))


def test_band_width_is_over_the_true_covariates():
    lower = np.zeros(3)
    bands = {0: (lower, np.array([0.5, 2, 3.5])), 1: (lower, lower + 4), 2: (lower, lower + 99)}
    metrics = score([1, 1, 0], bands=bands)
    assert (metrics["band_width"], metrics["band_coverage"]) == pytest.approx((3, 5 / 6))


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("inclusion_probabilities", [0.5]),
        ("inclusion_probabilities", [0.5, 50]),
        ("inclusion_probabilities", [0.5, np.nan]),
        ("discoveries", [-1]),
        ("credible_sets", [[0], [2]]),
    ],
)
def test_a_bad_field_is_named(field, value):
    with pytest.raises(ValueError, match=field):
        score([1, 0], **{field: value})


@pytest.mark.usefixtures("fits_in_driver")
def test_a_study_reports_the_probabilities_of_any_estimator(tmp_path):
    (tmp_path / "method").mkdir()
    (tmp_path / "fixed_code.py").write_text(METHOD)
    (tmp_path / "method/fixed.yaml").write_text("_target_: fixed_code.Fixed\n")
    out = tmp_path / "out"
    run_study(
        G=8, replications=2, methods=["fixed", "ridge"], n_jobs=1, config_dir=tmp_path, output=out
    )
    pooled = pd.read_csv(out / "pooled.csv").set_index("metric")
    assert set(pooled["method"]) == {"fixed"}
    shown = pooled["value"][["overclaim", "pooled_fdr", "set_coverage", "set_power"]]
    assert shown.tolist() == pytest.approx([0.15, 1 / 4, 2 / 3, 2 / 6])
    assert pd.read_csv(out / "calibration.csv")["covariates"].tolist() == [6, 2, 4, 4]
    summary = pd.read_csv(out / "summary.csv")
    assert not summary["metric"].str.startswith("tally").any()
    assert set(summary.query("method == 'ridge'")["metric"]) == {"imse", "r2", "interval_coverage"}
    page = (out / "report.html").read_text()
    assert "Claimed against true probability" in page
    assert "Set coverage" in page
    assert "0.667 (0.000)" in page


@pytest.mark.parametrize("given", [{}, {"max_error": 0.04}])
def test_a_study_stops_sampling_once_the_chains_agree_unless_told(given, data):
    X, y = data[0][:, [0, 1, 1, 2, 5]], data[1]  # The copies leave each other in doubt.
    problem = Problem(X, y, GRID, "gaussian", None, [], seed=3)
    in_study = EstimatorMethod(BayesFFASM, {"effects": "smooth", **given}, False)(problem)
    alone = BayesFFASM(GRID, effects="smooth", max_error=given.get("max_error"), random_state=3)
    assert in_study.inclusion_probabilities == pytest.approx(
        alone.fit(X, y).inclusion_probabilities_
    )
