"""Sweeps and launchers: no setting is ignored, and a job that fails ends in one message."""

import argparse
import os
import shutil
import socket
import sys
import threading

import pytest

from ffasm_experiments import UserError, run_study
from ffasm_experiments.cli import launchers
from ffasm_experiments.storage import folder
from support import run_command, stored_rows

SMALL = ["G=6", "n=20", "replications=1", "n_jobs=1", "methods=[idle]"]
STUDY = """\
# @package _global_
{}
replications: 1
methods: [idle]
study:
  name: {name}
  cells: [{{scenario: factor, G: 6, K: 1, n: 20}}]
"""
SUBMITIT = "defaults: [override /hydra/launcher: submitit_local]"
# Hydra calls this inside each job, so it reaches the job's own process wherever the fits run.
SABOTAGE = """\
import os, signal
from hydra.experimental.callback import Callback

class Sabotage(Callback):
    def on_job_start(self, config, **_):
        if config.K == 1 and os.environ.get("SABOTAGE"):
            os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.fixture
def home(tmp_path, monkeypatch):
    """The home folder. The current one is inside it, and conf/ has a method that does nothing."""
    for name in ("conf/method", "conf/study", "here"):
        (tmp_path / name).mkdir(parents=True)
    (tmp_path / "conf/idle_code.py").write_text("def run(problem):\n    return {'m': 1}\n")
    (tmp_path / "conf/method/idle.yaml").write_text("_target_: idle_code.run\n")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.chdir(tmp_path / "here")
    return tmp_path


def write_studies(home, settings):
    for name in ("a", "b"):
        (home / f"conf/study/{name}.yaml").write_text(STUDY.format(settings, name=name))


@pytest.mark.parametrize(
    ("in_file", "words", "message"),
    [
        ("", "study=a hydra/launcher=joblib", "only a sweep uses it, so the work would run"),
        ("", "study=a +hydra.launcher.partition=big", "only a sweep uses it"),
        ("", "study=a hydra.launcher.partition=big", "the launcher has no setting"),
        (SUBMITIT, "study=a", "only a sweep uses it"),
        ("hydra: {sweeper: {params: {seed: '1,2'}}}", "study=a", "hydra.sweeper.params is set"),
        (SUBMITIT, "-m study=a,b", "Give hydra/launcher=submitit_local on the command line"),
        ("hydra: {sweeper: {params: {seed: '1,2'}}}", "-m study=a,b", "sets hydra.sweeper.params"),
        (
            "hydra: {launcher: {n_jobs: 7}}",
            "-m study=a,b hydra/launcher=joblib",
            "sets hydra.launcher.n_jobs",
        ),
        ("", "-m study=glob(z*)", "gives no value"),
        ("", "-m study=a seed=range(3,1)", "gives no value"),
        ("", "-m study=a rho=interval(0,1)", "range(start,stop,step)"),
        ("", "-m study=a hydra/launcher=submitit_slurm", "no srun on the PATH"),
    ],
)
def test_what_would_be_ignored_is_refused(ffasm, home, monkeypatch, in_file, words, message):
    if "submitit" in in_file + words:
        pytest.importorskip("submitit", reason="the slurm extra is not installed")
    monkeypatch.setenv("PATH", str(home))
    write_studies(home, in_file)
    status, _, errors = ffasm("reproduce", *words.split(), "--config-dir=~/conf", "output=out")
    assert (status, len(errors.splitlines())) == (2, 1)
    assert message in errors
    assert not (home / "here/out").exists()


@pytest.mark.parametrize("words", [["hydra/launcher=joblib"], ["hydra.sweeper.max_batch_size=1"]])
def test_run_study_refuses_what_only_a_sweep_uses(home, words):
    with pytest.raises(UserError, match="only a sweep"):
        run_study(*words, *SMALL, config_dir=home / "conf")


def test_hydras_sweep_functions_and_the_home_folder(ffasm, home, no_figures, fits_in_driver):
    words = ["scenario=glob(f*)", "K=sort(range(2,0,-1))", "seed=int(choice(4.0))", "output=~/out"]
    assert ffasm("simulate", "-m", *words, *SMALL, "--config-dir=~/conf")[0] == 0
    rows = stored_rows(home / "out")
    assert sorted(zip(rows["scenario"], rows["K"], strict=True)) == [("factor", 1), ("factor", 2)]
    assert not list((home / "here").iterdir())


def test_a_flag_may_name_a_file_in_the_home_folder(ffasm, home):
    (home / "x.csv").write_text(
        "subject,covariate,time,value\na,x,1,2\na,x,2,3\nb,x,1,5\nb,x,2,1\n"
    )
    assert ffasm("read", "~/x.csv", "--output=~/long.csv")[0] == 0
    assert (home / "long.csv").exists()
    assert not list((home / "here").iterdir())


def sabotaged(home, monkeypatch, launcher):
    """The words of a sweep whose first job is killed, run beside files that hide libraries."""
    for name in ("signal", "random", "secrets"):
        (home / f"here/{name}.py").write_text("raise SystemExit('the wrong module')")
    shutil.move(home / "conf/idle_code.py", home / "here")  # So this folder gets on the path too.
    (home / "lib").mkdir()
    (home / "lib/sabotage.py").write_text(SABOTAGE)
    monkeypatch.syspath_prepend(home / "lib")
    monkeypatch.setenv("PYTHONPATH", str(home / "lib"), prepend=os.pathsep)
    monkeypatch.setenv("SABOTAGE", "1")
    callback = "+hydra.callbacks.sabotage={_target_:sabotage.Sabotage}"
    return ["simulate", "-m", *SMALL, f"hydra/launcher={launcher}", callback, "-cd", home / "conf"]


@pytest.mark.release
def test_a_dead_submitit_job_leaves_a_report_of_the_others(ffasm, home, monkeypatch, no_figures):
    submitit = pytest.importorskip("submitit", reason="the slurm extra is not installed")
    monkeypatch.setattr(submitit.Job, "_results_timeout_s", 0)
    words = sabotaged(home, monkeypatch, "submitit_local")
    status, _, errors = ffasm(*words, "K=1,2", "output=out")
    assert status == 2
    assert errors.count("ffasm: ") == 1
    assert "Traceback" not in errors
    for part in ("1 of 2 job(s) did not finish", "(K=1) was killed", "1 of 2 rows are stored"):
        assert part in errors
    assert stored_rows("out")["K"].tolist() == [2]
    assert (home / "here/out/report.html").exists()
    assert os.environ.get("PYTHONSAFEPATH") != "ffasm"


@pytest.mark.release
def test_a_dead_job_of_the_joblib_launcher_gives_one_message(home, monkeypatch):
    words = sabotaged(home, monkeypatch, "joblib")
    done = run_command(*words, "K=1", "hydra.launcher.n_jobs=2", check=False)
    assert done.returncode == 2
    assert done.stderr.startswith("ffasm: a job of the joblib launcher was killed")
    assert "0 of 1 rows are stored. The same command" in done.stderr
    assert "wrong module" not in done.stderr + done.stdout


def test_a_job_at_its_time_limit_names_the_setting(tmp_path):
    submitit = pytest.importorskip("submitit", reason="the slurm extra is not installed")

    def run_out_of_time():
        import os
        import signal

        os.kill(os.getpid(), signal.SIGUSR2)  # As SLURM does shortly before the limit.

    executor = submitit.AutoExecutor(tmp_path, cluster="local", local_max_num_timeout=0)
    executor.update_parameters(timeout_min=1)
    assert "timeout_min" in launchers._why_unfinished(executor.submit(run_out_of_time))


def test_jobs_that_slurm_refuses_give_its_reason(ffasm, home, monkeypatch):
    pytest.importorskip("submitit", reason="the slurm extra is not installed")
    for name in ("sbatch", "srun"):
        (home / name).write_text("#!/bin/sh\necho invalid partition >&2\nexit 1\n")
        (home / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(home), prepend=os.pathsep)
    words = ["-m", *SMALL, "hydra/launcher=submitit_slurm", "-cd", home / "conf"]
    status, _, errors = ffasm("simulate", *words)
    assert (status, errors) == (2, "ffasm: the jobs could not be submitted: invalid partition\n")


def test_a_held_lock_names_the_folder_and_its_holder(tmp_path, monkeypatch):
    told, waiting, entered = [], threading.Event(), threading.Event()
    monkeypatch.setattr(folder, "_SILENT_WAIT", 0)
    monkeypatch.setattr(folder, "note", lambda text: (told.append(text), waiting.set()))

    def enter():
        with folder.locked(tmp_path):
            entered.set()

    with folder.locked(tmp_path):
        (second := threading.Thread(target=enter)).start()
        assert waiting.wait(60)
        assert not entered.is_set()
    second.join(60)
    assert entered.is_set()
    (message,) = told
    assert f"process {os.getpid()} on {socket.gethostname()}" in message
    assert str(tmp_path) in message


def test_hydra_starts_where_argparse_checks_help_texts(ffasm, monkeypatch):
    """Python 3.14 expands each help text as its flag is added."""
    add_action = argparse.ArgumentParser._add_action

    def add_and_check(parser, action):
        if action.help:
            parser._get_formatter()._expand_help(action)
        return add_action(parser, action)

    monkeypatch.setattr(argparse.ArgumentParser, "_add_action", add_and_check)
    status, printed, _ = ffasm("simulate", "--hydra-help")
    assert status == 0
    assert "Install or Uninstall shell completion" in printed
    assert "add_argument" not in vars(argparse.ArgumentParser)
