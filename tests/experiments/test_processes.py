"""Real processes: killed drivers, shared folders and a Dask cluster on loopback."""

import json
import random
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import psutil
import pytest
from pandas.testing import assert_frame_equal

from support import COMMAND, own_method, run_command, stored_rows

SLOW = "time.sleep(float(os.environ.get('PAUSE', 0)))\nreturn {'draw': np.random.normal()}"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The arguments of a study, and its rows when nothing disturbs it."""
    folder = tmp_path_factory.mktemp("study")
    arguments = [
        "simulate",
        "-cd",
        str(own_method(folder, SLOW)),
        "G=8",
        "replications=300",
        "methods=[mcp,mine]",
    ]
    run_command(*arguments, "n_jobs=1", f"output={folder}/out")
    return arguments, stored_rows(folder / "out")


@pytest.fixture
def start(monkeypatch):
    monkeypatch.setenv("PAUSE", "0.04")
    with ExitStack() as stack:

        def launch(*command, **options):
            process = stack.enter_context(psutil.Popen(list(map(str, command)), **options))
            stack.callback(lambda: process.poll() is None and process.kill())
            return process

        yield launch


def wait_until(condition):
    deadline = time.monotonic() + 150
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


def pieces(output):
    return len(list(output.glob("store/*/*.parquet")))


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.release
def test_a_killed_run_resumes_with_the_same_rows(study, start, tmp_path, monkeypatch):
    arguments, expected = study
    chance = random.Random(0)
    for stop in (signal.SIGKILL, signal.SIGINT, signal.SIGKILL, signal.SIGKILL):
        before = pieces(tmp_path)
        driver = start(
            *COMMAND,
            *arguments,
            "n_jobs=2",
            f"output={tmp_path}",
            stderr=subprocess.PIPE,
            text=True,
        )
        wait_until(lambda before=before: pieces(tmp_path) > before)
        time.sleep(chance.uniform(0, 0.4))
        workers = driver.children(recursive=True)
        driver.send_signal(stop)
        assert len(workers) >= 2
        wait_until(lambda workers=workers: all(map(gone, workers)))
        assert driver.wait() != 0
        assert stop == signal.SIGKILL or "Traceback" not in driver.stderr.read()
    monkeypatch.delenv("PAUSE")  # The last run need not wait to be killed.
    assert "stored already" in run_command(*arguments, "n_jobs=2", f"output={tmp_path}").stderr
    assert_frame_equal(stored_rows(tmp_path), expected, check_exact=True)


@pytest.mark.release
def test_two_runs_can_share_a_folder(study, start, tmp_path, monkeypatch):
    arguments, expected = study
    monkeypatch.setenv("PAUSE", "0.005")
    runs = [start(*COMMAND, *arguments, "n_jobs=1", f"output={tmp_path}") for _ in range(2)]
    assert [run.wait(200) for run in runs] == [0, 0]
    assert_frame_equal(stored_rows(tmp_path), expected, check_exact=True)


@pytest.mark.release
def test_dask_survives_the_loss_of_a_worker(study, start, tmp_path):
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    arguments, expected = study
    loopback = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    card, output = tmp_path / "scheduler.json", tmp_path / "out"
    start(
        sys.executable,
        "-m",
        "distributed.cli.dask_scheduler",
        *loopback,
        "--port",
        0,
        "--scheduler-file",
        card,
    )
    wait_until(lambda: card.exists() and card.read_text().endswith("}"))
    address = json.loads(card.read_text())["address"]
    worker = [
        sys.executable,
        "-m",
        "distributed.cli.dask_worker",
        address,
        *loopback,
        "--nthreads",
        1,
        "--no-nanny",
    ]
    workers = [start(*worker, cwd=tmp_path) for _ in range(2)]
    with distributed.Client(address) as client:
        client.wait_for_workers(2, timeout=100)

    code = own_method(tmp_path / "code", SLOW)
    driver = start(
        *COMMAND,
        "simulate",
        "-cd",
        code,
        *arguments[3:],
        "backend=dask",
        f"backend.address={address}",
        f"output={output}",
    )
    wait_until((output / "config.yaml").exists)
    (code / "mine_code.py").unlink()  # The workers must get it from the driver, not from a disk.
    wait_until(lambda: pieces(output) >= 8)
    assert not (output / "replications.parquet").exists()
    workers[0].kill()

    assert driver.wait(200) == 0
    assert_frame_equal(stored_rows(output), expected, check_exact=True)


@pytest.mark.release  # test_notebook.py starts a local cluster too.
def test_dask_starts_a_local_cluster(study, tmp_path):
    pytest.importorskip("distributed", reason="the dask extra is not installed")
    arguments, expected = study
    run_command(*arguments, "backend=dask", "n_jobs=1", f"output={tmp_path}")
    assert_frame_equal(stored_rows(tmp_path), expected, check_exact=True)
