"""``ffasm fit`` and ``ffasm predict``."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ffasm_core import BayesFFASM
from ffasm_experiments import read_panel
from ffasm_experiments.analysis import output
from support import ROOT, run_command, slow

CURVES, RESPONSE = ROOT / "examples/data/indicators.csv", ROOT / "examples/data/growth.csv"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.release
def test_fit_then_predict_in_a_new_process(ffasm, tmp_path):
    status, printed, _ = ffasm("fit", CURVES, "--response", RESPONSE, "--output", tmp_path)
    assert status == 0
    assert "40 subjects and 8 covariates, from time 2005 to 2020" in printed
    selected = pd.read_csv(tmp_path / "selected.csv")
    assert len(selected) == 8
    assert set(selected.query("selected")["covariate"]) == {"investment", "schooling"}
    assert pd.read_csv(tmp_path / "cross_validation.csv")["r2"].min() > 0.7

    shuffled = pd.read_csv(CURVES, dtype=str).sample(frac=1, random_state=0)
    shuffled.assign(Indicator=shuffled["Indicator"].str.upper()).to_csv(
        tmp_path / "new.csv", index=False
    )
    predicted = pd.read_csv(
        io.StringIO(run_command("predict", tmp_path, tmp_path / "new.csv").stdout)
    )
    curves = read_panel(CURVES)
    model = BayesFFASM().fit(curves, pd.read_csv(RESPONSE, index_col=0))
    assert list(predicted) == ["subject", "prediction", "unusual"]
    assert tuple(predicted["subject"]) == curves.subjects
    assert_allclose(predicted["prediction"], model.predict(curves), rtol=1e-9)


@pytest.mark.release
def test_a_curved_effect_is_put_in_words_and_drawn(ffasm, rng, tmp_path):
    heat = pd.DataFrame(18 + 4 * rng.normal(size=(80, 1)) + rng.normal(size=(80, 8)))
    demand = ((heat - 18) ** 2).mean(axis=1) + 2 * rng.normal(size=80)
    heat.rename_axis("id").to_csv(tmp_path / "heat.csv")
    demand.rename("demand").rename_axis("id").to_csv(tmp_path / "y.csv")
    words = ["fit", tmp_path / "heat.csv", "--response", tmp_path / "y.csv", "--effects=auto"]
    printed = " ".join(ffasm(*words, "--output", tmp_path / "out")[1].split())
    assert "'demand' is lowest where 'heat' is near 1" in printed
    assert "goes with a" not in printed
    assert (tmp_path / "out/figures/effects.png").exists()
    assert "knows only straight effects" in ffasm(*words, "--method=mcp", "--output", tmp_path)[2]


@pytest.mark.release
def test_class_labels(ffasm, tmp_path):
    table = pd.read_csv(RESPONSE)
    labels = np.where(table["growth"] > table["growth"].median(), "fast", "slow")
    table.assign(growth=labels).to_csv(tmp_path / "y.csv", index=False)
    assert (
        "for a binomial response"
        in ffasm("fit", CURVES, "--response", tmp_path / "y.csv", "--output", tmp_path)[1]
    )
    predicted = pd.read_csv(io.StringIO(ffasm("predict", tmp_path, CURVES)[1]))
    assert np.mean(predicted["prediction"] == labels) > 0.75


@pytest.mark.release
def test_workers_change_no_result(ffasm, tmp_path):
    for n in (1, 2):
        flags = ["--n-jobs", n, "--output", tmp_path / str(n)]
        assert ffasm("fit", CURVES, "--response", RESPONSE, *flags)[0] == 0
    for file in ("held_out.csv", "cross_validation.csv"):
        assert (tmp_path / "1" / file).read_bytes() == (tmp_path / "2" / file).read_bytes()


@pytest.mark.parametrize("in_full", [False, slow(True)])
def test_a_failed_run_leaves_the_earlier_output_whole(
    in_full, ffasm, tmp_path, monkeypatch, request
):
    if not in_full:
        request.getfixturevalue("quick_fits")
    arguments = ["fit", CURVES, "--response-series", "credit", "--output", tmp_path]
    assert ffasm(*arguments)[0] == 0
    before = contents(tmp_path)
    assert ffasm(*arguments, "--exclude", "nothing")[0] == 2

    def full_disk(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(output, "render_report", full_disk)
    assert ffasm(*arguments, "--method", "mcp")[0] == 2
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["predict", "nowhere", CURVES], "holds no model.npz"),
        (["fit", "absent.csv", "--response", RESPONSE], "no file absent.csv"),
        (["fit", CURVES, "--response", RESPONSE, "--family", "binomial"], "binomial takes two"),
    ],
)
def test_mistakes(ffasm, arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, _, errors = ffasm(*arguments)
    assert status == 2
    assert message in errors
