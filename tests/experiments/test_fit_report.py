"""The report of ``ffasm fit``: its words, measures and figures, and the ridge it compares with."""

import html
import io
import re
import sys
from itertools import islice
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge
from sklearn.metrics import d2_tweedie_score, mean_poisson_deviance
from sklearn.preprocessing import StandardScaler

from ffasm_core import FFASM, BayesFFASM, Curves, FunctionalGroupMCP, plots
from ffasm_core.estimators.threads import collect_warnings
from ffasm_core.estimators.training import gather_training
from ffasm_core.families import FAMILIES
from ffasm_experiments.analysis import output, prediction_figures, report, ridge
from ffasm_experiments.analysis.fitting import Choices, _models
from ffasm_experiments.analysis.measures import HeldOut, measure
from ffasm_experiments.analysis.prediction import rounded
from ffasm_experiments.analysis.roles import Roles
from ffasm_experiments.analysis.warned import about_a_fold, for_the_report
from ffasm_experiments.analysis.wording import amount
from support import ROOT


@pytest.mark.release
def test_the_page_as_a_lay_reader_meets_it(ffasm, quick_fits, rng, tmp_path, monkeypatch):
    # The coefficients, the evidence, the times, predicted against observed, and the input curves.
    monkeypatch.setattr(output, "drawings", lambda fit: islice(report.drawings(fit), 5))
    monkeypatch.setattr(plots, "_installed_fonts", dict)
    monkeypatch.chdir(tmp_path)
    hostile, subjects = "=<b>$x_$ 羊毛", [f"@{k}" for k in range(40)]
    X = rng.normal(size=(2, 40, 5)).cumsum(axis=2)
    y = -4000 * X[0].mean(axis=1) + 500 * rng.normal(size=40)
    X[1, 3, 2], X[1, 5] = 1e6, np.nan
    long = {"subject": np.repeat(subjects, 5), "time": np.tile(range(5), 40)}
    pd.DataFrame(long | {hostile: X[0].ravel(), "flax": X[1].ravel()}).to_csv("x.csv", index=False)
    pd.DataFrame({"subject": subjects, "pay": y}).to_csv("y.csv", index=False)

    status, printed, errors = ffasm("fit", "x.csv", "--response", "y.csv", "--output", "fit")
    assert status == 0
    assert "Methods for a numeric response" in printed
    assert errors.count("Install Noto Sans CJK") == errors.count("'@3'") == 1
    assert "'@5'" not in errors
    page = (tmp_path / "fit/report.html").read_text()
    assert "<b>" not in page
    text = html.unescape(re.sub(r"<.*?>", " ", page))
    opening = text[: text.index("Higher values of a covariate")]
    assert f"Higher {hostile!r} goes with a lower value of 'pay'" in opening
    assert "'@3' has 1,000,000 at time 2 in 'flax'" in opening
    assert not re.search(r"\de[+-]\d|gaussian|posterior|factor", opening)
    assert "'@5'" in text
    assert {"curves.png", "predicted.png"} <= {p.name for p in (tmp_path / "fit/figures").iterdir()}
    assert pd.read_csv("fit/held_out.csv")["subject"][0] == "'@0"
    assert pd.read_csv("fit/selected.csv")["covariate"][0] == f"'{hostile}"


def test_only_a_terminal_gets_rounded_predictions(ffasm, quick_fits, tmp_path, monkeypatch):
    curves, response = (ROOT / "examples/data" / name for name in ("indicators.csv", "growth.csv"))
    assert (
        ffasm("fit", curves, "--response", response, "--method", "mcp", "--output", tmp_path)[0]
        == 0
    )

    def predictions():
        return pd.read_csv(io.StringIO(ffasm("predict", tmp_path, curves)[1]))["prediction"]

    in_a_file = predictions()
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    on_screen = predictions()
    assert_allclose(on_screen, in_a_file, rtol=5e-6)
    assert on_screen.astype(str).str.len().max() < 12 < in_a_file.astype(str).str.len().median()


def test_rounding_spares_subjects_and_whole_digits():
    values = [1234567.89, -0.000123456789, np.nan]
    table = rounded(pd.DataFrame({"subject": values, "prediction": values}))
    assert_allclose(table["subject"], values, rtol=0)
    assert_allclose(table["prediction"], [1234568, -0.000123457, np.nan], rtol=0)


def test_advice_names_flags_and_leaves_the_users_names_alone(data, rng):
    X, y = data
    dose, wild = rng.normal(size=(2, 80))
    X[3, 0], X[4, 2, 5], wild[5] = np.nan, -999, -999
    curves = Curves(X, scalars={"dose": dose, "sample_weight": wild})
    with collect_warnings() as caught:
        FFASM(cv=3, family="binomial", keep=["dose"]).fit(curves, dose > 0, np.full(80, 2.5))
        FFASM(cv=3).fit(X[6:], np.append(-999, y[7:]), np.full(74, 0.1))
        FFASM(cv=3, n_components=1).fit(X[6:] + 30 * rng.normal(size=(74, 8, 1)), y[6:])
        FFASM(cv=3, max_iter=1).fit(X[6:], y[6:])
        look_alikes = X[6:, [1] * 8] + 0.01 * rng.normal(size=X[6:].shape)
        BayesFFASM(max_iter=1, max_disagreement=1e-9, n_factors=0).fit(look_alikes, y[6:])
        walks = np.random.default_rng(1).normal(size=(200, 8, 20)).cumsum(axis=2)
        second_is_higher = walks[:, 1].mean(axis=1) > walks[:, 0].mean(axis=1)
        FunctionalGroupMCP(family="binomial", random_state=0).fit(walks, second_is_higher)
    text = "\n".join(for_the_report(caught))
    for sentence in [
        "^--weights .* 80 subjects count as 200. .* if not, add --relative-weights$",
        "^--weights .* 74 subjects count as 7.4. .* scaled to a mean of 1$",
        "^a scalar .* subject '5' in 'sample_weight' .* or add --exclude-subject NAME$",
        "^y is far .* subject '0' .* or add --exclude-subject NAME$",
        "^the always-kept covariate 'dose' .* take it out of --keep$",
        "^tuning passed over a model that separates the classes .* use --method bayes_ffasm, ",
        "did not converge .* From Python, max_iter allows more.$",
        "so the answer is rough. Another --seed shows how much it varies.$",
        r"^this method cuts off .* add --full-detail, which raises R² in tuning from \S+ to \S+$",
    ]:
        assert re.search(sentence, text, re.MULTILINE), sentence
    assert not re.search("subject '[34]'", text)  # The table of coverage has them.
    assert about_a_fold(caught) == [line for line in text.splitlines() if "--weights" not in line]


@pytest.mark.parametrize(
    ("value", "text"),
    [(4450.0, "4,450"), (0.000012345, "0.0000123"), (-2.5, "-2.5"), (-0.0, "0"), (np.nan, "–")],
)
def test_amounts_have_no_exponent(value, text):
    assert amount(value) == text


def test_the_papers_methods_are_compared_in_full_detail():
    inputs = SimpleNamespace(keep=[], roles=Roles())
    method, models = _models(FAMILIES["gaussian"], inputs, Choices(method="ffasm"))
    assert (models[method].bandwidth, models[method].n_components) == (0.2, 0.99)
    others = [model for name, model in models.items() if name != method]
    assert "ffasm (full detail)" in models
    assert {(model.bandwidth, model.n_components) for model in others} == {(None, "auto")}


def test_measures_of_counts_and_classes(rng):
    weights, folds = rng.uniform(1, 3, 40), np.arange(40) % 2
    rates = rng.uniform(1, 5, 40)
    y = rng.poisson(rates).astype(float)
    held = HeldOut(y, weights, folds, np.full(40, np.average(y, weights=weights)))
    found = measure(held, rates, FAMILIES["poisson"])
    assert_allclose(found["deviance"], mean_poisson_deviance(y, rates, sample_weight=weights))
    explained = d2_tweedie_score(y, rates, sample_weight=weights, power=1)
    assert_allclose(found["deviance_explained"], explained)

    # Each fold is in the right order, though the two together are not.
    held = HeldOut(np.array([0.0, 1, 0, 1]), np.ones(4), np.array([1, 1, 2, 2]), np.full(4, 0.5))
    found = measure(held, np.array([0.1, 0.2, 0.6, 0.8]), FAMILIES["binomial"])
    assert_allclose([found["auc"], found["log_loss"]], [1, -np.log(0.9 * 0.2 * 0.4 * 0.8) / 4])


def test_survival_curves_step_at_events_only():
    times, events = np.arange(1.0, 10), np.array([1, 0, 1] * 3)
    held = HeldOut(np.column_stack([times, events]), np.ones(9), np.ones(9, int), np.ones(9))
    highest = prediction_figures.survival_by_risk(held, -times[:, None], "days").axes[0].lines[-1]
    assert_allclose(highest.get_xydata(), [[0, 1], [1, 2 / 3], [3, 0], [3, 0]])  # And the end.


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_ridge_agrees_with_scikit_learn(family, rng, monkeypatch):
    X, weights = rng.normal(size=(50, 2, 4)), rng.integers(1, 4, 40)
    z = X[:40, 0].mean(axis=1)
    y = {"gaussian": z + rng.normal(size=40), "binomial": z > 0, "poisson": rng.poisson(np.exp(z))}
    monkeypatch.setattr(ridge, "RELATIVE_ALPHAS", np.array([0.01]))
    training = gather_training(Curves(X[:40]), y[family], FAMILIES[family], weights)
    ours = ridge.predict_by_ridge(training, Curves(X[40:]), FAMILIES[family], [], seed=0)

    points = X.reshape(50, -1)
    columns = StandardScaler().fit(points[:40]).transform(points)
    alpha = 0.01 * (weights @ columns[:40] ** 2).sum()
    peer = {
        "gaussian": Ridge(alpha),
        "binomial": LogisticRegression(C=1 / alpha, tol=1e-8),
        "poisson": PoissonRegressor(alpha=alpha / weights.sum(), tol=1e-8),
    }[family].fit(columns[:40], y[family], sample_weight=weights)
    assert_allclose(ours, columns[40:] @ peer.coef_.ravel() + peer.intercept_, atol=1e-4)


def test_ridge_is_not_misled_by_repeated_subjects(rng):
    person = np.arange(90) // 3
    X = rng.normal(size=(30, 4, 10))[person] + 0.01 * rng.normal(size=(90, 4, 10))
    y, new, family = (
        rng.normal(size=30)[person],
        Curves(rng.normal(size=(50, 4, 10))),
        FAMILIES["gaussian"],
    )
    spreads = [
        ridge.predict_by_ridge(
            gather_training(Curves(X), y, family, groups=groups), new, family, [], 0
        ).std()
        for groups in (person, None)
    ]
    assert spreads[0] < 0.3 * spreads[1]
