"""Resuming, stale rows and failures."""

import errno
import shutil

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from ffasm_experiments.storage.store import Store
from support import own_method, stored_rows

LOGGED = "open(os.environ['CALLS'], 'a').write('x')"


@pytest.fixture
def study(ffasm, tmp_path, monkeypatch, fits_in_driver, no_figures):
    """Runs a small study with a method of one's own, and counts the calls of that."""
    monkeypatch.setenv("CALLS", str(tmp_path / "calls"))
    own_method(tmp_path / "conf", LOGGED)

    def run(*changes, output="out"):
        (tmp_path / "calls").write_text("")
        settings = {
            "G": "8",
            "replications": "4",
            "methods": "[mine]",
            "n_jobs": "1",
            "output": tmp_path / output,
        }
        settings |= dict(change.split("=", 1) for change in changes)
        status, _, run.errors = ffasm(
            "simulate", "-cd", tmp_path / "conf", *(f"{k}={v}" for k, v in settings.items())
        )
        return status, len((tmp_path / "calls").read_text())

    return run


def test_only_what_is_new_is_computed(study, tmp_path):
    assert study() == (0, 4)
    assert study() == (0, 0)
    assert study("replications=7") == (0, 3)
    assert study("replications=7", "methods=[mcp,mine]") == (0, 0)
    assert study("G=9") == (0, 4)
    study("replications=7", "methods=[mine,mcp]", output="fresh")
    assert_frame_equal(
        stored_rows(tmp_path / "out").query("G == 8"), stored_rows(tmp_path / "fresh")
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("seed=2", "seed was 1 and is now 2"),
        ("protocol.bandwidth=0.3", "protocol.bandwidth was 0.2"),
        ("+method.mine.use_protocol=true", "method.use_protocol was not set"),
        ("", 'code of method "mine" has changed'),
    ],
)
def test_a_change_is_noticed(study, tmp_path, change, message):
    study()
    before = stored_rows(tmp_path / "out")
    if not change:
        own_method(tmp_path / "conf", LOGGED + "; edited = True")
    changes = [change] * bool(change)
    assert study(*changes) == (2, 0)
    assert message in study.errors
    assert "on_change=keep" in study.errors
    assert_frame_equal(stored_rows(tmp_path / "out"), before)
    assert study(*changes, "on_change=keep") == (0, 4)
    imse = pd.read_csv(tmp_path / "out/summary.csv").query("metric == 'imse'")
    assert imse["replications"].tolist() == [4, 4]
    assert imse.iloc[:, -2].nunique() == 2
    # Rows that were kept under other settings are not computed again by this, and so stay.
    assert study(*changes, "on_change=replace") == (0, 0)
    assert set(stored_rows(tmp_path / "out")["series"]).isdisjoint(before["series"]) == (not change)


@pytest.mark.parametrize("change", ["seed=2", "protocol.bandwidth=0.3"])
def test_rows_are_replaced_under_other_settings(study, tmp_path, change):
    study()
    before = stored_rows(tmp_path / "out")
    assert study(change, "on_change=replace") == (0, 4)
    assert set(stored_rows(tmp_path / "out")["series"]).isdisjoint(before["series"])


def test_an_edit_to_an_imported_file_is_noticed_and_run(study, tmp_path):
    own_method(tmp_path / "conf", "import helper_code\nreturn {'answer': helper_code.ANSWER}")
    (tmp_path / "conf/helper_code.py").write_text("ANSWER = 1")
    study()
    (tmp_path / "conf/helper_code.py").write_text("ANSWER = 2")
    assert study()[0] == 2
    study("on_change=replace")
    assert set(stored_rows(tmp_path / "out")["answer"]) == {2}


def test_a_damaged_piece_is_reported_and_computed_again(study, ffasm, tmp_path):
    study()
    before, piece = stored_rows(tmp_path / "out"), next(tmp_path.glob("out/store/*/*.parquet"))
    piece.write_bytes(piece.read_bytes()[:-1] + b"?")
    assert "damaged" in ffasm("report", f"output={tmp_path}/out")[2]
    assert_frame_equal(stored_rows(tmp_path / "out"), before)
    assert study()[1] > 0
    assert piece.name in study.errors
    assert_frame_equal(stored_rows(tmp_path / "out"), before)


def test_a_full_disk_loses_nothing(study, tmp_path, monkeypatch):
    add = Store.add

    def add_once(store, *arguments):
        if store.settings():
            raise OSError(errno.ENOSPC, "No space left on device")
        add(store, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Store, "add", add_once)
        assert study()[0] == 2
    assert "No space left" in study.errors
    assert study() == (0, 2)
    assert stored_rows(tmp_path / "out")["replication"].tolist() == [0, 1, 2, 3]


def test_the_row_file_alone_can_be_reported_on_and_extended(study, ffasm, tmp_path):
    study("methods=[ffasm,mine]")
    summary = (tmp_path / "out/summary.csv").read_text()
    (tmp_path / "copy").mkdir()
    shutil.copy(tmp_path / "out/replications.parquet", tmp_path / "copy")
    assert ffasm("report", f"output={tmp_path}/copy")[0] == 0
    assert (tmp_path / "copy/summary.csv").read_text() == summary
    for output in ("out", "copy"):
        assert study("methods=[ffasm,mine]", "replications=5", output=output) == (0, 1)
    assert_frame_equal(stored_rows(tmp_path / "copy"), stored_rows(tmp_path / "out"))


def test_failures_are_results_and_can_be_replayed(study, ffasm, tmp_path):
    body = """from sklearn.exceptions import ConvergenceWarning
if problem.seed % 4 == 0: raise RuntimeError('boom')
if problem.seed % 4 == 1: warnings.warn('odd')
if problem.seed % 4 == 2: warnings.warn('slow', ConvergenceWarning)"""
    own_method(tmp_path / "conf", body)
    assert study("replications=20", "methods=[mine,mcp]")[0] == 0
    rows = stored_rows(tmp_path / "out")
    counts = rows.query("method == 'mine'")["status"].value_counts()
    assert set(counts.index) == {"ok", "error", "warning", "not_converged"}
    assert "error" not in set(rows.query("method == 'mcp'")["status"])
    line = pd.read_csv(tmp_path / "out/summary.csv").query("method == 'mine'").iloc[0]
    assert (
        line[["errors", "warnings", "not_converged"]].tolist()
        == counts[["error", "warning", "not_converged"]].tolist()
    )
    assert line["replications"] == 20 - counts["error"]
    command = study.errors.split("To see where: ffasm ")[1].splitlines()[0].split()
    trace = ffasm(*command, "--config-dir", tmp_path / "conf")[0]
    assert "mine_code.py" in trace
    assert "RuntimeError: boom" in trace


def test_a_method_that_always_fails_stops_the_run(study, tmp_path):
    own_method(tmp_path / "conf", f"{LOGGED}\nproblem.curves[0] = 0")
    status, calls = study("replications=5000")
    assert status == 2
    assert calls < 100
    assert "failed in all" in study.errors
    assert "read-only" in study.errors
