"""Learn the state of SLURM jobs on a cluster that keeps no accounts.

submitit asks ``sacct`` alone. Where that has no answer, it waits for a cancelled job for ever.
"""

import math
import subprocess
import time
from contextlib import AbstractContextManager, nullcontext

from .patching import replaced_method

_SECONDS_BETWEEN_LOOKS = 10
_ENDS = frozenset(
    {"BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY"}
    | {"TIMEOUT"}
)


def knowing_job_states() -> AbstractContextManager[None]:
    """Surrounds a sweep on SLURM."""
    from submitit.slurm.slurm import SlurmInfoWatcher

    if _answer("sacct", "--noheader", "--starttime=now") is not None:
        return nullcontext()
    return replaced_method(SlurmInfoWatcher, "get_state", staticmethod(_Queue().state))


class _Queue:
    """What ``squeue`` last said of the user's jobs. It forgets them some minutes after they end."""

    def __init__(self) -> None:
        self._states: dict[str, str] = {}
        self._looked = -math.inf

    def state(self, job_id: str, mode: str = "standard") -> str:
        """submitit takes a state that it does not know, such as SUSPENDED, for an end."""
        if job_id not in self._states or time.monotonic() - self._looked > _SECONDS_BETWEEN_LOOKS:
            self._states.setdefault(job_id, "RUNNING")
            self._look()
        return self._states[job_id] if self._states[job_id] in _ENDS else "RUNNING"

    def _look(self) -> None:
        self._looked = time.monotonic()
        options = ("--me", "--all", "--array", "--states=all", "--noheader", "--format=%i %T")
        if (answer := _answer("squeue", *options)) is not None:
            forgotten = {job: "FAILED" for job, state in self._states.items() if state not in _ENDS}
            self._states |= forgotten | dict(line.split() for line in answer.splitlines())


def _answer(*command: str) -> str | None:
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return None
