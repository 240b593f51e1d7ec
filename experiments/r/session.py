"""An R process that has loaded one script, and answers requests over two pipes of its own.

What the script prints goes where Python's output goes, and so cannot disturb those.
"""

import atexit
import io
import os
import selectors
import shutil
import signal
import struct
import subprocess
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ffasm_core.errors import UserError

from ..simulation.clock import FIT_CLOCK
from .wire import decode, encode

_BRIDGE = Path(__file__).with_name("bridge.R")
# The workers fill the cores, and Python's methods get one thread too.
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
_LENGTH = struct.Struct("<i")  # Comes before each answer.
_VERSIONS_KEPT = 4  # Of one script. Methods that share it may list different further files.
_POLL_SECONDS, _EXIT_SECONDS = 0.2, 2


class RError(RuntimeError):
    """An error in R, or the end of its process."""


class RWarning(UserWarning):
    """A warning in R."""


def find_rscript() -> str:
    if os.name != "posix":
        raise UserError("methods in R need Linux or macOS; on Windows, use WSL")
    in_home = Path(os.environ["R_HOME"], "bin") if "R_HOME" in os.environ else None
    found = shutil.which("Rscript") or (in_home and shutil.which("Rscript", path=in_home))
    if not found:
        raise UserError("R is not installed, or its Rscript is not on the PATH")
    return found


def _widen(pipe: int) -> None:
    """Curves take megabytes, and the two processes must take turns whenever a pipe is full."""
    import fcntl  # Windows has none.

    with suppress(AttributeError, OSError):  # Only Linux allows it, and only up to a limit.
        fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, 2**20)


class Session:
    """``released`` lists the numbers of functions that R may forget."""

    def __init__(self, script: Path, quiet: bool = False) -> None:
        command = [find_rscript(), str(_BRIDGE)]
        self.released: list[int] = []
        self.descriptions: dict[str | None, dict[str, Any]] = {}
        r_reads, requests = os.pipe()
        answers, r_writes = os.pipe()
        self._requests, self._answers = io.FileIO(requests, "w"), io.FileIO(answers, "r")
        os.set_blocking(requests, False)
        _widen(requests)
        output = subprocess.DEVNULL if quiet else None
        try:
            self._process = subprocess.Popen(
                [*command, str(r_reads), str(r_writes)],
                cwd=script.parent,
                env=os.environ | _ONE_THREAD,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                pass_fds=(r_reads, r_writes),
            )
        finally:
            os.close(r_reads)
            os.close(r_writes)
        try:
            self.ask("load", {"script": script.name}, warn=False)
        except RError as error:
            self.close()
            raise RError(f"cannot load {script.name}: {error}") from None

    @property
    def is_alive(self) -> bool:
        return not self._requests.closed and self._process.poll() is None

    def describe(self, function: str | None) -> dict[str, Any]:
        """Load the packages that a function needs, and give its name and its arguments."""
        if function not in self.descriptions:
            with FIT_CLOCK.paused():
                self.descriptions[function] = self.ask("describe", {"name": function}, warn=False)
        return self.descriptions[function]

    def ask(self, action: str, details: Mapping[str, object], warn: bool = True) -> Any:
        """Call one of the bridge's actions. R's error is raised, and its warnings are given."""
        if not self.is_alive:
            raise RError(self._cause_of_end())
        released = [self.released.pop() for _ in range(len(self.released))]
        request = list(encode({"action": action, "details": details, "released": released}))
        try:
            self._send(request)
            (length,) = _LENGTH.unpack(self._receive(_LENGTH.size))
            answer = decode(io.BytesIO(self._receive(length)))
        except (EOFError, BrokenPipeError):
            raise RError(self._cause_of_end()) from None
        except BaseException:  # Such as Ctrl-C. R's answer would be taken for the next one.
            self._process.kill()
            self.close()
            raise
        for message in answer["warnings"] if warn else ():
            warnings.warn(str(message), RWarning, stacklevel=2)
        if "error" in answer:
            raise RError(str(answer["error"][0]))
        return answer["value"]

    def close(self) -> None:
        """R ends by itself when its pipe closes."""
        self._requests.close()
        self._answers.close()
        try:
            self._process.wait(_EXIT_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _cause_of_end(self) -> str:
        self.close()
        status = self._process.returncode
        if status < 0:
            return f"R crashed ({signal.strsignal(-status)})"
        return f"R quit with status {status}"

    def _send(self, chunks: list[bytes]) -> None:
        for chunk in chunks:
            left = memoryview(chunk)
            while left:
                if (count := self._requests.write(left)) is None:
                    self._wait_for(self._requests, selectors.EVENT_WRITE)
                left = left[count or 0 :]

    def _receive(self, size: int) -> bytearray:
        data = bytearray()
        while len(data) < size:
            self._wait_for(self._answers, selectors.EVENT_READ)
            if not (chunk := self._answers.read(size - len(data))):
                raise EOFError
            data += chunk
        return data

    def _wait_for(self, pipe: io.FileIO, event: int) -> None:
        """A child of R may keep the pipes open after R has died, so R is watched too."""
        with selectors.PollSelector() as selector:
            selector.register(pipe, event)
            while not selector.select(_POLL_SECONDS):
                if self._process.poll() is not None:
                    raise EOFError


# By process id too, since a forked process must not talk to its parent's R.
_sessions: dict[tuple[int, Path, str], Session] = {}


def session_for(script: Path, version: str) -> Session:
    """This process's R for one version of a script's files. It starts anew after it has died."""
    key = os.getpid(), script, version
    if key not in _sessions or not _sessions[key].is_alive:
        with FIT_CLOCK.paused():
            if key in _sessions:
                _sessions.pop(key).close()
            versions = [other for other in _sessions if other[:2] == key[:2]]
            if len(versions) >= _VERSIONS_KEPT:
                _sessions.pop(versions[0]).close()
            _sessions[key] = Session(script)
    return _sessions[key]


@atexit.register
def close_sessions() -> None:
    for key in [key for key in _sessions if key[0] == os.getpid()]:
        _sessions.pop(key).close()
