"""Stored rows across changes of code: conflicts, ``on_change=verify`` and format 1."""

import json
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from ffasm_experiments import UserError, run_study
from ffasm_experiments.reporting.results import load_results
from ffasm_experiments.storage.catalog import stored_series
from ffasm_experiments.storage.provenance import Provenance
from support import DATA, ROOT, own_method, stored_rows

RELEASED = ROOT / "tests/stored/v1/study"
SEED = "return {'answer': problem.seed}"
SAME_SEED = "return {'answer': problem.seed + 0}"
OTHER_SEED = "return {'answer': problem.seed * 2}"


pytestmark = pytest.mark.usefixtures("no_figures", "fits_in_driver")


@pytest.fixture
def output(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def conf(tmp_path):
    return own_method(tmp_path / "conf", SEED)


@pytest.fixture
def study(conf, output):
    def run(*words, **changes):
        settings = {"G": 8, "replications": 2, "methods": ["mine"], "n_jobs": 1} | changes
        return run_study(*words, config_dir=conf, output=output, **settings)

    return run


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}


def verifications(output):
    return json.loads((output / "provenance.json").read_text())["verifications"]


@pytest.mark.parametrize("without", [[], ["store"], ["store", "provenance.json"]])
def test_a_released_study_is_extended_with_verify(without, output, tmp_path):
    shutil.copytree(RELEASED, output, ignore=shutil.ignore_patterns(*without))
    before, old = files(output), stored_rows(output)
    settings = {"G": 8, "n_jobs": 1, "output": output}
    with pytest.raises(UserError, match=r"run:\n  the code of ffasm itself has changed\n.*verify"):
        run_study(replications=3, **settings)
    assert files(output) == before

    rows = run_study(replications=3, on_change="verify", **settings)
    assert set(rows["series"]) == set(old["series"]) == {v["series"] for v in verifications(output)}
    fresh = run_study(G=8, replications=3, n_jobs=1, output=tmp_path / "fresh")
    assert rows["imse"].tolist() == pytest.approx(fresh["imse"].tolist())
    assert "Verified after a change of code" in (output / "report.html").read_text()

    assert len(run_study(replications=4, **settings)) == 12
    assert len(verifications(output)) == 3


@pytest.mark.parametrize("asked", [{"methods": ["oracle"]}, {"G": 9}, {"methods": ["mcp"]}])
def test_verified_rows_and_new_ones_are_reported_as_one_study(asked, output):
    shutil.copytree(RELEASED, output)
    run_study(**{"G": 8} | asked, replications=2, n_jobs=1, on_change="verify", output=output)
    results = load_results(output)
    assert "fingerprint" not in results.keys
    methods = results.series.groupby("G").size()
    assert (results.paired["metric"] == "imse").sum() == (methods * (methods - 1) // 2).sum()


def test_a_sweep_extends_a_released_study(ffasm, output):
    shutil.copytree(RELEASED, output)
    words = ["-m", "G=8", "K=2,3", "replications=3", "n_jobs=1", f"output={output}"]
    assert ffasm("simulate", *words, "on_change=verify")[0] == 0
    rows = stored_rows(output)
    assert len(rows) == 2 * 3 * 3
    assert set(rows.query("K == 3")["series"]) == set(stored_rows(RELEASED)["series"])


@pytest.mark.release
def test_the_published_theory_is_extended(output):
    shutil.copytree(ROOT / "results/theory", output)
    before = stored_rows(output)
    rows = run_study(study="theory", replications=1, n_jobs=1, on_change="verify", output=output)
    assert set(rows["series"]) == set(before["series"])
    # The published folder may hold earlier verifications of the same series.
    assert {record["series"] for record in verifications(output)} == set(before["series"])


def test_a_published_application_is_extended(output):
    if not DATA.is_dir():
        pytest.skip("needs the public data; name its folder in FFASM_DATA")
    shutil.copytree(ROOT / "results/life_expectancy", output)
    settings = {"methods": ["mcp"], "splits": 201, "n_jobs": 1, "data_dir": DATA}
    rows = run_study(application="life_expectancy", on_change="verify", output=output, **settings)
    assert rows["replication"].tolist() == list(range(201))
    results = load_results(output)
    assert results.is_application
    assert (len(results.series), results.series["data"].nunique()) == (4, 1)


@pytest.mark.release
def test_a_change_to_the_solver_is_noticed_and_a_docstring_is_not(output, tmp_path):
    shutil.copytree(ROOT / "ffasm_core", tmp_path / "ffasm_core")
    run_study(G=8, methods=["mcp"], replications=2, n_jobs=1, output=output)
    solver = tmp_path / "ffasm_core/penalized/path.py"

    def run(*more):
        words = ["G=8", "methods=[mcp]", "replications=2", "n_jobs=1", f"output={output}", *more]
        command = [sys.executable, "-m", "ffasm_experiments", "simulate", *words]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    solver.write_text(solver.read_text().replace('"""', '"""Reworded. ', 1) + "# A comment.\n")
    assert "2 replications are stored already" in run().stderr

    moved_start = "_exact = largest_lambda\nlargest_lambda = lambda *given: 1.01 * _exact(*given)\n"
    solver.write_text(solver.read_text() + moved_start)
    before = files(output)
    assert "the code of ffasm itself has changed" in run().stderr
    refused = run("on_change=verify")
    assert refused.returncode == 2
    assert "mcp in factor, G=8, K=3: " in refused.stderr
    assert files(output) == before


def test_a_comment_in_your_own_code_is_no_change(study, conf):
    before = study()
    own_method(conf, f"'''Its seed.'''\n{SEED}  # Edited.")
    assert_frame_equal(study(), before)


def test_a_change_of_code_comes_first_and_no_setting_is_blamed(study, conf):
    study(n=50)
    study(n=60, on_change="keep")
    own_method(conf, SAME_SEED)
    with pytest.raises(UserError, match='run:\n  the code of method "mine" has changed\nNothing'):
        study(n=50)
    for on_change in ("stop", "verify"):
        with pytest.raises(UserError, match="has changed\n  seed was 1 and is now 2"):
            study(G=9, seed=2, on_change=on_change)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (OTHER_SEED, "answer of replication 0 was"),
        ("return {'answer': np.nan}", "is now nan"),
        ("return {'other': 1}", "no longer gives answer"),
        ("raise RuntimeError('boom')", "now fails with RuntimeError: boom"),
    ],
)
def test_rows_that_disagree_stop_the_run_and_nothing_changes(study, conf, output, body, message):
    study()
    shutil.rmtree(output / "store")
    before = files(output)
    own_method(conf, body)
    with pytest.raises(UserError, match=message):
        study(replications=3, on_change="verify")
    assert files(output) == before


@pytest.mark.release
@pytest.mark.parametrize(
    ("answer", "chosen", "goes_on"),
    [("LAST_DIGITS", 1, True), ("LAST_DIGITS", 3, False), ("1", 1, False)],
)
def test_only_a_few_results_that_turn_on_rounding_may_differ(
    study, conf, output, answer, chosen, goes_on
):
    seeds = [int(seed) for seed in study(replications=5)["answer"][:chosen]]
    answer = answer.replace("LAST_DIGITS", "np.sum(problem.curves * 1e14 % 1)")
    own_method(conf, f"if problem.seed in {seeds}: return {{'answer': {answer}}}\n{SEED}")
    if goes_on:
        study(on_change="verify")
        (record,) = verifications(output)
        assert (record["unstable"], record["replications"]) == ([0], [1, 2, 3, 4])
    else:
        with pytest.raises(UserError, match="answer of replication 0 was"):
            study(on_change="verify")


def test_a_tie_that_can_fall_the_stored_way_agrees(study, conf, output):
    side = "int(np.sum(problem.curves * 1e14 % 1) * 1e3) % 2"
    own_method(conf, f"return {{'answer': {side}}}")
    study(replications=3)
    own_method(conf, f"return {{'answer': 1 - {side}}}")
    study(replications=3, on_change="verify")
    (record,) = verifications(output)
    assert record["unstable"] == [0, 1, 2]


def test_series_that_agree_are_kept_while_the_others_are_replaced(study, conf):
    own_method(conf, SEED, "other")
    before = study(methods=["mine", "other"]).groupby("method")["series"].first()
    own_method(conf, SAME_SEED)
    own_method(conf, OTHER_SEED, "other")
    with pytest.raises(UserError, match=r"(?s)1 of 2 series.*other in.*rows of mine agree"):
        study(methods=["mine", "other"], on_change="verify")
    study(on_change="verify")
    rows = study(methods=["mine", "other"], on_change="replace")
    after = rows.groupby("method")["series"].first()
    assert (after == before).to_dict() == {"mine": True, "other": False}


def test_older_rows_may_lack_a_newer_metric(study, conf, output, capsys):
    study()
    own_method(conf, "return {'answer': problem.seed, 'newer': 1}")
    study(replications=5, on_change="verify")
    assert "Stored rows lack newer" in capsys.readouterr().err
    assert verifications(output)[0]["new_metrics"] == ["newer"]
    counts = pd.read_csv(output / "summary.csv").set_index("metric")["replications"]
    assert counts.to_dict() == {"answer": 5, "newer": 3}


@pytest.mark.release
def test_a_series_goes_on_under_every_code_that_was_verified(study, conf, output):
    study()
    for count, body in enumerate([SAME_SEED, f"x = 1\n{SEED}"], start=3):
        own_method(conf, body)
        study(replications=count, on_change="verify")
    for count, body in enumerate([SEED, SAME_SEED], start=5):
        own_method(conf, body)
        study(replications=count)
    assert stored_rows(output).groupby("series").size().tolist() == [6]


def test_of_two_kept_series_the_one_that_agrees_goes_on(study, conf):
    first = study()["series"][0]
    own_method(conf, OTHER_SEED)
    study(on_change="keep")
    own_method(conf, SAME_SEED)
    assert set(study(replications=3, on_change="verify")["series"]) == {first}


def test_a_series_that_cannot_be_rebuilt_is_named(study, conf, monkeypatch):
    own_method(conf, SEED, "other")
    study(methods=["mine", "other"])
    (conf / "other_code.py").write_text("def renamed(problem): ...")
    monkeypatch.setattr("ffasm_experiments.study.plan.our_fingerprint", lambda: "upgraded")
    with pytest.raises(UserError, match=r"cannot verify other in factor.*other_code\.fit"):
        study(G=9, on_change="verify")


@pytest.mark.parametrize("key", ["protocol.n_components", "+method.mcp.n_components"])
def test_one_component_is_not_all_of_the_variance(study, output, key):
    one = study(f"{key}=1", methods=["mcp"])
    is_factor = "method" in key
    for on_change in () if is_factor else ("stop", "verify"):
        with pytest.raises(UserError, match=r"n_components was 1 and is now 1\.0"):
            study(f"{key}=1.0", methods=["mcp"], on_change=on_change)
    everything = study(f"{key}=1.0", methods=["mcp"], on_change="stop" if is_factor else "keep")
    assert set(one["imse"]).isdisjoint(everything["imse"])
    assert set(stored_rows(output)["n_components" if is_factor else key]) == {"1", "1.0"}
    assert len(load_results(output).series[["label", "cell"]].drop_duplicates()) == 2


def test_methods_do_not_share_scores_across_one_and_all_components(study, output):
    alone = study("protocol.n_components=1.0", methods=["mcp"])
    shutil.rmtree(output)
    both = study(
        "protocol.n_components=1", "+method.mcp.n_components=1.0", methods=["ffasm", "mcp"]
    )
    assert both.query("method == 'mcp'")["imse"].tolist() == alone["imse"].tolist()


def test_zero_is_the_same_setting_however_it_is_written(study):
    rows = study("protocol.C_n=0", scenario="equicorrelated", rho=0)
    assert_frame_equal(study("protocol.C_n=0.0", scenario="equicorrelated", rho=0.0), rows)


def test_a_scenario_with_n_train_is_no_application(study, conf, output, ffasm):
    (conf / "scenario").mkdir()
    (conf / "scenario/sized.yaml").write_text("_target_: sized_code.draw\nn_train: 30\n")
    (conf / "sized_code.py").write_text(
        "from ffasm_experiments import Sample\n"
        "def draw(rng, n_train):\n"
        "    return Sample(rng.random((n_train, 2, 9)), rng.random(n_train))\n"
    )
    series = study(scenario="sized")["series"][0]
    results = load_results(output)
    assert not results.is_application
    assert ffasm("replay", f"output={output}", f"series={series}", "-cd", conf)[0] == 0
    format_1 = {key: value for key, value in results.settings[series].items() if key != "kind"}
    assert not stored_series({series: format_1}, Provenance.read(output))[series].is_application


def test_a_later_format_is_refused(study, output):
    study()
    (output / "provenance.json").write_text('{"format_version": 3}')
    with pytest.raises(UserError, match="format version 3"):
        study()
