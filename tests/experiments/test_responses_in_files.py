"""Several classes, trials, censoring, entry and exposure, and the checks of predictions."""

import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.metrics import accuracy_score, brier_score_loss, log_loss, roc_auc_score

from ffasm_core.errors import UserError
from ffasm_core.families import FAMILIES
from ffasm_experiments.analysis import output, report
from ffasm_experiments.analysis.events import events_of
from ffasm_experiments.analysis.jackknife import Jackknife, independent_parts
from ffasm_experiments.analysis.kaplan_meier import kaplan_meier
from ffasm_experiments.analysis.measures import AUC, R2, HeldOut, measure
from support import from_scores, write_files

N = 90
RNG = np.random.default_rng(11)
SCORES = RNG.normal(size=(N, 3, 4)) / np.arange(1, 5)
X, Z, SUBJECTS = from_scores(RNG, SCORES)[..., ::3], SCORES[:, 1, 0], [f"s{i}" for i in range(N)]
RNG.shuffle(SUBJECTS)


@pytest.mark.parametrize(
    ("heading", "marks_censored", "codes", "positive"),
    [
        ("status", False, [1, 0, 0], []),
        ("status", False, [2, 1, 1], []),
        ("death", False, ["Yes", "no", "no"], []),
        ("not_censored", False, [1, 0, 0], []),
        ("uncensored", False, [1, 0, 0], []),
        ("census_event", False, [1, 0, 0], []),
        ("cens", False, [1, 0, 0], ["1"]),
        ("alive", False, ["dead", "alive", "alive"], []),
        ("CNSR", True, [0, 1, 2], []),
        ("alive", True, ["N", "Y", "Y"], []),
        ("event_free", True, [0, 1, 1], []),
    ],
)
def test_events_are_read_the_right_way_round(heading, marks_censored, codes, positive):
    events = events_of(pd.Series(codes, name=heading), marks_censored, positive, [])
    assert events.tolist() == [True, False, False]


@pytest.mark.parametrize(
    "heading", ["CNSR", "OSCNSR", "censored", "isCensored", "os.cens", "Alive", "no_event"]
)
def test_a_heading_that_says_the_opposite_is_asked_about(heading):
    with pytest.raises(UserError, match=r"--censored-column.* 2 events among 3 .*--positive 1"):
        events_of(pd.Series([1, 1, 0], name=heading), False, [], [])


def test_a_column_of_deaths_is_not_taken_for_one_of_the_censored():
    with pytest.raises(UserError, match=r"--event-column death.*--positive 0"):
        events_of(pd.Series([1, 1, 0], name="death"), True, [], [])


def test_measures_of_classes_agree_with_scikit_learn(rng):
    chances, weights = rng.dirichlet(np.ones(3), 50), rng.uniform(1, 2, 50)
    y, folds = rng.integers(3, size=50), np.ones(50, int)
    held = HeldOut(y * 1.0, weights, folds, np.full((50, 3), 1 / 3))
    found = measure(held, chances, FAMILIES["multinomial"])
    assert found["log_loss"] == pytest.approx(log_loss(y, chances, sample_weight=weights))
    right = accuracy_score(y, chances.argmax(axis=1), sample_weight=weights)
    assert found["accuracy"] == pytest.approx(right)
    of_each = [brier_score_loss(y == k, chances[:, k], sample_weight=weights) for k in range(3)]
    assert found["brier"] == pytest.approx(sum(of_each))


def test_measures_of_shares_are_those_of_their_trials(rng):
    trials, chances = rng.integers(1, 6, 40), rng.uniform(0.1, 0.9, 40).round(1)
    successes = rng.binomial(trials, chances)
    held = HeldOut(successes / trials, trials * 1.0, np.ones(40, int), np.full(40, 0.5))
    found = measure(held, chances, FAMILIES["binomial"])
    each = np.concatenate([np.arange(n) < k for k, n in zip(successes, trials, strict=True)])
    for name, theirs in {
        "auc": roc_auc_score,
        "log_loss": log_loss,
        "brier": brier_score_loss,
    }.items():
        assert found[name] == pytest.approx(theirs(each, chances.repeat(trials)))


def test_the_brier_score_of_survival_is_what_it_would_be_without_censoring(rng):
    z, n = rng.normal(size=20_000), 20_000
    deaths, ends = rng.exponential(np.exp(-z)), rng.exponential(1, n)
    risks, y = (
        1 - np.exp(-np.exp(z) / 2),
        np.column_stack([np.minimum(deaths, ends), deaths < ends]),
    )
    held = HeldOut(y, np.ones(n), np.ones(n, int), np.ones((n, 2)), horizon=0.5)
    found = measure(held, np.column_stack([np.exp(z), risks]), FAMILIES["cox"])
    assert found["brier"] == pytest.approx(brier_score_loss(deaths <= 0.5, risks), abs=0.004)


@pytest.mark.skipif(shutil.which("Rscript") is None, reason="needs R")
def test_kaplan_and_meier_agree_with_survfit(rng):
    entries = rng.integers(0, 3, 60)
    y = np.column_stack([entries + rng.integers(1, 7, 60), rng.random(60) < 0.7, entries, [0] * 60])
    script = """library(survival); d <- read.csv(file("stdin"))
    s <- summary(survfit(Surv(X2, X0, X1) ~ 1, d, conf.type = "log-log"), times = 4)
    cat(s$surv, s$lower, s$upper)"""
    table = pd.DataFrame(y).to_csv(index=False)
    done = subprocess.run(["Rscript", "-e", script], input=table, capture_output=True, text=True)
    curve = kaplan_meier(y * 1.0, np.ones(60))
    theirs = np.array(done.stdout.split(), dtype=float)
    assert_allclose([curve.at(4), *curve.interval(4)], theirs, atol=1e-4)


@pytest.mark.parametrize(("kind", "truth"), [(R2, 0.5), (AUC, 5 / 6)])
@pytest.mark.parametrize("copies", [1, 4])
def test_intervals_cover_the_true_measure_also_in_groups(kind, truth, copies, rng):
    groups, covered = np.arange(60).repeat(copies), []
    for _ in range(120):
        z, noise = rng.normal(size=(2, 60))[:, groups]
        y = z + noise if kind is R2 else (z + noise > 0) * 1.0
        held = HeldOut(y, np.ones(len(y)), np.ones(len(y), int), np.full(len(y), y.mean()))
        parts = independent_parts(len(y), groups if copies > 1 else None, None, seed=0)
        lower, upper = Jackknife(kind, held, parts).interval(z)
        covered.append(lower < truth < upper)
    assert 0.89 < np.mean(covered) < 1


def fit(ffasm, folder, *flags, status=0, **columns):
    """All that it says, in one line."""
    files = write_files(folder, X, SUBJECTS, **columns)
    ending, *said = ffasm("fit", *files, "--response-column", "y", *flags)
    assert ending == status, said
    return " ".join(" ".join(said).split())


def predict(ffasm, folder, *flags):
    status, out, errors = ffasm("predict", folder / "fit", folder / "curves.csv", *flags)
    assert status == 0, errors
    return pd.read_csv(io.StringIO(out), keep_default_na=False, index_col=0).loc[SUBJECTS]


@pytest.fixture
def with_figures(quick_fits, monkeypatch):
    monkeypatch.setattr(output, "drawings", report.drawings)


def test_several_classes_are_fitted_by_themselves(ffasm, with_figures, tmp_path, rng):
    labels = np.array(["none", "mild", "severe"])
    y = labels[np.argmax(np.outer(Z, [-3, 0, 3]) + rng.gumbel(size=(N, 3)), axis=1)]
    said = fit(ffasm, tmp_path, "--keep", "site", y=y, site=np.resize(["none", "a"], N))
    assert "Higher 'x1' favours 'severe' most and 'none' least" in said
    page = (tmp_path / "fit/report.html").read_text()
    assert "Taken for severe" in page and "mean curves of each class" in page
    assert "none against a" in said
    table = pd.read_csv(tmp_path / "fit/cross_validation.csv", index_col=0)
    assert table["accuracy"]["ridge"] > 0.6 > table["accuracy"]["kept scalars alone"]
    new = predict(ffasm, tmp_path, "--interval", "--scalars", tmp_path / "y.csv")
    assert (new["prediction"] == y).mean() > 0.7
    assert_allclose(new.filter(like="probability_").sum(axis=1), 1)
    assert new["probability"].between(new["lower"], new["upper"]).all()


def test_trials_are_predicted_as_shares(ffasm, quick_fits, tmp_path, rng):
    said = fit(ffasm, tmp_path, "--trials", "of", y=rng.binomial(20, expit(Z)), of=[20] * N)
    assert "higher share of 'y' among the trials" in said
    assert_allclose(predict(ffasm, tmp_path)["prediction"], expit(Z), atol=0.12)


def test_censoring_and_entry_and_what_the_curves_add(ffasm, with_figures, tmp_path, rng):
    age, entry, censored = rng.normal(size=N), rng.uniform(0, 0.1, N), np.arange(N) < 20
    columns = {"y": entry + rng.exponential(np.exp(-2 * Z - age / 2)), "CNSR": censored * 1}
    flags = ["--censored-column", "CNSR", "--entry-column", "entry", "--keep", "age"]
    said = fit(ffasm, tmp_path, *flags, **columns, entry=entry, age=age)
    assert "70 events and 20 censored" in said and "The kept scalars alone reach" in said
    held = pd.read_csv(tmp_path / "fit/held_out.csv", index_col=0).loc[SUBJECTS]
    assert_allclose(held["entry"], entry)
    table = pd.read_csv(tmp_path / "fit/cross_validation.csv", index_col=0)
    assert table["c_index"]["kept scalars alone"] < table["lower"].iloc[0]
    assert (tmp_path / "fit/figures/calibration.png").exists()


def test_an_exposure_is_logged_and_an_unlogged_offset_refused(ffasm, quick_fits, tmp_path, rng):
    people = rng.integers(100, 5000, N)
    columns = {"y": rng.poisson(people * np.exp(Z / 2) / 50), "people": people}
    flags = ["--family", "poisson", "--offset", "people"]
    assert "--exposure" in fit(ffasm, tmp_path, *flags, status=2, **columns)
    fit(ffasm, tmp_path, "--exposure", "people", **columns)
    assert_allclose(
        predict(ffasm, tmp_path, "--exposure", 50)["prediction"], np.exp(Z / 2), rtol=0.2
    )
