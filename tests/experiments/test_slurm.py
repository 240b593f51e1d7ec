"""The state of jobs where SLURM keeps no accounts. scripts/check-slurm tries a real cluster."""

import os
import sys

import pytest

from ffasm_experiments.cli import launchers, slurm

watchers = pytest.importorskip("submitit.slurm.slurm")


@pytest.fixture
def answers(tmp_path, monkeypatch):
    """Makes one of SLURM's programs print some text, and exit with a status."""
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(slurm, "_SECONDS_BETWEEN_LOOKS", -1)

    def write(program, text, status=0):
        (tmp_path / program).write_text(f"#!/bin/sh\nprintf '{text}'\nexit {status}\n")
        (tmp_path / program).chmod(0o755)

    return write


def test_without_accounts_the_queue_says_when_a_job_has_ended(answers):
    answers("sacct", "", status=1)
    answers("squeue", "7_0 SUSPENDED\n7_1 TIMEOUT\n")
    watcher = watchers.SlurmInfoWatcher()
    with launchers.launching("hydra_submitit_launcher.SlurmLauncher", sys.path):
        assert not watcher.is_done("7_0") and watcher.is_done("7_1")
        answers("squeue", "", status=1)
        assert not watcher.is_done("7_0")
        answers("squeue", "")
        assert watcher.is_done("7_0") and watcher.get_state("7_1") == "TIMEOUT"


def test_accounts_are_used_where_there_are_some(answers):
    answers("sacct", "JobID|State|NodeList\n7_0|PENDING|node\n")
    answers("squeue", "")
    with slurm.knowing_job_states():
        assert watchers.SlurmInfoWatcher().get_state("7_0") == "PENDING"
