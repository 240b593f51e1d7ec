"""Hydra's joblib and submitit launchers: start their processes safely, and word their failures."""

import io
import multiprocessing
import os
import shutil
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, redirect_stderr
from typing import TYPE_CHECKING, Any

from hydra.core.utils import filter_overrides

from ffasm_core.errors import UserError, note

from .patching import replaced_method
from .slurm import knowing_job_states

if TYPE_CHECKING:
    import submitit

_SAFE_PATH = "PYTHONSAFEPATH"
_SET_BY_US = "ffasm"  # Python takes any text for yes.
_MOST_LISTED = 10


class UnfinishedJobs(UserError):
    """Jobs of a sweep ended before they had stored all their rows."""


def require_available(launcher: str) -> None:
    """``launcher`` is the ``_target_`` of Hydra's launcher, here and below."""
    if launcher.endswith("SlurmLauncher") and not shutil.which("srun"):
        raise UserError(
            "the launcher submitit_slurm needs SLURM, and there is no srun on the PATH. Run this "
            "on the cluster's login node, or try it here with hydra/launcher=submitit_local."
        )


@contextmanager
def launching(launcher: str, own_path: Sequence[str]) -> Iterator[None]:
    """Surrounds a sweep. ``own_path`` is ``sys.path`` as it was before any user's code loaded."""
    with ExitStack() as stack:
        if not launcher.endswith("BasicLauncher"):
            stack.enter_context(_libraries_first(own_path))
        if "submitit" in launcher:
            stack.enter_context(_awaiting_all_jobs())
        if launcher.endswith("SlurmLauncher"):
            stack.enter_context(knowing_job_states())
        if "joblib" in launcher:
            stack.enter_context(_explaining_joblib())
        yield


def enter_job() -> None:
    """Leave the programs that a user's method starts their usual search path."""
    if os.environ.get(_SAFE_PATH) == _SET_BY_US:
        del os.environ[_SAFE_PATH]


@contextmanager
def _libraries_first(own_path: Sequence[str]) -> Iterator[None]:
    """Keep a user's file such as signal.py from being imported in place of a library.

    Both launchers start ``python -m``, which looks in the current folder first. joblib then hands
    on this process's path, at whose head are the folders of the user's methods.
    """
    sys.path[:] = dict.fromkeys([*own_path, *sys.path])
    if not os.environ.get(_SAFE_PATH):
        os.environ[_SAFE_PATH] = _SET_BY_US
    try:
        yield
    finally:
        enter_job()


@contextmanager
def _explaining_joblib() -> Iterator[None]:
    try:
        yield
    except BrokenExecutor as error:
        raise UnfinishedJobs(
            "a job of the joblib launcher was killed or crashed, and the others stopped with it. "
            "If memory ran out, lower hydra.launcher.n_jobs."
        ) from error
    except multiprocessing.TimeoutError as error:
        raise UnfinishedJobs(
            "a job took longer than hydra.launcher.timeout, and the others stopped with it."
        ) from error


@contextmanager
def _awaiting_all_jobs() -> Iterator[None]:
    """Hydra's launcher gives up at the first job that failed, while the others still store rows.

    It keeps its jobs to itself, so they are awaited in the call that submits them.
    """
    import submitit
    from submitit.core.utils import FailedJobError, FailedSubmissionError

    submit = submitit.AutoExecutor.map_array

    def submit_and_await(
        executor: submitit.AutoExecutor, task: Any, overrides: Sequence[list[str]], *more: Any
    ) -> list[submitit.Job]:
        try:
            with redirect_stderr(io.StringIO()):  # It prints what its error says again.
                jobs = submit(executor, task, overrides, *more)
        except (FailedJobError, FailedSubmissionError) as error:
            raise UserError(f"the jobs could not be submitted: {error}") from error
        note(f"Waiting for {len(jobs)} job(s). Their logs are in {jobs[0].paths.folder.parent}.")
        _require_finished(jobs, overrides)
        return jobs

    with replaced_method(submitit.AutoExecutor, "map_array", submit_and_await):
        yield


def _require_finished(jobs: Sequence["submitit.Job"], overrides: Sequence[list[str]]) -> None:
    for job in jobs:
        job.wait()
    # submitit gives a slow disk some seconds to show each missing result, so ask for all at once.
    # Hydra prints a line when a job's error is asked for.
    with redirect_stderr(io.StringIO()), ThreadPoolExecutor(min(len(jobs), 64)) as threads:
        reasons = list(threads.map(_why_unfinished, jobs))
    lines = [
        f"  Job {job.job_id} ({_own_overrides(words, overrides)}) {reason}\n"
        f"    Its log is {job.paths.stderr if job.paths.stderr.exists() else job.paths.stdout}"
        for job, words, reason in zip(jobs, overrides, reasons, strict=True)
        if reason is not None
    ]
    if lines:
        heading = f"{len(lines)} of {len(jobs)} job(s) did not finish."
        if len(lines) > _MOST_LISTED:
            heading += f" These are the first {_MOST_LISTED}."
        raise UnfinishedJobs("\n".join([heading, *lines[:_MOST_LISTED]]))


def _own_overrides(words: list[str], of_all_jobs: Sequence[list[str]]) -> str:
    """What tells a job from the others of its sweep."""
    differing = [word for word in words if any(word not in other for other in of_all_jobs)]
    return " ".join(differing or filter_overrides(words))


def _why_unfinished(job: "submitit.Job") -> str | None:
    from submitit.core.utils import FailedJobError, UncompletedJobError

    try:
        _ = job.results()[0].return_value
    except Exception as error:
        # At its time limit submitit raises this inside the job, wherever the job may be.
        if "timed-out" in str(error) or job.state == "TIMEOUT":
            return "ran out of time; hydra.launcher.timeout_min sets the limit."
        if job.state.startswith("OUT_OF_ME"):  # SLURM may cut the word short.
            return "ran out of memory; hydra.launcher.mem_gb sets the limit."
        if isinstance(error, UncompletedJobError) and not isinstance(error, FailedJobError):
            return "was killed, or ran out of time or memory."
        return f"failed: {error}" if isinstance(error, UserError) else "failed."
    return None
