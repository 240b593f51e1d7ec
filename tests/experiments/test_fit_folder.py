"""A fit's folder is all or nothing, and predicts from new files as the fit's were described."""

import io
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ffasm_core import load_model, save_model
from support import ROOT, factor_data, write_files

pytestmark = pytest.mark.usefixtures("quick_fits")


@pytest.fixture
def fit(ffasm, rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X, y = factor_data(rng, n=30, G=3, true=[1])
    write_files(tmp_path, X, range(30), y=np.exp(y / 10))

    def fit(output, *flags):
        return ffasm(
            "fit",
            "curves.csv",
            "--response",
            "y.csv",
            "--method",
            "mcp",
            "--output",
            output,
            *flags,
        )

    return fit


def test_a_model_needs_the_reading_of_its_own_fit(fit, ffasm):
    fit("plain"), fit("logged", "--log", "y")
    shutil.copytree(ROOT / "tests/stored/v2/ffasm", "old")
    Path("bare").mkdir()
    save_model(load_model("plain/model.npz"), "bare/model.npz")
    assert ffasm("predict", "bare", "curves.csv")[:2] == ffasm("predict", "plain", "curves.csv")[:2]

    shutil.copy("plain/reading.json", "old")
    shutil.move("logged/reading.json", "plain/reading.json")
    for folder, message in [("plain", "same fit"), ("old", "same fit"), ("logged", "lacks the")]:
        status, printed, errors = ffasm("predict", folder, "curves.csv")
        assert (status, printed) == (2, "")
        assert message in errors


def test_an_interruption_at_any_move_brings_the_earlier_fit_back(fit, monkeypatch):
    def contents():
        return {path: path.read_bytes() for path in Path("fit").glob("[!.]*.*")}

    fit("fit")
    before, replace = contents(), Path.replace
    for last in ("reading.json", "model.npz", "selected.csv"):

        def interrupted(source, target, last=last):
            moved = replace(source, target)
            if target == Path("fit", last) and "earlier" not in source.parts:
                raise KeyboardInterrupt
            return moved

        monkeypatch.setattr(Path, "replace", interrupted)
        assert fit("fit", "--log", "y")[0] == 130
        assert contents() == before


def test_a_model_with_any_wrong_byte_is_called_damaged_or_loads(fit, rng):
    fit("fit")
    whole, n_refused = Path("fit/model.npz").read_bytes(), 0
    for position in len(whole) - 1 - rng.choice(900, 150, replace=False):  # The zip's directory.
        Path("bad.npz").write_bytes(whole[:position] + b"\xe3" + whole[position + 1 :])
        try:
            load_model("bad.npz")
        except ValueError as error:
            n_refused += "is damaged" in str(error)
    assert n_refused > 20


def test_files_that_only_a_description_opens_are_predicted_without_it(fit, ffasm):
    def predictions(folder):
        return pd.read_csv(io.StringIO(ffasm("predict", folder, "curves.csv")[1]))[
            "prediction"
        ].tolist()

    assert fit("plain")[0] == 0
    expected = predictions("plain")
    _, *rows = Path("curves.csv").read_text().splitlines()
    Path("curves.csv").write_text("\n".join(rows).replace(",", "~"))
    status, _, errors = ffasm("read", "curves.csv", "--describe", "reading.yaml")
    assert (status, "Put reading.yaml right" in errors) == (2, True)

    Path("reading.yaml").write_text(
        "separator: '~'\nheader: none\nsubject: column 1\n"
        "covariate: column 2\nvalue: 'column {time}'"
    )
    assert fit("fit", "--reading", "reading.yaml")[0] == 0
    Path("reading.yaml").unlink()
    assert predictions("fit") == pytest.approx(expected)
