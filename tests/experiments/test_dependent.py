"""Order, groups and strata in ``ffasm fit`` and ``predict``, in applications and in studies."""

import io

import numpy as np
import pandas as pd
import pytest

from ffasm_core import load_model
from ffasm_experiments import run_study
from ffasm_experiments.applications.files import from_files
from ffasm_experiments.applications.splits import Splits
from ffasm_experiments.simulation.dependent import Dependent
from support import hospitals, write_files

pytestmark = pytest.mark.usefixtures("quick_fits")
N = 120
DAYS = pd.date_range("2021-01-01", periods=N).astype(str)
SHUFFLED = [f"s{k}" for k in np.random.default_rng(0).permutation(N)]


@pytest.fixture
def walks(rng):
    return Dependent(G=4, n=N, autocorrelation=1)(rng)


@pytest.mark.parametrize(
    ("subjects", "columns", "flags", "said"),
    [
        (DAYS, {}, [], "names are dates, and were taken as their order"),
        (SHUFFLED, {"day": DAYS}, ["--order", "day"], "'day' gives their order in time"),
        (range(N), {}, ["--order", "subject"], "names give their order in time"),
        ([f"week {k}" for k in range(N)], {}, ["--order", "ID"], "names give their order"),
    ],
)
def test_the_order_reaches_the_fit_and_the_folds(
    subjects, columns, flags, said, walks, ffasm, tmp_path
):
    heading = "id" if "ID" in flags else "subject"
    files = write_files(tmp_path, walks.curves, subjects, heading, y=walks.y, **columns)
    status, printed, errors = ffasm("fit", *files, *flags)
    assert status == 0, errors
    assert said in printed
    assert "No curve stands out" in printed
    folds = pd.read_csv(tmp_path / "fit/held_out.csv", dtype={"subject": str}, index_col=0)["fold"]
    assert folds[list(map(str, subjects))].tolist() == [1] * 60 + [2] * 60
    assert "whole stretches of time" in (tmp_path / "fit/report.html").read_text()


def test_dates_may_be_left_unordered_and_then_get_a_warning(walks, ffasm, tmp_path):
    _, _, errors = ffasm(
        "fit", *write_files(tmp_path, walks.curves, DAYS, y=walks.y), "--unordered"
    )
    assert "add --order subject" in errors
    assert load_model(tmp_path / "fit/model.npz").drift_variance_ == 0


def test_forwards_tests_the_later_half(walks, ffasm, tmp_path):
    assert ffasm("fit", *write_files(tmp_path, walks.curves, DAYS, y=walks.y), "--forward")[0] == 0
    held = pd.read_csv(tmp_path / "fit/held_out.csv")
    assert held["subject"].tolist() == list(DAYS[60:])
    assert held.notna().all(axis=None)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--forward"], "add --order COLUMN"),
        (["--order", "site"], "numbers or dates, but has 'north'"),
        (["--order", "site", "--unordered"], "contradict"),
        (["--strata", "site"], "--strata goes with survival"),
    ],
)
def test_flags_that_cannot_work_are_refused(flags, message, walks, ffasm, tmp_path):
    files = write_files(tmp_path, walks.curves, SHUFFLED, y=walks.y, site=["north", "south"] * 60)
    status, _, errors = ffasm("fit", *files, *flags)
    assert status == 2
    assert message in errors


def predictions(ffasm, folder, *flags):
    status, printed, errors = ffasm("predict", folder / "fit", folder / "curves.csv", *flags)
    assert status == 0, errors
    return pd.read_csv(io.StringIO(printed), index_col=0).loc[SHUFFLED], errors


def test_predict_uses_known_groups_and_flags_unusual_subjects(ffasm, rng, tmp_path):
    X, y, hospital, _ = hospitals(rng, "gaussian", N, 6)
    files = write_files(tmp_path, X, SHUFFLED, y=y, site=hospital)
    assert ffasm("fit", *files, "--groups", "site")[0] == 0
    as_new, errors = predictions(ffasm, tmp_path)
    assert "each subject is taken as from a new group" in errors
    known, _ = predictions(ffasm, tmp_path, "--scalars", tmp_path / "y.csv")
    assert np.std(y - known["prediction"]) < 0.9 * np.std(y - as_new["prediction"])
    assert known["unusual"].isna().all()

    X[5, [1, 3], 4] = 9999
    write_files(tmp_path, X, SHUFFLED, y=y)
    flagged, errors = predictions(ffasm, tmp_path)
    assert flagged["unusual"].dropna().to_dict() == {SHUFFLED[5]: "x1; x3"}
    assert f"subject {SHUFFLED[5]!r} in 'x1'" in errors


def test_strata_are_fitted_and_needed_to_predict(ffasm, rng, tmp_path):
    X, y, hospital, _ = hospitals(rng, "cox", N, 3)
    files = write_files(tmp_path, X, SHUFFLED, y=y["time"], died=y["event"] * 1, site=hospital)
    status, printed, _ = ffasm("fit", *files, "--event-column", "died", "--strata", "site")
    assert status == 0
    assert "a baseline hazard for each 'site'" in " ".join(printed.split())
    assert "needs the stratum 'site'" in ffasm("predict", tmp_path / "fit", files[0])[2]
    flags = "--scalars", tmp_path / "y.csv", "--survival-at", 0.3, "--interval"
    survival = predictions(ffasm, tmp_path, *flags)[0]["survival_0.3"].groupby(hospital).mean()
    observed = (y["time"] > 0.3).groupby(hospital).mean()
    assert survival.tolist() == pytest.approx(observed.tolist(), abs=0.06)


def test_a_method_that_cannot_allow_for_groups_says_so(ffasm, rng, tmp_path):
    X, y, hospital, _ = hospitals(rng, "gaussian", N, 12)
    files = write_files(tmp_path, X, SHUFFLED, y=y, site=hospital)[:-2]
    _, printed, errors = ffasm("fit", *files, "--groups", "site", "--method", "mcp")
    assert "This allows for" not in printed
    assert "does not take out what they share" in errors


def test_an_application_holds_out_stretches_of_time_or_the_future(walks, rng, tmp_path):
    write_files(tmp_path, walks.curves, SHUFFLED, y=walks.y, day=range(N))
    data = from_files(tmp_path, "curves.csv", "y.csv", "y", order="day")
    assert data.y[np.argsort(data.order)].tolist() == pytest.approx(walks.y.tolist())
    blocks = Splits(data.curves, data.y, 84, order=data.order)(rng).order
    assert sorted(np.bincount(blocks.astype(int) // 6, minlength=20)) == [0] * 6 + [6] * 14
    past = Splits(data.curves, data.y, 84, order=data.order, forward=True)(rng).order
    assert 84 <= len(past) == past.max() + 1 <= 102


def test_a_study_hands_the_order_to_its_methods(fits_in_driver, no_figures, tmp_path):
    def method(problem):
        ((train, test),) = problem.splits
        return {"gap": problem.order[test].min() - problem.order[train].max()}

    rows = run_study(
        methods={"spy": method}, scenario="dependent", G=2, n=30, replications=2, output=tmp_path
    )
    assert rows["gap"].tolist() == [1, 1]
