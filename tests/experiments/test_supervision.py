"""Methods that crash, hang and leave children, beside ones that behave."""

import sys
import threading

import psutil
import pytest
from pandas.testing import assert_frame_equal

from ffasm_experiments import UserError, run_study
from ffasm_experiments.engine.worker import Ledger
from support import own_method, stored_rows

CHILDREN = """import subprocess
children = [subprocess.Popen(['sleep', '900'], start_new_session=alone) for alone in (False, True)]
with open(os.environ['PIDS'], 'a') as file:
    print(os.getpid(), *(child.pid for child in children), file=file)"""

BODIES = {
    "crashes": f"{CHILDREN}\nif str(problem.seed) == os.environ['CRASH']: os.kill(os.getpid(), 11)",
    "hangs": f"{CHILDREN}\nif str(problem.seed) == os.environ['HANG']: sum(range(10**15))",
    "draws": "return {'seed_used': problem.seed, 'draw': np.random.normal()}",
}


@pytest.fixture
def study(tmp_path, monkeypatch, no_figures):
    (tmp_path / "conf").mkdir()
    monkeypatch.setenv("PIDS", str(tmp_path / "pids"))

    def run(methods, output="out", **settings):
        for name, body in methods.items():
            if body:
                own_method(tmp_path / "conf", body, name)
        settings = {"G": 6, "n": 30, "replications": 4, "n_jobs": 1, **settings}
        return run_study(
            config_dir=tmp_path / "conf",
            methods=list(methods),
            output=tmp_path / output,
            **settings,
        )

    return run


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.release
@pytest.mark.parametrize(("backend", "n_jobs"), [("joblib", 1), ("joblib", 2), ("dask", 2)])
def test_a_crash_and_a_hang_cost_only_their_own_rows(study, backend, n_jobs, tmp_path, monkeypatch):
    if backend == "dask":
        pytest.importorskip("distributed", reason="the dask extra is not installed")
    with monkeypatch.context() as patch:
        patch.setattr("ffasm_experiments.engine.backends._stays_in_driver", lambda job: True)
        expected = study({"draws": BODIES["draws"], "mcp": None}, "alone")
    seeds = expected["seed_used"].dropna().astype(int).tolist()
    monkeypatch.setenv("CRASH", str(seeds[0]))
    monkeypatch.setenv("HANG", str(seeds[2]))
    before = set(psutil.Process().children(recursive=True))

    methods = {"crashes": BODIES["crashes"], "mcp": None, **BODIES}
    rows = study(methods, backend=backend, n_jobs=n_jobs, timeout=3)

    errors = rows.query("status == 'error'").set_index("method")
    assert errors["replication"].to_dict() == {"crashes": 0, "hangs": 2}
    assert "Segmentation fault" in errors["message"]["crashes"]
    assert "3 s of timeout=" in errors["message"]["hangs"]
    assert len(rows) == 16
    others = rows.query("method in ['draws', 'mcp']").reset_index(drop=True)
    assert_frame_equal(others, expected, check_exact=True, check_like=True)
    assert not any(is_alive(int(pid)) for pid in (tmp_path / "pids").read_text().split())
    assert set(psutil.Process().children(recursive=True)) <= before


@pytest.mark.release
def test_a_method_is_not_blamed_for_a_process_that_another_has_damaged(study, capsys):
    methods = {
        "damages": "os.environ['DAMAGED'] = 'yes'",
        "innocent": "if 'DAMAGED' in os.environ: os._exit(3)",
    }
    rows = study(methods, replications=1)
    assert rows["status"].tolist() == ["ok", "ok"]
    assert "exited with status 3. Replication 0 of method 'innocent'" in capsys.readouterr().err


def test_a_scenario_that_crashes_fails_every_method(study, tmp_path):
    (tmp_path / "conf/scenario").mkdir()
    (tmp_path / "conf/scenario/fatal.yaml").write_text("_target_: fatal.draw\n")
    (tmp_path / "conf/fatal.py").write_text("import os\ndef draw(rng):\n    os._exit(0)\n")
    with pytest.raises(UserError, match="in the scenario: Crash: the process exited with status 0"):
        study({"mcp": None, "ffasm": None}, scenario="fatal", replications=1)
    assert stored_rows(tmp_path / "out")["status"].tolist() == ["error", "error"]


@pytest.mark.release
def test_compiling_does_not_count_towards_the_limit(study):
    body = """import numba
from numba.extending import overload
def slow(): pass
@overload(slow)
def compile_slowly():
    time.sleep(2.5)
    return lambda: 1
return {'m': numba.njit(lambda: slow())()}"""
    assert study({"compiles": body}, replications=1, timeout=2)["m"].tolist() == [1]


def test_a_method_that_only_fails_is_given_up_while_the_others_finish(
    study, tmp_path, fits_in_driver
):
    with pytest.raises(UserError, match="'broken' failed in all"):
        study({"broken": "1 / 0", "draws": BODIES["draws"]}, replications=200)
    counts = stored_rows(tmp_path / "out")["method"].value_counts()
    assert counts["draws"] == 200
    assert counts["broken"] < 100


@pytest.mark.release
def test_files_in_the_current_folder_do_not_hide_the_standard_library(study, tmp_path, monkeypatch):
    for name in ("signal", "random", "threading", "select"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module')\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", ["", *sys.path])
    assert study({"draws": BODIES["draws"]}, replications=1)["status"].tolist() == ["ok"]


@pytest.mark.parametrize("timeout", [0, -1, "soon", True])
def test_a_wrong_timeout_is_refused(study, timeout):
    with pytest.raises(UserError, match="timeout must be a number of seconds"):
        study({"mcp": None}, timeout=timeout)


@pytest.mark.release
def test_our_own_methods_outlast_a_worker_that_is_killed(study, capsys, monkeypatch):
    expected, record, killed = study({"mcp": None}, "alone"), Ledger.record, threading.Event()

    def kill_the_workers_once(ledger, progress):
        if not killed.is_set():
            killed.set()
            for child in psutil.Process().children():
                if "ffasm_experiments.engine.serving" in " ".join(child.cmdline()):
                    child.kill()
        record(ledger, progress)

    monkeypatch.setattr(Ledger, "record", kill_the_workers_once)
    assert_frame_equal(study({"mcp": None}, n_jobs=2), expected, check_exact=True)
    assert "was killed" in capsys.readouterr().err
