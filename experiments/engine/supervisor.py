"""Run tasks in worker processes, so that a crash or a hang costs only the fit that caused it.

The process pools of loky and Dask lose a whole task with its process, and cannot say which fit was
running. Here a worker reports each step, and the thread that handed it the task keeps the ledger.
"""

import math
import threading
import time

import cloudpickle

from ffasm_core.errors import UserError, note

from .process import WorkerProcess
from .serving import ClockChange, Message
from .worker import Ledger, Result, Step, Task

_LOOK_SECONDS = 0.5  # Between looks at a silent worker.
_EXIT_SECONDS = 3  # For a worker to end by itself.
_LONG_STEP_SECONDS = 600  # After this, a step without a time limit is mentioned.


class PoolClosed(Exception):
    """The pool was closed before a task was done."""


class WorkerPool:
    """Gives each calling thread a worker process, and keeps that for later tasks."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Supervisor] = []
        self._busy: set[_Supervisor] = set()
        self._is_closed = False

    def run(self, task: Task) -> Result:
        with self._lock:
            if self._is_closed:
                raise PoolClosed
            supervisor = self._idle.pop() if self._idle else _Supervisor()
            self._busy.add(supervisor)
        result = supervisor.run(task)  # After an exception it stays busy, for close() to kill.
        with self._lock:
            if not self._is_closed:
                self._busy.remove(supervisor)
                self._idle.append(supervisor)
        return result

    def close(self) -> None:
        """Kill the busy workers, and let the idle ones end in their own way."""
        with self._lock:
            self._is_closed = True
            idle, busy = self._idle, self._busy
            self._idle, self._busy = [], set()
        for supervisor in busy:
            supervisor.close(patience=0)
        for supervisor in idle:
            supervisor.hang_up()
        for supervisor in idle:
            supervisor.close(patience=_EXIT_SECONDS)


class _Supervisor:
    """Sees a task through in one worker process, and replaces that if it dies or overruns."""

    def __init__(self) -> None:
        self._lock = threading.Lock()  # Another thread may close this while it runs.
        self._is_closed = False
        self._worker: WorkerProcess | None = None
        self._step: Step | None = None  # What the worker is doing.
        self._has_fitted = False  # Whether it has finished any fit.
        self._known_to_crash: set[str] = set()

    def run(self, task: Task) -> Result:
        ledger = Ledger(task)
        # Our own fits take milliseconds, so that a report on each would slow them by a few percent.
        is_watched = task.timeout is not None or bool(task.cell.users_code)
        while ledger.remaining().work:
            worker = self._living_worker()
            try:
                self._follow(worker, ledger, is_watched)
            except TimeoutError:
                self._discard(worker)
                assert self._step is not None  # Only steps are timed.
                message = f"Timeout: no result within the {task.timeout:g} s of timeout="
                ledger.fail(self._step, message)
            except (EOFError, OSError):
                worker.wait(_EXIT_SECONDS)
                self._discard(worker)
                if is_watched:
                    self._answer_for_crash(worker.cause_of_death(), ledger)
                elif self._step is not None:
                    ledger.notes.append(
                        f"A worker process {worker.cause_of_death()}, and a new one took over."
                    )
                is_watched = True
        return ledger.result()

    def hang_up(self) -> None:
        if self._worker is not None:
            self._worker.connection.close()

    def close(self, patience: float) -> None:
        with self._lock:
            self._is_closed = True
            if self._worker is not None:
                self._worker.wait(patience)
                self._worker.kill()

    def _living_worker(self) -> WorkerProcess:
        with self._lock:
            if self._is_closed:
                raise PoolClosed
            if self._worker is None:
                self._worker, self._has_fitted = WorkerProcess(), False
            return self._worker

    def _discard(self, worker: WorkerProcess) -> None:
        with self._lock:
            worker.connection.close()
            if self._is_closed:
                raise PoolClosed
            worker.kill()
            self._worker = None

    def _follow(self, worker: WorkerProcess, ledger: Ledger, is_watched: bool) -> None:
        """Hand over what remains of the task, and record the worker's reports until it is done."""
        task, self._step = ledger.remaining(), None
        worker.connection.send_bytes(cloudpickle.dumps((task, is_watched)))
        limit = (task.timeout or _LONG_STEP_SECONDS) if is_watched else math.inf
        seconds_left = deadline = math.inf
        while True:
            message = _receive(worker, deadline)
            if message is None:
                if task.timeout is not None:
                    raise TimeoutError
                note(
                    f"{self._describe_step(task)} has run for {limit / 60:g} minutes. "
                    "With timeout=SECONDS, a fit that hangs is stored as an error."
                )
                deadline = math.inf
            elif isinstance(message, Exception):
                raise message
            elif isinstance(message, ClockChange):
                if message.is_running:
                    deadline = time.monotonic() + seconds_left
                else:
                    seconds_left, deadline = deadline - time.monotonic(), math.inf
            else:
                ledger.record(message)
                self._has_fitted |= bool(message.finished)
                self._step = message.starting
                if self._step is None:
                    return
                deadline = time.monotonic() + limit

    def _answer_for_crash(self, cause: str, ledger: Ledger) -> None:
        """Blame the step that was running, or leave it to be tried again in the next process.

        An earlier fit may have damaged the process, and someone else may have killed it. So code
        is blamed only once it has crashed a process in which nothing was fitted before.
        """
        task, step = ledger.task, self._step
        if step is None:
            if self._has_fitted:  # It ended while it was idle.
                return
            raise UserError(f"a worker process {cause}, before it could start on any fit")
        code = self._name_of_code(task, step)
        if self._has_fitted and code not in self._known_to_crash:
            if step.metric is not None:  # A fit always comes before it, so it gets one more try.
                self._known_to_crash.add(code)
            ledger.notes.append(
                f"A worker process {cause}. {self._describe_step(task)} was running, "
                "and was tried again in a new one."
            )
        else:
            self._known_to_crash.add(code)
            ledger.fail(step, f"Crash: the process {cause}")

    def _describe_step(self, task: Task) -> str:
        assert self._step is not None
        return f"Replication {self._step.replication} of {self._name_of_code(task, self._step)}"

    @staticmethod
    def _name_of_code(task: Task, step: Step) -> str:
        if step.metric is not None:
            return f"metric {step.metric!r}"
        if step.method is None:
            return f"scenario {task.cell.scenario.name!r}"
        return f"method {task.cell.methods[step.method].name!r}"


def _receive(worker: WorkerProcess, deadline: float) -> Message | None:
    """The worker's next message, or None at the deadline. Raises EOFError if it has died."""
    while True:
        had_ended = worker.has_ended()  # A child of its may still hold the connection open.
        seconds_left = deadline - time.monotonic()
        if worker.connection.poll(0 if had_ended else min(max(seconds_left, 0), _LOOK_SECONDS)):
            return worker.connection.recv()
        if had_ended:
            raise EOFError
        if seconds_left <= 0:
            return None
