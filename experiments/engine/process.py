"""Start a worker process, and end it together with all that it has started."""

import os
import signal
import subprocess
import sys
import sysconfig
import uuid
from contextlib import suppress
from multiprocessing import Pipe
from pathlib import Path

import psutil

# A worker's descendants inherit this variable, and are known by it even once they are orphans.
_MARK = "FFASM_WORKER"
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)
_START = (
    "import sys; descriptor, *sys.path[:] = sys.argv[1:]; del sys.argv[1:];"
    "from ffasm_experiments.engine.serving import serve; serve(int(descriptor))"
)
# The input of this shell ends when the driver does, however that dies. A thread in the worker
# would not do, since native code that hangs may never let another thread run.
_GUARD = 'read _; kill -s KILL -- "-$1" 2>/dev/null'


class WorkerProcess:
    """A new Python that runs ``serving.serve``, as the leader of a process group of its own."""

    def __init__(self) -> None:
        self._mark = uuid.uuid4().hex
        self.connection, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-u", "-c", _START, str(theirs.fileno()), *_import_path()],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env={**os.environ, **dict.fromkeys(_THREAD_LIMITS, "1"), _MARK: self._mark},
                start_new_session=True,
            )
        self._guard = subprocess.Popen(
            ["/bin/sh", "-c", _GUARD, "ffasm-guard", str(self._process.pid)],
            stdin=subprocess.PIPE,
            start_new_session=True,
        )

    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def wait(self, seconds: float) -> None:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(seconds)

    def kill(self) -> None:
        """End the worker and its descendants. The connection stays open for whoever reads it."""
        for process in self._descendants():
            with suppress(psutil.Error):
                process.kill()
        with suppress(ProcessLookupError, PermissionError):  # macOS refuses a group of zombies.
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._guard.kill()
        self._guard.communicate()

    def cause_of_death(self) -> str:
        status = self._process.wait()
        if status >= 0:
            return f"exited with status {status}"
        if -status == signal.SIGKILL:
            return "was killed, perhaps for lack of memory"
        return f"ended by signal {-status} ({signal.strsignal(-status)})"

    def _descendants(self) -> list[psutil.Process]:
        """A child may have left the process group, as those of ``setsid`` and ``timeout`` do."""
        found = []
        if not self.has_ended():
            with suppress(psutil.Error):
                found = psutil.Process(self._process.pid).children(recursive=True)
        for process in psutil.process_iter():
            with suppress(psutil.Error, OSError):
                if process.pid != self._process.pid and process.environ().get(_MARK) == self._mark:
                    found.append(process)
        return found


def _import_path() -> list[str]:
    """The driver's, with the standard library first, which a user's ``signal.py`` would hide."""
    library = Path(sysconfig.get_path("stdlib"))
    folders = [Path(entry).absolute() for entry in sys.path]
    standard = [folder for folder in folders if folder == library or folder.name == "lib-dynload"]
    return [str(folder) for folder in dict.fromkeys([*standard, *folders])]
