"""Whatever a method reports is stored, comes back, and is shown."""

import pickle
import shutil
from math import inf, nan

import numpy as np
import pandas as pd
import pytest
import yaml
from pandas.testing import assert_frame_equal

from ffasm_experiments import Estimate, Sample, run_study
from ffasm_experiments.engine.verify import _difference
from ffasm_experiments.reporting.statistics import describe_values
from ffasm_experiments.simulation.protocol import Protocol
from ffasm_experiments.simulation.replication import Outcome, apply_method, generate
from support import ROOT, own_method, stored_rows


def outcome_of(result, beta=None):
    protocol = Protocol(**yaml.safe_load((ROOT / "conf/protocol/paper.yaml").read_text()))
    sample = Sample(np.zeros((30, 1, 2)), np.arange(30.0), beta=beta)
    return apply_method(lambda *_: result, *generate(lambda rng: sample, protocol, [0]), 0)


@pytest.mark.parametrize(
    ("given", "stored"),
    [
        (None, None),
        (pd.NA, None),
        (np.True_, 1.0),
        ("1.5", 1.5),
        (np.array([[2]]), 2.0),
        (-inf, -inf),
        ([], ()),
        ([3], (3.0,)),
        ((1, None), (1.0, nan)),
        (range(2), (0.0, 1.0)),
        (np.array([True, False]), (1.0, 0.0)),
        (np.ma.masked_equal([1, 2], 2), (1.0, nan)),
        (pd.Series([1, None], dtype="Int64"), (1.0, nan)),
    ],
)
def test_values_that_are_stored(given, stored):
    outcome = pickle.loads(pickle.dumps(outcome_of(Estimate([[0, 0]], metrics={"x": given}))))
    assert (outcome.status, repr(outcome.metrics["x"])) == ("ok", repr(stored))


@pytest.mark.parametrize(
    "given",
    ["bic", {"a": 1}, np.eye(2), [[1], [1, 2]], 1j, np.array([1j, 2]), {1}, len, 10**400],
    ids=lambda given: type(given).__name__,
)
def test_another_value_costs_only_itself(given):
    outcome = outcome_of({"x": given, "m": 1})
    assert (outcome.status, outcome.metrics) == ("warning", {"m": 1})
    assert "'x' is not stored" in outcome.message


def test_a_name_that_is_taken():
    own = {"imse": 5, "own_imse": 6, "n": 7, "tally_sets": 8, "method.alpha": 9}
    outcome = outcome_of(Estimate([[0, 0]], metrics=own), beta=np.ones((1, 2)))
    expected = {"imse": 1, "own_own_imse": 5, "own_imse": 6, "own_n": 7, "own_tally_sets": 8}
    assert outcome.metrics.items() >= (expected | {"own_method.alpha": 9}).items()
    assert outcome.status == "warning"
    assert "'own_n'" in outcome.message


@pytest.mark.filterwarnings("ignore:overflow")
def test_a_wild_estimate_has_an_infinite_error():
    assert outcome_of(Estimate([[1e200, 0]]), beta=np.ones((1, 2))).metrics["imse"] == inf


@pytest.mark.filterwarnings("error")
def test_statistics_of_huge_values():
    found = describe_values(np.array([1.5e308, 1.7e308, nan]))
    expected = {"mean": 1.6e308, "median": 1.6e308, "sd": 2**0.5 * 1e307, "nan_values": 1}
    assert {name: found[name] for name in expected} == pytest.approx(expected)


# A method is not told the number of its replication, so this one finds it by its seed.
WILD = """k = int(np.argmax(problem.seed == np.array(SEEDS)))
return {
    "imse": [1.0, np.inf, 3.0, 1.0][k], "r2": [np.nan, 0.25, None, 0.75][k], "tpr": 1.7e308,
    "log_loss": [-np.inf, np.inf, 0, 0][k], "auc": np.nan, "never": None, "Method": 4.0,
    "path": [1.0, 2.0, [], [np.nan, 5.0]][k], "model_size": [1, k], "<i>=$x_": 1e-320,
}"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Runs three methods. The first two replications are stored apart from the last two."""
    folder = tmp_path_factory.mktemp("any")
    own_method(folder, "return {'seed_': problem.seed, 'r2': 0.0, 'log_loss': 0}", "seeds")
    own_method(folder, "", "zeros")

    def run(replications=4, **settings):
        common = {"G": 6, "n": 12, "n_jobs": 1, "config_dir": folder, "output": folder / "out"}
        return run_study(replications=replications, **common | settings)

    run.folder, run.output = folder, folder / "out"
    seeds = run(methods=["seeds", "zeros"])["seed_"].dropna().tolist()
    own_method(folder, WILD.replace("SEEDS", str(seeds)), "wild")
    run(2, methods=["wild"])
    run.rows = run(methods=["wild"])
    return run


@pytest.mark.release
def test_vectors_and_missing_values_come_back(study):
    rows = study.rows
    assert set(rows["status"]) == {"ok"}
    np.testing.assert_equal([list(path) for path in rows["path"]], [[1], [2], [], [nan, 5]])
    assert rows["never"].isna().all()
    assert list(rows["model_size[]"][3]) == [1, 3]
    others = stored_rows(study.output).query("method == 'zeros'")
    assert list(others["model_size"]) == [0] * 4
    assert (set(rows["format_version"]), set(others["format_version"])) == ({3}, {2})


@pytest.mark.release
def test_nan_and_infinity_are_counted_and_shown(study):
    columns = ["mean", "replications", "nan_values", "infinite_values"]
    summary = pd.read_csv(study.output / "summary.csv").set_index(["method", "metric"])
    np.testing.assert_equal(
        summary.loc["wild"].loc[["imse", "r2", "auc", "log_loss"], columns].to_numpy(),
        [[inf, 4, 0, 1], [0.5, 2, 1, 0], [nan, 0, 4, 0], [nan, 4, 0, 2]],
    )
    paired = pd.read_csv(study.output / "paired.csv").set_index(["method", "minus", "metric"])
    assert list(paired.loc[("seeds", "wild", "r2"), columns]) == [-0.5, 2, 1, 0]
    page = (study.output / "report.html").read_text()
    for text in ("inf [1 inf]", "0.500 (0.250) [1 NaN]", "– [4 NaN]", "Method (own)", "&lt;i&gt;"):
        assert text in page
    assert "too large to draw: IMSE of wild, TPR of wild" in page


@pytest.mark.parametrize(
    ("stored", "today", "difference"),
    [
        ((nan, 5.0), (nan, 6.0), "x of replication 0 was 5 at index 1 and is now 6"),
        ((1.0,), (1.0, 2.0), "x of replication 0 had 1 value(s) and now has 2"),
        (nan, 0.0, "x of replication 0 was nan and is now 0"),
        (inf, None, "replication 0 no longer gives x"),
        ((inf,), inf, None),
    ],
)
def test_what_verification_takes_for_a_difference(stored, today, difference):
    outcomes = [Outcome(0, "ok", metrics={"x": value}) for value in (stored, today)]
    assert _difference(*outcomes) == difference


@pytest.mark.release
def test_the_row_file_alone_is_verified_and_extended(study, ffasm, tmp_path):
    output = shutil.copytree(study.output, tmp_path / "out", ignore=shutil.ignore_patterns("store"))
    folder = shutil.copytree(study.folder, tmp_path / "conf", ignore=shutil.ignore_patterns("out"))
    with (folder / "wild_code.py").open("a") as code:
        code.write("unused = 1\n")
    settings = ["G=6", "n=12", "n_jobs=1", "methods=[wild]", "replications=4", "on_change=verify"]
    status, printed, _ = ffasm("simulate", "-cd", folder, f"output={output}", *settings)
    assert status == 0
    assert "inf [1 inf]" in printed
    assert_frame_equal(*(pd.read_csv(place / "summary.csv") for place in (output, study.output)))
    columns = ["path", "model_size[]", "model_size", "r2"]
    assert_frame_equal(stored_rows(output)[columns], stored_rows(study.output)[columns])
    series = f"series={study.rows['series'][0]}"
    replayed = ffasm("replay", "-cd", folder, f"output={output}", series, "replication=3")[1]
    assert "path: [nan, 5]" in replayed
    assert "never: missing" in replayed


@pytest.mark.release
def test_one_split_with_nothing_selected_beside_a_method_that_only_fails(ffasm, rng, tmp_path):
    subjects = pd.Index([f"p{i}" for i in range(20)], name="subject")
    pd.DataFrame(rng.normal(size=(20, 6)), subjects, range(2001, 2007)).to_csv(tmp_path / "x.csv")
    pd.Series(rng.normal(size=20), subjects, name="y").to_csv(tmp_path / "y.csv")
    (tmp_path / "application").mkdir()
    (tmp_path / "application/noise.yaml").write_text("curves: x.csv\nresponse: y.csv\n")
    own_method(tmp_path, "return Estimate([np.zeros(6)], metrics={'n_factors': 2})", "nothing")
    own_method(tmp_path, "1 / 0", "broken")
    settings = ["application=noise", "methods=[nothing,broken]", "splits=1", "n_jobs=1"]
    status, printed, errors = ffasm("apply", "-cd", tmp_path, *settings, f"output={tmp_path}/out")
    assert status == 2
    assert "'broken' failed in all" in errors
    assert "No covariate was selected" in printed
    assert (tmp_path / "out/figures/application.png").exists()
    means = pd.read_csv(tmp_path / "out/summary.csv").set_index(["method", "metric"])["mean"]
    assert means["nothing"].to_dict() == {"model_size": 0, "n_factors": 2}
