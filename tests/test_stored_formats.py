"""What a released version stored must always open. Never regenerate these files."""

import io
import json
import shutil

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from ffasm_core import BayesFFASM, Curves, load_model, save_model
from stored_models import answers, new_subjects
from support import ROOT

STORED = ROOT / "tests/stored"
ANSWERS = {
    f"{file.parents[1].name}/models/{name}": answered
    for file in sorted(STORED.glob("v*/models/answers.json"))
    for name, answered in json.loads(file.read_text()).items()
}
SCALARS = f"--scalars={STORED / 'v2/new_scalars.csv'}"
FITS = {
    "v1/bayes_ffasm": [],
    "v1/ffasm": [],
    "v2/bayes_ffasm": [SCALARS, "--interval"],
    "v2/ffasm": [SCALARS],
    "v2/survival": [SCALARS],
}


@pytest.mark.parametrize("fit", FITS)
def test_a_stored_fit_predicts_as_it_did(ffasm, fit):
    folder = STORED / fit
    printed = ffasm("predict", folder, folder.parent / "new_subjects.csv", *FITS[fit])[1]
    assert_frame_equal(pd.read_csv(io.StringIO(printed)), pd.read_csv(folder / "predictions.csv"))


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("source", ["store", "replications.parquet"])
@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_stored_study_gives_its_summary(ffasm, version, source, tmp_path):
    stored, folder = STORED / f"v{version}/study", tmp_path / "study"
    assert pd.read_parquet(stored / "replications.parquet").format_version.max() == version
    other = {"store": "replications.parquet", "replications.parquet": "store"}[source]
    shutil.copytree(stored, folder, ignore=shutil.ignore_patterns(other, "summary.csv"))
    assert ffasm("report", f"output={folder}")[0] == 0
    assert_frame_equal(pd.read_csv(folder / "summary.csv"), pd.read_csv(stored / "summary.csv"))


def up_to_rounding(answer):
    if any(isinstance(item, float) for item in answer):
        return pytest.approx(answer, rel=1e-8, abs=1e-10, nan_ok=True)
    return answer


@pytest.mark.filterwarnings("ignore::ffasm_core.DataWarning")
@pytest.mark.parametrize("name", ANSWERS)
def test_a_stored_model_answers_as_it_did_also_once_saved_again(name, tmp_path):
    path = STORED / f"{name}.npz"
    model, subjects = load_model(path), new_subjects(path.parent)
    save_model(model, tmp_path / "again.npz")
    for opened in (model, load_model(tmp_path / "again.npz")):
        found = answers(opened, subjects)
        for question, answer in ANSWERS[name].items():
            assert found[question] == up_to_rounding(answer), question


def year_dot_month(table, folder):
    labels = [f"2021.{month:02}" for month in range(1, 13)]
    table.set_axis(labels, axis=1).to_csv(folder / "fares.csv")
    return folder / "fares.csv", {"fares": table}, list(map(float, labels))


def periods(table, folder):
    months = pd.period_range("2021-01", periods=12, freq="M", name="time")
    long = table.set_axis(months, axis=1).stack().rename("fares").reset_index()
    long.to_parquet(folder / "fares.parquet")
    return folder / "fares.parquet", {"fares": table}, months.asi8


def hidden_sheet(table, folder):
    sheets = {"fares": table, "scratch": table**2}
    with pd.ExcelWriter(folder / "book.xlsx", engine="openpyxl") as writer:
        for name, sheet in sheets.items():
            sheet.to_excel(writer, sheet_name=name)
        writer.book["scratch"].sheet_state = "hidden"
    return folder / "book.xlsx", sheets, table.columns


@pytest.mark.parametrize("write", [year_dot_month, periods, hidden_sheet])
def test_a_version_1_fit_keeps_its_misreading(write, ffasm, rng, tmp_path):
    table = pd.DataFrame(rng.normal(size=(20, 12)), columns=range(2001, 2013)).rename_axis("id")
    path, as_it_was_read, times = write(table, tmp_path)
    curves = Curves({name: values.to_numpy() for name, values in as_it_was_read.items()}, times)
    model = BayesFFASM().fit(curves, table[2011].to_numpy())
    save_model(model, tmp_path / "model.npz")
    shutil.copy(STORED / "v1/ffasm/reading.json", tmp_path)
    _, printed, errors = ffasm("predict", tmp_path, path)
    predictions = pd.read_csv(io.StringIO(printed), index_col=0).sort_index().iloc[:, 0]
    assert list(predictions) == pytest.approx(list(model.predict(curves)), abs=1e-5)
    assert "fit it again to have them read rightly" in errors
