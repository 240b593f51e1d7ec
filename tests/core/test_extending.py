"""A new family or estimator is one class and one registration, as docs/architecture.md says."""

import json
from dataclasses import dataclass, fields, is_dataclass
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ffasm_core import FFASM, BayesFFASM, load_model, read_panel, save_model
from ffasm_core.estimators.registry import SELECTORS, storable_estimators
from ffasm_core.estimators.selector import ReportPlot, Selector
from ffasm_core.families import FAMILIES, Family
from ffasm_core.records import Record
from stored_models import FOLDER
from support import ROOT

CURVES, RESPONSE = ROOT / "examples/data/indicators.csv", ROOT / "examples/data/growth.csv"


class HalfGaussian(Family):
    """b(z) = z², so that z is half of the mean."""

    name = "half"

    def mean(self, z):
        return 2 * z

    def variance(self, mean):
        return np.full_like(mean, 2.0)

    def deviance(self, y, z):
        return (y - 2 * z) ** 2 / 2


@dataclass(frozen=True)
class Ranking:
    strengths: np.ndarray


class Strongest(Selector):
    """Least squares on the one covariate that goes best with y."""

    stored_attributes = (*Selector.stored_attributes, "ranking_")
    stored_records = (*Selector.stored_records, Record("ranking", Ranking, values="strengths"))
    report_plots = (*Selector.report_plots, ReportPlot("ranks", "plot_factors", "The ranks."))
    report_columns = {"strength": "Strength"}  # noqa: RUF012

    grid = bandwidth = keep = None
    n_components, scale, gaps, predict_from = 2, True, "model", "all"
    n_factors, K_max, C_n = 0, 0, 0

    def __init__(self, *, family="gaussian", random_state=None):
        self.family = family
        self.random_state = random_state

    def _regress(self, regression, basis, K):
        slopes = regression.y @ regression.penalized / len(regression.y) / basis.eigenvalues
        self.ranking_ = Ranking((slopes**2 * basis.eigenvalues).reshape(-1, 2).sum(axis=1))
        chosen = np.arange(len(slopes)) // 2 == self.ranking_.strengths.argmax()
        return slopes * chosen, np.array([regression.y.mean()])

    def _summary_columns(self):
        return {"strength": self.ranking_.strengths}


@pytest.mark.release
def test_a_new_family(monkeypatch, data, ffasm, tmp_path):
    monkeypatch.setitem(FAMILIES, "half", HalfGaussian())
    settings = {"penalty": "lasso", "cv": 3, "n_lambdas": 10, "lambda_min_ratio": 0.1, "tol": 1e-8}
    half, whole = FFASM(family="half", **settings).fit(*data), FFASM(**settings).fit(*data)
    assert_allclose(2 * half.coef_, whole.coef_, atol=1e-5)
    assert_allclose(half.predict(data[0]), whole.predict(data[0]), atol=1e-5)
    # Comparing all selectors by Newton steps would take minutes.
    with patch.dict(SELECTORS, strongest=Strongest, clear=True):
        arguments = ["--response", RESPONSE, "--family=half", "--output", tmp_path]
        printed = ffasm("fit", CURVES, *arguments)[1]
    assert "for a half response" in printed


@pytest.mark.release
def test_a_new_estimator(monkeypatch, ffasm, tmp_path):
    monkeypatch.setitem(SELECTORS, "strongest", Strongest)
    arguments = ["fit", CURVES, "--response", RESPONSE, "--output", tmp_path]
    assert "Strength" in ffasm(*arguments, "--method=strongest")[1]
    assert "The ranks." in (tmp_path / "report.html").read_text()
    fitted = Strongest().fit(read_panel(CURVES), pd.read_csv(RESPONSE, index_col=0))
    assert_allclose(
        load_model(tmp_path / "model.npz").ranking_.strengths, fitted.ranking_.strengths
    )
    assert ffasm(*arguments)[0] == 0
    assert not (tmp_path / "figures/ranks.png").exists()


def test_a_field_can_be_renamed_without_changing_the_file(monkeypatch, data, tmp_path):
    monkeypatch.setitem(SELECTORS, "strongest", Strongest)
    model = Strongest().fit(*data)
    save_model(model, tmp_path / "model.npz")

    @dataclass
    class Renamed:
        sizes: np.ndarray

    records = (*Selector.stored_records, Record("ranking", Renamed, values="sizes"))
    monkeypatch.setattr(Strongest, "stored_records", records)
    assert_array_equal(load_model(tmp_path / "model.npz").ranking_.sizes, model.ranking_.strengths)


def test_state_without_a_record_is_refused(monkeypatch, data, tmp_path):
    monkeypatch.setitem(SELECTORS, "strongest", Strongest)
    monkeypatch.setattr(Strongest, "stored_records", Selector.stored_records)
    with pytest.raises(TypeError, match="Ranking needs a Record"):
        save_model(Strongest().fit(*data), tmp_path / "model.npz")


@pytest.mark.parametrize("kind", storable_estimators().values())
def test_records_hold_every_field(kind):
    for record in kind.stored_records:
        if is_dataclass(record.kind):
            assert sorted(record.fields.values()) == sorted(f.name for f in fields(record.kind))


@pytest.mark.parametrize("name", ["ffasm_gaussian", "bayes_gaps", "ffas"])
def test_released_keys_are_still_written(name, tmp_path):
    def keys(path):
        found = set()
        document = np.load(path)["document"].tobytes()
        json.loads(document, object_hook=lambda mapping: found.update(mapping))
        return found

    save_model(load_model(FOLDER / f"{name}.npz"), tmp_path / "model.npz")
    assert keys(FOLDER / f"{name}.npz") <= keys(tmp_path / "model.npz")


def test_an_estimator_says_which_families_it_fits():
    assert all(BayesFFASM.supports(family) for family in FAMILIES.values())
