"""Survival scenarios, and the metrics of classes, counts and survival on new subjects."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import optimize, stats
from scipy.special import expit, logsumexp, softmax
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

from ffasm_experiments import Estimate, Sample, run_study
from ffasm_experiments.reporting import outcome_figure
from ffasm_experiments.reporting.pooling import pool_slope
from ffasm_experiments.reporting.results import load_results
from ffasm_experiments.reporting.tables import summary_tables
from ffasm_experiments.simulation import tallies
from ffasm_experiments.simulation.metrics import Diagnostics, evaluate, own_metrics
from ffasm_experiments.simulation.protocol import Protocol
from ffasm_experiments.simulation.replication import generate
from ffasm_experiments.simulation.scenarios import Equicorrelated, Factor
from ffasm_experiments.simulation.survival import draw_survival
from support import ROOT, own_method

PROTOCOL = Protocol(**yaml.safe_load((ROOT / "conf/protocol/paper.yaml").read_text()))


def scored(family, y, predictions):
    curves = np.zeros((len(y), 1, 2))
    sample = Sample(curves, y, family=family, test=lambda: (curves, y))
    return evaluate(sample, Estimate(np.zeros((1, 2)), predict=lambda new: predictions))


def draw(family, rng, z):
    if family == "cox":
        return draw_survival(rng, z, z.std(), 0.3)
    return (rng.random(len(z)) < expit(z)).astype(float)


def predicted(family, z):
    return z if family == "cox" else expit(z)


def cox_loss(y, z):
    return sum(logsumexp(z[y["time"] >= y["time"][i]]) - z[i] for i in np.flatnonzero(y["event"]))


@pytest.mark.parametrize(
    "scenario",
    [
        Factor(G=6, K=3, n=5000, family="cox"),
        Equicorrelated(G=6, rho=0.5, n=5000, family="cox", censoring=0.6),
        Equicorrelated(G=6, rho=0, n=5000, family="cox", censoring=0),
    ],
)
def test_survival_has_its_stated_hazard_and_censoring(scenario, rng):
    sample = scenario(rng)
    y, z = sample.y, sample.latent.scores @ sample.latent.population.coef
    assert 1 - y["event"].mean() == pytest.approx(scenario.censoring, abs=0.02)
    # The true cumulative hazard at an event is standard exponential, if censoring is independent.
    residuals = stats.CensoredData.right_censored(y["time"] ** 2 * np.exp(z), ~y["event"])
    at = np.array([0.1, 0.5, 1, 2])
    assert stats.ecdf(residuals).sf.evaluate(at) == pytest.approx(np.exp(-at), abs=0.04)


def test_survival_has_the_curves_of_the_other_families():
    gaussian, cox = (
        Factor(G=6, K=1, family=family)(np.random.default_rng(0)) for family in ("gaussian", "cox")
    )
    assert np.array_equal(gaussian.curves, cox.curves)
    assert cox.test()[1].dtype == cox.y.dtype == [("event", "?"), ("time", "f8")]


@pytest.mark.parametrize(("family", "censoring"), [("cox", 1), ("cox", -0.1), ("binomial", 0.5)])
def test_bad_censoring_is_refused(family, censoring):
    with pytest.raises(ValueError, match="censoring"):
        Factor(G=6, K=1, family=family, censoring=censoring)


@pytest.mark.parametrize("cv", ["holdout", 5])
def test_a_table_of_survival_becomes_records_with_splits_stratified_by_event(cv):
    table = pd.DataFrame({"time": np.arange(1, 61), "event": [1] * 15 + [0] * 45})
    sample, protocol = Sample(np.zeros((60, 1, 2)), table, family="cox"), replace(PROTOCOL, cv=cv)
    for seed in range(5):
        _, problem = generate(lambda rng: sample, protocol, [seed])
        assert problem.y["time"].tolist() == table["time"].tolist()
        assert {problem.y[test]["event"].mean() for _, test in problem.splits} == {0.25}
    with pytest.raises(ValueError, match="event code"):
        generate(lambda rng: replace(sample, y=table + 2), protocol, [0])


def test_metrics_of_classes(rng):
    z = rng.normal(size=80)
    y = draw("binomial", rng, 1 + 2 * z)
    metrics = scored("binomial", y, expit(z))
    regression = LogisticRegression(C=1e12, tol=1e-10).fit(z[:, None], y)
    assert metrics["calibration_slope"] == pytest.approx(regression.coef_.item(), rel=1e-5)
    assert metrics["log_loss"] == pytest.approx(log_loss(y, expit(z)))
    assert metrics["auc"] == pytest.approx(np.mean(z[y == 1, None] > z[y == 0]))
    assert scored("binomial", y, 1 - y)["log_loss"] == pytest.approx(-np.log(1e-15), rel=1e-3)
    assert "auc" not in scored("binomial", np.ones(80), expit(z))
    with pytest.raises(ValueError, match="probabilities"):
        scored("binomial", y, z)


def test_tallied_scores_of_classes_are_conditional_on_their_number(rng):
    y, z = np.array([0.0, 1, 0, 0, 1, 1, 0, 0]), rng.normal(size=8)
    sums = np.array([sum(subset) for subset in combinations(z, 3)])
    expected = [y @ z - softmax(slope * sums) @ sums for slope in tallies.SLOPES]
    metrics = scored("binomial", y, expit(z))
    assert [metrics[name] for name in tallies.SLOPE_SCORES] == pytest.approx(expected)


@pytest.mark.parametrize("scale", [1, 1000])
def test_metrics_of_survival(scale, rng):
    z = rng.normal(size=50)
    y = draw("cox", rng, z)
    metrics = scored("cox", y, scale * z)
    best = optimize.minimize_scalar(lambda slope: cox_loss(y, slope * z)).x
    assert metrics["calibration_slope"] == pytest.approx(best / scale, rel=1e-5)
    gain = 2 * (cox_loss(y, 0 * z) - cox_loss(y, scale * z)) / y["event"].sum()
    assert metrics["deviance_gain"] == pytest.approx(gain)
    agree = [z[i] > z[y["time"] > y["time"][i]] for i in np.flatnonzero(y["event"])]
    assert metrics["c_index"] == pytest.approx(np.concatenate(agree).mean())


def test_metrics_of_counts():
    y, means = np.array([0.0, 2, 5]), np.array([0.5, 2.5, 3])
    deviance = 2 * (stats.poisson.logpmf(y, y) - stats.poisson.logpmf(y, means))
    assert scored("poisson", y, means)["mean_deviance"] == pytest.approx(deviance.mean())


def test_the_null_imse_is_that_of_selecting_nothing(rng):
    sample = Factor(G=6, K=1, family="cox")(rng)
    nothing, truth = (evaluate(sample, Estimate(factor * sample.beta)) for factor in (0, 1))
    assert truth["null_imse"] == nothing["imse"] > truth["imse"] == 0


@pytest.mark.parametrize(("family", "ranking"), [("binomial", "auc"), ("cox", "c_index")])
def test_constant_and_perfect_predictions_have_no_slope(family, ranking, rng):
    y = draw(family, rng, rng.normal(size=40))
    perfect = -stats.rankdata(y["time"]) if family == "cox" else 2 * y - 1
    for z, concordance in ((np.full(40, 0.3), 0.5), (perfect, 1)):
        metrics = scored(family, y, predicted(family, z))
        assert metrics[ranking] == concordance
        assert "calibration_slope" not in metrics
        assert np.isnan(next(pool_slope(pd.DataFrame([metrics] * 2)))["value"])


@pytest.mark.release
@pytest.mark.parametrize(("family", "slope"), [("binomial", 1.1), ("cox", 0.42)])
def test_the_pooled_slope_is_the_true_one_whatever_the_intercepts(family, slope, rng):
    rows = []
    for _ in range(120):
        z = 4 * rng.normal(size=30)
        y = draw(family, rng, slope * z + rng.normal())
        rows.append(scored(family, y, predicted(family, z)))
    (pooled,) = pool_slope(pd.DataFrame(rows))
    assert abs(pooled["value"] - slope) < 3 * pooled["mc_se"] < 0.15 * slope

    constant = scored(family, y, np.full(30, 0.4))
    assert list(pool_slope(pd.DataFrame([*rows, constant]))) == [pooled]
    table = pd.DataFrame(rows)
    jackknife = [next(pool_slope(table.drop(k)))["value"] for k in table.index]
    assert pooled["mc_se"] == pytest.approx(np.std(jackknife) * np.sqrt(len(table) - 1), rel=0.1)


def test_real_data_record_the_end_of_the_path_and_no_other_diagnostic():
    estimate = Estimate(np.zeros((1, 2)), metrics=Diagnostics(lambda_is_last=1, n_factors=3))
    sample = Sample(np.zeros((3, 1, 2)), np.arange(3.0))
    metrics = {**evaluate(sample, estimate), **own_metrics(sample, estimate)}
    assert metrics == {"model_size": 0, "lambda_is_last": 1}


@pytest.mark.usefixtures("fits_in_driver")
def test_the_report_gives_the_share_of_fits_at_the_end_of_the_path(no_figures, tmp_path):
    body = "return Estimate(np.zeros((6, 51)), metrics={'lambda_is_last': problem.y[0] > 0})"
    folder, output = own_method(tmp_path, body), tmp_path / "out"
    rows = run_study(
        G=6, methods=["mine"], replications=7, n_jobs=1, config_dir=folder, output=output
    )
    (table,) = summary_tables(load_results(output))
    assert table["λ is last"].item().startswith(f"{rows['lambda_is_last'].mean():.3f} (")
    assert "“λ is last” is the share" in (output / "report.html").read_text(encoding="utf-8")


@pytest.mark.release
@pytest.mark.parametrize(
    ("study", "fit", "sign", "headings"),
    [
        ("logistic", "log_loss", -1, ["Log loss", "AUC"]),
        ("survival", "deviance_gain", 1, ["Deviance gain", "C index"]),
    ],
)
def test_a_study_reports_and_draws_its_outcomes(study, fit, sign, headings, no_figures, tmp_path):
    cells = {
        "G": 6,
        "n": 100,
        "K": 1,
        "rho": 0,
        "protocol.n_lambdas": 10,
        "protocol.penalty": "lasso",
    }
    methods = ["ffasm", "mcp", "grmcp"]
    rows = run_study(
        study=study, methods=methods, replications=2, n_jobs=1, output=tmp_path, **cells
    )
    assert "error" not in set(rows["status"])
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for heading in [*headings, "Calibration slope"]:
        assert (
            page.count(f">{heading}</th>") == 2
        )  # In a table of means, and in the paired differences.
    for heading in ["Pooled slope", "IMSE of nothing"]:
        assert page.count(f">{heading}</th>") == 1
    assert "Probabilities</h2>" not in page

    results = load_results(tmp_path)
    (drawing,) = outcome_figure.draw(results, results.labelled(results.summary))
    means = rows.groupby(["scenario", "method"])[[fit, "imse", "null_imse"]].mean()
    leads = [
        sign * own - (sign * cell.drop(key)).max()
        for _, cell in means[fit].groupby("scenario")
        for key, own in cell.items()
    ]
    first, *_, last = drawing.figure.axes
    for ax, expected in ((first, leads), (last, means["imse"] / means["null_imse"])):
        drawn = np.sort(np.concatenate([line.get_xdata() for line in ax.lines]))
        assert drawn == pytest.approx(np.sort(expected).clip(drawn[0], drawn[-1]))
        assert drawn[0] < drawn[-1]
