"""The study commands, as a user calls them."""

import subprocess
import sys

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from benchmarks.agreement import compare_means
from ffasm_experiments import run_study
from support import ROOT, run_command, stored_rows

CELL = ["G=8", "K=2", "replications=6"]


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    return run_study(*CELL, n_jobs=1, output=tmp_path_factory.mktemp("alone"))


@pytest.mark.release
def test_reproduce_writes_everything(tmp_path):
    output = tmp_path / "ré sultats, (2)=$x"
    done = run_command("reproduce", "replications=2", "n_jobs=1", f"output={output}", cwd=tmp_path)
    summary, rows = pd.read_csv(output / "summary.csv"), stored_rows(output)
    assert [path.name for path in tmp_path.iterdir()] == [output.name]
    assert list(summary)[:10] == [
        "scenario",
        "G",
        "K",
        "rho",
        "method",
        "metric",
        "mean",
        "sd",
        "mc_se",
        "replications",
    ]
    assert len(rows) == 64 * 3 * 2
    first = rows["imse"][:2]
    assert summary.iloc[0][["mean", "sd", "mc_se"]].tolist() == pytest.approx(
        [first.mean(), first.std(), first.sem()]
    )
    assert {p.name for p in (output / "figures").iterdir()} == {
        f"figure{k}.{x}" for k in "1234" for x in ("png", "pdf")
    }
    assert set(pd.read_csv(output / "claims.csv")["verdict"]) == {"too few replications to tell"}
    assert "fFASM" in done.stdout
    assert "left" in done.stderr
    assert "numba" in (output / "provenance.json").read_text()


@pytest.mark.release
def test_rows_do_not_depend_on_the_number_of_workers(alone, tmp_path):
    run_command("simulate", *CELL, "n_jobs=2", f"output={tmp_path}")
    assert_frame_equal(stored_rows(tmp_path), alone, check_exact=True)


@pytest.mark.release
def test_rows_do_not_depend_on_the_other_methods(alone, tmp_path):
    rows = run_study(
        *CELL, methods=["bayes_ffasm", "oracle", "group_ffasm", "grmcp"], n_jobs=1, output=tmp_path
    )
    assert set(rows["status"]) == {"ok"}
    ours, theirs = (
        t[t["method"] == "grmcp"].dropna(axis=1).reset_index(drop=True) for t in (rows, alone)
    )
    assert_frame_equal(ours, theirs, check_exact=True)
    assert "oracle (not attainable)" in (tmp_path / "report.html").read_text()


@pytest.mark.release
@pytest.mark.parametrize("launcher", ["basic", "joblib", "submitit_local"])
def test_rows_are_the_same_inside_a_sweep(alone, tmp_path, launcher):
    if launcher == "submitit_local":
        pytest.importorskip("submitit", reason="the slurm extra is not installed")
    run_command(
        "simulate",
        "G=8",
        "-m",
        "K=1,2",
        "replications=6",
        "n_jobs=1",
        f"hydra/launcher={launcher}",
        f"output={tmp_path}",
    )
    rows = stored_rows(tmp_path)
    assert set(pd.read_csv(tmp_path / "summary.csv")["K"]) == {1, 2}
    assert_frame_equal(rows[rows["K"] == 2].reset_index(drop=True), alone, check_exact=True)


@pytest.mark.release
def test_sweeping_any_key_gives_labelled_rows(ffasm, tmp_path, no_figures):
    sweep = [
        "-m",
        "protocol.bandwidth=0.1,0.2",
        "+method.ffasm.penalty=lasso,mcp",
        "methods=[ffasm]",
    ]
    assert ffasm("simulate", *sweep, *CELL, "n_jobs=1", f"output={tmp_path}")[0] == 0
    imse = pd.read_csv(tmp_path / "summary.csv").query("metric == 'imse'")
    assert (
        len(imse.groupby(["protocol.bandwidth", "method.penalty"])) == imse["mean"].nunique() == 4
    )
    assert set(imse["replications"]) == {6}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("reproduce G=3", "G must be at least 6"),
        ("reproduce scenario=stress", "`ffasm simulate` runs"),
        ("simulate method=mcp", "methods=[ffasm,mcp]"),
        ("simulate G=3", "G must be at least 6"),
        ("simulate -m G=20,3", "G must be at least 6"),
        ("simulate G=100000000", "GB of memory"),
        ("simulate rho=1.5", "rho must be"),
        ("reproduce replications=0", "replications must be"),
        ("simulate replicatons=5", "Did you mean 'replications'"),
        ("simulate -m G=20,50 sed=5", "Did you mean 'seed'"),
        ("simulate methods=[ffasm,grmpc]", "Did you mean 'grmcp'"),
        ("simulate scenario=facter", "Did you mean 'factor'"),
        ("simulate +method.mcp.pnalty=lasso", "pnalty"),
        ("simulate protocol.bandwidth=-1", "bandwidth"),
        ("simulate G=20,50", "Add -m"),
        ("simulate methods=[", "cannot read"),
        ("simulate n_jobs=0", "n_jobs"),
        ("simulate seed=x", "seed"),
        ("apply application=house_sales", "data_dir="),
        ("report", "no stored rows"),
        ("simulat", "Did you mean 'simulate'"),
    ],
)
def test_a_mistake_gets_one_message_before_any_work(ffasm, tmp_path, arguments, message):
    status, _, errors = ffasm(*arguments.split(), f"output={tmp_path}/out")
    assert status == 2
    assert message in errors
    assert len(errors.splitlines()) == 1
    assert not (tmp_path / "out").exists()


def test_output_that_cannot_be_written(ffasm, tmp_path):
    (tmp_path / "file").touch()
    status, _, errors = ffasm("simulate", f"output={tmp_path}/file/out")
    assert status == 2
    assert errors.startswith("ffasm: cannot write to the output folder")


def test_a_setting_that_the_scenario_lacks_is_pointed_out(ffasm, tmp_path, no_figures):
    errors = ffasm("simulate", *CELL, "rho=0.9", "n_jobs=1", f"output={tmp_path}")[2]
    assert "rho has no effect on scenario factor" in errors


def test_hydra_shows_the_config(ffasm):
    assert "bandwidth: 0.2" in ffasm("simulate", "--cfg", "job")[1]


def test_help_imports_no_numerical_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "ffasm_experiments", "--help"],
        capture_output=True,
        text=True,
    )
    assert "reproduce" in done.stdout
    assert not [name for name in ("numpy", "pandas", "numba", "hydra") if name in done.stderr]


@pytest.mark.release
def test_your_own_method_and_scenario_run_in_workers(tmp_path):
    pytest.importorskip("skglm", reason="the example method wraps skglm")
    settings = [
        "scenario=walks",
        "G=10",
        "methods=[ffasm,skglm_lasso]",
        "replications=4",
        "n_jobs=2",
    ]
    run_command("simulate", "--config-dir", ROOT / "examples", *settings, f"output={tmp_path}")
    rows = stored_rows(tmp_path)
    assert set(rows["method"]) == {"ffasm", "skglm_lasso"}
    assert rows["r2"].min() > 0.8
    assert rows["tpr"].mean() > 0.8
    assert_frame_equal(run_study(*settings, config_dir=ROOT / "examples", output=tmp_path), rows)


def test_the_reference_check_can_fail():
    reference = pd.read_csv(ROOT / "tests/reference/cells.csv")
    shifted = reference.assign(mean=reference["mean"] + 8 * reference["mc_se"] + 1e-9)
    assert compare_means(reference, reference)["agrees"].all()
    assert not compare_means(shifted, reference)["agrees"].any()
    assert not compare_means(reference[1:], reference)["agrees"].all()
